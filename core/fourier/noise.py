"""The noise level along a spectrum, measured between the peaks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

SAMPLES_PER_SECTION = 512
MAX_SECTIONS = 256
# The lower third of the values stays clear of the peaks even in a crowded spectrum.
THIRD_OF_RAYLEIGH = 0.9005
THIRD_OF_HALF_NORMAL = 0.4307


@dataclass(frozen=True)
class Noise:
    """The standard deviation of the real part, in equal sections of the spectrum."""

    points: np.ndarray
    sigma: np.ndarray

    def at(self, points: np.ndarray) -> np.ndarray:
        return np.interp(points, self.points, self.sigma)

    def least(self, start: int, stop: int) -> float:
        """No point of the range has less."""
        first, end = self.points.searchsorted((start, stop))
        return float(self.sigma[max(first - 1, 0) : end + 1].min())

    def at_least(self, floor: float) -> "Noise":
        return Noise(self.points, np.maximum(self.sigma, floor))

    def scaled(self, factor: float) -> "Noise":
        return Noise(self.points, self.sigma * factor)


def measure_noise(read: Callable[[np.ndarray], np.ndarray], start: int, stop: int) -> Noise:
    """`read` returns the values, real or complex, at the points that it is given."""
    points, middles, neighbours = _samples(start, stop)
    values, third = read(points), SAMPLES_PER_SECTION // 3
    sizes = np.abs(values).reshape(middles.size, -1)
    sizes.partition(third)
    level = sizes[:, third].astype(float)
    level /= THIRD_OF_RAYLEIGH if np.iscomplexobj(values) else THIRD_OF_HALF_NORMAL
    smooth = np.sort(level[neighbours])[:, 1:-2].mean(axis=1) * 1.015  # undoes the uneven trim
    return Noise(middles, np.maximum(smooth, 1e-6))


@lru_cache(maxsize=4)
def _samples(start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points that are read; the middle of each section, and the seven sections around it."""
    sections = int(np.clip((stop - start) // (4 * SAMPLES_PER_SECTION), 1, MAX_SECTIONS))
    points = np.linspace(start, stop - 1, sections * SAMPLES_PER_SECTION).astype(np.intp)
    neighbours = (np.arange(sections)[:, None] + np.arange(-3, 4)).clip(0, sections - 1)
    return points, points.reshape(sections, -1).mean(axis=1), neighbours


def detection_limit(points: int) -> float:
    """The signal-to-noise that noise alone reaches in about one spectrum of fifty."""
    return math.sqrt(2 * math.log(50 * points))
