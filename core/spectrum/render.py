"""The spectrum that is written, with its peak list and its gains."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..blocks import aside
from ..fourier.transform import transform
from ..fourier.windows import BARE, HALF_HANN, is_sharp, noise_gain
from ..lines.envelope import Envelope
from ..lines.survey import Survey
from ..lines.symmetry import typical_skew
from ..phasing.function import PhaseFunction, absorption, factors
from ..settings import AUTO, Settings, Window
from .auto import chosen_window, gentler_window
from .baseline import add_stretched
from .gains import Gains, measure_gains
from .peaks import Found, absorption_peaks, find_peaks, magnitude_peaks
from .phased import Phased, phase, sharpen


@dataclass(frozen=True)
class Spectrum:
    absorption: bool
    window: Window
    values: np.ndarray  # float32; point k is at k · SW_h / (size − 1) hertz
    peaks: np.ndarray  # of table.PEAK, by rising m/z
    gains: Gains | None
    unresolved: int  # peaks that are whole isotope clusters
    overlapping: bool  # the isotopes of some cluster are not resolved, or only partly
    clipped: bool
    envelope: Envelope | None
    corrected: bool  # the envelope's drift or modulation was taken out
    skew_turns: float  # how lopsided the peaks still are
    phid: np.ndarray | None  # the phased transient, if it was asked for


def render(
    seen: Survey, function: PhaseFunction | None, settings: Settings, with_gains: bool = True
) -> Spectrum:
    """Make the spectrum under `function`, or the magnitude spectrum if there is none."""
    window, zero_fill = (
        chosen_window(settings, seen.lines if function else None),
        settings.zero_fill,
    )
    if function is None:
        spectrum, gains = seen.signal.under(window), None
        peaks = magnitude_peaks(seen, spectrum, seen.noise.scaled(noise_gain(window)))
        values = np.abs(seen.signal.under(window, zero_fill) if zero_fill > 1 else spectrum)
    else:
        # Peaks and baseline are always measured at one zero fill, which holds all the information.
        phased, found = _phased(seen, function, window, settings.min_snr)
        if settings.window == AUTO and (gentler := gentler_window(phased)):
            del phased
            phased, found = _phased(seen, function, window := gentler, settings.min_snr)
        peaks = absorption_peaks(phased, found)
        gains = measure_gains(phased, peaks.table, settings.baseline) if with_gains else None
        values = _values(phased, settings)
    return Spectrum(
        absorption=bool(function),
        window=window,
        values=values if zero_fill else values[::2],
        peaks=peaks.table[peaks.table["snr"] >= (settings.min_snr or -np.inf)],
        gains=gains,
        unresolved=peaks.whole,
        overlapping=bool(len(seen.unresolved.clusters) or seen.unresolved.timed),
        clipped=seen.clipped,
        envelope=seen.signal.envelope,
        corrected=seen.signal.corrected,
        skew_turns=typical_skew(seen.lines),
        phid=phased_transient(seen.signal.transient, function)
        if function and settings.phid
        else None,
    )


def _phased(
    seen: Survey, function: PhaseFunction, window: Window, min_snr: float | None
) -> tuple[Phased, Found]:
    """Under a window that has more lobes than the half-Hann, peaks are found under that."""
    if not is_sharp(window):
        phased = phase(seen, function, window, seen.signal.under(window), min_snr)
        return phased, find_peaks(phased)
    transforming = aside(lambda: seen.signal.under(window))
    found = find_peaks(soft := phase(seen, function, HALF_HANN, seen.spectrum, min_snr))
    return sharpen(soft, window, transforming()), found


def _values(phased: Phased, settings: Settings) -> np.ndarray:
    spectrum, function = phased.spectrum, phased.function
    if settings.zero_fill <= 1:
        return phased.flat if settings.baseline else absorption(spectrum, function)
    values = absorption(phased.seen.signal.under(phased.window, settings.zero_fill), function)
    if settings.baseline:
        add_stretched(values, phased.flat - absorption(spectrum, function))
    return values


def phased_transient(transient: np.ndarray, function: PhaseFunction) -> np.ndarray:
    """The `phid` of Qi and co-workers (2012): its plain transform is the phased spectrum."""
    spectrum = transform(transient, BARE)
    spectrum *= factors(function, spectrum.size, 0, spectrum.size)
    return fft.irfft(spectrum, 2 * transient.size)[: transient.size]
