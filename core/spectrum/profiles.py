"""The apex, height and width of peaks, measured between the points of the spectrum."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..fourier.local import THREE, around, kernel, vertex_at
from ..fourier.turns import wrap
from ..numerics.columns import Columns
from ..phasing.function import PhaseFunction

STEP = 0.25
SPAN = 6  # points on each side that are interpolated; wider peaks need no interpolation
REACH = 16
OFFSETS = np.arange(-SPAN, SPAN + STEP, STEP)
APEX_STEPS = 5
WIDE_SPAN = 160
LOPSIDED = 3.2  # a width of this many times its shorter half is held up by a neighbour

_BETWEEN = np.maximum(1 - abs(np.arange(-SPAN, SPAN + 1)[:, None] - OFFSETS), 0).astype(np.float32)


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
    shown = _shown(fine, points, OFFSETS, spectrum.size - 1, function)
    if function and flat is not None:
        shown -= (shown[:, :: round(1 / STEP)] - around(flat, points, SPAN)) @ _BETWEEN
    return shown


def _shown(
    values: np.ndarray,
    points: np.ndarray,
    offsets: np.ndarray,
    last: int,
    function: PhaseFunction | None,
) -> np.ndarray:
    if function is None:
        return np.abs(values)
    u, step = points / last, (offsets * (2 * np.pi / last)).astype(np.float32)
    angle = function.slope(u).astype(np.float32)[:, None] * step
    angle += (2 * np.pi * wrap(function.turns(u))).astype(np.float32)[:, None]
    real = values.real * np.cos(angle)
    real += values.imag * np.sin(angle)
    return real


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
        left, here, right = fine[rows, top[rows] + THREE]
        step = np.where(right > left, right > here, -1 * (left > here))
        top[rows] += step
        if not (rows := rows[step != 0]).size:
            break
    shift, height = vertex_at(fine, top)
    width = STEP * width_at_half_height(fine, top, height)
    if (wide := np.flatnonzero(np.isnan(width))).size:
        if function and flat is not None:
            coarse = around(flat, points[wide], WIDE_SPAN)
        else:
            offsets = np.arange(-WIDE_SPAN, WIDE_SPAN + 1.0)
            near = around(spectrum, points[wide], WIDE_SPAN)
            coarse = _shown(near, points[wide], offsets, spectrum.size - 1, function)
        width[wide] = width_at_half_height(coarse, np.full(wide.size, WIDE_SPAN), height[wide])
    position = points + OFFSETS[top] + STEP * shift
    return Profiles(position, height, np.where(np.isnan(width), 2 * WIDE_SPAN, width).clip(STEP))


def width_at_half_height(profile: np.ndarray, top: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The width at half height, in columns. If a neighbour holds one side up, the other counts."""
    rows, last = np.arange(top.size), profile.shape[1] - 1
    below, later = profile < height[:, None].astype(np.float32) / 2, _later(last + 1)
    halves = []
    for side, start in ((-1, last - top), (1, top)):
        beyond = below[:, ::side] & later[start]
        first = beyond.argmax(axis=1)
        outer, inner = profile[:, ::side][rows, [first, np.maximum(first - 1, 0)]]
        back = np.minimum(np.maximum((height / 2 - outer) / np.maximum(inner - outer, 1e-30), 0), 1)
        halves.append(np.where(first > start, first - start - back, np.nan))
    short, both = np.fmin(*halves), halves[0] + halves[1]
    return np.where(both < LOPSIDED * short, both, 2 * short)


@cache
def _later(columns: int) -> np.ndarray:
    """For each column, which ones come after it."""
    return ~np.tri(columns, dtype=bool)
