"""One transient, from its samples to its spectrum.

1. Transform, find the peaks and measure their phases      phasing/survey.py
2. Check the stored functions, or search for a new one     phasing/decide.py
3. Turn the spectrum into absorption, or take its magnitude
4. Correct the baseline                                    spectrum/dips.py, spectrum/baseline.py
5. List the peaks, and measure the gains                   spectrum/peaks.py, spectrum/gains.py

With the default window and zero fill, one transform serves all of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .acquisition import Acquisition, Calibration
from .phasing.decide import Candidate, Decision, decide, expected_function
from .phasing.detection import first_point
from .phasing.function import PhaseFunction, absorption, factors, wrap
from .phasing.prior import predicted_function
from .phasing.survey import Survey, clearest, survey, survey_spectrum
from .settings import Settings
from .spectrum.artefacts import ION, classify
from .spectrum.baseline import add_stretched, estimate_baseline
from .spectrum.dips import fill_dips
from .spectrum.gains import Gains, measure_gains
from .spectrum.local import within
from .spectrum.noise import measure_noise
from .spectrum.peaks import absorption_peaks, magnitude_peaks
from .spectrum.transform import transform
from .spectrum.windows import HALF_HANN, weights


@dataclass(frozen=True)
class Spectrum:
    values: np.ndarray  # float32; point k is at k · SW_h / (size − 1) hertz
    peaks: np.ndarray  # of spectrum.peaks.PEAK, by rising m/z
    gains: Gains | None
    unresolved: int  # peaks that are whole isotope clusters
    overlapping: int  # clusters whose isotopes are not resolved, or only partly


def process_transient(
    transient: np.ndarray,
    acquisition: Acquisition,
    settings: Settings,
    candidates: Sequence[Candidate] = (),
) -> tuple[Spectrum, Decision, Survey]:
    seen, decision = examine(transient, acquisition, settings, candidates)
    spectrum = render(transient, seen, decision.function, acquisition, settings)
    return spectrum, decision, seen


def examine(
    transient: np.ndarray,
    acquisition: Acquisition,
    settings: Settings,
    candidates: Sequence[Candidate],
) -> tuple[Survey, Decision]:
    """Survey and decide. Humps are timed by the store, or else the method, or else themselves."""
    spectrum = transform(transient, HALF_HANN)
    likeliest = expected_function(acquisition, settings, candidates)
    for expected in dict.fromkeys([likeliest, predicted_function(acquisition), None]):
        seen = survey_spectrum(spectrum, transient, acquisition, expected)
        clear = clearest(seen, transient, acquisition)
        decision = decide(clear.testimony, acquisition, settings, candidates)
        if decision.function or not clear.peaks.are_timed:
            break
    return seen, decision


def render(
    transient: np.ndarray,
    seen: Survey,
    function: PhaseFunction | None,
    acquisition: Acquisition,
    settings: Settings,
) -> Spectrum:
    """Make the spectrum under `function`, or the magnitude spectrum if there is none."""
    window = settings.taper
    # Peaks and baseline are always measured at one zero fill, which holds all the information.
    complex_ = seen.spectrum if window == HALF_HANN else transform(transient, window)
    start = first_point(acquisition, complex_.size)
    finer = transform(transient, window, settings.zero_fill) if settings.zero_fill > 1 else None
    thin = slice(None, None, 1 if settings.zero_fill else 2)
    noise = seen.noise
    if window != HALF_HANN:
        taper, plain = weights(window, 4096), weights(HALF_HANN, 4096)
        noise = noise.scaled(float(np.linalg.norm(taper) / np.linalg.norm(plain)))
    overlapping = len(seen.unresolved.clusters) + len(seen.unresolved.timed)
    if function is None:
        peaks, whole = magnitude_peaks(complex_, noise, seen, acquisition)
        return Spectrum(
            np.abs(complex_ if finer is None else finer)[thin], peaks, None, whole, overlapping
        )

    last, lines = complex_.size - 1, seen.lines
    error = wrap(lines.turns - function.turns(lines.u))
    flags = classify(seen, error, acquisition.bandwidth_hz)
    ripple_points = last / _longest_slope(function, seen, last)
    flat = absorption(complex_, function)
    humps = seen.unresolved.humps
    single = (flags == ION) & ~within(lines.u * last, *humps.extent)
    fill_dips(flat, lines[single], humps[seen.hump_images == 0], function, window)
    estimate_baseline(flat, lines, seen.unresolved.clusters, ripple_points, noise).subtract_from(
        flat
    )
    noise = measure_noise(flat.take, start, last)
    peaks, whole = absorption_peaks(
        complex_, flat, noise, function, seen, flags, acquisition, window, ripple_points
    )
    written = flat if settings.baseline else None
    gains = measure_gains(complex_, written, function, peaks, seen, acquisition.bandwidth_hz)
    if finer is None:
        values = absorption(complex_, function) if written is None else written
    else:
        values = absorption(finer, function)
        if written is not None:
            add_stretched(values, written - absorption(complex_, function))
    return Spectrum(values[thin], peaks, gains, whole, overlapping)


def _longest_slope(function: PhaseFunction, seen: Survey, last: int) -> float:
    """The longest delay among the tall peaks, in turns across the band."""
    lines = seen.lines
    tall = lines.u[lines.height >= 0.02 * lines.height.max(initial=0)]
    slope = np.quantile(abs(function.slope(tall)), 0.9) if tall.size else abs(function.slope(0.5))
    return float(np.clip(slope, last / 1e4, last / 8))


def phased_transient(transient: np.ndarray, function: PhaseFunction) -> np.ndarray:
    """The `phid` of Qi and co-workers (2012): its plain transform is the phased spectrum."""
    spectrum = transform(transient, Settings(window="none").taper)
    spectrum *= factors(function, spectrum.size, 0, spectrum.size)
    return fft.irfft(spectrum, 2 * transient.size)[: transient.size]


def warm_up() -> None:
    """Build the small tables that the first spectrum would otherwise wait for."""
    acquisition = Acquisition(1e5, 4096, Calibration(1e8))
    noise = np.random.default_rng(0).normal(0, 10, acquisition.samples)
    transient = noise + 100 * np.cos(np.arange(acquisition.samples))
    render(
        transient, survey(transient, acquisition), PhaseFunction((0, 0, 0)), acquisition, Settings()
    )
