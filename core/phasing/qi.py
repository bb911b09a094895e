"""The method of Qi, Thompson, Van Orden and O'Connor (2011). It uses no method parameter.

Unwrap a run of peaks so close that less than a turn lies between neighbours, fit them by least
squares, and extend the fit peak by peak, choosing the wrap count of each. It needs a dense
spectrum.
"""

import numpy as np

from ..acquisition import Acquisition
from ..fourier.turns import wrap
from ..peaks.table import Lines
from .autophaser import too_few
from .complete import fit_spectrum
from .function import PhaseFunction
from .initial import tune_guesses
from .prior import LONGEST_DELAY_S, SWEEP_TIMES_S, Box
from .reference_peaks import ReferencePeaks
from .tune import Fit
from .verdict import Evidence

RUN = 8  # peaks; the paper takes up to 20
RUNS_TRIED = 12  # bounds the time
CLEAR_TURNS = 0.04  # the uncertainty of a phase that can be unwrapped
SHORTEST_TURNS = 0.5  # a run that spans less shows no slope


def qi_phase(
    lines: Lines, peaks: ReferencePeaks, acquisition: Acquisition
) -> tuple[Fit | None, Evidence]:
    if shortage := too_few(peaks):
        return None, shortage
    bandwidth = acquisition.bandwidth_hz
    longest = (LONGEST_DELAY_S + SWEEP_TIMES_S[-1]) * bandwidth
    box = Box(PhaseFunction((0.0, 0.0, 0.0)), 0.5, longest, SWEEP_TIMES_S[-1] * bandwidth / 2)
    best: tuple[Fit | None, Evidence] = (
        None,
        Evidence(log_evidence=-np.inf, objection="no run of peaks is dense enough for Qi's method"),
    )
    for run, slope, intercept in _unwrapped_runs(lines[lines.sigma < CLEAR_TURNS]):
        centre = float(run.u.mean())
        own = ReferencePeaks.of(run, np.arange(RUN))
        guesses = tune_guesses(own, box, centre, np.array([[intercept, slope, 0.0]]))
        at = min(int(np.searchsorted(peaks.u, centre)), len(peaks) - 1)
        fit, evidence = fit_spectrum(peaks, slice(at, at + 1), box, guesses)
        if evidence.passed:
            return fit, evidence
        if evidence.log_evidence > best[1].log_evidence:
            best = fit, evidence
    return best


def _unwrapped_runs(lines: Lines) -> list[tuple[Lines, float, float]]:
    """Return the runs that a straight line fits best, each with its slope and middle phase."""
    if len(lines) < RUN:
        return []
    u = np.lib.stride_tricks.sliding_window_view(lines.u, RUN)
    turns = np.lib.stride_tricks.sliding_window_view(lines.turns, RUN)
    gaps, rises = np.diff(u), np.diff(turns) % 1  # the phase always rises with frequency
    # The closer pairs give the slope, and the slope the whole turns across the wider gaps.
    closer = np.argsort(gaps)[:, : RUN // 2 - 1]
    slope = np.median(np.take_along_axis(rises / gaps, closer, axis=1), axis=1, keepdims=True)
    steps = slope * gaps + wrap(rises - slope * gaps)
    unwrapped = turns[:, :1] + np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))
    x, middle = u - u.mean(axis=1, keepdims=True), unwrapped.mean(axis=1)
    fitted = (x * unwrapped).sum(axis=1) / (x**2).sum(axis=1)
    misfit = np.std(unwrapped - fitted[:, None] * x, axis=1)
    misfit[np.ptp(unwrapped, axis=1) < SHORTEST_TURNS] = np.inf
    chosen: list[int] = []
    while len(chosen) < RUNS_TRIED and misfit.min() < 2 * CLEAR_TURNS:
        chosen.append(start := int(misfit.argmin()))
        misfit[max(start - RUN, 0) : start + RUN] = np.inf
    return [(lines[i : i + RUN], float(fitted[i]), float(middle[i])) for i in chosen]
