"""The weight of each time in the peak fit.

A transient's abrupt ends give each peak tails that fall only as 1/distance. With both ends
tapered, a peak reaches no further than its neighbours. Each edge is a Gaussian's integral, so that
the overlap of two damped tones has a closed form. Times are shares of the transient.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from .lineshape import LineShape

EDGE = 0.027  # from an end to the middle of its edge; that costs 4% of the signal-to-noise
EDGE_SIGMAS = 3.0  # in that distance
REACH_POINTS = 128  # there, such an edge leaves 1e-5 of a peak


@dataclass(frozen=True)
class Taper:
    start: float = EDGE  # the middle of the rising edge

    def __call__(self, time: np.ndarray) -> np.ndarray:
        rise, fall = time / self.start - 1, (1 - time) / EDGE - 1
        return special.ndtr(EDGE_SIGMAS * rise) * special.ndtr(EDGE_SIGMAS * fall)

    def overlaps(self, rate: np.ndarray) -> np.ndarray:
        """∫ weight · tᵐ · exp(−rate · t) dt, with a row for each m of 0, 1 and 2."""
        rate = np.where(abs(rate) < 1e-3, 1e-3, rate)
        return _after(self.start, self.start, rate) - _after(1 - EDGE, EDGE, rate)

    def norms(self, decay: np.ndarray) -> np.ndarray:
        """The root of the weighted energy of unit peaks."""
        return np.sqrt(self.overlaps(2 * decay)[0])


def _after(middle: float, edge: float, rate: np.ndarray) -> np.ndarray:
    """The three integrals under a weight that rises at `middle`, and stays."""
    variance, inverse = (edge / EDGE_SIGMAS) ** 2, 1 / rate
    area = np.exp(rate * (rate * (variance / 2) - middle)) * inverse
    mean = middle - rate * variance + inverse
    return np.array([area, area * mean, area * (mean * mean + inverse * inverse + variance)])


@lru_cache(maxsize=16)
def tapered_shape(taper: Taper, decay: float = 0.0) -> LineShape:
    """The line shape under `taper`, and under a further exponential of `decay` e-foldings."""
    return LineShape.of(lambda time: taper(time) * np.exp(-decay * time), REACH_POINTS)


def tail_levels() -> tuple[np.ndarray, np.ndarray]:
    """Distances in points, and the most that a peak of unit amplitude reaches there."""
    distance = np.arange(2.0, REACH_POINTS + 1)
    edge = np.exp(-0.5 * (np.pi * EDGE / EDGE_SIGMAS * distance) ** 2)
    return distance, 2 * edge / (np.pi * distance)
