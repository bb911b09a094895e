"""Functions that one protein's charge states cannot tell apart by their phases.

Charge states are evenly spaced, so a function that gains a whole turn from each to the next fits
their centres just as well, and misphases their flanks. Resolved isotopes show that. Unresolved
clusters do not, but each shows its excitation-to-detection delay, which is the slope.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import polynomial

from ..fourier.turns import wrap
from ..peaks.table import Delay, systematic_error
from ..proteins import charge_state_spacing
from .agreement import agreeing
from .function import PhaseFunction
from .prior import FILTER_TURNS, LONGEST_DELAY_S, SWEEP_TIMES_S, Box
from .reference_peaks import ReferencePeaks
from .selection import PhaseReadings, with_faint_isotopes
from .tune import scores

WRONG_TURNS = 15 / 360  # RMS over the isotopes, with the peaks' systematic error
LINES_ERROR_TURNS = 7.5 / 360  # that error, where the isotopes are resolved
MOST_BENDS = 12  # whole turns by which each step of the series may exceed the one before
BEND_STEPS = 4  # a bend turns the flanks as much as so many steps
MOST_ALIASES = 2000  # bounds the time
SLOPE_WORTH = 12  # peaks that a cluster counts for: each has its own noise, and shows the slope
FLANK_REACH = 2.0  # the isotopes too weak to be measured lie so many times further out
ADDUCT_HEIGHT = 0.4  # of the tallest; a lower cluster may be an adduct between the charge states
SLOPE_SIGMAS = 5.0  # a function that is further from the slope that clusters show is wrong
ROUNDING = 2.0  # ln of the likelihood ratio by which true aliases differ


@dataclass(frozen=True)
class Aliases:
    likeliest: PhaseFunction
    risk: float  # the probability that it is harmfully wrong


def weigh_aliases(
    readings: PhaseReadings, function: PhaseFunction, boxes: Sequence[Box], bandwidth_hz: float
) -> Aliases | None:
    """Return None if the peaks are no charge-state series. `boxes` are the prior."""
    peaks = readings.peaks
    states = _charge_states(peaks[agreeing(peaks, function)])
    if not (spacing := charge_state_spacing(states.u)):
        return None
    if peaks.are_one_protein and not peaks.are_unresolved:
        peaks = with_faint_isotopes(readings, bandwidth_hz)
    changes = _changes(states, function, spacing, bandwidth_hz)
    slopes = changes[:, 1:2] + 2 * changes[:, 2:] * states.u
    turned = wrap(polynomial.polyval(peaks.u, changes.T)).astype(np.float32)
    residual = wrap(peaks.turns - function.turns(peaks.u)).astype(np.float32) - turned
    variance = (peaks.sigma**2).astype(np.float32)
    likelihood = scores(residual, variance, peaks.share(SLOPE_WORTH)).max(axis=0)
    if peaks.are_unresolved:  # their phases are the same under all of them, but for rounding
        likelihood = np.minimum(likelihood - likelihood.max() + ROUNDING, 0)
    # The measured slopes lie on one straight line, so the worst of them stands for all.
    miss = (function.slope(states.u) + slopes - states.slope) / states.slope_sigma
    likelihood = likelihood - 0.5 * (miss := (miss**2).max(axis=1))
    likelihood += np.log(_prior(function, changes, boxes) + 1e-30)
    belief = np.exp(likelihood - likelihood.max())
    belief /= belief.sum()
    best = int(belief.argmax())
    apart = np.sqrt(np.mean(((slopes - slopes[best]) * states.width_u) ** 2, axis=1))
    systematic = systematic_error(states.systematic) if peaks.are_unresolved else LINES_ERROR_TURNS
    if not peaks.are_unresolved:
        ions = agreeing(peaks, function.plus(changes[best]))
        apart = FLANK_REACH * np.std(wrap(turned - turned[best])[:, ions], axis=1)
    risk = belief[(np.hypot(apart, systematic) > WRONG_TURNS) | (miss > SLOPE_SIGMAS**2)].sum()
    return Aliases(function.plus(changes[best]), float(risk))


def _charge_states(peaks: ReferencePeaks) -> ReferencePeaks:
    """One row for each tall cluster, at its centre."""
    members, weight = peaks.members, peaks.height**2
    centres = np.bincount(members, peaks.u * weight) / np.bincount(members, weight)
    states = peaks.best_of_each_cluster(1)
    shown = np.where(states.delay == Delay.MEASURED, states.slope_sigma, np.inf)
    states = replace(states, u=centres, slope_sigma=shown)
    if peaks.are_unresolved:
        return states[states.is_cluster]
    return states[states.height > ADDUCT_HEIGHT * states.height.max()]


def _changes(
    states: ReferencePeaks, function: PhaseFunction, spacing: float, bandwidth_hz: float
) -> np.ndarray:
    """The parabolas that are a whole number of turns at every charge state. The first is zero."""
    state = np.r_[0, np.cumsum(np.rint(np.diff(states.u) / spacing))]
    state -= np.rint(state.mean())
    step, bend = (
        polynomial.polyfit(states.u, turns, 2, w=1 / states.sigma)
        for turns in (state, state * (state - 1) / 2)
    )
    steepest = SWEEP_TIMES_S[-1] * bandwidth_hz / 2
    shown_step, shown_bend = _nearest_to_slopes(states, function, np.stack([step, bend]))
    bends = shown_bend + np.arange(-MOST_BENDS, MOST_BENDS + 1)
    bends = bends[abs(function.coefficients[2] + bends * bend[2]) < steepest]
    longest = (LONGEST_DELAY_S + SWEEP_TIMES_S[-1]) * bandwidth_hz
    now = float(function.slope(states.u.mean()))
    steps = np.arange(math.floor(-now * spacing), math.ceil((longest - now) * spacing))
    away = np.hypot(steps[:, None] - shown_step, BEND_STEPS * (bends - shown_bend))
    nearest = np.argsort(away.ravel())[:MOST_ALIASES]
    changes = (steps[:, None, None] * step + bends[:, None] * bend).reshape(-1, 3)[nearest]
    slopes = (
        function.slope(states.u[[0, -1]]) + changes[:, 1:2] + 2 * changes[:, 2:] * states.u[[0, -1]]
    )
    possible = (slopes > -FILTER_TURNS).all(axis=1) & changes.any(axis=1)
    return np.vstack([np.zeros(3), changes[possible]])


def _nearest_to_slopes(
    states: ReferencePeaks, function: PhaseFunction, units: np.ndarray
) -> np.ndarray:
    """How many of each of the changes `units` bring the function to the slopes that clusters show.

    The search knows nothing of slopes, and can end hundreds of steps from them.
    """
    design = (units[:, 1:2] + 2 * units[:, 2:] * states.u) / states.slope_sigma
    miss = (states.slope - function.slope(states.u)) / states.slope_sigma
    return np.rint(np.linalg.lstsq(design.T, miss)[0])


def _prior(function: PhaseFunction, changes: np.ndarray, boxes: Sequence[Box]) -> np.ndarray:
    density = np.zeros(len(changes))
    for box in boxes:
        slope = function.slope(box.pivot) + changes[:, 1] + 2 * changes[:, 2] * box.pivot
        curvature = function.coefficients[2] + changes[:, 2] - box.base.coefficients[2]
        inside = (abs(slope - box.base.slope(box.pivot)) < box.slope) & (
            abs(curvature) < box.curvature
        )
        density += inside * box.belief / (box.slope * box.curvature)
    return density
