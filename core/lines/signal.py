"""A transient with the drift and the modulation that its ions share taken out.

This is demodulation, as by Guan, Wahl and Marshall (1993). The time axis is left alone.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import fft

from ..acquisition import Acquisition
from ..blocks import aside
from ..fourier.analytic import modulated, tones
from ..fourier.local import around
from ..fourier.noise import Noise
from ..fourier.transform import transform
from ..fourier.windows import HALF_HANN
from .detection import detect
from .envelope import Envelope, measure_envelope
from .pickup import steady_tones
from .table import Lines
from .traces import follow_lines

RESTORED_POINTS = 432  # from so far off, a drift or a sideband can have been moved


@dataclass(frozen=True)
class Signal:
    acquisition: Acquisition
    transient: np.ndarray
    spectrum: np.ndarray  # complex, half-Hann, one zero fill
    raw: np.ndarray  # the transient as it was recorded
    envelope: Envelope | None = None
    steady_u: np.ndarray = field(default_factory=lambda: np.zeros(0))  # surely without the drift
    detected: tuple[Lines, Noise] | None = None  # in `spectrum`, if that has been done

    @classmethod
    def of(cls, transient: np.ndarray, acquisition: Acquisition) -> "Signal":
        """The transient as it is."""
        spectrum = transform(transient, HALF_HANN)
        return cls(acquisition, transient, spectrum, transient)

    @property
    def corrected(self) -> bool:
        return self.transient is not self.raw

    def raw_around(self, points: np.ndarray, reach: int) -> np.ndarray:
        """The ions near `points` as the recorded transient's spectrum has them."""
        if not (self.corrected and self.envelope):
            return around(self.spectrum, points, reach)
        wide = reach + RESTORED_POINTS
        time = np.r_[np.arange(wide + wide // 2), np.zeros(wide - wide // 2)].clip(0, wide) / wide
        signal = fft.ifft(around(self.spectrum, points, wide)[:, :-1])
        signal *= self.envelope.disturbance(time)
        return fft.fft(signal)[:, wide - reach : wide + reach + 1]


def steadied(transient: np.ndarray, acquisition: Acquisition, correct: bool = True) -> Signal:
    """Measure the shared envelope, and take out those of its parts that are borne out."""
    spectrum = transform(transient, HALF_HANN)
    detecting = aside(partial(detect, spectrum, acquisition))
    envelope = measure_envelope(follow_lines(transient, spectrum, acquisition))
    detected = detecting()
    if not (correct and envelope and (envelope.removes_drift or envelope.modulations)):
        return Signal(acquisition, transient, spectrum, transient, envelope, detected=detected)
    # Pick-up shares nothing with the ions. It steps aside, or it would be given their drift.
    amplitude, u, sure = steady_tones(spectrum, detected[0], acquisition, envelope)
    del spectrum, detecting  # it is twice the size of the transient
    ions = transient
    if u.size:
        ions = tones(amplitude, u * transient.size / 2, transient.size)
        np.subtract(transient, ions, out=ions, casting="unsafe")
    steady = modulated(ions, lambda time: 1 / envelope.disturbance(time))
    if u.size:
        np.subtract(transient, ions, out=ions, casting="unsafe")
        steady += ions
    del ions
    corrected = transform(steady, HALF_HANN)
    return Signal(acquisition, steady, corrected, transient, envelope, np.sort(u[sure]))
