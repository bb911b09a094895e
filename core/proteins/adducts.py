"""The terms of model.py that fit a protein's bursts best, with as many adducts as they need."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .bursts import SAMPLES
from .model import (
    CLOSE,
    CLOSE_ADDUCTS,
    EXPECTED,
    LOG_START,
    PLACE,
    SHARED,
    SPREADS,
    START_SLOPE,
    ChargeStates,
)

MOST_ADDUCTS = 4
NEAREST_ADDUCT = 1.5  # widths; what is closer is a part of the pattern
TALL_ADDUCT = 0.04  # of the protein; an average pattern leaves less than this of a real one
HIDDEN_ADDUCT = 0.1  # of the protein; twice what the pattern allows for
ADDUCT_GAIN = 30.0  # of χ², that a further adduct must win
TIMING_WIDTHS = 4.0  # the phase of an adduct this far away shows the delay since the excitation
LEAST_ADDUCT = 0.04  # of the tallest species
EARLIEST_START, LATEST_START = 0.02, 3.2  # burst widths before detection; later, nothing is left
STRAY_SHARE, STRAY_RATIO = 0.3, 4.0  # of its own energy, and of the usual share, left unexplained
NOISE_MARGIN = 3.0  # of χ² in a sample, of which noise alone makes 2
PLAIN_START = 0.7  # burst widths; up to here, so much of a burst is left that it has one reading
SHIFTED_STARTS = (-0.35, 0.35)  # burst widths by which a later one is tried
RIVAL_LOSS = 12.0  # of χ²; a fit that loses less may be the true one
USUAL_PRIOR_CHI2 = 8.0  # most true fits stay below this
SHOULDERS, SHOULDER_SHARE = (-1.7, -2.6, -4.0), 0.35  # widths from the protein, and of its height
SCANNED_STATES = 8  # the tallest, in which a further adduct is looked for
MOST_WRAPS = 4  # that are tried on each side of the best
MOST_STEPS, MOST_RETRIES, FIRST_DAMPING = 20, 6, 1e-4
SETTLED_SHARE = 2e-4  # of χ²; a step that gains less ends the fit


class PatternFit(NamedTuple):
    """The result of a least-squares fit of the model's terms."""

    x: np.ndarray  # the terms
    cost: float  # half of χ²
    information: np.ndarray  # the inverse of the terms' covariance
    measured: int  # how many numbers


def without_outliers(states: ChargeStates) -> ChargeStates:
    """Leave out the charge states that have pick-up or another ion beside them."""
    fitted = states.fit(_first_guess(states))
    left = (abs(fitted.left) ** 2).sum(axis=1)
    share = (left - NOISE_MARGIN * fitted.left.shape[1]) / ((fitted.snr**2).sum(axis=0) + 1)
    stray = share > STRAY_SHARE + STRAY_RATIO * max(np.median(share), 0)
    return states.only(np.flatnonzero(~stray))


def fit_pattern(states: ChargeStates) -> PatternFit:
    """Tall adducts are found under an average protein's pattern, which cannot bend to hide them."""
    terms = _first_guess(states)
    for each, least in ((replace(states, stiff=True), TALL_ADDUCT), (states, 0.0)):
        found = fit_terms(each, terms)
        while found.x.size < SHARED + 3 * MOST_ADDUCTS:
            more = _with_adduct(each, found.x)
            if not more or 2 * (found.cost - more.cost) < ADDUCT_GAIN * reduced_chi2(more):
                break
            apart = abs(np.r_[0, more.x[SHARED:-3:3]] - more.x[-3]).min()
            if species(more.x)[1][-1] < least or apart < NEAREST_ADDUCT:
                break
            found = more
        terms = found.x
    found = _with_close_adducts_freed(states, found)
    if prior_chi2(found.x) < USUAL_PRIOR_CHI2:
        return found
    return min([found, *_with_a_shoulder(states, found.x)], key=lambda fit: fit.cost)


def prior_chi2(terms: np.ndarray) -> float:
    """The χ² of the shared terms about what is expected of them."""
    return float((((terms[:SHARED] - EXPECTED) / SPREADS) ** 2).sum())


def _with_a_shoulder(states: ChargeStates, terms: np.ndarray) -> Iterator[PatternFit]:
    """A pattern that had to bend far may hide a tall adduct that has no maximum of its own."""
    adducts = terms[SHARED:].reshape(-1, 3)
    clear = (species(terms)[1][1:] > LEAST_ADDUCT) & (abs(adducts[:, 0]) > TIMING_WIDTHS)
    for away in SHOULDERS:
        guesses = []
        for place in np.arange(-6, 6.1, 1.0):
            shared, far = EXPECTED.copy(), adducts[clear] + [terms[PLACE] - place, 0, 0]
            shared[[LOG_START, PLACE]] = terms[LOG_START], place
            guesses.append(np.r_[shared, far.ravel(), away, np.log(SHOULDER_SHARE), 0])
        yield fit_terms(states, max(guesses, key=lambda guess: (states.fit(guess).snr ** 2).sum()))


def _with_close_adducts_freed(states: ChargeStates, found: PatternFit) -> PatternFit:
    """A close adduct that is too tall to hide in the pattern gets a place of its own."""
    while found.x.size < SHARED + 3 * MOST_ADDUCTS:
        terms, tallest = found.x.copy(), int(found.x[CLOSE:SHARED].argmax())
        if (share := terms[CLOSE + tallest]) < HIDDEN_ADDUCT:
            break
        terms[CLOSE + tallest] = 0
        more = fit_terms(states, np.r_[terms, CLOSE_ADDUCTS[tallest], np.log(share), 0])
        if more.cost > found.cost:
            break
        found = more
    return found


def _first_guess(states: ChargeStates) -> np.ndarray:
    guesses = np.tile(EXPECTED, (4 * 13, 1))
    guesses[:, LOG_START] = np.repeat(np.log([0.3, 0.9, 1.6, 2.5]), 13)
    guesses[:, PLACE] = np.tile(np.linspace(-3, 3, 13), 4)
    return guesses[np.argmax([(states.fit(guess).snr ** 2).sum() for guess in guesses])]


def fit_terms(states: ChargeStates, terms: np.ndarray, *loose: float) -> PatternFit:
    """Least squares from `terms`. `loose` is a wider limit on the adducts' phases, in rad."""
    left, damping = states.residuals(terms, *loose), FIRST_DAMPING
    for _ in range(MOST_STEPS):
        jacobian, cost = states.jacobian(terms, *loose), left @ left
        normal, gradient = jacobian @ jacobian.T, jacobian @ left
        for _ in range(MOST_RETRIES):  # Levenberg and Marquardt's damping
            step = np.linalg.solve(normal + np.diag(damping * normal.diagonal() + 1e-6), gradient)
            if (tried := states.residuals(terms - step, *loose)) @ tried < cost:
                terms, left, damping = terms - step, tried, damping / 10
                break
            damping *= 10
        if cost - left @ left < SETTLED_SHARE * cost:
            break
    return PatternFit(terms, float(left @ left) / 2, normal, states.count)


def reduced_chi2(found: PatternFit) -> float:
    """χ² for each measured number, and 1 at the least."""
    return max(2 * float(found.cost) / found.measured, 1)


def _with_adduct(states: ChargeStates, terms: np.ndarray) -> PatternFit | None:
    """Fit a further adduct where most is left, or None if that is noise. The tallest come first."""
    tallest = states.only(np.arange(min(states.points.size, SCANNED_STATES)))
    amplitude, _, left = tallest.fit(terms)
    x, bare = tallest.bursts(terms)
    furthest = 1.1 * np.pi * SAMPLES / states.widths_rad(terms).min()
    trials = np.arange(-furthest, furthest, 0.5)
    trials = trials[abs(trials) > NEAREST_ADDUCT]
    moved = tallest.as_observed(bare * tallest.adduct(terms, x, trials[:, None, None]))
    parts = [own[:, None] * part for own, part in zip(amplitude, moved, strict=True)]
    models = np.concatenate(parts, axis=2).reshape(trials.size, -1)
    overlap, power = models.conj() @ left.ravel(), (abs(models) ** 2).sum(axis=1)
    best = int((gain := abs(overlap) ** 2 / power).argmax())
    if gain[best] < ADDUCT_GAIN / 4:
        return None
    share = np.log(np.clip(2 * abs(overlap[best]) / power[best], 0.02, 0.5))
    start = np.r_[terms, trials[best], share, np.angle(overlap[best])]
    free = fit_terms(states, start, 3.0).x
    free[SHARED + 2 :: 3] = np.angle(np.exp(1j * free[SHARED + 2 :: 3]))
    return fit_terms(states, free)


def species(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distance in widths and the height of the protein, and of each adduct that was found."""
    return np.r_[0, terms[SHARED::3]], np.exp(np.r_[0, terms[SHARED + 1 :: 3]].clip(max=5))


def has_close_species(terms: np.ndarray) -> bool:
    """Two tall ones lie side by side. Such a pair can look like one with a longer delay."""
    distance, height = species(terms)
    gaps = np.diff(np.sort(distance[height > HIDDEN_ADDUCT * height.max()]))
    return bool((gaps < TIMING_WIDTHS).any())


def timing_widths(terms: np.ndarray) -> float:
    """How far apart the clear species are, if that is enough to show the delay. Otherwise 0."""
    distance, height = species(terms)
    apart = float(np.ptp(distance[height > LEAST_ADDUCT * height.max()]))
    return apart if apart >= TIMING_WIDTHS else 0.0


def best_delay(states: ChargeStates, found: PatternFit) -> tuple[PatternFit, float]:
    """Try other delays. Return the best fit, and the uncertainty that they leave, in burst widths.

    The curvature at one fit says nothing of another that is nearly as good.
    """
    if states.delay is not None:
        return found, 0.0
    found, *others = sorted([found, *_other_wraps(states, found)], key=lambda fit: fit.cost)
    start, apart = states.starts(found.x), timing_widths(found.x)
    rivals = [(abs(states.starts(fit.x) - start).max(), fit.cost) for fit in others]
    if not apart and np.median(start) > PLAIN_START:
        for shift in SHIFTED_STARTS:
            shifted = replace(states, delay=(start + shift) / states.widths_rad(found.x))
            rivals.append((abs(shift), fit_terms(shifted, found.x).cost))
    if apart and states.beats is not None:  # a far adduct's beat is hard to model
        terms = fit_terms(replace(states, beats=None), found.x).x
        own = states.starts(terms) * states.widths_rad(found.x) / states.widths_rad(terms)
        rivals.append((np.median(abs(own - start)), found.cost))
    losses = ((away, 2 * (cost - found.cost) / reduced_chi2(found)) for away, cost in rivals)
    errors = (away / np.sqrt(max(loss, 1)) for away, loss in losses if loss < RIVAL_LOSS)
    return found, float(max(errors, default=0))


def _other_wraps(states: ChargeStates, found: PatternFit) -> Iterator[PatternFit]:
    """An adduct's phase shows the delay but for whole turns."""
    if not (apart := timing_widths(found.x)):
        return
    for step in (2 * np.pi / apart, -2 * np.pi / apart):
        last = found
        for _ in range(MOST_WRAPS):
            terms, start = last.x.copy(), np.exp(min(last.x[LOG_START], 2))
            if not EARLIEST_START < (moved := start + step) < LATEST_START:
                break
            terms[LOG_START] = np.log(moved)
            terms[START_SLOPE] = (1 + terms[START_SLOPE]) * start / moved - 1
            yield (fit := fit_terms(states, terms))
            if fit.cost > last.cost - 1:
                break
            last = fit
