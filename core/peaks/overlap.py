"""Lines that overlap too much for their apexes to mean anything, and the groups that they form."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..fourier.local import around, kernel
from ..numerics.columns import Columns
from .apex import rise
from .picking import REACH
from .table import Lines

FLANK_POINTS = np.array([4.0, 5.0])  # a resolved line is down to a tenth here
FLANK_LEVEL = 0.5  # of its height; isotopes that beat under 3.5 times in the transient reach it
FLANK_SIGMAS = 1.0  # of noise, by which a flank may be higher
GROWING_DECAY = -0.8  # e-foldings; no ion's signal grows, but a cluster's comes back in beats
GROUP_GAP_POINTS = 30.0  # isotopes further apart than this are measured as lone lines
BLENDED_SHARE = 0.3  # of a group's signal; its flanks and its weak lines overlap without showing it
NARROWEST_POINTS = 1.5


@dataclass(frozen=True)
class LineGroups(Columns):
    """Runs of neighbouring lines. Positions and widths are in points."""

    position: np.ndarray  # of the centre of mass
    width: np.ndarray  # the standard deviation about it
    height: np.ndarray  # of the tallest line
    lines: np.ndarray  # how many
    blended: np.ndarray  # its lines overlap too much to be measured one by one


@cache
def _flank_filter() -> np.ndarray:
    return kernel(REACH, np.r_[0, -FLANK_POINTS, FLANK_POINTS], rise)


def is_flanked(lines: Lines, spectrum: np.ndarray) -> np.ndarray:
    """The spectrum does not come down on either side of the line."""
    points = np.rint(lines.u * (spectrum.size - 1)).astype(np.intp)
    level = abs(around(spectrum, points, REACH) @ _flank_filter())
    sides = level[:, 1:].reshape(len(lines), 2, FLANK_POINTS.size).max(axis=2).min(axis=1)
    return sides > level[:, 0] * (FLANK_LEVEL + FLANK_SIGMAS / lines.snr)


def is_growing(lines: Lines) -> np.ndarray:
    return lines.decay < GROWING_DECAY - 3 * lines.decay_sigma


def find_groups(lines: Lines, spectrum: np.ndarray) -> tuple[LineGroups, np.ndarray]:
    """Return the groups of neighbouring lines, and the number of each line's group."""
    position = lines.u * (spectrum.size - 1)
    first = np.diff(position, prepend=-np.inf) > GROUP_GAP_POINTS
    group = np.cumsum(first) - 1

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, lines.height * values) / np.bincount(group, lines.height)

    centre = mean(position)
    return LineGroups(
        position=centre,
        width=np.hypot(np.sqrt(mean((position - centre[group]) ** 2)), NARROWEST_POINTS),
        height=np.maximum.reduceat(lines.height, np.flatnonzero(first)),
        lines=np.bincount(group),
        blended=mean(is_flanked(lines, spectrum) | is_growing(lines)) > BLENDED_SHARE,
    ), group
