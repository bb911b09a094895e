"""The one line shape: a damped tone, under any apodization.

A peak at `position`, in points of a spectrum with one zero fill, is the signal
amplitude · exp((−decay + iπ · position) · t), with t as a share of the transient. Its spectrum is
a Lorentzian that the apodization and the transient's end have shaped. The amplitude is complex,
and is the height that the peak would have with no decay and no apodization.

Seen from its nearest point the signal is smooth, so its values at a few times describe it. A
matrix takes those to the spectrum. Another apodization is only another matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from ..fourier.local import around

TIMES = 20  # that describe a signal to 1e-4, up to MOST_DECAY and a few points from its centre
MOST_DECAY = 36.0  # e-foldings
STEPS = 1024  # in a transient, of the integral over the apodization
UNDAMPED_FWHM = 1.2  # points

Weight = Callable[[np.ndarray], np.ndarray]  # takes shares of the transient


def fwhm(decay: np.ndarray) -> np.ndarray:
    """Of an absorption peak without apodization, in points, to within a tenth."""
    return np.hypot(UNDAMPED_FWHM, 2 / np.pi * decay)


@dataclass(frozen=True)
class LineShape:
    """The spectra of peaks under one apodization."""

    time: np.ndarray
    offsets: np.ndarray  # in points from a peak's centre, evenly spaced
    matrix: np.ndarray  # time, offset

    @classmethod
    def of(cls, weight: Weight, reach: int, per_point: int = 1, end: float = 1.0) -> "LineShape":
        """Up to `reach` points on each side. With an `end` above 1, the signal is continued."""
        nodes, t = chebyshev.chebpts1(TIMES), (np.arange(round(STEPS * end)) + 0.5) / STEPS
        basis = chebyshev.chebvander(2 * t / end - 1, TIMES - 1)
        basis = basis @ np.linalg.inv(chebyshev.chebvander(nodes, TIMES - 1))
        columns = np.arange(-reach * per_point, reach * per_point + 1)
        sums = fft.fft(basis.T * weight(t) / STEPS, 4 * STEPS * per_point)[:, 2 * columns]
        offsets = columns / per_point
        matrix = sums * np.exp(-0.5j * np.pi * offsets / STEPS)
        return cls((end * (nodes + 1) / 2).astype("f4"), offsets, matrix.astype(np.complex64))

    def signals(self, decay: np.ndarray, aside: np.ndarray) -> np.ndarray:
        """Those of unit peaks that stand `aside` points above their centres."""
        fade = np.exp(np.outer(-decay.astype("f4"), self.time))
        angle = np.outer((np.pi * aside).astype("f4"), self.time)
        signals = np.empty(fade.shape, np.complex64)
        signals.real, signals.imag = fade * np.cos(angle), fade * np.sin(angle)
        return signals

    def spectra(
        self, amplitude: np.ndarray, decay: np.ndarray, aside: np.ndarray, inner: int | None = None
    ) -> np.ndarray:
        """One row for each peak, at `offsets`, or only at so many `inner` ones on each side."""
        cut = 0 if inner is None else self.offsets.size // 2 - inner
        signals = self.signals(decay, aside) * amplitude.astype(np.complex64)[:, None]
        return signals @ self.matrix[:, cut : self.offsets.size - cut]

    def read(self, bare: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The data near each centre, such that conj(signals) · these is their apodized overlap.

        `bare` is the complex spectrum without a window. The apodization must start and end at 0.
        """
        return around(bare, centre, self.offsets.size // 2) @ (self.matrix.conj().T / 2)

    def heights(self, decay: np.ndarray) -> np.ndarray:
        """Of unit peaks, at their apex."""
        apex = self.matrix[:, self.offsets.size // 2].real
        return np.exp(np.outer(-decay.astype("f4"), self.time)) @ apex
