"""A spectrum at the width of a screen: the least and the greatest value of each pixel."""

import numpy as np

from ..acquisition import Calibration


def axis_values(points: np.ndarray, point_hz: float, law: Calibration | None) -> np.ndarray:
    """Return the m/z of each point, or its frequency if there is no law."""
    return law.mz(points * point_hz) if law else points * point_hz


def pixel_edges(
    size: int, point_hz: float, law: Calibration | None, low: float, high: float, width: int
) -> np.ndarray:
    """Return the first point of each pixel, and the end of the last, for a range of the axis.

    Every point of the range is in exactly one pixel, so no peak is hidden. Where points are wider
    than pixels, each point is its own pixel.
    """
    ticks = np.linspace(low, high, width + 1)
    at = (law.frequency_hz(ticks[::-1]) if law else ticks) / point_hz
    first = int(np.clip(np.floor(at[0]), 1, size - 1))
    last = int(np.clip(np.ceil(at[-1]) + 1, first + 1, size))
    if last - first <= 2 * width:
        return np.arange(first, last + 1)
    return np.unique(np.r_[first, np.clip(at, first, last).astype(np.intp), last])


def decimate(
    values: np.ndarray,
    bandwidth_hz: float,
    law: Calibration | None,
    low: float,
    high: float,
    width: int,
) -> dict[str, np.ndarray]:
    """Return `x` (rising), `min` and `max` between `low` and `high`, in m/z or else in Hz."""
    point_hz = bandwidth_hz / (values.size - 1)
    edges = pixel_edges(values.size, point_hz, law, low, high, width)
    part, starts = values[edges[0] : edges[-1]], edges[:-1] - edges[0]
    order = -1 if law else 1
    return {
        "x": axis_values((edges[:-1] + edges[1:] - 1) / 2, point_hz, law)[::order],
        "min": np.minimum.reduceat(part, starts)[::order],
        "max": np.maximum.reduceat(part, starts)[::order],
    }
