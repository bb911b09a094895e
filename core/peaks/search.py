"""All the peaks of a transient: fit the detected lines, and look for more in what they leave.

A peak stays if it is more than noise, stands at least half a line width from a taller one, and is
more than the flaws of its neighbours' shapes. Units are those of lineshape.py.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..fourier.local import ranges, within
from ..fourier.noise import Noise
from ..fourier.reweight import times
from ..fourier.turns import wrap
from . import taper
from .apex import onsets
from .fit import Model, Peaks, Phase, refine
from .lineshape import MOST_DECAY, fwhm
from .partners import flaws_beside, is_shoulder, least_share, misfit
from .residual import Residual
from .table import Lines
from .trends import Trend

ROUNDS = 6  # of looking for more; each can add one peak beside every known one
SPLITTING_ROUND = 1  # by then the trend of the decays is known
DOUBLET_SIGMAS = 6.0  # by which a peak is broader than the others, if it may be two
PRUNINGS = 6  # peaks are dropped a few at a time, since each gives its signal to its neighbours
FEWEST_CLEAR, CLEAREST = 20, 400  # peaks, that show the trends
USUAL_DECAY = 1.5  # e-foldings, where no line shows one
PHASE_SPREAD_TURNS, DECAY_SPREAD_SHARE = 10 / 360, 0.3  # until the spectrum has shown its own
CANDIDATE_SHARE = 0.7  # of the detection limit, that a maximum of the residual must reach
NEAREST_POINT_SHARE = 0.85  # of a maximum, that its nearest point has at the least
HIDING_WIDTHS, HIDDEN_SHARE = 2.5, 0.5  # a peak's fit takes up so much of a neighbour this close
CANDIDATE_FLAWS = 0.25  # of the least that a partner must have: less cannot lead to one
DRIFT_DAMPING, DRIFT_BLUR = 0.5, 0.3  # e-foldings and points, for each point that a peak drifts
NOISE_LEFT = 3.6  # times the noise, that one peak in thirty seems to leave by chance
TWIN_WIDTHS = 0.55  # closer peaks are one. Below the line width, real shapes say nothing


@dataclass(frozen=True)
class Scope:
    """Where peaks are looked for, and from which signal-to-noise on."""

    noise: Noise  # of the spectrum without a window
    limit: float
    start: int
    left_out: tuple[np.ndarray, np.ndarray]  # the first and the last point of each such range
    unlike_ions: np.ndarray  # the positions of lines that have no say in the trends
    blur: float  # points by which two peaks must be further apart than their shapes say

    def excludes(self, position: np.ndarray) -> np.ndarray:
        return within(position, self.unlike_ions - 2, self.unlike_ions + 2)


@dataclass(frozen=True)
class Fit:
    """The peaks, the model that they were fitted under, and what they leave of the data."""

    peaks: Peaks
    model: Model
    residual: Residual
    misfit: float  # what a typical tall peak leaves, as a share of its signal
    flaws: np.ndarray  # likewise for each peak, with what the misfit of its neighbours can add


def fit_peaks(bare: np.ndarray, function: Phase | None, lines: Lines, scope: Scope) -> Fit:
    """Fit a complex spectrum that has one zero fill and no window, starting from its `lines`.

    Without a `function`, each peak's phase is its own.
    """
    lines = lines[~within(lines.u * (bare.size - 1), *scope.left_out)]
    expected, peaks = _start(bare, function, lines, scope)
    residual = Residual(expected, float(expected.decay.value[0]))
    peaks = refine(expected, peaks, np.argsort(np.argsort(lines.sigma)) < CLEAREST)
    model = _learned(expected, expected, peaks[peaks.evidence > 0], scope)

    def is_noise(peaks: Peaks) -> np.ndarray:
        return peaks.evidence < scope.limit

    peaks, tried = _pruned(model, refine(model, peaks), is_noise, scope.blur), np.zeros(0)
    share = least_share(misfit(residual, peaks))
    least = NEAREST_POINT_SHARE * CANDIDATE_SHARE * scope.limit
    points = residual.points_above(least, scope.noise, scope.start)
    active = peaks
    for turn in range(ROUNDS):
        residual.follow(peaks)
        new = _candidates(
            model, residual, peaks, np.r_[points, _beside(model, active)], scope, share
        )
        new = new[~within(new.position, tried - 0.3, tried + 0.3)]
        whole = may_be_a_doublet(model, peaks) & (turn == SPLITTING_ROUND)
        if not len(new := Peaks.joined([new, _halves(model, peaks[whole])])):
            if turn >= SPLITTING_ROUND:
                break
            continue
        tried, both = np.r_[tried, new.position], Peaks.joined([peaks[~whole], new])
        order = np.argsort(both.position)
        peaks = refine(model, both[order], order >= len(both) - len(new))
        if not turn:
            model = _learned(expected, model, peaks, scope)
        peaks = _pruned(model, peaks, is_noise, scope.blur)
        changed = new.position - new.reach, new.position + new.reach
        points, active = points[within(points, *changed)], peaks[within(peaks.position, *changed)]
    share = least_share(left := misfit(residual, peaks))
    peaks = _pruned(
        model,
        peaks,
        lambda peaks: is_noise(peaks) | is_shoulder(model, residual, peaks, share, scope.blur),
        scope.blur,
    )
    residual.follow(peaks)
    flaws = left * flaws_beside(peaks.position, peaks, scope.blur) / peaks.amplitude
    own = np.sqrt((residual.left_by(peaks) ** 2 - (NOISE_LEFT * peaks.noise) ** 2).clip(0))
    return Fit(peaks, model, residual, left, np.hypot(flaws, own / peaks.size))


def fit_drifting_peaks(
    bare: np.ndarray, function: Phase | None, lines: Lines, scope: Scope, drift: float
) -> Fit:
    """The same, where a drift spreads each peak over so many points.

    The signal is damped for the fit, until the drift is within its line width.
    """
    added = min(DRIFT_DAMPING * drift, MOST_DECAY / 2)
    decay = (lines.decay.clip(0, MOST_DECAY), lines.decay.clip(0, MOST_DECAY) + added)
    height = lines.height * onsets(np.ones(1), decay[0]) / onsets(np.ones(1), decay[1])
    quieter = np.divide(*taper.norms(USUAL_DECAY + added * np.array([2, 1])))
    fit = fit_peaks(
        times(bare, lambda time: np.exp(-added * time)),
        function,
        replace(lines, decay=decay[1], height=height),
        replace(scope, noise=scope.noise.scaled(quieter), blur=scope.blur + DRIFT_BLUR * drift),
    )
    peaks, model = fit.peaks, replace(fit.model, bare=bare)
    peaks = replace(peaks, decay=(peaks.decay - added).clip(0), own_decay=peaks.own_decay - added)
    (residual := Residual(model, 0)).follow(peaks)
    return Fit(peaks, model, residual, 1.0, fit.flaws)


def _start(
    bare: np.ndarray, function: Phase | None, lines: Lines, scope: Scope
) -> tuple[Model, Peaks]:
    position = lines.u * (bare.size - 1)
    ions = lines[~scope.excludes(position)]
    clear = ions.decay[np.argsort(-ions.snr)[: CLEAREST // 2]]
    usual = float(np.median(clear).clip(0, MOST_DECAY)) if len(ions) else USUAL_DECAY
    spread = DECAY_SPREAD_SHARE * max(usual, 1)
    error = Trend.level(0, PHASE_SPREAD_TURNS if function else np.inf)
    model = Model(bare, function, error, Trend.level(usual, spread))
    decay = np.where(lines.decay_sigma < spread, lines.decay.clip(0, MOST_DECAY), usual)
    turns = wrap(lines.turns - model.turns(position))
    amplitude = onsets(lines.height, decay)
    return model, Peaks.guessed(position, amplitude, turns, decay, scope.noise.at(position))


def _learned(expected: Model, model: Model, peaks: Peaks, scope: Scope) -> Model:
    peaks = peaks[~scope.excludes(peaks.position)]
    most = np.clip(len(peaks) // 2, FEWEST_CLEAR, CLEAREST)  # artefacts are seldom among the taller
    clear = peaks[np.argsort(peaks.error_sigma)[:most]]
    position, usual = clear.position, model.error.at(clear.position)
    decay = expected.decay.refitted(position, clear.own_decay, clear.decay_sigma)
    if not model.function:
        return replace(model, decay=decay)
    error = usual + wrap(clear.own_error - usual)
    return replace(
        model, decay=decay, error=expected.error.refitted(position, error, clear.error_sigma)
    )


def _hidden(model: Model, peaks: Peaks) -> tuple[np.ndarray, np.ndarray]:
    """The ranges in which the fit of each peak hides a neighbour."""
    reach = HIDING_WIDTHS * fwhm(model.decay.at(peaks.position))
    return peaks.position - reach, peaks.position + reach


def _beside(model: Model, peaks: Peaks) -> np.ndarray:
    low, high = (np.rint(end).astype(np.intp) for end in _hidden(model, peaks))
    return ranges(low, high - low + 1)[1]


def may_be_a_doublet(model: Model, peaks: Peaks) -> np.ndarray:
    """Two close peaks of like height leave no maximum, and pass for one that decays too fast."""
    excess = peaks.own_decay - model.decay.at(peaks.position)
    sigma = np.hypot(model.decay.spread, peaks.decay_sigma)
    return (excess > DOUBLET_SIGMAS * sigma) & bool(model.function)


def _halves(model: Model, peaks: Peaks) -> Peaks:
    peaks, sides = peaks[np.arange(len(peaks)).repeat(2)], np.tile([-0.4, 0.4], len(peaks))
    decay = model.decay.at(peaks.position)
    position = peaks.position + sides * fwhm(decay)
    return Peaks.guessed(position, peaks.amplitude / 2, peaks.error, decay, peaks.noise)


def _candidates(
    model: Model, residual: Residual, peaks: Peaks, points: np.ndarray, scope: Scope, share: float
) -> Peaks:
    """Those of the `points` at which the residual has a maximum that may be a peak."""
    points = points.clip(max(scope.start, 2), model.bare.size - 3)
    least = CANDIDATE_SHARE * scope.limit * residual.noise_gain
    floor = NEAREST_POINT_SHARE * HIDDEN_SHARE * least * scope.noise.at(points)
    points = np.unique(points[abs(residual.values[points]) > floor])
    position, height, error = residual.maxima(points[~within(points, *scope.left_out)], model)
    height /= np.where(within(position, *_hidden(model, peaks)), HIDDEN_SHARE, 1)

    flaws = CANDIDATE_FLAWS * share * residual.noise_gain**2
    flaws *= flaws_beside(position, peaks, scope.blur)
    noise, decay = scope.noise.at(position), model.decay.at(position).clip(0, MOST_DECAY)
    found = Peaks.guessed(position, height / residual.shape.heights(decay), error, decay, noise)
    found = found[height > np.hypot(least * noise, flaws)]
    return found[~may_be_a_lobe(found, residual)]


def may_be_a_lobe(found: Peaks, residual: Residual) -> np.ndarray:
    """A peak that is not yet fitted has side lobes. They are gone by the next round."""
    lobe, position, height = np.zeros(len(found), bool), found.position, found.amplitude
    for step in range(1, 6):
        reached = residual.lobes(position[step:] - position[:-step])
        lobe[step:] |= height[step:] <= reached * height[:-step]
        lobe[:-step] |= height[:-step] < reached * height[step:]
    return lobe


def is_twin(model: Model, peaks: Peaks, blur: float) -> np.ndarray:
    """It stands too close to a taller peak, which itself stands close to none."""
    position = peaks.position
    reach = TWIN_WIDTHS * fwhm(model.decay.at(position)) + blur
    first, end = (np.searchsorted(position, position + side * reach) for side in (-1, 1))
    own, other = ranges(first, end - first)
    lower = peaks.amplitude[own] < peaks.amplitude[other]
    topped = np.bincount(own, lower, len(peaks)) > 0
    return np.bincount(own, lower & ~topped[other], len(peaks)) > 0


def _pruned(model: Model, peaks: Peaks, fails: Callable[[Peaks], np.ndarray], blur: float) -> Peaks:
    for _ in range(PRUNINGS):
        if not (bad := fails(peaks) | is_twin(model, peaks, blur)).any():
            return peaks
        # Of two neighbours that both fail, the taller may pass once it has the signal of both.
        rival = np.diff(peaks.position) < 3 * fwhm(model.decay.at(peaks.position[1:]))
        rival, falls = rival & bad[1:] & bad[:-1], np.diff(peaks.amplitude) < 0
        bad &= ~(np.r_[False, rival & ~falls] | np.r_[rival & falls, False])
        group = peaks.groups()
        peaks = refine(model, peaks[~bad], (np.bincount(group, bad)[group] > 0)[~bad])
    return peaks[~fails(peaks)]
