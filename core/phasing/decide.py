"""Which function a spectrum gets: a given one, a stored one, a refined one, a new one or none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..acquisition import Acquisition
from ..peaks.table import Lines, systematic_error
from ..settings import Settings
from . import rules
from .autophaser import QUICK_CELLS, TOO_FEW, autophase, search, too_few
from .complete import rms_difference
from .conditions import follow_shift
from .function import PhaseFunction
from .prior import drift_box
from .qi import qi_phase
from .reference_peaks import ReferencePeaks
from .selection import PhaseReadings
from .tune import Fit, tune
from .verdict import (
    AMPLE_CLUSTERS,
    NO_PEAK,
    OVERLAP,
    Evidence,
    given_evidence,
    judge_given,
    judge_search,
)

UNCHANGED_TURNS = 3 / 360  # RMS; a stored function that is this close is applied as it is
PROTEIN_UNCHANGED_TURNS = 10 / 360  # the charge states of one protein can all be this far off
SYSTEMATIC_SIGMAS = 3.0  # times the peaks' systematic error, is no sign of a change
REFINEMENT_GAIN = 2.0  # ln of the likelihood ratio that a refinement must win
SHIFT_REACH_TURNS = 0.5  # a shift of more than this needs a search
AS_ASKED = "Magnitude was asked for."


@dataclass(frozen=True)
class Candidate:
    """A function that the store offers."""

    function: PhaseFunction
    id: int | None = None
    predicted: bool = False  # for these conditions, from observations under others


@dataclass(frozen=True)
class Decision:
    """The function that a spectrum gets, where it is from, and the evidence for it."""

    evidence: Evidence
    function: PhaseFunction | None = None  # None means magnitude
    origin: str | None = None
    candidate: Candidate | None = None  # the stored function that it is, or stems from
    fitted: PhaseFunction | None = None  # what this spectrum alone would choose
    drift_deg: float | None = None  # RMS distance from the stored function
    refuted: bool = False  # every stored function was contradicted
    of_a_protein: bool = False  # most of the signal is in clusters whose isotopes overlap

    @property
    def reason(self) -> str | None:
        if self.function:
            return None
        cause = self.evidence.objection or "no function was found"
        if cause == AS_ASKED:
            return cause
        if self.origin == "manual":
            return f"The given phase function is refused: {cause}. Check its coefficients."
        if self.of_a_protein and cause.startswith(TOO_FEW):
            cause = OVERLAP
        stale = "The stored function does not fit, and " if self.refuted else ""
        text = stale + cause if stale else cause[0].upper() + cause[1:]
        if cause == NO_PEAK:
            return f"{text}. Check the sample and the ion source."
        # More of a protein would not help: its charge states are too few, or too much alike.
        sample = "small ions" if self.of_a_protein else "more ions"
        return (
            f"{text}. Acquire a sample with {sample}, such as a calibrant, with the same "
            "method: this spectrum is then processed again."
        )


def decide(
    readings: PhaseReadings,
    acquisition: Acquisition,
    settings: Settings,
    candidates: Sequence[Candidate],
    thorough: bool = True,
) -> Decision:
    """Take a given function, or a stored one that holds, or else search for one.

    `candidates` come most trusted first. Unless `thorough`, the slowest search is left out.
    """
    if settings.magnitude:
        return Decision(Evidence(objection=AS_ASKED))
    lines, peaks = readings.readable, readings.peaks
    if readings.unreadable_u.size and not len(peaks):
        return _without_reference_peaks(lines, settings, candidates)
    if settings.phase:
        given = PhaseFunction(settings.phase)
        evidence = judge_given(peaks, given)
        return Decision(evidence, given if evidence.passed else None, "manual", fitted=given)
    refuted = False
    if settings.method == "qi":
        fit, evidence = qi_phase(lines, peaks, acquisition)
    else:
        recalled = recall(peaks, candidates) if candidates and len(peaks) else None
        if recalled and recalled.function and not recalled.evidence.improvable:
            return recalled
        refuted = recalled is not None
        thorough = thorough and not (recalled and recalled.function)
        fit, evidence = autophase(readings, acquisition, thorough)
        if recalled and recalled.function and not _outdoes(peaks, fit, evidence, recalled.function):
            return recalled
    if fit and evidence.passed and _fails_unreadable_ions(readings, fit, evidence):
        evidence = evidence.refused(OVERLAP, ambiguous=True)
    fitted = fit.function if fit else None
    if not evidence.passed:
        return Decision(evidence, fitted=fitted, refuted=refuted)
    return Decision(evidence, fitted, settings.method, fitted=fitted, refuted=refuted)


def _fails_unreadable_ions(readings: PhaseReadings, fit: Fit, evidence: Evidence) -> bool:
    return rules.leaves_ions_unsure(readings, fit) or rules.leaves_signal_unconfirmed(
        readings, evidence.confirmed_u or (0.0, 1.0)
    )


def _without_reference_peaks(
    lines: Lines, settings: Settings, candidates: Sequence[Candidate]
) -> Decision:
    """Apply the most trusted function unconfirmed, unless even a rough phase is against it."""
    if settings.phase:
        decision = Decision(Evidence(), PhaseFunction(settings.phase), "manual")
    elif candidates and settings.method != "qi":
        origin = "refined" if candidates[0].predicted else "stored"
        decision = Decision(Evidence(), candidates[0].function, origin, candidates[0])
    else:
        return Decision(Evidence(objection=OVERLAP))
    assert decision.function
    if rules.is_far_from_clusters(lines, decision.function):
        manual = "manual" if settings.phase else None
        return Decision(Evidence(objection=OVERLAP), origin=manual, refuted=not manual)
    return decision


def _least_change(peaks: ReferencePeaks) -> float:
    """Peaks cannot show a change that is smaller than their systematic error."""
    least = PROTEIN_UNCHANGED_TURNS if peaks.are_one_protein else UNCHANGED_TURNS
    return max(least, SYSTEMATIC_SIGMAS * systematic_error(peaks.systematic))


def _outdoes(
    peaks: ReferencePeaks, fit: Fit | None, evidence: Evidence, held: PhaseFunction
) -> bool:
    return bool(
        fit
        and evidence.passed
        and rms_difference(peaks, fit.function, held) > _least_change(peaks)
        and given_evidence(peaks, fit.function) > given_evidence(peaks, held) + rules.RIVAL_MARGIN
    )


def recall(peaks: ReferencePeaks, candidates: Sequence[Candidate]) -> Decision:
    """Check the stored functions, most trusted first, and refine one if it has drifted."""
    # The first has half of the prior belief, the second a quarter, and so on.
    costs = [math.log(2) * (i + (len(candidates) > 1)) for i in range(len(candidates))]
    support = [
        given_evidence(peaks, c.function) - x for c, x in zip(candidates, costs, strict=True)
    ]
    best = int(np.argmax(support))
    first = _check(peaks, candidates[0], costs[0])
    if best == 0 or first.origin == "stored":
        return first
    other = _check(peaks, candidates[best], costs[best])
    # Only the most trusted function may be applied without confirmation.
    better = other.evidence.confirmed and (other.origin == "stored" or not first.evidence.confirmed)
    return other if better else first


def _check(peaks: ReferencePeaks, candidate: Candidate, cost: float) -> Decision:
    stored = candidate.function
    evidence = judge_given(peaks, stored, cost)
    origin = "refined" if candidate.predicted else "stored"
    kept = Decision(evidence, stored, origin, candidate) if evidence.passed else Decision(evidence)
    if not (refinement := _refine(peaks, stored, cost, evidence)):
        return kept
    function, support = refinement
    drift = rms_difference(peaks, stored, function)
    gain = given_evidence(peaks, function) - given_evidence(peaks, stored)
    if evidence.passed and (drift < _least_change(peaks) or gain < 2 * REFINEMENT_GAIN):
        # A large move that gains nothing is a few peaks' freedom, and no drift of the instrument.
        measured = drift < UNCHANGED_TURNS or peaks.clusters >= AMPLE_CLUSTERS
        return replace(kept, fitted=function, drift_deg=360 * drift) if measured else kept
    return Decision(support, function, "refined", candidate, function, 360 * drift)


def _refine(
    peaks: ReferencePeaks, stored: PhaseFunction, cost: float, as_stored: Evidence
) -> tuple[PhaseFunction, Evidence] | None:
    """Tune all terms if the peaks can fix them, or else follow a frequency shift."""
    if rules.is_too_unsure_to_refine(peaks) or rules.breaks_shown_slope(peaks, stored):
        return None
    box = drift_box(stored, float(np.median(peaks.u)))
    if not too_few(peaks):
        fit = tune(peaks, stored, box)
        evidence = judge_search(peaks, fit, [])
        if not (evidence.passed and as_stored.passed) or evidence.improvable:
            found, other = search(peaks, [([box], QUICK_CELLS)])
            if found and other.passed and found.log_evidence > fit.log_evidence + REFINEMENT_GAIN:
                fit, evidence = found, other
        if evidence.passed:
            return fit.function, evidence
    function, trials = follow_shift(peaks, stored, SHIFT_REACH_TURNS)
    evidence = judge_given(peaks, function, cost + trials)
    better = evidence.log_evidence > as_stored.log_evidence + REFINEMENT_GAIN
    return (function, evidence) if evidence.confirmed and (better or not as_stored.passed) else None
