"""The spectrum of a transient under further weights, from the spectrum that is at hand.

A factor along the transient is a convolution along its spectrum. With one zero fill, the factor may
be anything over the zeros, so a smooth one has a short kernel, which costs less than a transform.
Only positive frequencies are convolved: a complex factor acts on the analytic signal.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft, special

from ..blocks import BLOCK, in_blocks
from ..settings import Window
from .windows import shape

Factor = Callable[[np.ndarray], np.ndarray]  # takes shares of the transient

WINDOW_ERROR = 5e-5  # of its greatest weight, by which a kernel may miss a window
WINDOW_REACHES = range(1, 9)  # points; a window that needs more is transformed
ROW = 16  # points that one row of a banded matrix product gives
OVERHANG = 0.07  # of the transient, beyond each end, over which a factor fades out
FADE_SIGMAS = 4.2  # on each side of the fade's middle
LEAST_TAP = 1e-5  # lower ones are left out
GRIDS = (1 << 10, 1 << 12, 1 << 14, 1 << 16)  # samples of a factor, until they hold its kernel
PIECE_REACHES, SHORTEST_PIECE = 12, 1024  # the points of one short transform


def softened(bare: np.ndarray) -> np.ndarray:
    """The half-Hann spectrum, from the one without a window. Its kernel is ¼, ½, ¼."""
    result = np.empty_like(bare)

    def work(a: int, b: int) -> None:
        part = _stretch(bare, a - 1, b + 1).view(np.float32)
        pairs, out = part[:-2] + part[2:], result[a:b].view(np.float32)
        np.add(pairs[:-2], pairs[2:], out=out)
        out *= 0.25

    in_blocks(work, 0, bare.size)
    return result


def windowed(bare: np.ndarray, window: Window) -> np.ndarray | None:
    """The spectrum under `window`, or None if that has no short kernel."""
    if window.name == "none":
        return bare
    if (band := _band(window)) is None:
        return None
    reach, result = (len(band) - ROW) // 2, np.empty(-(-bare.size // ROW) * ROW, np.complex64)

    def work(a: int, b: int) -> None:
        rows = _rows(_stretch(bare, a - reach, b + reach), len(band), ROW)
        np.matmul(rows.copy(), band, out=result[a:b].reshape(-1, ROW))

    in_blocks(work, 0, result.size, BLOCK // 2)
    return result[: bare.size]


def add_modulated(result: np.ndarray, spectrum: np.ndarray, factor: Factor) -> None:
    """Add the spectrum of the signal times `factor`, which must hold a little beyond its ends."""
    taps = _taps(factor)
    reach = taps.size // 2
    piece = max(1 << (PIECE_REACHES * reach // 2).bit_length(), SHORTEST_PIECE)
    step, response = piece - 2 * reach, fft.fft(taps, piece).astype(np.complex64)

    def work(a: int, b: int) -> None:
        whole = -(-(b - a) // step) * step
        rows = fft.fft(_rows(_stretch(spectrum, a - reach, a + whole + reach), piece, step))
        rows *= response
        done = fft.ifft(rows, overwrite_x=True)[:, 2 * reach :]
        if whole == b - a:
            result[a:b].reshape(-1, step)[:] += done
        else:
            result[a:b] += done.ravel()[: b - a]

    in_blocks(work, 0, spectrum.size, max(BLOCK // piece, 4) * step)


def _taps(factor: Factor) -> np.ndarray:
    """The kernel of `factor`, from −reach to reach."""
    for size in GRIDS:
        x = np.arange(-size // 4, 3 * size // 4) * (2 / size)
        beyond = (abs(x - 0.5) - 0.5) / OVERHANG
        held, weights = beyond < 1, np.zeros(size, complex)
        weights[held] = factor(x[held]) * special.ndtr(FADE_SIGMAS * (1 - 2 * beyond[held]))
        taps = fft.fft(np.roll(weights, -size // 4), norm="forward")
        lags = np.flatnonzero(abs(taps) > LEAST_TAP)
        if (reach := int(np.minimum(lags, size - lags).max(initial=0))) < size // 3:
            break
    return taps[np.arange(-reach, reach + 1)]


@lru_cache(maxsize=8)
def _band(window: Window) -> np.ndarray | None:
    """The matrix that takes ROW points, and the kernel's reach on each side, to ROW points."""
    x = np.linspace(0, 1, 256)
    wanted = shape(window, x)
    for reach in WINDOW_REACHES:
        waves = np.exp(-1j * np.pi * np.outer(x, np.arange(-reach, reach + 1)))
        taps = np.linalg.lstsq(waves, wanted, rcond=1e-6)[0]
        if abs(waves @ taps - wanted).max() < WINDOW_ERROR * wanted.max():
            columns = [np.pad(taps, (row, ROW - 1 - row)) for row in range(ROW)]
            return np.stack(columns, axis=1).astype(np.complex64)
    return None


def _rows(values: np.ndarray, length: int, step: int) -> np.ndarray:
    """Overlapping rows, as a view."""
    count, size = (values.size - length) // step + 1, values.itemsize
    return np.ndarray((count, length), values.dtype, values, 0, (step * size, size))


def _stretch(spectrum: np.ndarray, start: int, stop: int) -> np.ndarray:
    """A range of points. Beyond its ends, the spectrum of a real signal is its own mirror image."""
    last = spectrum.size - 1
    if start >= 0 and stop <= spectrum.size:
        return spectrum[start:stop]
    points = np.r_[start:0, spectrum.size : stop] % (2 * last)
    outside = spectrum[np.minimum(points, 2 * last - points)]
    np.conjugate(outside, out=outside, where=points > last)
    before, after = np.split(outside, [max(-start, 0)])
    return np.concatenate([before, spectrum[max(start, 0) : stop], after])
