"""Window, zero fill and Fourier transform.

`plain_transform` is the definition. `transform` gives the same by a four-step split, whose short
transforms stay in cache, use the vector units and run on two threads.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..blocks import BLOCK, in_blocks
from ..settings import Window
from .windows import weight_columns, weights

SPLIT_FROM_POINTS = 1 << 18  # below this, one transform fits the cache as it is
COLUMNS = 64


def plain_transform(transient: np.ndarray, window: Window, zero_fill: int = 1) -> np.ndarray:
    """Return the complex spectrum from 0 Hz to the bandwidth, both included."""
    centred = transient.astype(np.float32) - _offset(transient)
    return fft.rfft(centred * _kept_weights(window, transient.size), transient.size << zero_fill)


def transform(transient: np.ndarray, window: Window, zero_fill: int = 1) -> np.ndarray:
    length = transient.size << zero_fill
    width = 1 << (length.bit_length() // 2)
    if length < SPLIT_FROM_POINTS or transient.size % width or length // width % 2:
        return plain_transform(transient, window, zero_fill)
    height, half = length // width, length // width // 2
    samples = transient.reshape(-1, width)
    taper = weight_columns(window, len(samples), width)
    offset = _offset(transient)
    within, between = _twiddles(length, width)
    stage = np.empty((width // COLUMNS, half + 1, COLUMNS), np.complex64)

    def columns(a: int, b: int) -> None:
        block = np.zeros((height, COLUMNS), np.float32)
        filled = block[: len(samples)]  # the zero-filled rows are never read or weighted
        np.subtract(samples[:, a:b], offset, out=filled, dtype=np.float32, casting="unsafe")
        filled *= taper(a, b)
        np.multiply(fft.rfft(block, axis=0), within, out=stage[a // COLUMNS])

    spectrum = np.empty(length // 2 + 1, np.complex64)
    grid = spectrum[:-1].reshape(width // 2, height)

    def rows(a: int, b: int) -> None:
        block = np.empty((b - a, width // COLUMNS, COLUMNS), np.complex64)
        np.multiply(stage[:, a:b].transpose(1, 0, 2), between[a:b, :, None], out=block)
        done = fft.fft(block.reshape(b - a, width), axis=1, overwrite_x=True)
        grid[:, a:b] = done[:, : width // 2].T
        # The transient is real, so the upper half of each row mirrors points that have no row.
        first, last = max(a, 1), min(b, half)
        mirrored = done[first - a : last - a, width // 2 :][::-1, ::-1].T
        np.conjugate(mirrored, out=grid[:, height - last + 1 : height - first + 1])
        if a == 0:
            spectrum[-1] = done[0, width // 2]

    in_blocks(columns, 0, width, COLUMNS)
    in_blocks(rows, 0, half + 1, max(16, 2 * BLOCK // width))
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
    angle = -2j * np.pi / length * np.arange(length // width // 2 + 1)[:, None]
    within, between = angle * np.arange(COLUMNS), angle * np.arange(0, width, COLUMNS)
    return np.exp(within).astype(np.complex64), np.exp(between).astype(np.complex64)
