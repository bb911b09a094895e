"""Window, zero fill and Fourier transform.

`plain_transform` is the definition. `transform` gives the same by a four-step split, whose short
transforms stay in cache, use the vector units and run on two threads. It needs no memory but that
of its result.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..numerics.blocks import BLOCK, in_blocks
from ..numerics.buffers import empty
from ..settings import Window
from .windows import BARE, weight_columns, weights

SPLIT_FROM_POINTS = 1 << 18  # below this, one transform fits the cache as it is
COLUMNS = 64


def plain_transform(transient: np.ndarray, window: Window, zero_fill: int = 1) -> np.ndarray:
    """Return the complex spectrum from 0 Hz to the bandwidth, both included."""
    centred = transient.astype(np.float32) - _offset(transient)
    return fft.rfft(centred * _kept_weights(window, transient.size), transient.size << zero_fill)


def transform(transient: np.ndarray, window: Window, zero_fill: int = 1) -> np.ndarray:
    """Return the complex spectrum from 0 Hz to the bandwidth. `zero_fill` counts doublings."""
    length = transient.size << zero_fill
    width = 1 << (length.bit_length() // 2)
    if length < SPLIT_FROM_POINTS or transient.size % width or length // width % 2:
        return plain_transform(transient, window, zero_fill)
    height, half, middle = length // width, length // width // 2, width // 2
    samples = transient.reshape(-1, width)
    taper = None if window == BARE else weight_columns(window, len(samples), width)
    offset = _offset(transient)
    within, between = _twiddles(length, width)
    spectrum = empty(length // 2 + 1, np.complex64)
    # Between the passes, each value waits in a place that its own second transform will fill.
    grid, ends = spectrum[:-1].reshape(middle, height), np.empty((width, 2), np.complex64)

    def across(a: int, b: int) -> None:
        block = np.zeros((height, COLUMNS), np.float32)
        filled = block[: len(samples)]  # the zero-filled rows are never read or weighted
        np.subtract(samples[:, a:b], offset, out=filled, dtype=np.float32, casting="unsafe")
        if taper:
            filled *= taper(a, b)
        done = fft.rfft(block.T, axis=1)
        done *= within
        done *= between[a // COLUMNS]
        ends[a:b] = done[:, ::half]
        slot = grid[a:b, 1:half] if a < middle else grid[a - middle : b - middle, :half:-1]
        slot[:] = done[:, 1:half]

    def along(a: int, b: int) -> None:
        # The transient is real, so the upper half of each transform mirrors points that have none.
        own, mirror = grid[:, a:b], grid[:, height - a : height - b : -1]
        done = fft.fft(np.concatenate([own, mirror]), axis=0, overwrite_x=True)
        own[:] = done[:middle]
        np.conjugate(done[: middle - 1 : -1], out=mirror)

    in_blocks(across, 0, width, COLUMNS)
    in_blocks(along, 1, half, max(16, 2 * BLOCK // width))
    ends = fft.fft(ends, axis=0)
    grid[:, ::half], spectrum[-1] = ends[:middle], ends[middle, 0]
    return spectrum


_short_weights = lru_cache(maxsize=8)(weights)


def _kept_weights(window: Window, samples: int) -> np.ndarray:
    """The rows of a 2D run, and the heads of every transient, ask for the same few again."""
    return (_short_weights if samples < SPLIT_FROM_POINTS else weights)(window, samples)


def _offset(transient: np.ndarray) -> np.float32:
    """The receiver's DC offset. Left in, its tail would reach the heaviest ions."""
    sums = in_blocks(
        lambda a, b: float(transient[a:b].astype(np.float32).sum()), 0, transient.size, 2 * BLOCK
    )
    return np.float32(sum(sums) / transient.size)


@lru_cache(maxsize=4)
def _twiddles(length: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The factors between the two passes, as a product of two small tables."""
    angle = -2j * np.pi / length * np.arange(length // width // 2 + 1)
    within, between = np.outer(range(COLUMNS), angle), np.outer(range(0, width, COLUMNS), angle)
    return np.exp(within).astype(np.complex64), np.exp(between).astype(np.complex64)
