"""The bursts of all charge states of one protein, fitted together.

model.py has what they share. No phase function comes into it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..fourier.noise import Noise
from ..fourier.windows import damped_area
from ..peaks.table import Delay
from .adducts import (
    LATEST_START,
    LEAST_ADDUCT,
    PLAIN_START,
    USUAL_PRIOR_CHI2,
    PatternFit,
    best_delay,
    fit_pattern,
    fit_terms,
    has_close_species,
    prior_chi2,
    reduced_chi2,
    species,
    timing_widths,
    without_outliers,
)
from .bursts import FLANK_WIDTHS, MOST_HALVINGS, log_burst, segment
from .charge_states import FEWEST_STATES, ChargeSeries
from .clusters import Clusters, Slope
from .first_beat import read_beats
from .model import (
    CLOSE,
    CLOSE_ADDUCTS,
    EXPECTED,
    LOG_START,
    SHARED,
    SKEW,
    ChargeStates,
)

STEP = 3e-4  # of each term, by which its effect is found
FITTED_STATES = 16  # the tallest; the others take the pattern from them
LEAST_SNR = 4.5  # of a burst whose place is known
WIDEST_RAD = 6.0  # burst widths in a segment, at the most
LEAST_BEATS = 0.7  # during the transient, of the tallest charge state; higher ones beat sooner
EXACT_SHARE = 0.004  # of a burst's height: the model is not held to be truer than this
LARGEST_PRIOR_CHI2 = 22.0  # the χ² of the shared terms, beyond which the fit has gone astray
CLEAR_BEAT_SNR = 20.0  # of all charge states together; it tells the delay from an adduct
REFUTING_GAIN = 9.0  # of χ², to refute the expected delay
REFUTING_SIGMAS = 4.0  # and how far off that delay must be, against what the model cannot tell
BEATLESS_MARGIN = 1.4  # an adduct that the first burst alone does not show can turn it so much more
LARGEST_MISFIT = 0.03  # of the signal's energy; beyond it, the model does not describe the protein
ECHO_RAD = 0.015  # the sweep's two ends also push an ion, and their bursts can come sooner
UNTIMED_ADDUCT_RAD = 0.3  # after a burst width, untimed fits of a close adduct can differ so much
SKEW_ERROR = 0.06  # of the phase that the skew accounts for: no real pattern is quite Poisson
START_ERROR, DELAY_ERROR = 0.012, 0.02  # likewise, in burst widths and of the delay
TIMING_ERROR_RAD = 0.03  # of the phase of an adduct that shows the delay
LATE_ERROR_RAD = 0.25  # more of it, for each width by which the burst is past a plain start


def fit_series(
    spectrum: np.ndarray, noise: Noise, series: ChargeSeries, slope: Slope | None
) -> Clusters:
    """Return a cluster for each charge state and adduct. There are none if the bursts do not fit.

    The excitation-to-detection delay is hard to tell from a close adduct. So it is taken from the
    expected `slope`, unless the bursts refute that. `spectrum` is half-Hann, with one zero fill.
    """
    last = spectrum.size - 1
    for states in _alternatives(_read(spectrum, noise, series), series, slope, last):
        energy = sum((abs(samples) ** 2).sum(axis=1) for samples in states.observed)
        tallest = states.only(np.argsort(-energy)[:FITTED_STATES])
        if states.delay is not None and np.median(tallest.starts(EXPECTED)) > LATEST_START:
            if states.beats is None:  # what looks like a burst may come from the sweep's end
                break
            continue
        tallest = without_outliers(tallest)
        found, unsure = best_delay(tallest, fit_pattern(tallest))
        if _fits_well(tallest, found) and not _refutes_delay(tallest, found):
            return _as_clusters(states, found, unsure, noise, series, last)
    return Clusters.empty()


def _alternatives(
    states: ChargeStates, series: ChargeSeries, slope: Slope | None, last: int
) -> Iterator[ChargeStates]:
    """With the expected delay, then with a free one. After that, both without the beats."""
    for each in (states, replace(states, beats=None))[: len(states.observed)]:
        if slope:
            delay = 2 * slope(series.position / last) / last / states.part.share
            yield replace(each, delay=delay.clip(0))
        yield each


def _fits_well(states: ChargeStates, found: PatternFit) -> bool:
    unexplained = 2 * found.cost - 1.15 * found.measured
    energy = sum((abs(x) ** 2).sum() for x in states.observed)
    return bool(unexplained < LARGEST_MISFIT * energy and prior_chi2(found.x) < LARGEST_PRIOR_CHI2)


def _refutes_delay(timed: ChargeStates, found: PatternFit) -> bool:
    if timed.delay is None:
        return False
    terms = found.x.copy()
    terms[LOG_START] = np.log(max(np.median(timed.starts(terms) / timed.ratio), 0.01))
    free = fit_terms(untimed := replace(timed, delay=None), terms)
    if 2 * (found.cost - free.cost) < REFUTING_GAIN * reduced_chi2(free):
        return False
    start, own = timed.starts(found.x), untimed.starts(free.x)
    return bool(np.mean(abs(own - start) / _start_error(start)) > REFUTING_SIGMAS)


def _start_error(start: np.ndarray) -> np.ndarray:
    return np.hypot(START_ERROR, DELAY_ERROR * start)


def _read(spectrum: np.ndarray, noise: Noise, series: ChargeSeries) -> ChargeStates:
    width_rad = np.pi * series.relative_width * series.middle
    part = segment(int(np.clip(np.ceil(np.log2(width_rad / WIDEST_RAD)), 0, MOST_HALVINGS)))
    points = np.rint(series.position).astype(np.intp)
    samples = part.samples(spectrum, points)
    sigma = np.hypot(part.sigma(noise.at(points)), EXACT_SHARE * abs(samples).max(axis=1))
    offset, ratio = np.pi * part.share * (series.position - points), series.position / series.middle
    width_rad, period, beats = width_rad * part.share, 2 / (series.spacing * part.share), None
    if series.isotope_points > 2 * LEAST_BEATS:
        beats = read_beats(spectrum, part, points, period, width_rad * ratio, sigma)
    seconds, samples = series.duration_s * part.share, samples / sigma[:, None]
    return ChargeStates(
        part, samples, sigma, points, offset, ratio, width_rad, series.skew, seconds, beats
    )


def _as_clusters(
    states: ChargeStates,
    found: PatternFit,
    unsure_widths: float,
    noise: Noise,
    series: ChargeSeries,
    last: int,
) -> Clusters:
    terms, share = found.x, states.part.share
    fitted = states.fit(terms)
    amplitude, snr = fitted.amplitude[0], fitted.snr[0]
    width_rad, start = states.widths_rad(terms), states.starts(terms)
    distance, heights = species(terms)
    distance, heights = np.r_[distance, CLOSE_ADDUCTS], np.r_[heights, terms[CLOSE:SHARED]]
    main = int(heights[: -CLOSE_ADDUCTS.size].argmax())
    shown = heights > LEAST_ADDUCT * heights[main]

    def readings(at: np.ndarray) -> np.ndarray:
        """The tallest species' phase against a function through it, and the delay."""
        turned = np.angle(states.fit(at).amplitude[0] * amplitude.conj())
        away = at[SHARED + 3 * main - 3] if main else 0.0
        moved = states.frequencies(at) + away * states.widths_rad(at)
        turned += away * states.starts(at) - moved * start / width_rad
        return np.stack([turned, states.starts(at) / states.widths_rad(at)])

    covariance = reduced_chi2(found) * np.linalg.pinv(found.information, 1e-14, hermitian=True)
    slopes = np.array([readings(terms + d) for d in STEP * np.eye(terms.size)]) - readings(terms)
    phase, delay = np.sqrt(abs(np.einsum("iab,ij,jab->ab", slopes, covariance, slopes))) / STEP
    systematic = np.hypot(phase, SKEW_ERROR * abs(log_burst(start + 1, states.skew).imag))
    # A pattern that had to bend far may be that of something else.
    systematic *= max(prior_chi2(terms) / USUAL_PRIOR_CHI2, 1) ** 2
    own = np.hypot(np.sqrt(reduced_chi2(found)) / snr, ECHO_RAD * np.exp(start.clip(0, 5) ** 2 / 2))
    if by_shape := np.linalg.norm(fitted.snr[1:]) < CLEAR_BEAT_SNR:
        systematic *= BEATLESS_MARGIN
    apart = 0 if by_shape and has_close_species(terms) else timing_widths(terms)
    timing = np.hypot(TIMING_ERROR_RAD, LATE_ERROR_RAD * max(np.median(start) - PLAIN_START, 0))
    least = np.minimum(_start_error(start), timing / apart if apart else np.inf)
    delay = np.maximum(np.hypot(delay, least / width_rad), unsure_widths / width_rad)
    hidden = np.where(shown, 0, heights)  # too faint to tell from the pattern, and so a part of it
    distance[main] += hidden @ (distance - distance[main]) / (heights[main] + hidden.sum())
    if states.delay is None and by_shape and heights[1:].max() > LEAST_ADDUCT / 2:
        systematic = np.hypot(
            systematic, UNTIMED_ADDUCT_RAD * (start - PLAIN_START * bool(apart)).clip(0, 1)
        )
    parts, clear = [], (snr > LEAST_SNR) & (start < LATEST_START)
    # A wrong slope harms an isotope by its distance from the centre, an adduct's most of all.
    span = np.sqrt(np.mean(FLANK_WIDTHS**2 + (distance - distance[main])[shown] ** 2))
    for index, (away, height) in enumerate(zip(distance, heights, strict=True)):
        position = states.points + (states.frequencies(terms) + away * width_rad) / (np.pi * share)
        onset = height * abs(amplitude) * states.sigma
        clusters = Clusters(
            position=position,
            width=width_rad / (np.pi * share),
            spacing=series.spacing,
            skew=np.full(width_rad.size, states.skew * terms[SKEW]),
            onset=onset,
            height=onset * damped_area(width_rad * start.clip(0) / share, (width_rad / share) ** 2),
            noise=noise.at(position),
            turns=(np.angle(amplitude) + away * start) / (2 * np.pi),
            sigma=np.hypot(own, systematic) / (2 * np.pi) + (0 if index == main else np.inf),
            systematic=systematic / (2 * np.pi),
            delay=np.full(
                width_rad.size, Delay.MEASURED if states.delay is None else Delay.ASSUMED
            ),
            slope=start / width_rad * share * last / 2,
            slope_sigma=delay * share * last / 2,
            span=span * width_rad / (np.pi * share),
        )
        parts.append(clusters[clear & shown[index]])
    return Clusters.joined(parts) if clear.sum() >= FEWEST_STATES else Clusters.empty()
