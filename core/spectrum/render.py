"""The spectrum that is written, with its peak list and its gains."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..fourier.transform import transform
from ..fourier.windows import HALF_HANN, noise_gain
from ..lines.survey import Survey
from ..phasing.function import PhaseFunction, absorption, factors
from ..settings import Settings, Window
from .baseline import add_stretched
from .gains import Gains, measure_gains
from .peaks import absorption_peaks, magnitude_peaks
from .phased import phase


@dataclass(frozen=True)
class Spectrum:
    absorption: bool
    values: np.ndarray  # float32; point k is at k · SW_h / (size − 1) hertz
    peaks: np.ndarray  # of table.PEAK, by rising m/z
    gains: Gains | None
    unresolved: int  # peaks that are whole isotope clusters
    overlapping: bool  # the isotopes of some cluster are not resolved, or only partly
    clipped: bool
    phid: np.ndarray | None  # the phased transient, if it was asked for


def render(seen: Survey, function: PhaseFunction | None, settings: Settings) -> Spectrum:
    """Make the spectrum under `function`, or the magnitude spectrum if there is none."""
    window, zero_fill = settings.taper, settings.zero_fill
    # Peaks and baseline are always measured at one zero fill, which holds all the information.
    spectrum = seen.spectrum if window == HALF_HANN else transform(seen.transient, window)
    finest = transform(seen.transient, window, zero_fill) if zero_fill > 1 else spectrum
    if function is None:
        peaks, gains = magnitude_peaks(seen, spectrum, seen.noise.scaled(noise_gain(window))), None
        values = np.abs(finest)
    else:
        phased = phase(seen, function, window, spectrum)
        peaks = absorption_peaks(phased)
        gains = measure_gains(phased, peaks.table, settings.baseline)
        values = _values(phased.flat if settings.baseline else None, spectrum, finest, function)
    overlapping = bool(len(seen.unresolved.clusters) or seen.unresolved.timed)
    values = values if zero_fill else values[::2]
    phid = phased_transient(seen.transient, function) if function and settings.phid else None
    return Spectrum(
        bool(function), values, peaks.table, gains, peaks.whole, overlapping, seen.clipped, phid
    )


def _values(
    flat: np.ndarray | None, spectrum: np.ndarray, finest: np.ndarray, function: PhaseFunction
) -> np.ndarray:
    if flat is not None and finest is spectrum:
        return flat
    values = absorption(finest, function)
    if flat is not None:
        add_stretched(values, flat - absorption(spectrum, function))
    return values


def phased_transient(transient: np.ndarray, function: PhaseFunction) -> np.ndarray:
    """The `phid` of Qi and co-workers (2012): its plain transform is the phased spectrum."""
    spectrum = transform(transient, Window("none"))
    spectrum *= factors(function, spectrum.size, 0, spectrum.size)
    return fft.irfft(spectrum, 2 * transient.size)[: transient.size]
