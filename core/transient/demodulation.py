"""A transient with the drift and the modulation that its ions share taken out.

This is demodulation, as by Guan, Wahl and Marshall (1993). The time axis is left alone.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from ..acquisition import Acquisition
from ..fourier.analytic import modulated, tones
from ..fourier.local import around
from ..fourier.reweight import softened, times, windowed
from ..fourier.transform import transform
from ..fourier.windows import BARE, HALF_HANN
from ..numerics.columns import Columns
from ..settings import Window
from .clipping import is_clipped
from .envelope import Envelope
from .interference import NO_INTERFERENCE, Interference

RESTORED_POINTS = 432  # from so far off, a drift or a sideband can have been moved


@dataclass(frozen=True)
class Pickup(Columns):
    """Electronic pick-up: tones that neither drift nor decay."""

    amplitude: np.ndarray  # complex, in counts
    u: np.ndarray  # frequency / SW_h
    sure: np.ndarray  # no ion could look like it


@dataclass(frozen=True)
class Correction:
    """The division by the envelope's drift and modulation.

    Pick-up is subtracted before it and added back after it, or it would be given the ions' drift.
    """

    envelope: Envelope
    pickup: Pickup

    def of_samples(self, head: np.ndarray, share: float) -> np.ndarray:
        """Correct the first `share` of the transient."""
        if not len(self.pickup):
            return modulated(head, lambda time: self._factor(share * time))
        pickup = self._pickup(head.size)
        ions = np.subtract(head, pickup, dtype=np.float32, casting="unsafe")
        pickup += modulated(ions, lambda time: self._factor(share * time))
        return pickup

    def of_spectrum(self, bare: np.ndarray) -> np.ndarray:
        """The same, on a spectrum with one zero fill and no window."""
        if not len(self.pickup):
            return times(bare, self._factor)
        pickup = transform(self._pickup(bare.size - 1), BARE)
        pickup += times(bare - pickup, self._factor)
        return pickup

    def _factor(self, time: np.ndarray) -> np.ndarray:
        return 1 / self.envelope.disturbance(time)

    def _pickup(self, samples: int) -> np.ndarray:
        return tones(self.pickup.amplitude, self.pickup.u * samples / 2, samples)


@dataclass(frozen=True)
class Signal:
    """A transient, in counts, with its complex spectrum and the correction that this has had."""

    acquisition: Acquisition
    raw: np.ndarray  # the transient as it was recorded, less any bursts and spikes
    spectrum: np.ndarray  # complex, half-Hann, one zero fill
    bare: np.ndarray  # the same without apodization
    clipped: bool = False
    envelope: Envelope | None = None
    correction: Correction | None = None  # that the spectra have had
    interference: Interference = NO_INTERFERENCE

    @classmethod
    def of(cls, transient: np.ndarray, acquisition: Acquisition, clipped: bool = False) -> "Signal":
        """The transient as it is."""
        bare = transform(transient, BARE)
        return cls(acquisition, transient, softened(bare), bare, clipped or is_clipped(transient))

    @property
    def pickup_u(self) -> np.ndarray:
        """The sorted frequencies, over SW_h, of tones that surely have no share in the drift."""
        pickup = self.correction.pickup if self.correction else None
        return np.zeros(0) if pickup is None else np.sort(pickup.u[pickup.sure])

    @property
    def corrected(self) -> bool:
        return self.correction is not None

    @cached_property
    def transient(self) -> np.ndarray:
        """The corrected samples. Most spectra are made without them."""
        return self.correction.of_samples(self.raw, 1) if self.correction else self.raw

    def head(self, samples: int) -> np.ndarray:
        """The first `samples` of the corrected transient."""
        head = self.raw[:samples]
        return (
            self.correction.of_samples(head, samples / self.raw.size) if self.correction else head
        )

    def under(self, window: Window, aside: float = 0.0) -> np.ndarray:
        """The complex spectrum, `aside` points above each of its own. It must not be written to."""
        if window == HALF_HANN and not aside:
            return self.spectrum
        if (found := windowed(self.bare, window, aside)) is not None:
            return found
        steps = aside.as_integer_ratio()[1]
        finer = transform(self.transient, window, steps.bit_length())
        return np.r_[finer[round(aside * steps) :: steps], finer[-1]][: self.bare.size]

    def raw_around(self, points: np.ndarray, reach: int) -> np.ndarray:
        """The uncorrected spectrum of the ions, one row for each of `points`, ± `reach` points."""
        if not self.correction:
            return around(self.spectrum, points, reach)
        wide = reach + RESTORED_POINTS
        time = np.r_[np.arange(wide + wide // 2), np.zeros(wide - wide // 2)].clip(0, wide) / wide
        signal = fft.ifft(around(self.spectrum, points, wide)[:, :-1])
        signal *= self.correction.envelope.disturbance(time)
        return fft.fft(signal)[:, wide - reach : wide + reach + 1]


def demodulate(signal: Signal, envelope: Envelope, pickup: Pickup) -> Signal:
    """Divide the ions' signal by the drift and the modulation of `envelope`."""
    correction = Correction(envelope, pickup)
    bare = correction.of_spectrum(signal.bare)
    return replace(
        signal, spectrum=softened(bare), bare=bare, envelope=envelope, correction=correction
    )
