"""The bursts of all charge states of one protein, fitted together.

pattern.py has what they share. No phase function comes into it.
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
    USUAL_SURPRISE,
    Found,
    best_time,
    climb,
    excess,
    fit_pattern,
    has_close_species,
    species,
    surprise,
    timing_widths,
    without_strays,
)
from .bursts import FLANK_WIDTHS, MOST_HALVINGS, Clusters, Slope, log_burst, stretch
from .charge_states import FEWEST_STATES, ChargeSeries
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

FITTED_STATES = 20  # the tallest; the others take the pattern from them
LEAST_SNR = 4.5  # of a burst whose place is known
PACE = 6.0  # burst widths in a stretch, at the most
LEAST_BEATS = 0.7  # during the transient, of the tallest rung; the lighter ones beat sooner
EXACT_SHARE = 0.004  # of a burst's height: the model is not held to be truer than this
LARGEST_SURPRISE = 22.0  # the χ² of the shared terms, beyond which the fit has gone astray
CLEAR_BEAT_SNR = 20.0  # of all rungs together; such a beat tells the time from an adduct
REFUTING_GAIN = 9.0  # of χ², to refute the expected time since the sweep
REFUTING_SIGMAS = 4.0  # and how far off that time must be, against what the model cannot tell
BEATLESS_MARGIN = 1.4  # an adduct that the first burst alone does not show can turn it so much more
LARGEST_MISFIT = 0.03  # of the signal's energy; beyond it, the model does not describe the protein
ECHO_RAD = 0.015  # the sweep's two ends also push an ion, and their bursts can come sooner
UNTIMED_ADDUCT_RAD = 0.3  # after a burst width, untimed fits of a close adduct can differ so much
SKEW_ERROR = 0.06  # of the phase that the skew accounts for: no real pattern is quite Poisson
START_ERROR, DELAY_ERROR = 0.012, 0.02  # likewise, in burst widths and of the time coasted
TIMING_ERROR_RAD = 0.03  # of the phase of an adduct that shows that time
LATE_ERROR_RAD = 0.25  # more of it, for each width by which the burst is past a plain start


def fit_series(
    spectrum: np.ndarray, noise: Noise, series: ChargeSeries, slope: Slope | None
) -> Clusters:
    """Return a hump for each rung and adduct. There are none if the bursts do not fit.

    The time that the ions have coasted is hard to tell from a close adduct. So it is taken from the
    expected `slope`, unless the bursts refute that.
    """
    last = spectrum.size - 1
    for states in _readings(_read(spectrum, noise, series), series, slope, last):
        energy = sum((abs(samples) ** 2).sum(axis=1) for samples in states.observed)
        tallest = states.only(np.argsort(-energy)[:FITTED_STATES])
        if states.delay is not None and np.median(tallest.starts(EXPECTED)) > LATEST_START:
            if states.beats is None:  # what looks like a burst may come from the sweep's end
                break
            continue
        tallest = without_strays(tallest)
        found, unsure = best_time(tallest, fit_pattern(tallest))
        if _describes(tallest, found) and not _refutes_time(tallest, found):
            return _describe(states, found, unsure, noise, last)
    return Clusters.empty()


def _readings(
    states: ChargeStates, series: ChargeSeries, slope: Slope | None, last: int
) -> Iterator[ChargeStates]:
    """Timed and then not. If the beats fit neither way, likewise without them."""
    for each in (states, replace(states, beats=None))[: len(states.observed)]:
        if slope:
            delay = 2 * slope(series.position / last) / last / states.part.share
            yield replace(each, delay=delay.clip(0))
        yield each


def _describes(states: ChargeStates, found: Found) -> bool:
    unexplained = 2 * found.cost - 1.15 * found.measured
    energy = sum((abs(x) ** 2).sum() for x in states.observed)
    return bool(unexplained < LARGEST_MISFIT * energy and surprise(found.x) < LARGEST_SURPRISE)


def _refutes_time(timed: ChargeStates, found: Found) -> bool:
    if timed.delay is None:
        return False
    terms = found.x.copy()
    terms[LOG_START] = np.log(max(np.median(timed.starts(terms) / timed.ratio), 0.01))
    free = climb(untimed := replace(timed, delay=None), terms)
    if 2 * (found.cost - free.cost) < REFUTING_GAIN * excess(free):
        return False
    start, own = timed.starts(found.x), untimed.starts(free.x)
    return bool(np.mean(abs(own - start) / _start_error(start)) > REFUTING_SIGMAS)


def _start_error(start: np.ndarray) -> np.ndarray:
    return np.hypot(START_ERROR, DELAY_ERROR * start)


def _read(spectrum: np.ndarray, noise: Noise, series: ChargeSeries) -> ChargeStates:
    pace = np.pi * series.relative_width * series.middle
    part = stretch(int(np.clip(np.ceil(np.log2(pace / PACE)), 0, MOST_HALVINGS)))
    points = np.rint(series.position).astype(np.intp)
    samples = part.samples(spectrum, points)
    sigma = np.hypot(part.sigma(noise.at(points)), EXACT_SHARE * abs(samples).max(axis=1))
    offset, ratio = np.pi * part.share * (series.position - points), series.position / series.middle
    pace, period, beats = pace * part.share, 2 / (series.spacing * part.share), None
    if series.isotope_points > 2 * LEAST_BEATS:
        beats = read_beats(spectrum, part, points, period, pace * ratio, sigma)
    seconds, samples = series.duration_s * part.share, samples / sigma[:, None]
    return ChargeStates(
        part, samples, sigma, points, offset, ratio, pace, series.skew, seconds, beats
    )


def _describe(
    states: ChargeStates, found: Found, unsure_widths: float, noise: Noise, last: int
) -> Clusters:
    terms, share = found.x, states.part.share
    fitted = states.fit(terms)
    amplitude, snr = fitted.amplitude[0], fitted.snr[0]
    pace, start = states.paces(terms), states.starts(terms)
    distance, heights = species(terms)
    distance, heights = np.r_[distance, CLOSE_ADDUCTS], np.r_[heights, terms[CLOSE:SHARED]]
    main = int(heights[: -CLOSE_ADDUCTS.size].argmax())
    shown = heights > LEAST_ADDUCT * heights[main]

    def readings(at: np.ndarray) -> np.ndarray:
        """The tallest species' phase against a function through it, and the time coasted."""
        turned = np.angle(states.fit(at).amplitude[0] * amplitude.conj())
        away = at[SHARED + 3 * main - 3] if main else 0.0
        moved = states.frequencies(at) + away * states.paces(at)
        turned += away * states.starts(at) - moved * start / pace
        return np.stack([turned, states.starts(at) / states.paces(at)])

    covariance = excess(found) * np.linalg.pinv(found.jac.T @ found.jac, 1e-14, hermitian=True)
    slopes = np.array([readings(terms + d) for d in 1e-4 * np.eye(terms.size)]) - readings(terms)
    phase, delay = np.sqrt(abs(np.einsum("iab,ij,jab->ab", slopes, covariance, slopes))) / 1e-4
    systematic = np.hypot(phase, SKEW_ERROR * abs(log_burst(start + 1, states.skew).imag))
    systematic *= (
        max(surprise(terms) / USUAL_SURPRISE, 1) ** 2
    )  # what had to bend may be another thing
    own = np.hypot(np.sqrt(excess(found)) / snr, ECHO_RAD * np.exp(start.clip(0, 5) ** 2 / 2))
    if by_shape := np.linalg.norm(fitted.snr[1:]) < CLEAR_BEAT_SNR:
        systematic *= BEATLESS_MARGIN
    apart = 0 if by_shape and has_close_species(terms) else timing_widths(terms)
    timing = np.hypot(TIMING_ERROR_RAD, LATE_ERROR_RAD * max(np.median(start) - PLAIN_START, 0))
    least = np.minimum(_start_error(start), timing / apart if apart else np.inf)
    delay = np.maximum(np.hypot(delay, least / pace), unsure_widths / pace)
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
        position = states.points + (states.frequencies(terms) + away * pace) / (np.pi * share)
        onset = height * abs(amplitude) * states.sigma
        unresolved = Clusters(
            position=position,
            width=pace / (np.pi * share),
            skew=np.full(pace.size, states.skew * terms[SKEW]),
            onset=onset,
            height=onset * damped_area(pace * start.clip(0) / share, (pace / share) ** 2),
            noise=noise.at(position),
            turns=(np.angle(amplitude) + away * start) / (2 * np.pi),
            sigma=np.hypot(own, systematic) / (2 * np.pi) + (0 if index == main else np.inf),
            systematic=systematic / (2 * np.pi),
            delay=np.full(pace.size, Delay.MEASURED if states.delay is None else Delay.ASSUMED),
            slope=start / pace * share * last / 2,
            slope_sigma=delay * share * last / 2,
            span=span * pace / (np.pi * share),
        )
        parts.append(unresolved[clear & shown[index]])
    return Clusters.joined(parts) if clear.sum() >= FEWEST_STATES else Clusters.empty()
