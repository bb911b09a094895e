"""The weight of each time in the peak fit.

A transient's abrupt ends give each peak tails that fall only as 1/distance. With both ends
tapered, a peak reaches no further than its neighbours. Each edge is a Gaussian's integral, so that
the overlap of two damped tones has a closed form. Times are shares of the transient.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from .lineshape import LineShape

EDGE = 0.027  # from an end to the middle of its edge; that costs 4% of the signal-to-noise
EDGE_SIGMAS = 3.0  # in that distance
REACH_POINTS = 128  # there, such an edge leaves 1e-5 of a peak


def weight(time: np.ndarray) -> np.ndarray:
    rise, fall = time / EDGE - 1, (1 - time) / EDGE - 1
    return special.ndtr(EDGE_SIGMAS * rise) * special.ndtr(EDGE_SIGMAS * fall)


def overlaps(rate: np.ndarray) -> np.ndarray:
    """∫ weight · tᵐ · exp(−rate · t) dt, with a row for each m of 0, 1 and 2."""
    rate = np.where(abs(rate) < 1e-3, 1e-3, rate)
    variance, inverse = (EDGE / EDGE_SIGMAS) ** 2, 1 / rate
    # Under a weight that rises at one time and stays, each is a moment of one distribution.
    shift, spread = inverse - rate * variance, inverse * inverse + variance
    early, late = (np.exp(rate * (rate * (variance / 2) - t)) * inverse for t in (EDGE, 1 - EDGE))
    area, first = early - late, EDGE * early - (1 - EDGE) * late
    second = EDGE**2 * early - (1 - EDGE) ** 2 * late
    mean = first + shift * area
    return np.array([area, mean, second + shift * (first + mean) + spread * area])


def norms(decay: np.ndarray) -> np.ndarray:
    """The root of the weighted energy of unit peaks."""
    return np.sqrt(overlaps(2 * decay)[0])


@lru_cache(maxsize=16)
def tapered_shape(decay: float = 0.0) -> LineShape:
    """The line shape under this weight, and under a further exponential of `decay` e-foldings."""
    return LineShape.of(lambda time: weight(time) * np.exp(-decay * time), REACH_POINTS)


def tail_levels() -> tuple[np.ndarray, np.ndarray]:
    """Distances in points, and the most that a peak of unit amplitude reaches there."""
    distance = np.arange(2.0, REACH_POINTS + 1)
    edge = np.exp(-0.5 * (np.pi * EDGE / EDGE_SIGMAS * distance) ** 2)
    return distance, 2 * edge / (np.pi * distance)
