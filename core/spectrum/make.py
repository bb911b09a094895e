"""The spectrum that is written, with its peak list and its gains."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..detection import Detection
from ..fourier.transform import transform
from ..fourier.windows import BARE
from ..phasing.function import PhaseFunction, factors
from ..settings import CONTINUED, Settings, Window
from ..transient.envelope import Envelope
from ..transient.interference import Interference
from .artefacts import ION
from .auto import chosen_window, magnitude_window
from .fitted import Fitted, fit_spectrum
from .gains import Gains, measure_gains
from .peaks import make_peak_list
from .profile import make_profile

NOTED_SHARE = 0.1  # of the ions' signal

Taker = Callable[[np.ndarray, bool], object]  # takes a spectrum's values, and if it is absorption


@dataclass(frozen=True)
class Spectrum:
    absorption: bool
    window: Window
    values: np.ndarray  # float32; point k is at k · SW_h / (size − 1) hertz
    peaks: np.ndarray  # of table.PEAK, by rising m/z
    gains: Gains | None
    clipped: bool
    interference: Interference
    envelope: Envelope | None
    corrected: bool  # the envelope's drift or modulation was taken out
    drift_left: bool  # peaks are broadened by a drift that was not removed
    continued: int  # peaks that the profile carries on beyond the transient's end
    phid: np.ndarray | None  # the phased transient, if it was asked for

    @property
    def unresolved(self) -> int:
        """How many ions are whole isotope clusters."""
        return int(self.peaks["whole_cluster"][self.peaks["flag"] == ION].sum())

    @property
    def overlapping(self) -> bool:
        """Whether those matter: they have a good part of the ions' signal."""
        ions = self.peaks[self.peaks["flag"] == ION]
        return bool(
            ions["abundance"] @ ions["whole_cluster"] > NOTED_SHARE * ions["abundance"].sum()
        )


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
    fitted = fit_spectrum(detected, function, settings.min_snr)
    window, zero_fill = _window(fitted, settings), settings.zero_fill
    take(values := make_profile(fitted, window, zero_fill, settings.baseline), bool(function))

    def flat() -> np.ndarray:
        if zero_fill and settings.baseline:
            return values[:: 1 << zero_fill - 1]
        return make_profile(fitted, window, 1, True)

    peaks, gains = make_peak_list(fitted, window, flat), None
    if function and with_gains and not fitted.drift_left:
        gains = measure_gains(fitted, window, settings.baseline)
    phid = (
        phased_transient(detected.signal.transient, function)
        if function and settings.phid
        else None
    )
    return Spectrum(
        absorption=bool(function),
        window=window,
        values=values,
        peaks=_tall_enough(peaks, settings),
        gains=gains,
        clipped=detected.signal.clipped,
        interference=detected.signal.interference,
        envelope=detected.signal.envelope,
        corrected=detected.signal.corrected,
        drift_left=fitted.drift_left,
        continued=len(fitted.peaks) * (window.name == CONTINUED),
        phid=phid,
    )


def list_peaks(
    detected: Detection, function: PhaseFunction | None, settings: Settings
) -> np.ndarray:
    """The peaks alone. Only unresolved clusters need the profile."""
    fitted = fit_spectrum(detected, function, settings.min_snr)
    window = _window(fitted, settings)
    peaks = make_peak_list(fitted, window, lambda: make_profile(fitted, window, 1, True))
    return _tall_enough(peaks, settings)


def _window(fitted: Fitted, settings: Settings) -> Window:
    if not fitted.function:
        return magnitude_window(settings, fitted.detected.acquisition)
    return chosen_window(settings, fitted.detected.lines[fitted.flags == ION], fitted.drift_left)


def _tall_enough(peaks: np.ndarray, settings: Settings) -> np.ndarray:
    return peaks[peaks["snr"] >= (settings.min_snr or -np.inf)]


def phased_transient(transient: np.ndarray, function: PhaseFunction) -> np.ndarray:
    """The `phid` of Qi and co-workers (2012): its plain transform is the phased spectrum."""
    spectrum = transform(transient, BARE)
    spectrum *= factors(function, spectrum.size, 0, spectrum.size)
    return fft.irfft(spectrum, 2 * transient.size)[: transient.size]
