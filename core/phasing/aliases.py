"""Functions that one protein's charge states cannot tell apart by their phases.

Charge states are evenly spaced, so a function that gains a whole turn from each to the next fits
their centres just as well, and misphases their flanks. Resolved isotopes would show that. Humps do
not, but each shows how long its ions had coasted before the first sample, which is the slope.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ..fourier.turns import wrap
from ..lines.ladder import rung_spacing
from .agreement import CLUSTER_WEIGHT, agrees
from .function import PhaseFunction
from .prior import FILTER_TURNS, LONGEST_DELAY_S, SWEEP_TIMES_S, Box
from .tune import scores
from .witnesses import Witnesses

HARMFUL_TURNS = 13 / 360  # RMS over the isotopes
MOST_BENDS = 12  # whole turns by which each step of the ladder may exceed the one before
MOST_ALIASES = 6000  # bounds the time
ROUNDING = 2.0  # ln of the likelihood ratio by which true aliases differ


@dataclass(frozen=True)
class Aliases:
    likeliest: PhaseFunction
    risk: float  # the probability that it is harmfully wrong


def weigh_aliases(
    peaks: Witnesses, function: PhaseFunction, boxes: Sequence[Box], bandwidth_hz: float
) -> Aliases | None:
    """Return None if the peaks are no ladder of humps. `boxes` are the prior."""
    fits = agrees(peaks, wrap(peaks.turns - function.turns(peaks.u)))
    humps = peaks[fits & (peaks.width_u > 0) & (peaks.slope_sigma > 0)].best_of_each_cluster(1)
    if not (spacing := rung_spacing(humps.u)):
        return None
    changes = _changes(humps, function, spacing, bandwidth_hz)
    slopes = changes[:, 1:2] + 2 * changes[:, 2:] * humps.u
    residual = wrap(peaks.turns - function.turns(peaks.u) - polynomial.polyval(peaks.u, changes.T))
    likelihood = scores(
        residual.astype(np.float32), peaks.sigma**2, peaks.share(CLUSTER_WEIGHT)
    ).max(axis=0)
    # The ladder's own phases are the same under all of them, but for rounding.
    likelihood = np.minimum(likelihood - likelihood.max() + ROUNDING, 0)
    # The measured slopes lie on one straight line, so the worst of them speaks for all.
    miss = (function.slope(humps.u) + slopes - humps.slope) / humps.slope_sigma
    likelihood = likelihood - 0.5 * (miss**2).max(axis=1)
    likelihood += np.log(_prior(function, changes, boxes) + 1e-30)
    belief = np.exp(likelihood - likelihood.max())
    belief /= belief.sum()
    best = int(belief.argmax())
    apart = np.sqrt(np.mean(((slopes - slopes[best]) * humps.width_u) ** 2, axis=1))
    return Aliases(function.plus(changes[best]), float(belief[apart > HARMFUL_TURNS].sum()))


def _changes(
    humps: Witnesses, function: PhaseFunction, spacing: float, bandwidth_hz: float
) -> np.ndarray:
    """The parabolas that are a whole number of turns at every rung. The first is zero."""
    rung = np.r_[0, np.cumsum(np.rint(np.diff(humps.u) / spacing))]
    rung -= np.rint(rung.mean())
    step, bend = (
        polynomial.polyfit(humps.u, turns, 2, w=1 / humps.sigma)
        for turns in (rung, rung * (rung - 1) / 2)
    )
    steepest = SWEEP_TIMES_S[-1] * bandwidth_hz / 2
    bends = np.arange(-MOST_BENDS, MOST_BENDS + 1)
    bends = bends[abs(function.coefficients[2] + bends * bend[2]) < steepest]
    longest = (LONGEST_DELAY_S + SWEEP_TIMES_S[-1]) * bandwidth_hz
    now = float(function.slope(humps.u.mean()))
    steps = np.arange(math.floor(-now * spacing), math.ceil((longest - now) * spacing))
    steps = steps[: MOST_ALIASES // max(bends.size, 1)]
    changes = (steps[:, None, None] * step + bends[:, None] * bend).reshape(-1, 3)
    slopes = (
        function.slope(humps.u[[0, -1]]) + changes[:, 1:2] + 2 * changes[:, 2:] * humps.u[[0, -1]]
    )
    possible = (slopes > -FILTER_TURNS).all(axis=1) & changes.any(axis=1)
    return np.vstack([np.zeros(3), changes[possible]])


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
