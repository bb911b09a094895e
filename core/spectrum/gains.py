"""What absorption mode gained: over magnitude under the same window, and over the vendor's."""

from dataclasses import dataclass

import numpy as np

from ..detection import Detection
from ..fourier.local import around, nearest
from ..fourier.turns import unit_phasors
from ..fourier.windows import SINE_BELL, noise_gain
from ..peaks.table import Delay
from .artefacts import ION
from .phased import Phased
from .profiles import Profiles, measure
from .vendor import vendor_profiles

PEAKS = 200  # more do not move a median
ISOLATION_POINTS = 12  # a neighbour further off does not widen the magnitude peak
SAME_POINTS = 2  # a peak this close to a line is that line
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


def measure_gains(phased: Phased, peaks: np.ndarray, baseline: bool) -> Gains | None:
    """Take medians over the tallest isolated ions.

    Widths are those of the spectrum less its `baseline`, if that is what is written.
    Heights never are: filling a dip makes a peak taller, and no more certain.
    """
    detected, spectrum, function = phased.detected, phased.spectrum, phased.function
    last, flat = detected.last, phased.flat if baseline else None
    position = peaks["frequency_hz"] / detected.acquisition.bandwidth_hz * last
    gaps = abs(np.diff(position, prepend=np.inf, append=-np.inf))
    ions = (
        (peaks["flag"] == ION) & (peaks["snr"] > LEAST_SNR) & ~cannot_show_gain(detected, position)
    )
    isolated = ions & (np.minimum(gaps[1:], gaps[:-1]) > ISOLATION_POINTS)
    chosen = np.flatnonzero(isolated if isolated.any() else ions)
    if not chosen.size or ions.sum() < len(detected.proteins.regions):  # strays among clusters
        return None
    chosen = chosen[np.argsort(-peaks["snr"][chosen])[:PEAKS]]
    points = np.rint(position[chosen]).astype(np.intp)
    absorbed, magnitude = measure(spectrum, points, function), measure(spectrum, points)

    # The noise of both is taken in the same stretches: the quietest of those across the band.
    low, high = min(position.min(), NOISE_BAND[0] * last), max(position.max(), NOISE_BAND[1] * last)
    centres = np.linspace(low, high, STRETCHES).astype(np.intp)
    values = around(spectrum, centres, STRETCH_REACH)
    power = np.mean(abs(values) ** 2, axis=1)
    quiet = power <= np.median(power)
    u = (centres[quiet, None] + np.arange(-STRETCH_REACH, STRETCH_REACH + 1)) / last
    real = (values[quiet] * unit_phasors(-function.turns(u))).real
    noise = float(np.sqrt(power[quiet].mean() / np.mean(real**2)))
    written = absorbed if flat is None else measure(spectrum, points, function, flat)
    return Gains(
        float(np.median(magnitude.width / written.width)),
        float(np.median(absorbed.height / magnitude.height)) * noise,
        noise,
        points.size,
        float(np.median((peaks["resolving_power"] * peaks["mz"])[chosen])) / 400,
        _over_vendor(phased, points, absorbed.height * noise, written),
    )


def _over_vendor(
    phased: Phased, points: np.ndarray, height: np.ndarray, written: Profiles
) -> VendorGains | None:
    """`height` is in units that make the noise that of a magnitude spectrum."""
    theirs = vendor_profiles(phased.detected.signal, points)
    if np.mean(np.isnan(theirs.width)) > 0.5:  # too broad to be measured
        return None
    noise = noise_gain(SINE_BELL) / noise_gain(phased.window)
    return VendorGains(
        float(np.nanmedian(theirs.width / written.width)),
        float(np.median(height / theirs.height)) * noise,
        float(np.median(written.height / theirs.height)),
    )


def cannot_show_gain(detected: Detection, position: np.ndarray) -> np.ndarray:
    """The width of a peak that overlaps others is theirs as much as its own."""
    if not len(lines := detected.lines):
        return np.ones(position.size, bool)
    line = nearest(lines.u * detected.last, position)
    single = ~lines.blended & (lines.delay != Delay.ASSUMED) & (detected.images == 0)
    return ~single[line] | (abs(lines.u[line] * detected.last - position) >= SAME_POINTS)
