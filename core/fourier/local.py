"""Looking closely at a few places of a complex spectrum that has one zero fill.

Such a spectrum is sampled twice as densely as it must be. A short filter therefore gives its
value between the points, and even the spectrum that another window would have given, with no
second transform.
"""

from collections.abc import Callable

import numpy as np

Taper = Callable[[np.ndarray], np.ndarray]

THREE = np.arange(-1, 2)[:, None]  # a point and its two neighbours, as rows


def kernel(reach: int, offsets: np.ndarray, taper: Taper = np.ones_like) -> np.ndarray:
    """Return the matrix that takes points −reach..reach to the spectrum at `offsets`.

    `taper` is a further weight on the transient, as a function of the fraction of its length.
    """
    x = np.linspace(0, 1, 8 * reach)
    have = np.exp(-1j * np.pi * np.outer(x, np.arange(-reach, reach + 1)))
    want = taper(x)[:, None] * np.exp(-1j * np.pi * np.outer(x, offsets))
    return np.linalg.lstsq(have, want, rcond=1e-5)[0].astype(np.complex64)


def around(values: np.ndarray, points: np.ndarray, reach: int) -> np.ndarray:
    """Return one row of neighbouring values for each point. The two ends go on unchanged."""
    last = values.size - 1 - reach
    if last < reach or not values.flags.c_contiguous:
        return values.take(points[:, None] + np.arange(-reach, reach + 1), mode="clip")
    inside = np.minimum(np.maximum(points, reach), last)
    rows = overlapping(values, 2 * reach + 1)[inside - reach]
    if (edge := (inside != points).nonzero()[0]).size:
        rows[edge] = values.take(points[edge, None] + np.arange(-reach, reach + 1), mode="clip")
    return rows


def overlapping(values: np.ndarray, length: int, step: int = 1) -> np.ndarray:
    """Rows of contiguous `values`, one every `step`, as a view."""
    count, size = (values.size - length) // step + 1, values.itemsize
    return np.ndarray((count, length), values.dtype, values, 0, (step * size, size))


def vertex(left: np.ndarray, top: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the offset and height of the parabola through three evenly spaced values."""
    bend = np.minimum(left - 2 * top + right, -1e-30)
    tilt = 0.5 * (left - right)
    offset = np.minimum(np.maximum(tilt, bend), -bend) / bend
    return offset, top - 0.5 * tilt * offset


def vertex_at(values: np.ndarray, top: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertex around each of the points `top`. In a table, `top` has one for each row."""
    rows = () if values.ndim == 1 else (np.arange(top.size),)
    return vertex(*values[*rows, top + THREE].astype(float))


def maxima(values: np.ndarray, floor: float) -> np.ndarray:
    """Return the local maxima above `floor`, the two end points excepted."""
    above = (values[1:-1] > floor).nonzero()[0] + 1
    left, here, right = values[above + THREE]
    return above[(here >= left) & (here > right)]


def spill(
    position: np.ndarray,
    height: np.ndarray,
    envelope: tuple[np.ndarray, np.ndarray],
    floor: np.ndarray,
    onto: np.ndarray | None = None,
) -> np.ndarray:
    """Add up, in quadrature, what the side lobes of other peaks can reach at each peak.

    Positions are sorted. A peak is followed until it falls below its `floor`. With `onto`, the
    sum is taken at those positions instead.
    """
    distance, level = envelope
    targets = position if onto is None else onto
    if not position.size:
        return np.zeros(targets.size)
    reach = np.interp(-floor / height, -level, distance)
    centre = np.searchsorted(targets, position)
    most = max(8, 2_000_000 // max(position.size, 1))  # bounds the pairs, and so the memory
    first = np.maximum(np.searchsorted(targets, position - reach), centre - most)
    count = np.minimum(np.searchsorted(targets, position + reach, "right"), centre + most) - first
    source, target = ranges(first, count)
    reached = height[source] * np.interp(abs(targets[target] - position[source]), distance, level)
    if onto is None:
        reached[source == target] = 0
    return np.sqrt(np.bincount(target, reached**2, targets.size))


def ranges(first: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Spell out many ranges at once: for each member, its range's number and its own value."""
    owner = np.repeat(np.arange(first.size), count)
    return owner, np.arange(owner.size) + np.repeat(first - np.cumsum(count) + count, count)


def nearest(ordered: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return, for each value, the index of the closest entry of a sorted, non-empty array."""
    return np.searchsorted((ordered[1:] + ordered[:-1]) / 2, values)


def within(places: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Tell which places lie in any of the ranges."""
    if not low.size:
        return np.zeros(places.shape, bool)
    return np.searchsorted(np.sort(low), places, "right") > np.searchsorted(np.sort(high), places)
