"""The bursts of all charge states of one protein, fitted together.

pattern.py has what they share. No phase function comes into it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..fourier.noise import Noise
from ..fourier.windows import damped_area
from .beat import read_beats
from .bursts import FLANK_WIDTHS, MOST_HALVINGS, SAMPLES, Humps, Slope, log_burst, stretch
from .ladder import FEWEST_RUNGS, Ladder
from .pattern import (
    CLOSE,
    CLOSE_ADDUCTS,
    EXPECTED,
    LOG_START,
    PLACE,
    SHARED,
    SKEW,
    SPREADS,
    Rungs,
)

FITTED_RUNGS = 20  # the tallest; the others take the pattern from them
LEAST_SNR = 4.5  # of a burst whose place is known
PACE = 6.0  # burst widths in a stretch, at the most
LEAST_BEATS = 0.9  # during the transient, of the tallest rung; the lighter ones beat sooner
EXACT_SHARE = 0.004  # of a burst's height: the model is not held to be truer than this
MOST_ADDUCTS = 4
NEAREST_ADDUCT = 1.5  # widths; what is closer is a part of the pattern
TALL_ADDUCT = 0.04  # of the protein; an average pattern leaves less than this of a real one
LARGEST_SURPRISE = 22.0  # the χ² of the shared terms, beyond which the fit has gone astray
HIDDEN_ADDUCT = 0.1  # of the protein; twice what the pattern allows for
CLEAR_BEAT_SNR = 20.0  # of all rungs together; such a beat tells the time from an adduct
LEAST_ADDUCT = 0.04  # of the tallest species
ADDUCT_GAIN = 30.0  # of χ², that a further adduct must win
REFUTING_GAIN = 9.0  # likewise, to refute the expected time since the sweep
REFUTING_DOUBTS = 4.0  # and how far off that time must be, against what the model cannot tell
BEATLESS_MARGIN = 1.4  # an adduct that the first burst alone does not show can turn it so much more
LARGEST_MISFIT = 0.03  # of the signal's energy; beyond it, the model does not describe the protein
LATEST_START = 3.2  # burst widths between excitation and detection, beyond which nothing is left
ECHO_RAD = 0.015  # the sweep's two ends also push an ion, and their bursts can come sooner
UNTIMED_ADDUCT_RAD = 0.3  # fits that differ this much describe adducts alike, if the time is free
SKEW_DOUBT = 0.06  # of the phase that the skew accounts for: no real pattern is quite Poisson
START_DOUBT, COASTING_DOUBT = 0.012, 0.02  # likewise, in burst widths and of the time coasted


class _Found(NamedTuple):
    x: np.ndarray  # the terms
    cost: float  # half of χ²
    fun: np.ndarray  # the residuals
    jac: np.ndarray
    measured: int  # how many numbers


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
        found = _fit(tallest)
        if _describes(tallest, found) and not _refutes_time(tallest, found):
            return _describe(rungs, found, noise, last)
    return Humps.empty()


def _readings(rungs: Rungs, ladder: Ladder, slope: Slope | None, last: int) -> Iterator[Rungs]:
    """Timed and then not. If the beats fit neither way, likewise without them."""
    for each in (rungs, replace(rungs, beats=None))[: len(rungs.observed)]:
        if slope:
            coasted = 2 * slope(ladder.position / last) / last / rungs.part.share
            yield replace(each, coasted=coasted.clip(0))
        yield each


def _fit(rungs: Rungs) -> _Found:
    """Tall adducts are found under an average protein's pattern, which cannot bend to hide them."""
    terms = _first_guess(rungs)
    for each, least in ((replace(rungs, stiff=True), TALL_ADDUCT), (rungs, 0.0)):
        found = _climb(each, terms)
        while found.x.size < SHARED + 3 * MOST_ADDUCTS:
            more = _with_adduct(each, found.x)
            if not more or 2 * (found.cost - more.cost) < ADDUCT_GAIN * _excess(more):
                break
            apart = abs(np.r_[0, more.x[SHARED:-3:3]] - more.x[-3]).min()
            if np.exp(more.x[-2]) < least or apart < NEAREST_ADDUCT:
                break
            found = more
        terms = found.x
    return _with_close_adducts_freed(rungs, found)


def _with_close_adducts_freed(rungs: Rungs, found: _Found) -> _Found:
    """A close adduct that is too tall to hide in the pattern gets a place of its own."""
    while found.x.size < SHARED + 3 * MOST_ADDUCTS:
        terms, tallest = found.x.copy(), int(found.x[CLOSE:SHARED].argmax())
        if (share := terms[CLOSE + tallest]) < HIDDEN_ADDUCT:
            break
        terms[CLOSE + tallest] = 0
        more = _climb(rungs, np.r_[terms, CLOSE_ADDUCTS[tallest], np.log(share), 0])
        if more.cost > found.cost:
            break
        found = more
    return found


def _describes(rungs: Rungs, found: _Found) -> bool:
    unexplained = 2 * found.cost - 1.15 * found.measured
    surprise = (((found.x[:SHARED] - EXPECTED) / SPREADS) ** 2).sum()
    energy = sum((abs(x) ** 2).sum() for x in rungs.observed)
    return bool(unexplained < LARGEST_MISFIT * energy and surprise < LARGEST_SURPRISE)


def _refutes_time(timed: Rungs, found: _Found) -> bool:
    if timed.coasted is None:
        return False
    terms = found.x.copy()
    terms[LOG_START] = np.log(max(np.median(timed.starts(terms) / timed.ratio), 0.01))
    free = _climb(untimed := replace(timed, coasted=None), terms)
    if 2 * (found.cost - free.cost) < REFUTING_GAIN * _excess(free):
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


def _first_guess(rungs: Rungs) -> np.ndarray:
    guesses = np.tile(EXPECTED, (4 * 13, 1))
    guesses[:, LOG_START] = np.repeat(np.log([0.3, 0.9, 1.6, 2.5]), 13)
    guesses[:, PLACE] = np.tile(np.linspace(-3, 3, 13), 4)
    return guesses[np.argmax([(rungs.fit(guess).snr ** 2).sum() for guess in guesses])]


def _climb(rungs: Rungs, terms: np.ndarray, *loose: float) -> _Found:
    from scipy import optimize  # slow to import, and needed for proteins alone

    found = optimize.least_squares(
        rungs.residuals, terms, args=loose, x_scale="jac", ftol=1e-4, max_nfev=40
    )
    return _Found(found.x, found.cost, found.fun, found.jac, rungs.count)


def _excess(found: _Found) -> float:
    return max(2 * float(found.cost) / found.measured, 1)


def _with_adduct(rungs: Rungs, terms: np.ndarray) -> _Found | None:
    """Fit a further adduct where most is left. None if what is left is noise."""
    amplitude, _, left = rungs.fit(terms)
    x, bare = rungs.bursts(terms)
    furthest = 1.1 * np.pi * SAMPLES / rungs.paces(terms).min()
    trials = np.arange(-furthest, furthest, 0.5)
    trials = trials[abs(trials) > NEAREST_ADDUCT]
    moved = rungs.as_observed(bare * rungs.adduct(terms, x, trials[:, None, None]))
    parts = [own[:, None] * part for own, part in zip(amplitude, moved, strict=True)]
    offered = np.concatenate(parts, axis=2).reshape(trials.size, -1)
    overlap, power = offered.conj() @ left.ravel(), (abs(offered) ** 2).sum(axis=1)
    best = int((gain := abs(overlap) ** 2 / power).argmax())
    if gain[best] < ADDUCT_GAIN / 4:
        return None
    share = np.log(np.clip(2 * abs(overlap[best]) / power[best], 0.02, 0.5))
    start = np.r_[terms, trials[best], share, np.angle(overlap[best])]
    free = _climb(rungs, start, 3.0).x
    free[SHARED + 2 :: 3] = np.angle(np.exp(1j * free[SHARED + 2 :: 3]))
    return _climb(rungs, free)


def _describe(rungs: Rungs, found: _Found, noise: Noise, last: int) -> Humps:
    terms, share = found.x, rungs.part.share
    fitted = rungs.fit(terms)
    amplitude, snr = fitted.amplitude[0], fitted.snr[0]
    pace, start = rungs.paces(terms), rungs.starts(terms)
    distance = np.r_[0, terms[SHARED::3], CLOSE_ADDUCTS]
    heights = np.r_[1, np.exp(terms[SHARED + 1 :: 3]), terms[CLOSE:SHARED]]
    main = int(heights[: -CLOSE_ADDUCTS.size].argmax())
    shown = heights > LEAST_ADDUCT * heights[main]

    def readings(at: np.ndarray) -> np.ndarray:
        """The tallest species' phase against a function through it, and the time coasted."""
        turned = np.angle(rungs.fit(at).amplitude[0] * amplitude.conj())
        away = at[SHARED + 3 * main - 3] if main else 0.0
        moved = rungs.frequencies(at) + away * rungs.paces(at)
        turned += away * rungs.starts(at) - moved * start / pace
        return np.stack([turned, rungs.starts(at) / rungs.paces(at)])

    covariance = _excess(found) * np.linalg.pinv(found.jac.T @ found.jac, 1e-14, hermitian=True)
    slopes = np.array([readings(terms + d) for d in 1e-4 * np.eye(terms.size)]) - readings(terms)
    phase, coasted = np.sqrt(abs(np.einsum("iab,ij,jab->ab", slopes, covariance, slopes))) / 1e-4
    doubt = np.hypot(phase, SKEW_DOUBT * abs(log_burst(start + 1, rungs.skew).imag))
    own = np.hypot(np.sqrt(_excess(found)) / snr, ECHO_RAD * np.exp(start.clip(0, 5) ** 2 / 2))
    coasted = np.hypot(coasted, _start_doubt(start) / pace)
    if by_shape := np.linalg.norm(fitted.snr[1:]) < CLEAR_BEAT_SNR:
        doubt *= BEATLESS_MARGIN
    hidden = np.where(shown, 0, heights)  # too faint to tell from the pattern, and so a part of it
    distance[main] += hidden @ (distance - distance[main]) / (heights[main] + hidden.sum())
    if rungs.coasted is not None:
        coasted[:] = 0
    elif by_shape and (terms.size > SHARED or terms[CLOSE:SHARED].max() > LEAST_ADDUCT / 2):
        doubt = np.hypot(doubt, UNTIMED_ADDUCT_RAD)
    species, clear = [], (snr > LEAST_SNR) & (start < LATEST_START)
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
        species.append(humps[clear & shown[index]])
    return Humps.joined(species) if clear.sum() >= FEWEST_RUNGS else Humps.empty()
