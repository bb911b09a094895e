"""The guesses that the peak fit starts from. Units are those of lineshape.py."""

import numpy as np

from ..fourier.local import ranges, within
from ..fourier.turns import wrap
from .apex import onsets
from .fit import Model, Peaks
from .lineshape import MOST_DECAY, fwhm
from .partners import flaws_beside
from .residual import Residual
from .scope import Scope, pairs_within
from .table import Lines

CANDIDATE_SHARE = 0.7  # of the detection limit, that a maximum of the residual must reach
NEAREST_POINT_SHARE = 0.85  # of a maximum, that its nearest point has at the least
HIDING_WIDTHS, HIDDEN_SHARE = 2.5, 0.5  # a peak's fit takes up so much of a neighbour this close
CANDIDATE_FLAWS = 0.25  # of the least that a partner must have: less cannot lead to one
DOUBLET_SIGMAS = 6.0  # by which a peak is broader than the others, if it may be two
ISOTOPE_SHARE = 0.7  # of their spacing, by which two isotopes are apart at the least


def from_lines(model: Model, lines: Lines, scope: Scope) -> Peaks:
    """Detected lines, with their own decay where that is known."""
    position = lines.u * (model.bare.size - 1)
    known = lines.decay_sigma < model.decay.spread
    decay = np.where(known, lines.decay.clip(0, MOST_DECAY), model.decay.at(position))
    error = wrap(lines.turns - model.turns(position))
    amplitude = onsets(lines.height, decay)
    return Peaks.guessed(position, amplitude, error, decay, scope.noise_at(position))


def from_isotopes(model: Model, residual: Residual, scope: Scope) -> Peaks:
    """One maximum for each isotope of the clusters in `scope`. They can only be fitted together."""
    found = _maxima(model, residual, spanned(*scope.isotopes[:2]), scope, 1.0)
    found = found[found.evidence > CANDIDATE_SHARE * scope.limit]
    return found[~has_a_taller(found, ISOTOPE_SHARE * scope.spacing_at(found.position))]


def tall_points(residual: Residual, scope: Scope) -> np.ndarray:
    """Where the residual may hold a peak that has no neighbour."""
    least = NEAREST_POINT_SHARE * CANDIDATE_SHARE * scope.limit
    return residual.points_above(least, scope.noise, scope.start)


def from_residual(
    model: Model, residual: Residual, peaks: Peaks, points: np.ndarray, scope: Scope, share: float
) -> Peaks:
    """Maxima at `points` that stand out from the noise, and from the `share` of nearby `peaks`."""
    residual.follow(peaks)
    found = _maxima(model, residual, points, scope, HIDDEN_SHARE)
    shown = np.where(within(found.position, *hidden_by(model, peaks)), HIDDEN_SHARE, 1)
    flaws = flaws_beside(found.position, peaks, scope.blur) * residual.noise_gain / found.noise
    bar = np.hypot(CANDIDATE_SHARE * scope.limit, CANDIDATE_FLAWS * share * flaws)
    found.amplitude[:] /= shown
    found = found[found.evidence > shown * bar]
    return found[~may_be_a_lobe(found, residual)]


def hidden_by(model: Model, peaks: Peaks) -> tuple[np.ndarray, np.ndarray]:
    """The ranges in which the fit of each peak hides a neighbour."""
    reach = HIDING_WIDTHS * fwhm(model.decay.at(peaks.position))
    return peaks.position - reach, peaks.position + reach


def spanned(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """All the points of some ranges."""
    first, last = (np.rint(end).astype(np.intp) for end in (low, high))
    return ranges(first, last - first + 1)[1]


def may_be_a_lobe(found: Peaks, residual: Residual) -> np.ndarray:
    """A peak that is not yet fitted has side lobes. They are gone by the next round."""
    lobe, position, height = np.zeros(len(found), bool), found.position, found.amplitude
    for step in range(1, 6):
        reached = residual.lobes(position[step:] - position[:-step])
        lobe[step:] |= height[step:] <= reached * height[:-step]
        lobe[:-step] |= height[:-step] < reached * height[step:]
    return lobe


def may_be_a_doublet(model: Model, peaks: Peaks) -> np.ndarray:
    """Two close peaks of like height leave no maximum, and pass for one that decays too fast."""
    excess = peaks.own_decay - model.decay.at(peaks.position)
    sigma = np.hypot(model.decay.spread, peaks.decay_sigma)
    return (excess > DOUBLET_SIGMAS * sigma) & bool(model.function)


def halves(model: Model, peaks: Peaks) -> Peaks:
    """Each of the peaks as two."""
    peaks, sides = peaks[np.arange(len(peaks)).repeat(2)], np.tile([-0.4, 0.4], len(peaks))
    decay = model.decay.at(peaks.position)
    position = peaks.position + sides * fwhm(decay)
    return Peaks.guessed(position, peaks.amplitude / 2, peaks.error, decay, peaks.noise)


def has_a_taller(peaks: Peaks, reach: np.ndarray) -> np.ndarray:
    """Within its reach stands a taller peak, which itself has none within its own."""
    own, other = pairs_within(peaks.position, peaks.position - reach, peaks.position + reach)
    lower = peaks.amplitude[own] < peaks.amplitude[other]
    topped = np.bincount(own, lower, len(peaks)) > 0
    return np.bincount(own, lower & ~topped[other], len(peaks)) > 0


def _maxima(
    model: Model, residual: Residual, points: np.ndarray, scope: Scope, shown: float
) -> Peaks:
    """Their `evidence` is their signal-to-noise. Of a peak, the share `shown` may be left."""
    points = points.clip(max(scope.start, 2), model.bare.size - 3)
    least = NEAREST_POINT_SHARE * shown * CANDIDATE_SHARE * scope.limit * residual.noise_gain
    points = np.unique(points[abs(residual.values[points]) > least * scope.noise.at(points)])
    position, height, error = residual.maxima(points[~within(points, *scope.left_out)], model)
    noise, decay = scope.noise_at(position), model.decay.at(position).clip(0, MOST_DECAY)
    amplitude, snr = height / residual.shape.heights(decay), height / noise / residual.noise_gain
    return Peaks.guessed(position, amplitude, error, decay, noise, snr)
