"""Which peaks are the calibrants of a list, and how likely chance is to have done as well.

The errors of true calibrants follow the law. Every peak near a calibrant votes for the shifts and
scales that would explain it; the best-supported one is grown into a match, and then the best of
what is left, which is its rival.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from ..acquisition import Calibration
from ..fourier.local import ranges
from .pairs import Fit, Ions, Pairs, closest, effects, fit

VOTERS = 500  # the tallest ions that have a calibrant within reach
CELLS = 60  # across the reach; half a ppm at the default
REACH_MARGIN = 1.1  # so that an error at the very reach is still found
PRIORS = np.array([5.0, 1.0, 0.04])  # Hz, ppm and mDa for each ppm of reach: to steady a fit
GROWTHS = 4
GROWTH_SIGMAS = 3.5
WIDEST_PPM = 5.0  # of a match's tolerance, where the list and the spectrum are sparse
CHANCE_SHARE = 0.05  # of the ions may find a calibrant by chance within that tolerance
FEW_PPM = 1.5  # over their number: the scatter that is assumed of a few calibrants
NEAR_PPM = 100.0  # a list's density is taken this closely, for its mass defects are not random,
BROAD_SHARE = 0.3  # and also over this share of the mass on both sides
TOLERANCES_PPM = 0.05 * 2.0 ** np.arange(7)
USUAL_ERROR_PPM = 5.0  # an error under this is no more likely to be true than one of this size
SATELLITE_SHARE = 0.3  # of a matched peak's height; a lower one beside it is no rival
SAME_SERIES_PPM = 2.0
FORMS = ([0], [1], [0, 1], [0, 1, 2])  # the sets of the law's terms that may explain a match


@dataclass(frozen=True)
class Match:
    pairs: Pairs
    law: Fit  # of all three terms
    evidence: float  # minus the logarithm of the chance that such a match is there at all
    coherence: float  # likewise, that these peaks line up, given that they are within reach
    clear_mda: float = np.inf  # to the next class of peaks that fit the list

    def explains(self, pairs: Pairs) -> np.ndarray:
        """Which of the pairs follow its law as closely as its own do."""
        away = abs(pairs.error_ppm - pairs.effects @ self.law.terms)
        return away < GROWTH_SIGMAS * np.sqrt(self.law.variance(pairs))


@dataclass(frozen=True)
class Search:
    ions: Ions
    mz: np.ndarray  # of the calibrants, rising
    law: Calibration
    reach_ppm: float
    density: np.ndarray  # of calibrants around each ion, per ppm, without its own
    candidates: Pairs

    @classmethod
    def of(cls, ions: Ions, mz: np.ndarray, law: Calibration, reach_ppm: float) -> "Search":
        def count(ppm: float) -> np.ndarray:
            return np.diff(_around(ions, mz, ppm), axis=0)[0]

        broad_ppm = 1e6 * BROAD_SHARE
        density = np.maximum((count(NEAR_PPM) - 1) / NEAR_PPM, count(broad_ppm) / broad_ppm) / 2
        return cls(ions, mz, law, reach_ppm, density, Pairs.empty()).among(VOTERS)

    def among(self, count: int) -> "Search":
        """With as many of the tallest ions that have a calibrant within reach as candidates."""
        first, end = _around(self.ions, self.mz, REACH_MARGIN * self.reach_ppm)
        voters = np.flatnonzero(end > first)[:count]
        owner, calibrant = ranges(first[voters], (end - first)[voters])
        pairs = Pairs.of(self.ions, voters[owner], self.mz, calibrant, self.law)
        return replace(self, candidates=pairs)

    def best(self) -> Match | None:
        return self._best(self.candidates)

    def match(self, pairs: Pairs) -> Match:
        """Of pairs that were chosen in another way."""
        return Match(pairs, fit(pairs, pairs.effects, PRIORS * self.reach_ppm), *self._weigh(pairs))

    def rival(self, best: Match) -> Match | None:
        """The best match that explains the peaks in another way."""
        pairs, height = self.candidates, self.ions.height
        taken = np.zeros(self.mz.size)
        taken[best.pairs.calibrant] = height[best.pairs.ion]
        apart = abs(pairs.error_ppm - pairs.effects @ best.law.terms) > SAME_SERIES_PPM
        tall = height[pairs.ion] > SATELLITE_SHARE * taken[pairs.calibrant]
        return self._best(pairs[apart & tall])

    def everywhere(self, match: Match) -> Pairs:
        """The match among all ions: also the faint ones, and those beyond the reach."""
        ions, slopes = self.ions, effects(self.ions.mz, self.law)
        corrected = ions.mz / (1 + 1e-6 * slopes @ match.law.terms)
        tolerance = self._tolerance(match.law, len(match.pairs), slice(None), slopes)
        # Generously, or the ions that most need a further term would be left out.
        tolerance = np.maximum(tolerance, np.minimum(SAME_SERIES_PPM, self._clear_ppm))
        tolerance = np.minimum(tolerance, 1e3 * match.clear_mda / 2 / ions.mz)
        ion, calibrant = closest(corrected, self.mz, tolerance)
        return Pairs.of(ions, ion, self.mz, calibrant, self.law)

    @property
    def _clear_ppm(self) -> np.ndarray:
        return CHANCE_SHARE / np.maximum(2 * self.density, CHANCE_SHARE / WIDEST_PPM)

    def _best(self, pairs: Pairs) -> Match | None:
        matches = [self._grow(pairs, seed) for seed in self._seeds(pairs)] if len(pairs) else []
        return max(filter(None, matches), key=lambda match: match.evidence, default=None)

    def _seeds(self, pairs: Pairs) -> list[np.ndarray]:
        """The pairs behind the best shift alone, and those behind the best shift and scale."""
        cell, rows = self.reach_ppm / CELLS, round(REACH_MARGIN * CELLS)
        per_hz = pairs.effects[:, 0] / np.median(pairs.effects[:, 0])
        scales = np.arange(-rows, rows + 1, dtype=np.float32)[:, None]
        shifts = ((pairs.error_ppm / cell).astype(np.float32) - scales) / per_hz.astype(np.float32)
        width = 8 * CELLS
        column = (shifts + width / 2).clip(0, width - 1).astype(np.intp)
        weight = tallness(pairs.ion, len(self.ions))
        place = column + width * np.arange(scales.size)[:, None]
        votes = np.bincount(place.ravel(), np.tile(weight, scales.size), scales.size * width)
        votes = votes.reshape(-1, width)[:, 1:-1]
        votes = votes[:, :-2] + 1.5 * votes[:, 1:-1] + votes[:, 2:]
        row = int(np.argmax(votes.max(axis=1) - 1e-3 * abs(scales[:, 0])))
        seeds = [abs(column[r] - 2 - votes[r].argmax()) <= 1 for r in (rows, row)]
        distinct = (seeds[0] & ~seeds[1]).sum() > seeds[0].sum() / 2
        return [seed for seed in (seeds if distinct else seeds[1:]) if seed.any()]

    def _grow(self, pairs: Pairs, seed: np.ndarray) -> Match | None:
        chosen = np.flatnonzero(seed)
        for _ in range(GROWTHS):
            own = pairs[chosen]
            law = fit(own, own.effects, PRIORS * self.reach_ppm, rounds=2)
            away = abs(pairs.error_ppm - pairs.effects @ law.terms)
            tolerance = self._tolerance(law, len(own), pairs.ion, pairs.effects)
            before, chosen = chosen, one_to_one(pairs, np.flatnonzero(away <= tolerance), away)
            if not chosen.size:
                return None
            if np.array_equal(before, chosen):
                break
        own = pairs[chosen]
        return Match(own, law, *self._weigh(own))

    def _tolerance(
        self, law: Fit, count: int, ion: np.ndarray | slice, slopes: np.ndarray
    ) -> np.ndarray:
        noise = self.ions.sigma_ppm[ion] ** 2 + (FEW_PPM / count) ** 2
        known = noise + min(law.scatter_ppm, SAME_SERIES_PPM) ** 2
        unknown = GROWTH_SIGMAS * np.sqrt(np.einsum("ij,ij->i", slopes @ law.covariance, slopes))
        widest = np.minimum(unknown, self._clear_ppm[ion])
        return np.minimum(GROWTH_SIGMAS * np.sqrt(known) + widest, WIDEST_PPM)

    def _weigh(self, pairs: Pairs) -> tuple[float, float]:
        """Poisson's chance of as many matches as close, among as few of the tallest peaks."""
        span = np.clip(1.5 * abs(pairs.error_ppm).max(), USUAL_ERROR_PPM, self.reach_ppm)
        exposure = np.cumsum(self.density)[pairs.ion]
        near = np.searchsorted(np.unique(self.candidates.ion), pairs.ion, "right")
        evidence = coherence = -np.inf
        for form in (form for form in FORMS if len(form) <= len(pairs)):
            residual = fit(pairs, pairs.effects[:, form], rounds=2).residual_ppm
            count = np.cumsum(abs(residual) <= TOLERANCES_PPM[:, None], axis=1)
            width = 2 * TOLERANCES_PPM[:, None]
            trials = len(form) * np.log(np.maximum(2 * span / width, 1))
            trials = trials + np.log(np.minimum(count, 10).clip(1)) * 2  # tolerances and heights
            evidence = max(evidence, (_rarity(count, width * exposure) - trials).max())
            inside = width * np.maximum(exposure, near / (2 * self.reach_ppm))
            coherence = max(coherence, (_rarity(count, inside) - trials).max())
        return float(evidence), float(coherence)


def tallness(rank: np.ndarray, count: int) -> np.ndarray:
    """The weight of an ion's vote: a tall peak is seldom chance."""
    return np.log(np.e * count / (rank + 1))


def _around(ions: Ions, mz: np.ndarray, ppm: float) -> tuple[np.ndarray, np.ndarray]:
    low, high = (ions.mz * np.exp(side * 1e-6 * ppm) for side in (-1, 1))
    return np.searchsorted(mz, low), np.searchsorted(mz, high)


def _rarity(count: np.ndarray, expected: np.ndarray) -> np.ndarray:
    rarity = expected + gammaln(count + 1) - count * np.log(np.maximum(expected, 1e-12))
    return np.where(count > expected, rarity, 0)


def one_to_one(pairs: Pairs, chosen: np.ndarray, away: np.ndarray) -> np.ndarray:
    """Each ion keeps its closest calibrant, and each calibrant its tallest ion."""
    chosen = chosen[np.argsort(away[chosen], kind="stable")]
    chosen = chosen[np.unique(pairs.ion[chosen], return_index=True)[1]]
    return np.sort(chosen[np.unique(pairs.calibrant[chosen], return_index=True)[1]])
