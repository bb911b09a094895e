"""The bursts of all charge states of one protein, fitted together.

pattern.py has what they share. No phase function comes into it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..fourier.noise import Noise
from ..fourier.windows import damped_area
from .beat import read_beats
from .bursts import FLANK_WIDTHS, MOST_HALVINGS, Humps, Slope, log_burst, stretch
from .fitting import (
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
from .ladder import FEWEST_RUNGS, Ladder
from .pattern import (
    CLOSE,
    CLOSE_ADDUCTS,
    EXPECTED,
    LOG_START,
    SHARED,
    SKEW,
    Rungs,
)

FITTED_RUNGS = 20  # the tallest; the others take the pattern from them
LEAST_SNR = 4.5  # of a burst whose place is known
PACE = 6.0  # burst widths in a stretch, at the most
LEAST_BEATS = 0.7  # during the transient, of the tallest rung; the lighter ones beat sooner
EXACT_SHARE = 0.004  # of a burst's height: the model is not held to be truer than this
LARGEST_SURPRISE = 22.0  # the χ² of the shared terms, beyond which the fit has gone astray
CLEAR_BEAT_SNR = 20.0  # of all rungs together; such a beat tells the time from an adduct
REFUTING_GAIN = 9.0  # of χ², to refute the expected time since the sweep
REFUTING_DOUBTS = 4.0  # and how far off that time must be, against what the model cannot tell
BEATLESS_MARGIN = 1.4  # an adduct that the first burst alone does not show can turn it so much more
LARGEST_MISFIT = 0.03  # of the signal's energy; beyond it, the model does not describe the protein
ECHO_RAD = 0.015  # the sweep's two ends also push an ion, and their bursts can come sooner
UNTIMED_ADDUCT_RAD = 0.3  # after a burst width, untimed fits of a close adduct can differ so much
SKEW_DOUBT = 0.06  # of the phase that the skew accounts for: no real pattern is quite Poisson
START_DOUBT, COASTING_DOUBT = 0.012, 0.02  # likewise, in burst widths and of the time coasted
TIMING_DOUBT_RAD = 0.03  # of the phase of an adduct that shows that time
LATE_DOUBT_RAD = 0.25  # more of it, for each width by which the burst is past a plain start


def fit_ladder(spectrum: np.ndarray, noise: Noise, ladder: Ladder, slope: Slope | None) -> Humps:
    """Return a hump for each rung and adduct. There are none if the bursts do not fit.

    The time that the ions have coasted is hard to tell from a close adduct. So it is taken from the
    expected `slope`, unless the bursts refute that.
    """
    last = spectrum.size - 1
    for rungs in _readings(_read(spectrum, noise, ladder), ladder, slope, last):
        energy = sum((abs(samples) ** 2).sum(axis=1) for samples in rungs.observed)
        tallest = rungs.only(np.argsort(-energy)[:FITTED_RUNGS])
        if rungs.coasted is not None and np.median(tallest.starts(EXPECTED)) > LATEST_START:
            if rungs.beats is None:  # what looks like a burst may come from the sweep's end
                break
            continue
        tallest = without_strays(tallest)
        found, unsure = best_time(tallest, fit_pattern(tallest))
        if _describes(tallest, found) and not _refutes_time(tallest, found):
            return _describe(rungs, found, unsure, noise, last)
    return Humps.empty()


def _readings(rungs: Rungs, ladder: Ladder, slope: Slope | None, last: int) -> Iterator[Rungs]:
    """Timed and then not. If the beats fit neither way, likewise without them."""
    for each in (rungs, replace(rungs, beats=None))[: len(rungs.observed)]:
        if slope:
            coasted = 2 * slope(ladder.position / last) / last / rungs.part.share
            yield replace(each, coasted=coasted.clip(0))
        yield each


def _describes(rungs: Rungs, found: Found) -> bool:
    unexplained = 2 * found.cost - 1.15 * found.measured
    energy = sum((abs(x) ** 2).sum() for x in rungs.observed)
    return bool(unexplained < LARGEST_MISFIT * energy and surprise(found.x) < LARGEST_SURPRISE)


def _refutes_time(timed: Rungs, found: Found) -> bool:
    if timed.coasted is None:
        return False
    terms = found.x.copy()
    terms[LOG_START] = np.log(max(np.median(timed.starts(terms) / timed.ratio), 0.01))
    free = climb(untimed := replace(timed, coasted=None), terms)
    if 2 * (found.cost - free.cost) < REFUTING_GAIN * excess(free):
        return False
    start, own = timed.starts(found.x), untimed.starts(free.x)
    return bool(np.mean(abs(own - start) / _start_doubt(start)) > REFUTING_DOUBTS)


def _start_doubt(start: np.ndarray) -> np.ndarray:
    return np.hypot(START_DOUBT, COASTING_DOUBT * start)


def _read(spectrum: np.ndarray, noise: Noise, ladder: Ladder) -> Rungs:
    pace = np.pi * ladder.relative_width * ladder.middle
    part = stretch(int(np.clip(np.ceil(np.log2(pace / PACE)), 0, MOST_HALVINGS)))
    points = np.rint(ladder.position).astype(np.intp)
    samples = part.samples(spectrum, points)
    sigma = np.hypot(part.sigma(noise.at(points)), EXACT_SHARE * abs(samples).max(axis=1))
    offset, ratio = np.pi * part.share * (ladder.position - points), ladder.position / ladder.middle
    pace, period, beats = pace * part.share, 2 / (ladder.spacing * part.share), None
    if ladder.isotope_points > 2 * LEAST_BEATS:
        beats = read_beats(spectrum, part, points, period, pace * ratio, sigma)
    seconds, samples = ladder.duration_s * part.share, samples / sigma[:, None]
    return Rungs(part, samples, sigma, points, offset, ratio, pace, ladder.skew, seconds, beats)


def _describe(rungs: Rungs, found: Found, unsure_widths: float, noise: Noise, last: int) -> Humps:
    terms, share = found.x, rungs.part.share
    fitted = rungs.fit(terms)
    amplitude, snr = fitted.amplitude[0], fitted.snr[0]
    pace, start = rungs.paces(terms), rungs.starts(terms)
    distance, heights = species(terms)
    distance, heights = np.r_[distance, CLOSE_ADDUCTS], np.r_[heights, terms[CLOSE:SHARED]]
    main = int(heights[: -CLOSE_ADDUCTS.size].argmax())
    shown = heights > LEAST_ADDUCT * heights[main]

    def readings(at: np.ndarray) -> np.ndarray:
        """The tallest species' phase against a function through it, and the time coasted."""
        turned = np.angle(rungs.fit(at).amplitude[0] * amplitude.conj())
        away = at[SHARED + 3 * main - 3] if main else 0.0
        moved = rungs.frequencies(at) + away * rungs.paces(at)
        turned += away * rungs.starts(at) - moved * start / pace
        return np.stack([turned, rungs.starts(at) / rungs.paces(at)])

    covariance = excess(found) * np.linalg.pinv(found.jac.T @ found.jac, 1e-14, hermitian=True)
    slopes = np.array([readings(terms + d) for d in 1e-4 * np.eye(terms.size)]) - readings(terms)
    phase, coasted = np.sqrt(abs(np.einsum("iab,ij,jab->ab", slopes, covariance, slopes))) / 1e-4
    doubt = np.hypot(phase, SKEW_DOUBT * abs(log_burst(start + 1, rungs.skew).imag))
    doubt *= max(surprise(terms) / USUAL_SURPRISE, 1) ** 2  # what had to bend may be another thing
    own = np.hypot(np.sqrt(excess(found)) / snr, ECHO_RAD * np.exp(start.clip(0, 5) ** 2 / 2))
    if by_shape := np.linalg.norm(fitted.snr[1:]) < CLEAR_BEAT_SNR:
        doubt *= BEATLESS_MARGIN
    apart = 0 if by_shape and has_close_species(terms) else timing_widths(terms)
    timing = np.hypot(TIMING_DOUBT_RAD, LATE_DOUBT_RAD * max(np.median(start) - PLAIN_START, 0))
    least = np.minimum(_start_doubt(start), timing / apart if apart else np.inf)
    coasted = np.maximum(np.hypot(coasted, least / pace), unsure_widths / pace)
    hidden = np.where(shown, 0, heights)  # too faint to tell from the pattern, and so a part of it
    distance[main] += hidden @ (distance - distance[main]) / (heights[main] + hidden.sum())
    if rungs.coasted is not None:
        coasted[:] = 0
    elif by_shape and heights[1:].max() > LEAST_ADDUCT / 2:
        doubt = np.hypot(doubt, UNTIMED_ADDUCT_RAD * (start - PLAIN_START * bool(apart)).clip(0, 1))
    parts, clear = [], (snr > LEAST_SNR) & (start < LATEST_START)
    # A wrong slope harms an isotope by its distance from the centre, an adduct's most of all.
    span = np.sqrt(np.mean(FLANK_WIDTHS**2 + (distance - distance[main])[shown] ** 2))
    for index, (away, height) in enumerate(zip(distance, heights, strict=True)):
        position = rungs.points + (rungs.frequencies(terms) + away * pace) / (np.pi * share)
        onset = height * abs(amplitude) * rungs.sigma
        humps = Humps(
            position=position,
            width=pace / (np.pi * share),
            skew=np.full(pace.size, rungs.skew * terms[SKEW]),
            onset=onset,
            height=onset * damped_area(pace * start.clip(0) / share, (pace / share) ** 2),
            noise=noise.at(position),
            turns=(np.angle(amplitude) + away * start) / (2 * np.pi),
            sigma=np.hypot(own, doubt) / (2 * np.pi) + (0 if index == main else np.inf),
            doubt=doubt / (2 * np.pi),
            slope=start / pace * share * last / 2,
            slope_sigma=coasted * share * last / 2,
            span=span * pace / (np.pi * share),
        )
        parts.append(humps[clear & shown[index]])
    return Humps.joined(parts) if clear.sum() >= FEWEST_RUNGS else Humps.empty()
