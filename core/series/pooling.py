"""One function for a run, from the peaks of many scans. A single scan seldom has enough."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..acquisition import Acquisition
from ..bruker.folder import Source
from ..errors import Dropout
from ..peaks.table import Delay, Kind, Lines
from ..phasing.decide import Candidate, Decision, decide
from ..phasing.function import PhaseFunction
from ..phasing.prior import drift_box
from ..phasing.reference_peaks import ReferencePeaks
from ..phasing.rules import FALSE_ALARM_SEARCHED
from ..phasing.selection import PhaseReadings, select_reference_peaks
from ..phasing.tune import tune
from ..phasing.verdict import Evidence, given_evidence, judge_given, judge_search
from ..pipeline import analyse, read_phases
from ..settings import Settings
from .scans import corrected, for_each_scan

LINES_PER_SCAN = 150
MOST_LINES = 6000
SAME_ION_POINTS = 8
GOOD_ENOUGH_FOM = 0.96
STORED_AS = {"systematic": "doubt", "in_protein": "rung"}  # the names of columns in a journal


@dataclass(frozen=True)
class PooledPeaks(Lines):
    """Reference peaks from many scans, each with the number of its scan."""

    scan: np.ndarray

    @classmethod
    def from_stored(cls, stored: Mapping[str, np.ndarray]) -> "PooledPeaks":
        """Read the columns of a journal. The earliest ones hold only single lines."""
        none = np.zeros(len(stored["u"]))
        single: dict[str, np.ndarray] = dict.fromkeys(("doubt", "width_u", "slope"), none)
        single |= {"slope_sigma": none + np.inf, "blended": none > 0, "rung": none > 0}
        columns = single | dict(stored)
        columns |= {name: columns.pop(as_stored) for name, as_stored in STORED_AS.items()}
        sigma = columns["slope_sigma"]
        delay = np.select(
            [sigma == 0, np.isfinite(sigma)], [Delay.ASSUMED, Delay.MEASURED], Delay.UNKNOWN
        )
        return cls(
            kind=np.where(columns["width_u"] > 0, Kind.CLUSTER, Kind.LINE), delay=delay, **columns
        )

    def to_stored(self) -> dict[str, np.ndarray]:
        """A journal has no column for `kind` or `delay`: `width_u` and `slope_sigma` imply them."""
        columns = {STORED_AS.get(name, name): column for name, column in vars(self).items()}
        del columns["kind"], columns["delay"]
        kinds = [self.delay == Delay.MEASURED, self.delay == Delay.ASSUMED]
        return columns | {"slope_sigma": np.select(kinds, [self.slope_sigma, 0], np.inf)}


def gather(
    source: Source, scans: Sequence[int], expected: PhaseFunction | None, settings: Settings
) -> list[PooledPeaks]:
    """Return the reference peaks of each of `scans` that has no dropout."""

    def of_one(scan: int) -> PooledPeaks | None:
        try:
            transient = source.read(scan)
        except Dropout:
            return None
        readings = read_phases(analyse(transient, source.acquisition, settings, expected))
        lines = readings.readable[
            np.isin(readings.readable.u, readings.peaks.strongest(LINES_PER_SCAN).u)
        ]
        return PooledPeaks(**vars(lines), scan=np.full(len(lines), scan))

    return [peaks for peaks in for_each_scan(of_one, source, scans) if peaks is not None]


def merge(pools: Sequence[PooledPeaks]) -> PooledPeaks:
    """An ion that is seen in many scans is one reference peak, from its best scan."""
    pool = PooledPeaks.joined(pools)
    pool = pool[np.argsort(pool.u, kind="stable")]
    ion = np.cumsum(np.diff(pool.u, prepend=-1) > SAME_ION_POINTS * pool.point_u)
    order = np.lexsort((pool.sigma, ion))
    best = order[np.diff(ion[order], prepend=-1) != 0]
    return pool[np.sort(best[np.argsort(pool.sigma[best], kind="stable")[:MOST_LINES]])]


def decide_run(
    pool: PooledPeaks,
    acquisition: Acquisition,
    settings: Settings,
    candidates: Sequence[Candidate],
    thorough: bool,
) -> Decision:
    """As for one spectrum, but each scan's ion load may move its peaks a little."""
    if candidates and not (settings.phase or settings.magnitude) and settings.method != "qi":
        stored = candidates[0]
        if evidence := review(pool, acquisition, stored.function):
            origin = "refined" if stored.predicted else "stored"
            return Decision(evidence, stored.function, origin, stored)
    peaks, scan = _reference_peaks(pool, acquisition)
    decision = decide(PhaseReadings(pool, peaks), acquisition, settings, candidates, thorough)
    function = decision.fitted
    if function is None or decision.origin not in (None, "autophaser", "qi"):
        return decision
    if decision.evidence.false_alarm > FALSE_ALARM_SEARCHED:
        return decision
    box = drift_box(function, float(np.median(peaks.u)))
    for _ in range(3):
        aligned = _aligned(peaks, scan, function)
        fit = tune(aligned, function, box)
        function = fit.function
    evidence = judge_search(aligned, replace(fit, log_evidence=decision.evidence.log_evidence), [])
    if not evidence.passed or decision.evidence.ambiguous:
        return decision
    return Decision(evidence, function, settings.method, None, function, None, decision.refuted)


def review(pool: PooledPeaks, acquisition: Acquisition, function: PhaseFunction) -> Evidence | None:
    """Return the evidence if the pool confirms a function, and leaves nothing to improve."""
    peaks, scan = _reference_peaks(pool, acquisition)
    if not len(peaks):
        return None
    # The alignment can flatter a function, so the odds are those of the peaks as measured.
    aligned = _aligned(peaks, scan, function)
    spent = given_evidence(aligned, function) - given_evidence(peaks, function)
    evidence = judge_given(aligned, function, max(spent, 0))
    return evidence if evidence.confirmed and (evidence.fom or 0) > GOOD_ENOUGH_FOM else None


def _reference_peaks(
    pool: PooledPeaks, acquisition: Acquisition
) -> tuple[ReferencePeaks, np.ndarray]:
    peaks = select_reference_peaks(pool, acquisition.bandwidth_hz)
    return peaks, pool.scan[np.searchsorted(pool.u, peaks.u)]


def _aligned(peaks: ReferencePeaks, scan: np.ndarray, function: PhaseFunction) -> ReferencePeaks:
    """Take each scan's own small correction off its peaks."""
    turns = peaks.turns.copy()
    for number in np.unique(scan):
        own = peaks[scan == number]
        turns[scan == number] -= corrected(own, function).turns(own.u) - function.turns(own.u)
    return replace(peaks, turns=turns)
