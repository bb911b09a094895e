"""In a mixture: the sets of peaks that fit a list, and the odds that each is the list's own.

Another class of compounds stands a constant mass from the list, so it fits as tightly as the true
one, and may be taller. With the error that `spacing` measured taken off, each class is one
constant. The true one has the constant that the law predicts.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..fourier.local import nearest
from .formulas import ELECTRON, mass
from .lists import CalibrantList
from .pairs import Pairs
from .search import GROWTH_SIGMAS, Match, Search, one_to_one, tallness
from .spacing import OFFSET_MDA, Spacing

NARROWEST_MDA, WIDEST_MDA = 0.08, 0.4  # of the kernel, which follows the scatter of the peaks
RESOLVED_WIDTHS = 4.0  # of the kernel; closer maxima are one class, whose series err a little apart
POSSIBLE_SIGMAS = 4.0
FAINTEST_SHARE = 0.03  # of the votes of the strongest set; a fainter one is not considered
CROWDING_SHARE = 0.1  # likewise; from here on a set can take the calibrants of its neighbour
# The odds, against the list's own ions, that peaks which fit it are something else.
IMITATIONS = {
    mass("SH4-C3"): 0.05,
    mass("C4-[13C]SH3"): 0.02,
    mass("CH-[13C]"): 0.02,
    mass("NaH-C2"): 0.02,
    mass("ClH5O2-C6"): 0.01,
}
ANY_CLASS_A_MDA = 0.005
POLARITY_ODDS = {True: 0.06, False: 0.15}  # by whether the list gives its charges
POLARITY_MDA = 2e3 * ELECTRON  # between [M−H]⁻ of one compound and [M+H]⁺ of another
ANY_CLASS_MDA = np.arange(-20, 20, 0.1) + 0.05
SAME_MDA = 0.2  # a class that is closer is as good as the list's own
MIXTURE_SERIES = 20  # a sample with fewer has less to imitate a list with


@dataclass(frozen=True)
class Candidate:
    """A set of peaks that stand one constant from their calibrants."""

    pairs: Pairs
    offset_mda: float  # from where the law would have them
    clear_mda: float  # to the next set
    odds: float  # that they are the list's ions, against another class
    other_polarity: bool  # that is the likeliest other explanation

    def match(self, search: Search) -> Match:
        return replace(search.match(self.pairs), clear_mda=self.clear_mda)


def candidates(
    search: Search, spacing: Spacing, listed: CalibrantList, negative: bool
) -> list[Candidate]:
    """The strongest first."""
    pairs = search.candidates
    if not len(pairs):
        return []
    ions = search.ions[pairs.ion]
    parts, votes = spacing.terms.mda(ions), tallness(pairs.ion, len(search.ions))
    error = 1e3 * (ions.mz - search.mz[pairs.calibrant])
    constant = error - parts @ spacing.mean
    noise = (1e-3 * ions.mz) ** 2 * (ions.sigma_ppm**2 + spacing.scatter_ppm**2)
    usual = np.average(parts, axis=0, weights=votes)
    apart = parts - usual
    sigma = np.sqrt(noise + np.einsum("ij,ij->i", apart @ spacing.covariance, apart))
    width = float(np.clip(np.median(sigma), NARROWEST_MDA, WIDEST_MDA))
    centres, strengths = _modes(constant, votes, width)
    owner = nearest(centres, constant)
    away = abs(constant - centres[owner])
    close = away < GROWTH_SIGMAS * np.maximum(sigma, width)

    found, stated = [], bool(listed.sign.all())
    polarity_mda = POLARITY_MDA * (1 if negative != stated else -1)
    others, prior = _other_classes(polarity_mda, POLARITY_ODDS[stated])
    # The strongest is the one to object to. Others count only where the law leaves them a chance.
    spread_mda = np.sqrt(usual @ spacing.covariance @ usual + max(OFFSET_MDA) ** 2)
    possible = (abs(centres) < POSSIBLE_SIGMAS * spread_mda) | (strengths == 1)
    for n in np.flatnonzero(possible)[np.argsort(-strengths[possible])]:
        own = one_to_one(pairs, np.flatnonzero(close & (owner == n)), away)
        if not own.size:
            continue
        weight = 1 / (noise[own] + away[own] ** 2)
        weight /= weight.sum()
        mean_mda, sigma_mda = weight @ error[own], float(np.sqrt(weight**2 @ noise[own]))
        offset = float(weight @ constant[own])
        density = spacing.density(weight @ parts[own], mean_mda - np.r_[0, others], sigma_mda)
        rest = density[1:] * prior * min(spacing.series / MIXTURE_SERIES, 1) ** 2 + 1e-300
        crowding = np.delete(centres, n)[np.delete(strengths, n) > CROWDING_SHARE * strengths[n]]
        found.append(
            Candidate(
                pairs[own],
                offset,
                float(abs(crowding - centres[n]).min(initial=np.inf)),
                float(np.sqrt(strengths[n]) * density[0] / rest.sum()),
                bool(rest[0] > rest.sum() / 2),
            )
        )
    return found


def _other_classes(polarity_mda: float, polarity_odds: float) -> tuple[np.ndarray, np.ndarray]:
    """The distances of what else the peaks may be, the other polarity first, and their odds."""
    known, odds = 1e3 * np.array(list(IMITATIONS)), list(IMITATIONS.values())
    anywhere = ANY_CLASS_MDA[abs(ANY_CLASS_MDA) > SAME_MDA]
    each = ANY_CLASS_A_MDA * (ANY_CLASS_MDA[1] - ANY_CLASS_MDA[0])
    return (
        np.r_[polarity_mda, known, -known, anywhere],
        np.r_[polarity_odds, odds, odds, np.full(anywhere.size, each)],
    )


def _modes(values: np.ndarray, votes: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """The places of the maxima of a kernel density, rising, and their share of the highest."""
    cell, side = width / 3, 12
    low = values.min() - side * cell
    counts = np.bincount(np.round((values - low) / cell).astype(int), votes)
    kernel = np.exp(-((np.arange(-side, side + 1) / 3) ** 2) / 2)
    density = np.convolve(counts, kernel)[side:]
    top = (density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:])
    at = 1 + np.flatnonzero(top & (density[1:-1] > FAINTEST_SHARE * density.max()))
    apart = abs(at[:, None] - at) * cell
    at = at[~((apart < RESOLVED_WIDTHS * width) & (density[at] > density[at, None])).any(axis=1)]
    return low + cell * at, density[at] / density.max()
