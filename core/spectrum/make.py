"""The spectrum that is written, with its peak list and its gains."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..detection import Detection
from ..fourier.transform import transform
from ..fourier.windows import BARE, HALF_HANN, is_sharp, noise_gain
from ..numerics.blocks import aside
from ..peaks.symmetry import typical_skew
from ..phasing.function import PhaseFunction, absorption, factors
from ..settings import AUTO, Settings, Window
from ..transient.envelope import Envelope
from .auto import chosen_window, gentler_window
from .baseline import add_stretched
from .gains import Gains, measure_gains
from .peaks import Found, absorption_peaks, find_peaks, magnitude_peaks, points_read
from .phased import Phased, Sharpening, phase, sharpen_near

Taker = Callable[[np.ndarray, bool], object]  # takes a spectrum's values, and if it is absorption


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


def take_nothing(values: np.ndarray, absorption: bool) -> None:
    """The Taker for a spectrum that is not written."""


def make_spectrum(
    detected: Detection,
    function: PhaseFunction | None,
    settings: Settings,
    with_gains: bool = True,
    take: Taker = take_nothing,
) -> Spectrum:
    """Make the spectrum under `function`, or the magnitude spectrum if there is none.

    `take` gets the values as soon as they are final, so that they can be written meanwhile.
    """
    window, zero_fill = (
        chosen_window(settings, detected.lines if function else None),
        settings.zero_fill,
    )
    if function is None:
        spectrum, gains = detected.signal.under(window), None
        values = np.abs(detected.signal.under(window, zero_fill) if zero_fill > 1 else spectrum)
        take(values := values if zero_fill else values[::2], False)
        noise = detected.noise.scaled(noise_gain(window))
        peaks = magnitude_peaks(detected, spectrum, noise, settings.min_snr)
    else:
        # Peaks and baseline are always measured at one zero fill, which holds all the information.
        phased, found = _phased(detected, function, window, settings.min_snr)
        if settings.window == AUTO and (gentler := gentler_window(phased)):
            del phased
            phased, found = _phased(detected, function, window := gentler, settings.min_snr)
        take(values := _values(phased, settings), True)
        peaks = absorption_peaks(phased, found)
        gains = measure_gains(phased, peaks.table, settings.baseline) if with_gains else None
    phid = (
        phased_transient(detected.signal.transient, function)
        if function and settings.phid
        else None
    )
    return Spectrum(
        absorption=bool(function),
        window=window,
        values=values,
        peaks=_tall_enough(peaks.table, settings),
        gains=gains,
        unresolved=peaks.whole,
        overlapping=bool(len(detected.proteins.regions) or detected.proteins.barely_resolved),
        clipped=detected.signal.clipped,
        envelope=detected.signal.envelope,
        corrected=detected.signal.corrected,
        skew_turns=typical_skew(detected.lines),
        phid=phid,
    )


def list_peaks(
    detected: Detection, function: PhaseFunction | None, settings: Settings
) -> np.ndarray:
    """The peaks alone, for which a sharp window is only needed around them."""
    if not function or settings.window == AUTO or not is_sharp(Window.parse(settings.window)):
        centroids = Settings(window=settings.window, min_snr=settings.min_snr)
        return make_spectrum(detected, function, centroids, with_gains=False).peaks
    found = find_peaks(
        soft := phase(detected, function, HALF_HANN, detected.spectrum, settings.min_snr)
    )
    sharp = sharpen_near(soft, Window.parse(settings.window), *points_read(soft, found.profiles))
    return _tall_enough(absorption_peaks(sharp, found).table, settings)


def _tall_enough(peaks: np.ndarray, settings: Settings) -> np.ndarray:
    return peaks[peaks["snr"] >= (settings.min_snr or -np.inf)]


def _phased(
    detected: Detection, function: PhaseFunction, window: Window, min_snr: float | None
) -> tuple[Phased, Found]:
    """Under a window that has more lobes than the half-Hann, peaks are found under that."""
    if not is_sharp(window):
        phased = phase(detected, function, window, detected.signal.under(window), min_snr)
        return phased, find_peaks(phased)
    sharpening = aside(lambda: Sharpening.of(detected, function, window))
    found = find_peaks(soft := phase(detected, function, HALF_HANN, detected.spectrum, min_snr))
    return sharpening().applied_to(soft), found


def _values(phased: Phased, settings: Settings) -> np.ndarray:
    spectrum, function = phased.spectrum, phased.function
    if settings.zero_fill <= 1:
        values = phased.flat if settings.baseline else absorption(spectrum, function)
        return values if settings.zero_fill else values[::2]
    values = absorption(phased.detected.signal.under(phased.window, settings.zero_fill), function)
    if settings.baseline:
        add_stretched(values, phased.flat - absorption(spectrum, function))
    return values


def phased_transient(transient: np.ndarray, function: PhaseFunction) -> np.ndarray:
    """The `phid` of Qi and co-workers (2012): its plain transform is the phased spectrum."""
    spectrum = transform(transient, BARE)
    spectrum *= factors(function, spectrum.size, 0, spectrum.size)
    return fft.irfft(spectrum, 2 * transient.size)[: transient.size]
