"""The spectrum of a transient under further weights, from the spectrum that is at hand.

A factor along the transient is a convolution along its spectrum. With one zero fill, the factor may
be anything over the zeros, so a smooth one has a short kernel, which costs less than a transform.
Only positive frequencies are convolved: a complex factor acts on the analytic signal.
"""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from scipy import fft, special

from ..numerics.blocks import BLOCK, in_blocks
from ..numerics.buffers import empty
from ..settings import Window
from .local import overlapping
from .windows import BARE, shape

Factor = Callable[[np.ndarray], np.ndarray]  # takes shares of the transient

SHORT_REACHES = (3, 4, 6, 8, 12, 16)  # points; a longer kernel is quicker through short transforms
SHORT_ERROR = 1.5e-4  # of its greatest value, by which such a kernel may miss its factor
SHORT_GAIN = 30.0  # the most that it may do over the zeros, where it acts on rounding errors
ROW = 16  # points that one row of a banded matrix product gives
OVERHANG = 0.07  # of the transient, beyond each end, over which a factor fades out
FADE_SIGMAS = 4.2  # on each side of the fade's middle
LEAST_TAP = 1e-5  # lower ones are left out
GRIDS = (1 << 10, 1 << 12, 1 << 14, 1 << 16)  # samples of a factor, until they hold its kernel
PIECE_REACHES, SHORTEST_PIECE = 8, 4096  # the points of one short transform

_TIME = np.sin(np.linspace(0, np.pi / 2, 96)) ** 2  # dense at the ends, where a fit errs most


def softened(bare: np.ndarray) -> np.ndarray:
    """The half-Hann spectrum, from the one without a window. Its kernel is ¼, ½, ¼."""
    result = empty(bare.size, bare.dtype)

    def work(a: int, b: int) -> None:
        part = _mirrored_range(bare, a - 1, b + 1).view(np.float32)
        pairs, out = part[:-2] + part[2:], result[a:b].view(np.float32)
        np.add(pairs[:-2], pairs[2:], out=out)
        out *= 0.25

    in_blocks(work, 0, bare.size)
    return result


def windowed(bare: np.ndarray, window: Window, aside: float = 0.0) -> np.ndarray | None:
    """The spectrum under `window`, `aside` points further up. None if that has no short kernel."""
    if window == BARE and not aside:
        return bare
    taps = _window_taps(window, aside)
    return None if taps is None else _by_products(bare, taps)


def times(spectrum: np.ndarray, factor: Factor) -> np.ndarray:
    """The spectrum of the signal times `factor`, which must hold a little beyond its ends."""
    taps = _short_taps(factor(_TIME))
    return _by_transforms(spectrum, _taps(factor)) if taps is None else _by_products(spectrum, taps)


def _by_products(spectrum: np.ndarray, taps: np.ndarray) -> np.ndarray:
    reach, band = taps.size // 2, _band(taps)
    result = empty(-(-spectrum.size // ROW) * ROW, np.complex64)

    def work(a: int, b: int) -> None:
        rows = overlapping(_mirrored_range(spectrum, a - reach, b + reach), len(band), ROW)
        np.matmul(rows.copy(), band, out=result[a:b].reshape(-1, ROW))

    in_blocks(work, 0, result.size, BLOCK // 4)
    return result[: spectrum.size]


def _band(taps: np.ndarray) -> np.ndarray:
    """The matrix that takes a row, and the kernel's reach on each side, to that row."""
    band = np.zeros((taps.size + ROW - 1, ROW), np.complex64)
    band[np.arange(taps.size)[:, None] + np.arange(ROW), np.arange(ROW)] = taps[::-1, None]
    return band


def _by_transforms(spectrum: np.ndarray, taps: np.ndarray) -> np.ndarray:
    reach = taps.size // 2
    piece = max(1 << (PIECE_REACHES * reach).bit_length(), SHORTEST_PIECE)
    step, response = piece - 2 * reach, fft.fft(taps, piece).astype(np.complex64)
    result = empty(-(-spectrum.size // step) * step, np.complex64)

    def work(a: int, b: int) -> None:
        rows = fft.fft(overlapping(_mirrored_range(spectrum, a - reach, b + reach), piece, step))
        rows *= response
        result[a:b].reshape(-1, step)[:] = fft.ifft(rows, overwrite_x=True)[:, 2 * reach :]

    in_blocks(work, 0, result.size, max(BLOCK // piece, 4) * step)
    return result[: spectrum.size]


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


@lru_cache(maxsize=16)
def _window_taps(window: Window, aside: float) -> np.ndarray | None:
    return _short_taps(shape(window, _TIME) * np.exp(-1j * np.pi * aside * _TIME))


def _short_taps(wanted: np.ndarray) -> np.ndarray | None:
    """The shortest kernel whose factor is as `wanted` at _TIME, whatever it is over the zeros."""
    for reach in SHORT_REACHES:
        waves, inverse = _waves(reach)
        taps, largest = inverse @ wanted, abs(wanted).max()
        if abs(waves @ taps - wanted).max() < SHORT_ERROR * largest:
            return taps if abs(taps).sum() < SHORT_GAIN * largest else None
    return None


@cache
def _waves(reach: int) -> tuple[np.ndarray, np.ndarray]:
    waves = np.exp(1j * np.pi * np.outer(_TIME, np.arange(-reach, reach + 1)))
    return waves, np.linalg.pinv(waves, 1e-6)


def _mirrored_range(spectrum: np.ndarray, start: int, stop: int) -> np.ndarray:
    """A range of points. Beyond its ends, the spectrum of a real signal is its own mirror image."""
    last = spectrum.size - 1
    if start >= 0 and stop <= spectrum.size:
        return spectrum[start:stop]
    before = np.arange(start, 0)
    points = np.concatenate([before, np.arange(spectrum.size, stop)]) % (2 * last)
    outside = spectrum[np.minimum(points, 2 * last - points)]
    np.conjugate(outside, out=outside, where=points > last)
    inside = spectrum[max(start, 0) : stop]
    return np.concatenate([outside[: before.size], inside, outside[before.size :]])
