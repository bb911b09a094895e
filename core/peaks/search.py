"""All the peaks of a transient: fit the detected lines, and look for more in what they leave.

A peak stays if it is more than noise, stands at least half a line width from a taller one, and is
more than the flaws of its neighbours' shapes. Units are those of lineshape.py.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..fourier.local import within
from ..fourier.reweight import times
from ..fourier.turns import wrap
from ..fourier.windows import damped_area
from . import seeds, taper
from .apex import onsets
from .fit import Model, Peaks, Phase, refine
from .lineshape import MOST_DECAY, fwhm
from .partners import flaws_beside, is_shoulder, least_share, misfit
from .picking import MAX_PEAKS
from .residual import Residual
from .scope import Scope
from .table import Lines
from .trends import Trend

ROUNDS = 6  # of looking for more; each can add one peak beside every known one
SPLITTING_ROUND = 1  # by then the trend of the decays is known
PRUNINGS = 6  # peaks are dropped a few at a time, since each gives its signal to its neighbours
FEWEST_CLEAR, CLEAREST = 20, 400  # peaks, that show the trends
USUAL_DECAY = 1.5  # e-foldings, where no line shows one
PHASE_SPREAD_TURNS, DECAY_SPREAD_SHARE = 10 / 360, 0.3  # until the spectrum has shown its own
DRIFT_DAMPING, DRIFT_BLUR = 0.5, 0.3  # e-foldings and points, for each point that a peak drifts
NOISE_LEFT = 3.6  # times the noise, that one peak in thirty seems to leave by chance
DECAY_PER_FLAW = 3.5  # e-foldings that change a peak's signal by as much as it is
LEAST_OWN_SHARE = 0.1  # of a peak's signal; with less, it only cancels an error of its neighbours
TWIN_WIDTHS = 0.55  # closer peaks are one. Below the line width, real shapes say nothing


@dataclass(frozen=True)
class Fit:
    """The peaks, the model that they were fitted under, and what they leave of the data."""

    peaks: Peaks
    model: Model
    residual: Residual
    misfit: float  # what a typical tall peak leaves, as a share of its signal
    flaws: np.ndarray  # likewise for each peak, with what the misfit of its neighbours can add

    def joined(self, others: Peaks) -> "Fit":
        """With peaks that were fitted in another way. The residual follows."""
        order = np.argsort(np.r_[self.peaks.position, others.position])
        self.residual.follow(peaks := Peaks.joined([self.peaks, others])[order])
        return replace(self, peaks=peaks, flaws=np.r_[self.flaws, 0 * others.position][order])

    def as_lines(self) -> Lines:
        """With the phases and the decays that the data alone give them."""
        peaks, last = self.peaks, self.model.bare.size - 1
        return Lines.plain(
            u=peaks.position / last,
            turns=wrap(self.model.turns(peaks.own_position) + peaks.own_error),
            sigma=np.hypot(peaks.error_sigma, self.flaws / (2 * np.pi)),
            height=peaks.amplitude * damped_area(peaks.decay),
            snr=peaks.evidence,
            decay=peaks.own_decay,
            decay_sigma=np.hypot(peaks.decay_sigma, DECAY_PER_FLAW * self.flaws),
            point_u=np.full(len(peaks), 1 / last),
        )


def fit_peaks(bare: np.ndarray, function: Phase | None, lines: Lines, scope: Scope) -> Fit:
    """Fit a complex spectrum that has one zero fill and no window, starting from its `lines`.

    Without a `function`, each peak's phase is its own.
    """
    lines = lines[~scope.in_clusters(lines.u * (bare.size - 1))]
    expected = expected_model(bare, function, lines, scope)
    residual = Residual(expected, float(expected.decay.value[0]))
    scope = replace(scope, skirts=residual.amplitudes(*scope.left_out))
    peaks = seeds.from_lines(expected, lines, scope)
    peaks = Peaks.joined([peaks, seeds.from_isotopes(expected, residual, scope)])
    peaks = peaks[np.argsort(peaks.position)]
    tallest = np.argsort(np.argsort(-peaks.amplitude / peaks.noise)) < CLEAREST
    peaks = refine(expected, peaks, tallest)
    model = _learned(expected, expected, peaks[peaks.error_sigma > 0], scope)

    def is_noise(peaks: Peaks) -> np.ndarray:
        least = np.maximum(scope.limit, LEAST_OWN_SHARE * peaks.size / peaks.noise)
        return (peaks.evidence < least) | within(peaks.position, *scope.left_out)

    active = peaks = _pruned(model, refine(model, peaks), is_noise, scope)
    share, tried = least_share(misfit(residual, peaks)), np.zeros(0)
    points = seeds.tall_points(residual, scope)
    for turn in range(ROUNDS):
        beside = seeds.spanned(*seeds.hidden_by(model, active))
        new = seeds.from_residual(model, residual, peaks, np.r_[points, beside], scope, share)
        new = new[~within(new.position, tried - 0.3, tried + 0.3)]
        new = new[np.sort(np.argsort(-new.evidence)[: max(MAX_PEAKS - len(peaks), 0)])]
        whole = seeds.may_be_a_doublet(model, peaks) & (turn == SPLITTING_ROUND)
        new = Peaks.joined([new, seeds.halves(model, peaks[whole])])
        if not len(new) and turn >= SPLITTING_ROUND:
            break
        tried, both = np.r_[tried, new.position], Peaks.joined([peaks[~whole], new])
        order = np.argsort(both.position)
        peaks = refine(model, both[order], order >= len(both) - len(new))
        if not turn:
            model = _learned(expected, model, peaks, scope)
        peaks = _pruned(model, peaks, is_noise, scope)
        changed = new.position - new.reach, new.position + new.reach
        points, active = points[within(points, *changed)], peaks[within(peaks.position, *changed)]

    share = least_share(left := misfit(residual, peaks))

    def is_no_peak(peaks: Peaks) -> np.ndarray:
        shoulder = is_shoulder(model, residual, peaks, share, scope.blur)
        return is_noise(peaks) | shoulder & (scope.spacing_at(peaks.position) == 0)

    residual.follow(peaks := _pruned(model, peaks, is_no_peak, scope))
    flaws = left * flaws_beside(peaks.position, peaks, scope.blur) / peaks.amplitude
    own = np.sqrt((residual.left_by(peaks) ** 2 - (NOISE_LEFT * peaks.noise) ** 2).clip(0))
    return Fit(peaks, model, residual, left, np.hypot(flaws, own / peaks.size))


def fit_drifting_peaks(
    bare: np.ndarray, function: Phase | None, lines: Lines, scope: Scope, drift: float
) -> Fit:
    """The same, where a drift spreads each peak over so many points.

    The signal is damped for the fit, until the drift is within its line width.
    """
    added, decay = min(DRIFT_DAMPING * drift, MOST_DECAY / 2), lines.decay.clip(0, MOST_DECAY)
    height = onsets(lines.height, decay) / onsets(np.ones(1), decay + added)
    quieter = np.divide(*taper.norms(USUAL_DECAY + added * np.array([2, 1])))
    fit = fit_peaks(
        times(bare, lambda time: np.exp(-added * time)),
        function,
        replace(lines, decay=decay + added, height=height),
        replace(scope, noise=scope.noise.scaled(quieter), blur=scope.blur + DRIFT_BLUR * drift),
    )
    peaks, model = fit.peaks, replace(fit.model, bare=bare)
    peaks = replace(peaks, decay=(peaks.decay - added).clip(0), own_decay=peaks.own_decay - added)
    (residual := Residual(model, 0)).follow(peaks)
    return Fit(peaks, model, residual, 1.0, fit.flaws)


def is_twin(model: Model, peaks: Peaks, scope: Scope) -> np.ndarray:
    """It stands too close to a taller peak to be told from it, or to be the next isotope."""
    reach = TWIN_WIDTHS * fwhm(model.decay.at(peaks.position)) + scope.blur
    spacing = scope.spacing_at(peaks.position)
    return seeds.has_a_taller(peaks, np.where(spacing, seeds.ISOTOPE_SHARE * spacing, reach))


def expected_model(bare: np.ndarray, function: Phase | None, lines: Lines, scope: Scope) -> Model:
    """The model before any fit, with the decay that the `lines` outside of clusters show."""
    position = lines.u * (bare.size - 1)
    ions = lines[~(scope.excludes(position) | scope.in_clusters(position))]
    clear = ions.decay[np.argsort(-ions.snr)[: CLEAREST // 2]]
    few = len(ions) <= scope.left_out[0].size + scope.isotopes[0].size  # strays among clusters
    usual = USUAL_DECAY if few else float(np.median(clear).clip(0, MOST_DECAY))
    error = Trend.level(0, PHASE_SPREAD_TURNS if function else np.inf)
    return Model(bare, function, error, Trend.level(usual, DECAY_SPREAD_SHARE * max(usual, 1)))


def _learned(expected: Model, model: Model, peaks: Peaks, scope: Scope) -> Model:
    peaks = peaks[~scope.excludes(peaks.position) & (peaks.evidence > scope.limit)]
    most = np.clip(len(peaks) // 2, FEWEST_CLEAR, CLEAREST)  # artefacts are seldom among the taller
    clear = peaks[np.argsort(-peaks.evidence)[:most]]
    position, usual = clear.position, model.error.at(clear.position)
    decay = expected.decay.refitted(position, clear.own_decay, clear.decay_sigma)
    if not model.function:
        return replace(model, decay=decay)
    error = usual + wrap(clear.own_error - usual)
    return replace(
        model, decay=decay, error=expected.error.refitted(position, error, clear.error_sigma)
    )


def _pruned(
    model: Model, peaks: Peaks, fails: Callable[[Peaks], np.ndarray], scope: Scope
) -> Peaks:
    for _ in range(PRUNINGS):
        if not (bad := fails(peaks) | is_twin(model, peaks, scope)).any():
            return peaks
        # Of two neighbours that both fail, the taller may pass once it has the signal of both.
        rival = np.diff(peaks.position) < 3 * fwhm(model.decay.at(peaks.position[1:]))
        rival, falls = rival & bad[1:] & bad[:-1], np.diff(peaks.amplitude) < 0
        bad &= ~(np.r_[False, rival & ~falls] | np.r_[rival & falls, False])
        group = peaks.groups()
        peaks = refine(model, peaks[~bad], (np.bincount(group, bad)[group] > 0)[~bad])
    return peaks[~fails(peaks)]
