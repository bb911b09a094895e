"""The odds that a fitted peak is a harmonic of another, and not an ion.

A harmonic stands at a multiple of its parent's frequency, has a share of its parent's height that
is like that of the spectrum's other harmonics, and often has their lag of phase. An ion stands
anywhere that ions are, and has the phase of the function. The spectrum itself shows how common
each kind is, so that a chance match in a dense spectrum counts for nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..acquisition import MULTIPLES
from ..fourier.local import ranges
from ..numerics.columns import Columns
from .fit import Peaks
from .lineshape import fwhm

PLACE_WIDTHS = 0.1  # of its FWHM, by which a real harmonic misses its place beyond the noise
PLACE_SIGMAS = 5.0  # within which a harmonic is looked for
TALLEST_SHARE = 1.2  # of its parent; no harmonic is taller
USUAL_SHARE, USUAL_CHANCE = 1 / 3, 0.1  # a lower one is that likely, before any other is seen
CHANCE_MATCHES = 2.0  # so many taller ones may be the isotopes of an ion and of its dimer
LIKE_HEIGHTS = 0.5  # ln of the ratio within which two heights, or two shares, are alike
LAG_TURNS = 15 / 360  # by which the lags of one multiple differ, beyond the noise
STRAY_IONS = 0.02  # the share of ions that have any phase
NEIGHBOURS = 4  # on each side, that show how dense the peaks are
PASSES = 4


@dataclass(frozen=True)
class _Pairs(Columns):
    """Peaks that stand at one multiple of others."""

    child: np.ndarray
    share: np.ndarray  # ln of the child's amplitude over the parent's
    place: np.ndarray  # the density, per point, of the child's distance from its place
    lag: np.ndarray  # of the phase, in turns
    lag_sigma: np.ndarray
    folded: np.ndarray


def harmonic_odds(
    peaks: Peaks,
    turns: np.ndarray,
    as_ion: np.ndarray | None,
    last: int,
    harmonic: int,
    drift: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each peak's odds, and whether it would be folded back from beyond point `last`.

    `turns` are the phases at the first sample, and `as_ion` their density per turn if the peaks are
    ions, or None without a phase function. `harmonic` is that of the detection. A correction for a
    `drift` of so many points leaves the harmonics drifting.
    """
    odds = np.zeros((2, len(peaks)))
    if len(peaks) < 2:
        return odds[0], odds[1] > 0
    ions = _density(peaks, last) * (1 if as_ion is None else as_ion)
    clear = np.sort(np.log(peaks.evidence))
    for multiple in MULTIPLES[harmonic]:
        pairs = _pairs(peaks, turns, multiple, last, drift)
        pairs = pairs[
            pairs.share < np.log(unphased_share(multiple) if as_ion is None else TALLEST_SHARE)
        ]
        pairs = pairs[np.argsort(pairs.share)]
        # So many peaks are tall enough to show a harmonic of each share.
        parents = clear.size - np.searchsorted(clear, clear[0] - pairs.share)
        usual = np.where(pairs.share < np.log(USUAL_SHARE), USUAL_CHANCE, -CHANCE_MATCHES)
        by_place = pairs.place / ions[pairs.child]
        own = by_place * USUAL_CHANCE**2
        for _ in range(PASSES):
            belief = own / (1 + np.bincount(pairs.child, own, len(peaks))[pairs.child])
            others = _sum_of_like(pairs.share, belief) - belief
            chance = ((others + usual) / parents.clip(1)).clip(0, 1)
            own = by_place * chance * _by_lag(pairs, belief)
        np.add.at(odds, (pairs.folded.astype(np.intp), pairs.child), own)
    return odds.sum(axis=0), odds[1] > odds[0]


def unphased_share(multiple: float) -> float:
    """The most of its parent's height that a harmonic may have, if no phase speaks for it.

    The isotopes of an ion with twice the charge stand where a second harmonic would.
    """
    return USUAL_SHARE**2 if multiple == 2 else USUAL_SHARE


def phase_density(error: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """Per turn, of an ion's phase `error` ± `sigma`."""
    return (1 - STRAY_IONS) * _bell(error, sigma) + STRAY_IONS


def _bell(turns: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    sharpness = (2 * np.pi * sigma) ** -2.0
    return np.exp(sharpness * (np.cos(2 * np.pi * turns) - 1)) / special.i0e(sharpness)


def _pairs(peaks: Peaks, turns: np.ndarray, multiple: float, last: int, drift: float) -> _Pairs:
    order = np.argsort(peaks.own_position)
    position, width = peaks.own_position, fwhm(peaks.decay)
    unfolded = multiple * position / last
    image, mirrored = last * (1 - abs(unfolded % 2 - 1)), unfolded % 2 > 1
    sigma = np.hypot(multiple * peaks.own_position_sigma, PLACE_WIDTHS * multiple * width)
    sigma = np.hypot(sigma, drift / 3 * abs(multiple - np.where(mirrored, -1, 1)))
    reach = PLACE_SIGMAS * sigma + multiple * width
    first, end = (np.searchsorted(position[order], image + side * reach) for side in (-1, 1))
    parent, child = ranges(first, end - first)
    child = order[child]
    share = np.log(peaks.amplitude[child] / peaks.amplitude[parent])
    sigma = np.hypot(sigma[parent], peaks.own_position_sigma[child])
    away = (position[child] - image[parent]) / sigma
    noise = np.hypot(1 / peaks.evidence[child], multiple / peaks.evidence[parent]) / np.pi
    return _Pairs(
        child,
        share,
        0.375 / sigma * (1 + away**2 / 4) ** -2.5,  # Student's t, with four degrees of freedom
        np.where(mirrored[parent], -1, 1) * turns[child] - multiple * turns[parent],
        np.hypot(noise, LAG_TURNS),
        unfolded[parent] > 1,
    )[child != parent]


def _density(peaks: Peaks, last: int) -> np.ndarray:
    """Per point, of peaks that are about as tall as each."""
    rows, position = np.arange(len(peaks)), peaks.position
    low, high = (rows - NEIGHBOURS).clip(0), (rows + NEIGHBOURS).clip(max=rows.size - 1)
    near = np.maximum((high - low) / (position[high] - position[low] + 1), rows.size / last)
    order = np.argsort(peaks.amplitude)
    like = np.empty(rows.size)
    like[order] = _sum_of_like(np.log(peaks.amplitude[order]), np.ones(rows.size))
    return near * like / rows.size


def _sum_of_like(logarithms: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each of the sorted `logarithms`, the weight of all that are like it."""
    first, end = (np.searchsorted(logarithms, logarithms + side * LIKE_HEIGHTS) for side in (-1, 1))
    summed = np.r_[0, np.cumsum(weights)]
    return summed[end] - summed[first]


def _by_lag(pairs: _Pairs, belief: np.ndarray) -> np.ndarray:
    """The density of each lag per turn, as far as the other harmonics agree on one."""
    own = belief * np.exp(2j * np.pi * pairs.lag)
    mean = (own.sum() - own) / (belief.sum() - belief + 2)
    agreed = abs(mean) ** 2
    return 1 - agreed + agreed * _bell(pairs.lag - np.angle(mean) / (2 * np.pi), pairs.lag_sigma)
