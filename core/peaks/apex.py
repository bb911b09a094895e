"""Frequency, phase, height and damping at the apex of a magnitude peak.

Under any window that is nowhere negative, a damped tone has its starting phase at that apex. The
window used here is the half-Hann with a quick rise. It weights the early transient, where
frequencies have not yet drifted, and has no long tails. Close neighbours still pull at each other,
by tens of degrees in a protein's isotope cluster, so each is measured again with the modelled
shapes of the others taken away.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from ..fourier.local import ranges, vertex_at
from ..fourier.windows import HALF_HANN, shape
from ..numerics.averages import fit, median
from ..numerics.columns import Columns

RISE = 0.1  # of the transient's length
STEP = 0.25  # points
OFFSETS = np.arange(-2, 2 + STEP, STEP)  # the fine grid around a candidate, in points
NEIGHBOUR_POINTS = 20  # a line further off pulls by under a degree
PASSES = 5  # of subtracting the neighbours, after which little moves
TABLE_DECAYS = np.arange(0, 16.1, 0.25)
TABLE_PER_POINT = 32
OWN_DECAY_SHARE = 0.4  # a crowded peak's own damping is poorly known; the rest is the usual one

_TIME = np.arange(512) / 512
_LINE = np.vander(_TIME, 2)
_WAVES = np.exp(-1j * np.pi * np.outer(OFFSETS, _TIME))
_CURVATURE = np.linalg.pinv(np.vander(OFFSETS, 3))[0]  # of a parabola through values at OFFSETS


def rise(x: np.ndarray) -> np.ndarray:
    """The quick rise of the apex window from 0 to 1, at shares `x` of the transient."""
    return 1 - np.exp(-((x / RISE) ** 2))


APEX_WINDOW = shape(HALF_HANN, _TIME) * rise(_TIME)
TIME_SPREAD = float(np.sqrt(np.cov(_TIME, aweights=APEX_WINDOW, ddof=0)))


@dataclass(frozen=True)
class Apexes(Columns):
    """What was measured at the top of each peak."""

    position: np.ndarray  # in points
    height: np.ndarray
    angle: np.ndarray  # rad
    decay: np.ndarray  # e-foldings during the transient


@cache
def _tables() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The apodized Lorentzian at each damping; and the signal's mean time against the damping."""
    damped = APEX_WINDOW * np.exp(-np.outer(TABLE_DECAYS, _TIME))
    shapes = fft.fft(
        (damped / damped.sum(axis=1, keepdims=True)).astype("f4"), 1024 * TABLE_PER_POINT
    )
    reach = (NEIGHBOUR_POINTS + 6) * TABLE_PER_POINT
    decays = np.arange(40, -8, -0.5)
    weighted = APEX_WINDOW * np.exp(-np.outer(decays, _TIME))
    return shapes[:, np.arange(-reach, reach + 1)], weighted @ _TIME / weighted.sum(axis=1), decays


def read_apexes(fine: np.ndarray, points: np.ndarray) -> Apexes:
    """`fine` holds, for each of `points`, the spectrum under APEX_WINDOW at OFFSETS around it."""
    level, rows = np.abs(fine), np.arange(points.size)
    top = level[:, 1:-1].argmax(axis=1) + 1
    shift, height = vertex_at(level, top)
    per_step = np.angle(fine[rows, top + 1] * fine[rows, top - 1].conj()) / 2
    # The phase falls across a peak in proportion to the signal's mean time, which damping lowers.
    _, mean_times, decays = _tables()
    return Apexes(
        points + OFFSETS[top] + STEP * shift,
        height,
        np.angle(fine[rows, top]) + shift * per_step,
        np.interp(-per_step / (np.pi * STEP), mean_times, decays),
    )


def without_neighbours(
    fine: np.ndarray, points: np.ndarray, first: Apexes
) -> tuple[Apexes, np.ndarray]:
    """Measure again, with the neighbours subtracted. Positions must be sorted.

    Also return, for crowded peaks, the drift's phase error in rad as their own shape shows it.
    """
    start = np.searchsorted(first.position, first.position - NEIGHBOUR_POINTS)
    count = np.searchsorted(first.position, first.position + NEIGHBOUR_POINTS) - start
    crowded, skew = np.flatnonzero(count > 1), np.full(len(first), np.nan)
    if not crowded.size:
        return first, skew
    row, other = ranges(start[crowded], count[crowded])
    row, other = row[crowded[row] != other], other[crowded[row] != other]
    groups = np.flatnonzero(np.diff(row, prepend=-1))
    found = Apexes(*(column.copy() for column in vars(first).values()))
    for _ in range(PASSES):
        usual = median(found.decay[crowded])
        decay = OWN_DECAY_SHARE * found.decay[other] + (1 - OWN_DECAY_SHARE) * usual
        others = _modelled(found[other], decay, points[crowded[row]])
        alone = fine[crowded] - np.add.reduceat(others, groups)
        for name, values in vars(read_apexes(alone, points[crowded])).items():
            getattr(found, name)[crowded] = values
    own = found[crowded]
    bend = np.angle(alone * _modelled(own, own.decay, points[crowded]).conj())
    skew[crowded] = bend @ _CURVATURE * _skew_per_bend(float(median(own.decay)))
    return found, skew


def _modelled(tones: Apexes, decay: np.ndarray, points: np.ndarray) -> np.ndarray:
    """What each tone adds to the fine grid around the matching one of `points`."""
    shapes = _tables()[0]
    table = np.searchsorted(TABLE_DECAYS, decay - 0.125).clip(0, TABLE_DECAYS.size - 1)
    column = np.rint(((points - tones.position)[:, None] + OFFSETS) * TABLE_PER_POINT)
    column = (column.astype(np.intp) + shapes.shape[1] // 2).clip(0, shapes.shape[1] - 1)
    amplitude = (tones.height * np.exp(1j * tones.angle)).astype(np.complex64)
    return amplitude[:, None] * shapes[table[:, None], column]


def onsets(height: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """The first sample's amplitude, in the unit of `height`, of lines with `decay` e-foldings.

    The rise of the apex window hides most of a line that decays quickly.
    """
    return 2 * height / np.interp(decay, *_damped_heights())


@cache
def _damped_heights() -> tuple[np.ndarray, np.ndarray]:
    """Decays, and the height that each leaves of a steady line's."""
    decays = np.linspace(0, 40, 161)
    return decays, np.exp(-np.outer(decays, _TIME)) @ APEX_WINDOW / APEX_WINDOW.sum()


def apex_lag(decay: float) -> float:
    """How far an apex's phase is behind the true one, for a bend that reaches 1 at the end."""
    weight = APEX_WINDOW * np.exp(-decay * _TIME)
    return -float(fit(_LINE, _TIME**2, np.sqrt(weight))[1])


def _skew_per_bend(decay: float) -> float:
    """A slow drift both turns the apex and bends the phase across the peak. This is the ratio."""
    weight = APEX_WINDOW * np.exp(-decay * _TIME)
    line = fit(_LINE, _TIME**2, np.sqrt(weight))
    bend = (_WAVES @ (weight * (_TIME**2 - _LINE @ line)) / (_WAVES @ weight)).real
    return float(-line[1] / (bend @ _CURVATURE))
