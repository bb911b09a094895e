"""The apex, height and width of peaks, measured between the points of the spectrum."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..columns import Columns
from ..fourier.local import around, kernel, vertex_at
from ..fourier.turns import unit_phasors
from ..phasing.function import PhaseFunction

STEP = 0.25
SPAN = 6  # points on each side that are interpolated; wider peaks need no interpolation
REACH = 16
OFFSETS = np.arange(-SPAN, SPAN + STEP, STEP)
APEX_STEPS = 5
WIDE_SPAN = 160
LOPSIDED = 3.2  # a width of this many times its shorter half is held up by a neighbour


@dataclass(frozen=True)
class Profiles(Columns):
    position: np.ndarray  # in points
    height: np.ndarray
    width: np.ndarray  # at half height, in points


@cache
def _interpolation() -> np.ndarray:
    return kernel(REACH, OFFSETS)


def fine_profiles(
    spectrum: np.ndarray,
    points: np.ndarray,
    function: PhaseFunction | None,
    flat: np.ndarray | None,
) -> np.ndarray:
    """One row for each of `points`, with the spectrum at OFFSETS from it."""
    fine = around(spectrum, points, REACH) @ _interpolation()
    return _shown(fine, points, OFFSETS, spectrum.size - 1, function, flat)


def _shown(
    values: np.ndarray,
    points: np.ndarray,
    offsets: np.ndarray,
    last: int,
    function: PhaseFunction | None,
    flat: np.ndarray | None,
) -> np.ndarray:
    if function is None:
        return np.abs(values)
    u, step = points / last, offsets / last
    turns = function.turns(u)[:, None] + function.slope(u)[:, None] * step
    real = (values * unit_phasors(-turns)).real
    if flat is None:
        return real
    whole = offsets % 1 == 0
    baseline = real[:, whole] - around(flat, points, int(offsets[-1]))
    between = np.maximum(1 - abs(offsets[whole, None] - offsets), 0).astype(np.float32)
    return real - (baseline if whole.all() else baseline @ between)


def measure(
    spectrum: np.ndarray,
    points: np.ndarray,
    function: PhaseFunction | None = None,
    flat: np.ndarray | None = None,
    others: np.ndarray | None = None,
) -> Profiles:
    """Measure peaks near `points` of a complex spectrum: in absorption, or else in magnitude.

    `flat` is the absorption spectrum less its baseline, if peaks are to be measured against that.
    `others` is taken off each peak at OFFSETS: what its neighbours add there.
    """
    fine = fine_profiles(spectrum, points, function, flat)
    fine = fine if others is None else fine - others
    rows, middle = np.arange(points.size), OFFSETS.size // 2
    # Climb from the given point. The highest value nearby could be the flank of a neighbour.
    top = np.full(points.size, middle)
    for _ in range(APEX_STEPS):
        left, here, right = (fine[rows, top + i] for i in (-1, 0, 1))
        top += np.where(right > left, right > here, -1 * (left > here))
    shift, height = vertex_at(fine, top)
    width = STEP * width_at_half_height(fine, top, height)
    if (wide := np.flatnonzero(np.isnan(width))).size:
        offsets = np.arange(-WIDE_SPAN, WIDE_SPAN + 1.0)
        near = around(spectrum, points[wide], WIDE_SPAN)
        coarse = _shown(near, points[wide], offsets, spectrum.size - 1, function, flat)
        width[wide] = width_at_half_height(coarse, np.full(wide.size, WIDE_SPAN), height[wide])
    position = points + OFFSETS[top] + STEP * shift
    return Profiles(position, height, np.nan_to_num(width, nan=2.0 * WIDE_SPAN).clip(min=STEP))


def width_at_half_height(profile: np.ndarray, top: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The width at half height, in columns. If a neighbour holds one side up, the other counts."""
    rows, columns = np.arange(top.size), np.arange(profile.shape[1])
    below = profile < height[:, None].astype(np.float32) / 2
    halves = []
    for side in (-1, 1):
        beyond = (below & ((columns - top[:, None]) * side > 0))[:, ::side]
        column = columns[::side][beyond.argmax(axis=1)]
        outer, inner = profile[rows, column], profile[rows, (column - side).clip(0, columns[-1])]
        back = (height / 2 - outer) / np.maximum(inner - outer, 1e-30)
        halves.append(np.where(beyond.any(axis=1), abs(column - top) - back.clip(0, 1), np.nan))
    short, both = np.fmin(*halves), halves[0] + halves[1]
    return np.where(both < LOPSIDED * short, both, 2 * short)
