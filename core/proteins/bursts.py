"""The burst with which an isotope cluster starts the transient.

All isotopes of a charge state leave the sweep in phase, and dephase within milliseconds. That first
burst has the phase of the cluster's centre of mass, whether or not the transient lasts until the
isotopes meet again in a beat. Its length gives the cluster's width.

A burst is looked at in a segment, the first 2^−halvings of the transient. Times are shares of that
segment, and frequencies are in radians per segment.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from ..fourier.local import around

SAMPLES = 32  # of the baseband signal in a segment
NODES = 80  # of the quadrature that limits a model to the band of the samples
OVERHANG = 1.12  # segments; the band limit spreads what follows the segment into it
MOST_HALVINGS = 7
SEEDS_AT_ONCE = 64  # bounds the memory
FLANK_WIDTHS = 1.85  # the RMS distance from the centre of the isotopes above 0.6% of the tallest


@dataclass(frozen=True)
class Segment:
    """The first part of a transient, and the matrices that give its samples near one frequency."""

    share: float  # of the transient
    reach: int  # points of the spectrum, on each side, that are read
    time: np.ndarray  # the nodes at which a model is to be evaluated
    from_spectrum: np.ndarray
    from_model: np.ndarray

    def samples(self, spectrum: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The signal around each of `points` of a half-Hann spectrum."""
        return around(spectrum, points, self.reach) @ self.from_spectrum

    def sigma(self, noise: np.ndarray) -> np.ndarray:
        """The noise of a sample, from that of the spectrum."""
        return noise * np.sqrt(8 / 3 * self.reach)


@cache
def segment(halvings: int) -> Segment:
    """The first 2^−halvings of a transient."""
    reach, share = SAMPLES << halvings, 0.5**halvings
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    end = min(OVERHANG, 1 / share)
    nodes, weights = (nodes + 1) * end / 2, weights * end / 2
    angle = np.pi * share * np.arange(-reach, reach + 1)
    to_time = np.exp(1j * np.outer(angle, np.arange(-2, SAMPLES) / SAMPLES)) / 2
    # The tails of lines further off are level or sloping across the band, and are left out.
    tails = np.linalg.qr((np.vander(angle, 2).T @ to_time).T)[0]
    to_time = to_time - (to_time @ tails.conj()) @ tails.T
    window = np.cos(np.pi / 2 * share * nodes) ** 2
    model = (share * weights * window)[:, None] * np.exp(-1j * np.outer(nodes, angle))
    return Segment(share, reach, nodes, to_time, model @ to_time)


def log_burst(x: np.ndarray, skew: np.ndarray | float) -> np.ndarray:
    """The logarithm of the signal of a Poisson pattern, `x` burst widths after its excitation."""
    y = np.clip(skew * x, -2.2, 2.2)  # the series holds this far, and the burst is over by then
    square = y * y
    return x * x * (square / 24 * (1 - square / 30) - 0.5 - 1j * y / 6 * (1 - square / 20))


def halvings_to_fit(spectrum: np.ndarray, points: np.ndarray) -> np.ndarray:
    """How often to halve the transient, so that the signal at each point fills half of the rest.

    The sum of a signal grows faster than that of the noise for as long as the signal lasts.
    """
    reach, found = 8 << MOST_HALVINGS, [np.zeros(0, np.intp)]
    durations = 4 << np.arange(MOST_HALVINGS + 1)  # in samples, of which `reach` span the transient
    for first in range(0, points.size, SEEDS_AT_ONCE):
        cut = around(spectrum, points[first : first + SEEDS_AT_ONCE], reach)[:, :-1]
        signal = fft.ifft(fft.ifftshift(cut, axes=1))[:, :reach]
        merit = abs(np.cumsum(signal, axis=1)[:, durations - 1]) / np.sqrt(durations)
        later = np.pad(merit, ((0, 0), (0, 2)))
        tops = (merit > later[:, 1:-1]) & (merit > later[:, 2:])
        tops &= merit > 0.4 * merit.max(axis=1, keepdims=True)
        found.append(np.maximum(MOST_HALVINGS - 1 - tops.argmax(axis=1), 0))
    return np.concatenate(found)
