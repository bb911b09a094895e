"""Autophaser step 5: peak-symmetry adjustment.

An ion that drifts has one phase at its apex and another in its wings, and only the second leaves
no negative side lobe in absorption. Step 1 measures the difference, the skew, for each peak. Here a
smooth curve is fitted through those, and added to the measured phases.

The curve does not depend on the phase function. So it is applied first, and a stored function is
checked against the very phases that a new one would be fitted to.
"""

from dataclasses import replace

import numpy as np

from .pickup import is_steadier_than_most
from .table import Lines

SCATTER_TURNS = 0.004  # keeps the strongest peaks from deciding alone
LARGEST_SIGMA_TURNS = 0.1  # a skew that is less certain says nothing
PEAKS_PER_TERM = 20  # for each of a slope and a bend
MOST_TERMS = 3
END_SHARE = 0.02  # of the peaks at each end, beyond which the curve stays level
OUTLIER_SIGMAS = 2.0  # a skew that is further off has less than half of its weight
PASSES = 4
CLEAR_TURNS = 0.05  # the uncertainty of a skew that shows a drift by itself
FEWEST_CLEAR = 3
ADJUSTMENT_ERROR = 0.15  # of the adjustment: no real drift is steady, and no damping exponential


def adjust_symmetry(lines: Lines) -> tuple[Lines, float]:
    """Return the lines with their adjusted phases, and the typical adjustment in turns."""
    clear = lines[
        (lines.skew_sigma < LARGEST_SIGMA_TURNS) & ~lines.blended & ~is_steadier_than_most(lines)
    ]
    if not len(clear):
        return lines, 0.0
    sigma = np.hypot(clear.skew_sigma, SCATTER_TURNS)
    low, high = np.quantile(clear.u, [END_SHARE, 1 - END_SHARE])
    centre = np.quantile(clear.skew, 0.5, weights=1 / sigma, method="inverted_cdf")
    best, least_cost = np.zeros(1), np.sum(np.log1p((clear.skew / sigma / OUTLIER_SIGMAS) ** 2))
    for terms in range(1, 1 + min(MOST_TERMS, 1 + len(clear) // PEAKS_PER_TERM)):
        design = _design(clear.u, low, high, terms)
        miss = (clear.skew - centre) / sigma
        for _ in range(PASSES):
            weighted = design.T / (sigma**2 * (1 + (miss / OUTLIER_SIGMAS) ** 2))
            solved = np.linalg.solve(weighted @ design + np.eye(terms), weighted @ clear.skew)
            miss = (clear.skew - design @ solved) / sigma
        cost = np.sum(np.log1p((miss / OUTLIER_SIGMAS) ** 2)) + terms**2  # a penalty for each term
        if cost < least_cost:
            best, least_cost = solved, cost
    adjustment = _design(lines.u, low, high, best.size) @ best
    systematic = np.hypot(ADJUSTMENT_ERROR * adjustment, np.sum(sigma**-2.0) ** -0.5)
    adjusted = replace(lines, turns=lines.turns + adjustment, systematic=systematic)
    return adjusted, float(np.median(adjustment))


def typical_skew(lines: Lines, shared: bool = True) -> float:
    """How asymmetric the clear peaks are, whichever way, in turns beyond their noise.

    Unless `shared`, what they have in common does not count.
    """
    clear = lines[(lines.skew_sigma < CLEAR_TURNS) & ~lines.blended & ~is_steadier_than_most(lines)]
    if len(clear) < FEWEST_CLEAR:
        return 0.0
    own = clear.skew if shared else clear.skew - np.median(clear.skew)
    return float(np.median(abs(own) - clear.skew_sigma))


def _design(u: np.ndarray, low: float, high: float, terms: int) -> np.ndarray:
    """Beyond the measured peaks, the curve stays level."""
    return np.vander(np.interp(u, [low, high + 1e-9], [-1, 1]), terms, increasing=True)
