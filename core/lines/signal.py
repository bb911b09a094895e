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
from .table import Lines
from .traces import Tones, best_tones, cut, follow_lines

MOST_STEADY = 400  # lines that are looked at as possible pick-up, the tallest first
STEADY_DECAY, STEADY_SIGMAS = 0.8, 3.0  # e-foldings; generous, since drifting ions sweep past it
LIKELY_GAIN = 2.0  # of χ² over an ion; a tone that gains less is not much harmed by the drift
RESTORED_POINTS = 432  # from so far off, a drift or a sideband can have been moved
SURE_RATIO = (
    1.03  # of its height as a tone to that as an ion: a slight drift need not be everyone's
)
PICKUP_TRIALS = np.array([-1.5, 1.5])  # points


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


def steady_tones(
    spectrum: np.ndarray, lines: Lines, acquisition: Acquisition, envelope: Envelope
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lines that fit a steady tone better than the envelope: amplitude, u, and if surely so."""
    size = spectrum.size - 1
    lines = lines[abs(lines.decay) < STEADY_DECAY + STEADY_SIGMAS * lines.decay_sigma]
    lines = lines[np.argsort(-lines.height)[:MOST_STEADY]]
    points = np.rint(lines.u * size).astype(np.intp)
    time, values = cut(spectrum, points, acquisition)
    reach = abs(np.gradient(envelope.phase(time), time)).max() / np.pi + PICKUP_TRIALS[-1]
    as_ion = np.maximum(
        *(
            best_tones(values, time, each / np.linalg.norm(each), np.arange(-reach, reach, 0.25))[1]
            for each in envelope.disturbance(time) * np.exp(-np.outer([envelope.decay, 0], time))
        )
    )
    found = Tones.of(values, time, PICKUP_TRIALS)
    steady, sure = found.are_steady(as_ion, LIKELY_GAIN), found.are_steady(SURE_RATIO * as_ion)
    return 2 / size * found.mean[steady], (points + found.frequency)[steady] / size, sure[steady]
