"""Where the peak fit looks, and from which signal-to-noise on. Positions are in points."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..fourier.local import ranges, within
from ..fourier.noise import Noise
from . import taper

FOOT_POINTS = 6.0  # of a line


def _no_ranges(columns: int) -> tuple[np.ndarray, ...]:
    return tuple(np.zeros((columns, 0)))


@dataclass(frozen=True)
class Scope:
    noise: Noise  # of the spectrum without a window
    limit: float
    start: int
    # The first and the last point of each cluster whose isotopes are not resolved.
    left_out: tuple[np.ndarray, ...] = _no_ranges(2)
    # Likewise, of each whose isotopes overlap and can be taken apart; and their spacing.
    isotopes: tuple[np.ndarray, ...] = _no_ranges(3)
    skirts: np.ndarray = field(default_factory=lambda: np.zeros(0))  # the amplitudes of `left_out`
    unlike_ions: np.ndarray = field(default_factory=lambda: np.zeros(0))  # have no say in trends
    blur: float = 0.0  # by which two peaks must be further apart than their shapes say

    def without(self, isotopes: np.ndarray) -> "Scope":
        """With runs of sorted positions left out too, if they are not yet."""
        more = isotopes[~within(isotopes, *self.left_out)]
        first = np.diff(more, prepend=-np.inf) > 2 * FOOT_POINTS
        ends = more[first] - FOOT_POINTS, more[np.roll(first, -1)] + FOOT_POINTS
        return replace(self, left_out=tuple(np.hstack([self.left_out, ends])))

    def excludes(self, position: np.ndarray) -> np.ndarray:
        """Mark the positions that say nothing of how ions behave."""
        return within(position, self.unlike_ions - 2, self.unlike_ions + 2)

    def in_clusters(self, position: np.ndarray) -> np.ndarray:
        return within(position, *self.left_out) | within(position, *self.isotopes[:2])

    def noise_at(self, position: np.ndarray) -> np.ndarray:
        """With the tails of the clusters that are left out, which no fitted peak accounts for."""
        noise, (low, high) = self.noise.at(position), self.left_out
        if not self.skirts.size:
            return noise
        distance, level = taper.tail_levels()
        cluster, row = pairs_within(position, low - distance[-1], high + distance[-1])
        beyond = np.maximum(low[cluster] - position[row], position[row] - high[cluster])
        tails = self.skirts[cluster] * np.interp(beyond + distance[0], distance, level) / self.limit
        return np.sqrt(noise**2 + np.bincount(row, tails**2, position.size))

    def spacing_at(self, position: np.ndarray) -> np.ndarray:
        """Of the isotopes there, or 0."""
        cluster, row = pairs_within(position, *self.isotopes[:2])
        spacing = np.zeros(position.size)
        spacing[row] = self.isotopes[2][cluster]
        return spacing


def pairs_within(
    position: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of a range and a position that lies in it."""
    order = np.argsort(position)
    first, end = np.searchsorted(position[order], [low, high])
    which, rank = ranges(first, end - first)
    return which, order[rank]
