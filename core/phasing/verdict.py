"""Whether a function may be called the phase of a spectrum.

Two questions are asked. Could chance have fitted as well? The evidence is a likelihood ratio
against random phases, averaged over all functions that were tried, so random phases reach a
ratio R in at most one case of R. And is the function right everywhere? A function can be far
beyond chance and still misphase one end of the spectrum. rules.py holds each test.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..fourier.turns import wrap
from . import rules
from .agreement import Agreement
from .function import PhaseFunction
from .reference_peaks import ReferencePeaks
from .tune import Fit, log_mean, scores

FALSE_ALARM_GIVEN = 1e-3  # one trial, of a function that was likely beforehand
PEAKS_TO_CONFIRM = 5  # that agree with a given function; each does by chance one time in five
AMPLE_CLUSTERS = 50  # with these, no other function can fit by chance
# With fewer, a function is only taken as final if all of the signal follows it, and closely.
FLAWLESS_SHARE, FLAWLESS_TURNS = 0.995, 4 / 360
NO_PEAK = "no peak stands clear of the noise"
OTHER_DELAY = "the isotopes are not resolved, and the delay is not as expected"
OVERLAP = "the peaks overlap too much for their phases to be read"


@dataclass(frozen=True)
class Evidence:
    """The verdict on a function, and the figures behind it."""

    peaks: int = 0
    clusters: int = 0  # independent groups of peaks that agree
    fom: float | None = None  # mean cosine of the residuals, weighted by capped heights
    residual_deg: float | None = None  # RMS over the peaks that agree
    log_evidence: float = 0.0
    confirmed_u: tuple[float, float] | None = None
    objection: str | None = None  # why the function must not be applied
    improvable: bool = False  # it passes, but a better function may exist
    ambiguous: bool = False  # other functions fit as well, which no closer fit can mend
    one_protein: bool = False  # the peaks are one protein's, and say little of other ions

    @property
    def passed(self) -> bool:
        return self.objection is None

    @property
    def confirmed(self) -> bool:
        return self.passed and self.confirmed_u is not None

    @property
    def false_alarm(self) -> float:
        return math.exp(-min(max(self.log_evidence, 0), 690))  # the least that a float holds

    def refused(self, objection: str, ambiguous: bool = False) -> "Evidence":
        return replace(self, confirmed_u=None, objection=objection, ambiguous=ambiguous)


def given_evidence(peaks: ReferencePeaks, function: PhaseFunction) -> float:
    """ln of the likelihood ratio for one function that was fixed beforehand."""
    residual = peaks.turns - function.turns(peaks.u)
    return log_mean(scores(residual, peaks.sigma**2, peaks.share(1)))


def judge_given(
    peaks: ReferencePeaks, function: PhaseFunction, log_trials: float = 0.0
) -> Evidence:
    """Judge a stored or given function. It passes unconfirmed if the peaks are too few."""
    if not len(peaks):
        return Evidence(objection=NO_PEAK)
    residual = wrap(peaks.turns - function.turns(peaks.u))
    found = Agreement.of(peaks, residual, given_evidence(peaks, function) - log_trials)
    evidence = _weigh(found, residual)
    if rules.breaks_shown_slope(peaks, function):
        return evidence.refused(OTHER_DELAY)
    enough = evidence.peaks >= PEAKS_TO_CONFIRM and not rules.has_too_few_clusters(found)
    if not evidence.passed or (enough and evidence.false_alarm <= FALSE_ALARM_GIVEN):
        return evidence
    if rules.is_outvoted_somewhere(found):
        return evidence.refused("some peaks contradict the function, and too few support it")
    return replace(evidence, confirmed_u=None)


def judge_search(peaks: ReferencePeaks, best: Fit, rivals: list[Fit]) -> Evidence:
    """Judge the best function of a search, against chance and against its rivals."""
    residual = wrap(peaks.turns - best.function.turns(peaks.u))
    found = Agreement.of(peaks, residual, best.log_evidence)
    evidence = _weigh(found, best.held_out_turns)
    if rules.could_be_chance(found) or rules.has_too_few_clusters(found):
        usable = f"{len(peaks)} usable peaks"
        return evidence.refused(f"no function fits the {usable} better than chance would")
    if rules.breaks_assumed_slope(peaks, best.function):
        return evidence.refused(OTHER_DELAY)
    if rules.decay_before_detection(peaks, best.function):
        return evidence.refused("the ions decay in less time than lies before detection")
    if rules.has_close_rival(peaks, best, rivals):
        return evidence.refused("two different functions fit the peaks about equally well", True)
    if evidence.passed and rules.fails_when_held_out(found, best):
        return evidence.refused("peaks that are held out of the fit do not follow it")
    return evidence


def _objection(found: Agreement) -> str | None:
    if (
        rules.too_little_follows(found)
        or rules.is_contested_and_loses_height(found)
        or rules.is_contested_and_weak(found)
    ):
        return f"only {found.share:.0%} of the signal follows the function"
    if rules.is_typically_far(found):
        return f"the peaks are typically {360 * found.typical_turns:.0f}° from the function"
    if rules.fails_somewhere(found):
        return "the function fits one part of the spectrum and misphases another"
    return None


def _is_improvable(found: Agreement) -> bool:
    if found.good.sum() >= AMPLE_CLUSTERS:
        return found.share < rules.CONTESTED_SHARE
    return found.share < FLAWLESS_SHARE or found.typical_turns > FLAWLESS_TURNS


def _weigh(found: Agreement, held_out: np.ndarray) -> Evidence:
    objection, agreed = _objection(found), found.residual[found.agree]
    return Evidence(
        peaks=agreed.size,
        clusters=int(found.good.sum()),
        fom=float(np.average(np.cos(2 * np.pi * found.residual), weights=found.weight)),
        residual_deg=360 * float(np.sqrt(np.mean(agreed**2))) if agreed.size else None,
        log_evidence=float(found.log_evidence),
        confirmed_u=None if objection else found.confirmed_range(held_out),
        objection=objection,
        improvable=_is_improvable(found),
        one_protein=found.peaks[found.agree].are_one_protein,
    )
