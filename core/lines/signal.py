"""A transient with the drift and the modulation that its ions share taken out.

This is demodulation, as by Guan, Wahl and Marshall (1993). The time axis is left alone.
"""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy import fft

from ..acquisition import Acquisition
from ..blocks import aside
from ..fourier.analytic import modulated, tones
from ..fourier.local import around
from ..fourier.noise import Noise
from ..fourier.reweight import softened, times, windowed
from ..fourier.transform import transform
from ..fourier.windows import BARE, HALF_HANN
from ..settings import Window
from .detection import detect
from .envelope import Envelope, measure_envelope
from .pickup import steady_tones
from .table import Lines
from .traces import follow_lines

RESTORED_POINTS = 432  # from so far off, a drift or a sideband can have been moved


@dataclass(frozen=True)
class Correction:
    """Pick-up shares nothing with the ions. It steps aside, or it would be given their drift."""

    envelope: Envelope
    amplitude: np.ndarray  # of each tone of pick-up
    u: np.ndarray

    def of_samples(self, head: np.ndarray, share: float) -> np.ndarray:
        """Correct the first `share` of the transient."""
        if not self.u.size:
            return modulated(head, lambda time: self._factor(share * time))
        pickup = self._pickup(head.size)
        ions = np.subtract(head, pickup, dtype=np.float32, casting="unsafe")
        pickup += modulated(ions, lambda time: self._factor(share * time))
        return pickup

    def of_spectrum(self, spectrum: np.ndarray, window: Window) -> np.ndarray:
        """The same, on a spectrum with one zero fill, which is used up."""
        if not self.u.size:
            return times(spectrum, self._factor)
        pickup = transform(self._pickup(spectrum.size - 1), window)
        spectrum -= pickup
        pickup += times(spectrum, self._factor)
        return pickup

    def _factor(self, time: np.ndarray) -> np.ndarray:
        return 1 / self.envelope.disturbance(time)

    def _pickup(self, samples: int) -> np.ndarray:
        return tones(self.amplitude, self.u * samples / 2, samples)


@dataclass(frozen=True)
class Signal:
    acquisition: Acquisition
    raw: np.ndarray  # the transient as it was recorded
    spectrum: np.ndarray  # complex, half-Hann, one zero fill
    bare: np.ndarray | None = None  # the same without a window, if a sharp one is to follow
    envelope: Envelope | None = None
    correction: Correction | None = None  # that the spectra have had
    steady_u: np.ndarray = field(default_factory=lambda: np.zeros(0))  # surely without the drift
    detected: tuple[Lines, Noise] | None = None  # in `spectrum`, if that has been done

    @classmethod
    def of(cls, transient: np.ndarray, acquisition: Acquisition) -> "Signal":
        """The transient as it is."""
        return cls(acquisition, transient, transform(transient, HALF_HANN))

    @property
    def corrected(self) -> bool:
        return self.correction is not None

    @cached_property
    def transient(self) -> np.ndarray:
        """The corrected samples. Most spectra are made without them."""
        return self.correction.of_samples(self.raw, 1) if self.correction else self.raw

    def head(self, samples: int) -> np.ndarray:
        """The first of them."""
        head = self.raw[:samples]
        return (
            self.correction.of_samples(head, samples / self.raw.size) if self.correction else head
        )

    def under(
        self, window: Window, zero_fill: int = 1, only: np.ndarray | None = None
    ) -> np.ndarray:
        """The complex spectrum, which must not be written to. `only` is as for `windowed`."""
        if zero_fill == 1 and window == HALF_HANN:
            return self.spectrum
        found = None
        if zero_fill == 1 and self.bare is not None:
            found = windowed(self.bare, window, only)
        return transform(self.transient, window, zero_fill) if found is None else found

    def raw_around(self, points: np.ndarray, reach: int) -> np.ndarray:
        """The ions near `points` as the recorded transient's spectrum has them."""
        if not self.correction:
            return around(self.spectrum, points, reach)
        wide = reach + RESTORED_POINTS
        time = np.r_[np.arange(wide + wide // 2), np.zeros(wide - wide // 2)].clip(0, wide) / wide
        signal = fft.ifft(around(self.spectrum, points, wide)[:, :-1])
        signal *= self.correction.envelope.disturbance(time)
        return fft.fft(signal)[:, wide - reach : wide + reach + 1]


def steadied(
    transient: np.ndarray, acquisition: Acquisition, correct: bool = True, sharp: bool = False
) -> Signal:
    """Measure the shared envelope, and take out those of its parts that are borne out.

    Say if a `sharp` window is to follow: one transform then serves that too.
    """
    window = BARE if sharp else HALF_HANN
    first = transform(transient, window)
    spectrum = softened(first) if sharp else first
    detecting = aside(partial(detect, spectrum, acquisition))
    envelope = measure_envelope(follow_lines(transient, spectrum, acquisition))
    detected = detecting()
    if not (correct and envelope and (envelope.removes_drift or envelope.modulations)):
        bare = first if sharp else None
        return Signal(acquisition, transient, spectrum, bare, envelope, detected=detected)
    amplitude, u, sure = steady_tones(spectrum, detected[0], acquisition, envelope)
    del spectrum, detecting  # it is twice the size of the transient
    correction = Correction(envelope, amplitude, u)
    first = correction.of_spectrum(first, window)
    spectrum, bare = (softened(first), first) if sharp else (first, None)
    return Signal(acquisition, transient, spectrum, bare, envelope, correction, np.sort(u[sure]))
