"""Medians and fits of a few values. numpy's own take longer to prepare than to work."""

import numpy as np


def median(values: np.ndarray) -> np.ndarray:
    """Along the last axis, which must not be empty."""
    ordered, size = np.sort(values), values.shape[-1]
    return (ordered[..., (size - 1) // 2] + ordered[..., size // 2]) / 2


def quantile(values: np.ndarray, share: float) -> float:
    """As `np.quantile`, of one row of values and one `share` from 0 to 1."""
    ordered, place = np.sort(values), share * (values.size - 1)
    low, high = ordered[int(place)], ordered[min(int(place) + 1, values.size - 1)]
    return float(low + place % 1 * (high - low))


def fit(design: np.ndarray, values: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The terms of the least squares, with each row multiplied by its `scale`."""
    return np.linalg.lstsq(design * scale[:, None], values * scale)[0]
