"""What absorption mode gained: over magnitude under the same window, and over the vendor's."""

from dataclasses import dataclass

import numpy as np

from ..fourier.local import around
from ..fourier.turns import unit_phasors
from ..fourier.windows import SINE_BELL, noise_gain, plain
from ..settings import Window
from .artefacts import ION
from .fitted import Fitted
from .shapes import Views
from .vendor import vendor_shapes

PEAKS = 200  # more do not move a median
ISOLATION_POINTS = 12  # a neighbour further off does not widen the magnitude peak
VENDOR_POINTS = 4.5  # closer peaks are not resolved under the sine bell
LEAST_SNR = 10  # below this, noise decides a width
STRETCHES, STRETCH_REACH = 256, 64  # in which the noise is measured, and their points on each side
NOISE_BAND = (0.7, 0.9)  # of the bandwidth; always included, since it is seldom crowded


@dataclass(frozen=True)
class Gains:
    resolving_power: float
    signal_to_noise: float
    noise: float  # RMS of the magnitude noise, over that of the absorption noise
    peaks: int
    resolving_power_400: float  # absolute, as it would be at m/z 400
    vendor: "VendorGains | None"


@dataclass(frozen=True)
class VendorGains:
    """Over the raw magnitude spectrum under a full sine bell."""

    resolving_power: float
    signal_to_noise: float
    height: float  # of a peak here, over its height there


def measure_gains(fitted: Fitted, window: Window, baseline: bool) -> Gains | None:
    """Take medians over the tallest isolated ions, from the data alone. None if there is no gain.

    Widths are those of the spectrum less its `baseline`, if that is what is written.
    Heights never are: filling a dip makes a peak taller, and no more certain.
    """
    detected, peaks = fitted.detected, fitted.peaks
    gaps = np.diff(peaks.position, prepend=-np.inf, append=np.inf)
    ions = (fitted.flags == ION) & (peaks.evidence > LEAST_SNR)
    isolated = ions & (np.minimum(gaps[1:], gaps[:-1]) > ISOLATION_POINTS)
    chosen = np.flatnonzero(isolated if isolated.any() else ions)
    if not chosen.size or ions.sum() < len(fitted.unresolved):  # strays among clusters
        return None
    chosen = chosen[np.argsort(-peaks.evidence[chosen])[:PEAKS]]
    views, position, of_data = Views(fitted, chosen), peaks.position[chosen], plain(window)
    absorbed, magnitude = views.measure(of_data, filled=False), views.measure(of_data, False)
    width, written = views.measure(of_data, filled=baseline).width, views.measure(window)
    noise, theirs = (
        _noise_ratio(fitted),
        vendor_shapes(detected.signal, np.rint(position).astype(int)),
    )
    quieter = noise * noise_gain(SINE_BELL) / noise_gain(of_data)
    vendor = None
    apart = np.median(np.minimum(gaps[1:], gaps[:-1])[chosen]) > VENDOR_POINTS
    if apart and np.mean(np.isnan(theirs.width)) <= 0.5:  # or else they cannot be measured there
        vendor = VendorGains(
            float(np.nanmedian(theirs.width / width)),
            float(np.median(absorbed.height / theirs.height)) * quieter,
            float(np.median(written.height / theirs.height)),
        )
    mz = detected.acquisition.calibration.mz(
        position / detected.last * detected.acquisition.bandwidth_hz
    )
    return Gains(
        float(np.median(magnitude.width / width)),
        float(np.median(absorbed.height / magnitude.height)) * noise,
        noise,
        chosen.size,
        float(np.median(position / width * mz)) / 400,
        vendor,
    )


def _noise_ratio(fitted: Fitted) -> float:
    """Of magnitude to absorption, in the same stretches: the quietest of those across the band."""
    last, position = fitted.detected.last, fitted.peaks.position
    low, high = min(position[0], NOISE_BAND[0] * last), max(position[-1], NOISE_BAND[1] * last)
    centres = np.linspace(low, high, STRETCHES).astype(np.intp)
    values = around(fitted.detected.spectrum, centres, STRETCH_REACH)
    power = np.mean(abs(values) ** 2, axis=1)
    quiet = power <= np.median(power)
    points = centres[quiet, None] + np.arange(-STRETCH_REACH, STRETCH_REACH + 1)
    real = (values[quiet] * unit_phasors(-fitted.fit.model.turns(points))).real
    return float(np.sqrt(power[quiet].mean() / np.mean(real**2)))
