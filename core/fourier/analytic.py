"""Multiplying all frequencies of a real signal by one complex factor that changes slowly."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import fft

from ..numerics.blocks import in_blocks
from .turns import unit_phasors

ROW = 128  # samples, over which the factor is a straight line
PIECE, MARGIN = 5 << 12, 1 << 11  # samples of one short transform, and of its overlap on each side
PIECES = 8  # that are transformed side by side
TAPER = 8.0  # Kaiser's β: the filter is true to 2e-4, from 0.13% to 99.87% of the bandwidth


@cache
def _quarter_turn() -> np.ndarray:
    """The spectrum of a Hilbert filter that reaches no further than the margin."""
    lag = np.arange(-MARGIN, MARGIN + 1)
    taps = np.zeros(PIECE)
    taps[lag] = lag % 2 * 2 / (np.pi * np.where(lag, lag, 1)) * np.kaiser(lag.size, TAPER)
    return fft.rfft(taps).astype(np.complex64)


def modulated(signal: np.ndarray, factor: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Re(analytic signal · factor), in single precision. `factor` takes shares of the length."""
    size, step, offset = signal.size, PIECE - 2 * MARGIN, np.float32(signal.mean())
    edges = factor(np.arange(0, size + ROW, ROW) / size).astype(np.complex64)
    ramp = np.stack([np.ones(ROW), np.arange(ROW) / ROW], dtype=np.float32)
    result = np.empty(size, np.float32)

    def work(a: int, b: int) -> None:
        padded = np.zeros(-(-(b - a) // step) * step + 2 * MARGIN, np.float32)
        first, end = max(a - MARGIN, 0), min(b + MARGIN, size)
        filled = padded[first - a + MARGIN : end - a + MARGIN]
        np.subtract(signal[first:end], offset, out=filled, dtype=np.float32, casting="unsafe")
        spectra = fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, PIECE)[::step])
        spectra *= _quarter_turn()
        later = fft.irfft(spectra, overwrite_x=True)[:, MARGIN:-MARGIN].ravel()[: b - a]
        part = edges[a // ROW : -(-b // ROW) + 1]
        real, imaginary = (
            (np.stack([x[:-1], np.diff(x)], axis=1) @ ramp).ravel()[: b - a]
            for x in (part.real, part.imag)
        )
        result[a:b] = padded[MARGIN : MARGIN + b - a] * real - later * imaginary

    in_blocks(work, 0, size, PIECES * step)
    return result


def tones(amplitude: np.ndarray, cycles: np.ndarray, size: int) -> np.ndarray:
    """The real sum of steady tones, with so many cycles in `size` samples."""
    width = 1 << (size.bit_length() // 2)
    coarse = amplitude.astype("c8") * unit_phasors(
        np.outer(np.arange(0, size, width) / size, cycles)
    )
    fine = unit_phasors(np.outer(cycles, np.arange(width) / size))
    both = np.hstack([coarse.real, -coarse.imag]) @ np.vstack([fine.real, fine.imag])
    return both.ravel()[:size]
