"""What a spectrum's ions have in common: their phase error and their decay, along the band."""

from dataclasses import dataclass

import numpy as np

FREEDOM = 3.0  # of Student's t: pick-up, harmonics and the tallest clouds go their own way
FEWEST_PEAKS = 8  # that show a trend
TELLING_SPREADS = 3.0  # a peak whose own value is less certain shows none
KNOTS = 9
SPREADS = np.geomspace(0.01, 10, 25)  # that are tried, against the one that was expected
STIFFNESS = 2.0  # peaks that speak for no slope and no bend


@dataclass(frozen=True)
class Trend:
    """A smooth curve, which stays level beyond the peaks, and their scatter about it."""

    position: np.ndarray
    value: np.ndarray
    spread: float

    @classmethod
    def level(cls, value: float, spread: float) -> "Trend":
        return cls(np.zeros(1), np.array([value]), spread)

    def at(self, position: np.ndarray) -> np.ndarray:
        return np.interp(position, self.position, self.value)

    def precision(self, off: np.ndarray) -> np.ndarray:
        """How hard a peak that is so far `off` is drawn to the curve: 1 / a variance."""
        return (FREEDOM + 1) / (FREEDOM * self.spread**2 + off**2)

    def refitted(self, position: np.ndarray, value: np.ndarray, sigma: np.ndarray) -> "Trend":
        """A parabola through `value` ± `sigma`. With few peaks, the spread stays near this one."""
        telling = sigma < TELLING_SPREADS * self.spread
        position, value, sigma = position[telling], value[telling], sigma[telling]
        if position.size < FEWEST_PEAKS:
            return self
        knots = np.linspace(position.min(), position.max() + 1, KNOTS)
        design = np.vander(np.interp(position, knots[[0, -1]], [-1, 1]), 3)
        terms, tried = np.array([0, 0, np.median(value)]), self.spread * SPREADS[:, None]
        for _ in range(3):
            square, total = (value - design @ terms) ** 2, tried**2 + sigma**2
            cost = np.log(total) + (FREEDOM + 1) * np.log1p(square / (FREEDOM * total))
            best = int(cost.sum(axis=1).argmin())
            weight = 1 / (FREEDOM * total[best] + square)
            stiff = STIFFNESS * np.median(weight) * np.diag([0.1, 0.1, 0])
            terms = np.linalg.solve(design.T * weight @ design + stiff, design.T * weight @ value)
        spread = np.hypot(tried[best, 0], 2 * self.spread / np.sqrt(position.size))
        return Trend(knots, np.polyval(terms, np.linspace(-1, 1, KNOTS)), float(spread))
