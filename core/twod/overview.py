"""A narrower copy of the 2D spectrum, so that a viewer need not read gigabytes for one picture."""

from typing import Any

import numpy as np

NARROWING = 64


def extremes(values: np.ndarray, starts: np.ndarray, axis: int) -> np.ndarray:
    """Reduce runs of points to the one that is furthest from zero, with its sign."""
    low = np.minimum.reduceat(values, starts, axis=axis)
    high = np.maximum.reduceat(values, starts, axis=axis)
    return np.where(high >= -low, high, low)


class Overview:
    def __init__(self, file: Any, shape: tuple[int, int]) -> None:
        self._data = file.create_dataset("overview", (shape[0], -(-shape[1] // NARROWING)), "f4")
        self._data.attrs["columns_per_point"] = NARROWING

    def add(self, column: int, values: np.ndarray) -> None:
        narrow = extremes(values, np.arange(0, values.shape[1], NARROWING), 1)
        self._data[:, column // NARROWING : column // NARROWING + narrow.shape[1]] = narrow
