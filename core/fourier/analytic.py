"""Multiplying all frequencies of a real signal by one complex factor that changes slowly."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ..blocks import BLOCK, in_blocks
from ..settings import Window
from .transform import transform
from .turns import unit_phasors

ROW = 128  # samples, over which the factor is a straight line


def quadrature(signal: np.ndarray) -> np.ndarray:
    """The Hilbert transform: every tone a quarter of a turn later."""
    spectrum = transform(signal, Window("none"), 0)
    spectrum *= -1j
    return fft.irfft(spectrum, signal.size, overwrite_x=True)


def modulated(signal: np.ndarray, factor: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Re(analytic signal · factor), in single precision. `factor` takes shares of the length."""
    result, size = quadrature(signal), signal.size
    edges = factor(np.arange(0, size + ROW, ROW) / size).astype(np.complex64)
    ramp = np.arange(ROW, dtype=np.float32) / ROW
    offset = np.float32(signal.mean())

    def work(a: int, b: int) -> None:
        part = edges[a // ROW : -(-b // ROW) + 1]
        real, imaginary = (
            (x[:-1, None] + np.diff(x)[:, None] * ramp).ravel()[: b - a]
            for x in (part.real, part.imag)
        )
        result[a:b] = (signal[a:b].astype(np.float32) - offset) * real - result[a:b] * imaginary

    in_blocks(work, 0, size, BLOCK)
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
