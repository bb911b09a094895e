"""What absorption mode gained over the magnitude spectrum of the same data and window."""

from dataclasses import dataclass

import numpy as np

from ..phasing.function import PhaseFunction, unit_phasors
from ..phasing.survey import Survey
from .local import around, nearest
from .profiles import measure

PEAKS = 200
ISOLATION_POINTS = 12
SAME_POINTS = 2
LEAST_SNR = 10
STRETCHES, STRETCH_REACH = 256, 64


@dataclass(frozen=True)
class Gains:
    resolving_power: float
    signal_to_noise: float
    noise: float  # RMS of the magnitude noise, over that of the absorption noise
    peaks: int


def measure_gains(
    spectrum: np.ndarray,
    flat: np.ndarray | None,
    function: PhaseFunction,
    peaks: np.ndarray,
    seen: Survey,
    bandwidth_hz: float,
) -> Gains | None:
    """Take medians over the tallest isolated ions.

    Widths are those of `flat`, the spectrum less its baseline, if that is what is written.
    Heights never are: filling a dip makes a peak taller, and no more certain.
    """
    last = spectrum.size - 1
    position = peaks["frequency_hz"] / bandwidth_hz * last
    gaps = abs(np.diff(position, prepend=np.inf, append=-np.inf))
    ions = (peaks["flag"] == 0) & (peaks["snr"] > LEAST_SNR)
    if not len(seen.lines):
        return None
    # The width of a peak that overlaps others is theirs as much as its own.
    line = nearest(seen.lines.u * last, position)
    single = ~seen.lines.blended & (seen.lines.slope_sigma > 0) & (seen.images == 0)
    ions &= single[line] & (abs(seen.lines.u[line] * last - position) < SAME_POINTS)
    isolated = ions & (np.minimum(gaps[1:], gaps[:-1]) > ISOLATION_POINTS)
    chosen = np.flatnonzero(isolated if isolated.any() else ions)
    if not chosen.size:
        return None
    points = np.rint(position[chosen[np.argsort(-peaks["snr"][chosen])[:PEAKS]]]).astype(np.intp)
    phased, magnitude = measure(spectrum, points, function), measure(spectrum, points)

    # The noise of both is taken in the same stretches: the quietest of those across the band.
    low, high = min(position.min(), 0.7 * last), max(position.max(), 0.9 * last)
    centres = np.linspace(low, high, STRETCHES).astype(np.intp)
    values = around(spectrum, centres, STRETCH_REACH)
    power = np.mean(abs(values) ** 2, axis=1)
    quiet = power <= np.median(power)
    u = (centres[quiet, None] + np.arange(-STRETCH_REACH, STRETCH_REACH + 1)) / last
    real = (values[quiet] * unit_phasors(-function.turns(u))).real
    noise = float(np.sqrt(power[quiet].mean() / np.mean(real**2)))
    return Gains(
        float(np.median(magnitude.width / measure(spectrum, points, function, flat).width)),
        float(np.median(phased.height / magnitude.height)) * noise,
        noise,
        points.size,
    )
