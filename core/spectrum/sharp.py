"""Peaks under a window that is sharper than the half-Hann.

Such a window separates neighbours, and surrounds each with lobes. So peaks are found under the
half-Hann, where the lobes are least, and measured under the sharp window with the known shapes of
their neighbours taken away.
"""

from functools import lru_cache

import numpy as np

from ..fourier.local import around, nearest, ranges
from ..fourier.windows import shape
from ..settings import Window
from .maxima import BETWEEN_POINTS
from .phased import Phased
from .profiles import OFFSETS, Profiles, measure

REACH_POINTS = 64  # a neighbour further off has lobes of under 1% of its height
SPILLING_POINTS = 32  # the peaks within this are asked whether a maximum is their lobe
SUBTRACTED_SIGMAS = 0.3  # its lobes are taken away for as long as they are higher than this
MOST_PAIRS = 150_000  # bounds the time; in a denser spectrum, fewer neighbours are taken away
PASSES = 2
PER_POINT = 16  # of the table of shapes
DECAYS = np.arange(0, 12.1, 0.25)
DECAY_SPREAD = 0.3  # e-foldings by which ions differ: a decay that is less certain is not trusted
PART_WIDTHS = 0.8  # a sharp maximum within so many of a soft peak's widths is a part of that peak
STRAYED_POINTS = 1.0  # a peak that moves further when it is measured again has climbed another


def where_to_split(soft: Profiles, sharp: Phased) -> np.ndarray:
    """The points around those soft peaks under which the sharp spectrum has several maxima."""
    flat, reach = sharp.flat, np.ceil(PART_WIDTHS * soft.width).astype(np.intp) + 1
    centre = np.rint(soft.position).astype(np.intp)
    peak, points = ranges(centre - reach, 2 * reach + 1)
    left, here, right = around(flat, points, 1).T
    least = BETWEEN_POINTS * sharp.limit * sharp.noise.at(soft.position)
    tops = (here >= left) & (here > right) & (here > least[peak])
    split = np.bincount(peak[tops], minlength=len(soft)) > 1
    reach = reach[split] + SPILLING_POINTS
    points = np.sort(ranges(centre[split] - reach, 2 * reach + 1)[1])
    return points[np.diff(points, prepend=-np.inf) > 0]


def sharpened(soft: Profiles, found: Profiles, sharp: Phased) -> tuple[Profiles, np.ndarray]:
    """Return the peaks, and for each the row of `soft` that it is or is a part of.

    `found` are the sharp spectrum's own maxima, without those that may be lobes.
    """
    if not len(soft):
        return soft, np.zeros(0, np.intp)
    whole = nearest(soft.position, found.position)
    inside = abs(found.position - soft.position[whole]) < PART_WIDTHS * soft.width[whole]
    split = np.bincount(whole[inside], minlength=len(soft)) > 1
    parts = inside & split[whole]
    origin = np.r_[np.flatnonzero(~split), whole[parts]]
    position = np.r_[soft.position[~split], found.position[parts]]
    order = np.argsort(position)
    position, points = position[order], np.rint(position[order]).astype(np.intp)

    peaks = _kept_near(measure(sharp.spectrum, points, sharp.function, sharp.flat), position)
    shapes, row = _shapes(sharp.window), _decay_rows(sharp, position)
    own, other = _neighbours(peaks, shapes[row[0]] if row.size else shapes[0], sharp)
    for _ in range(PASSES if own.size else 0):
        column = abs((points[own] - peaks.position[other])[:, None] + OFFSETS) * PER_POINT + 0.5
        column = np.minimum(column.astype(np.intp), shapes.shape[1] - 1)
        pieces = peaks.height[other, None].astype(np.float32) * shapes[row[other, None], column]
        crowded, first = np.unique(own, return_index=True)
        others = np.add.reduceat(pieces, first)
        alone = measure(sharp.spectrum, points[crowded], sharp.function, sharp.flat, others)
        sound = (alone.height > 0) & (abs(alone.position - position[crowded]) < STRAYED_POINTS)
        for name, values in vars(alone[sound]).items():
            getattr(peaks, name)[crowded[sound]] = values
    return peaks, origin[order]


def _kept_near(found: Profiles, position: np.ndarray) -> Profiles:
    strayed = abs(found.position - position) > STRAYED_POINTS
    return Profiles(np.where(strayed, position, found.position), found.height, found.width)


@lru_cache(maxsize=4)
def _shapes(window: Window) -> np.ndarray:
    """The absorption peak of unit height, by decay and distance."""
    x = (np.arange(512) + 0.5) / 512
    damped = shape(window, x) * np.exp(-np.outer(DECAYS, x))
    distance = np.arange((REACH_POINTS + 8) * PER_POINT) / PER_POINT
    waves = np.cos(np.pi * np.outer(x, distance))
    return (damped @ waves / damped.sum(axis=1, keepdims=True)).astype(np.float32)


def _decay_rows(sharp: Phased, position: np.ndarray) -> np.ndarray:
    lines = sharp.detected.lines
    if not len(lines):
        return np.zeros(position.size, np.intp)
    line = nearest(lines.u * sharp.detected.last, position)
    trust = ~lines.blended[line] / (1 + (lines.decay_sigma[line] / DECAY_SPREAD) ** 2)
    decay = trust * lines.decay[line] + (1 - trust) * np.median(lines.decay)
    return nearest(DECAYS, decay)


def _neighbours(peaks: Profiles, profile: np.ndarray, sharp: Phased) -> tuple[np.ndarray, ...]:
    """The pairs of a peak and a neighbour whose lobes or foot reach it, sorted by the first."""
    position = np.sort(peaks.position)
    most, rows = max(MOST_PAIRS // (2 * position.size), 1), np.arange(position.size)
    first = np.maximum(np.searchsorted(position, position - REACH_POINTS), rows - most)
    end = np.minimum(np.searchsorted(position, position + REACH_POINTS), rows + most + 1)
    own, other = ranges(first, end - first)
    envelope = np.maximum.accumulate(abs(profile)[::-1])[::-1]
    column = (abs(position[own] - position[other]) * PER_POINT).astype(np.intp)
    floor = SUBTRACTED_SIGMAS * sharp.noise.at(position[own])
    reaches = (own != other) & (peaks.height[other] * envelope[column] > floor)
    return own[reaches], other[reaches]
