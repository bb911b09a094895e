"""In a mixture: the sets of peaks that fit a list, and the odds that each is the list's own.

Another class of compounds stands a constant mass from the list, so it fits as tightly as the true
one, and may be taller. With the error that `spacing` measured taken off, each class is one
constant. The true one has the constant that the law predicts.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..fourier.local import nearest
from .builtin import SERIES
from .formulas import ELECTRON, Lacks, mass
from .lists import CalibrantList
from .pairs import TAILS, Ions, Pairs
from .petroleum import PETROLEUM
from .search import GROWTH_SIGMAS, Match, Search, one_to_one, tallness
from .spacing import Members, Spacing

NARROWEST_MDA, WIDEST_MDA = 0.08, 0.4  # of the kernel, which follows the scatter of the peaks
RESOLVED_WIDTHS = 4.0  # of the kernel; closer maxima are one class, whose series err a little apart
FAINTEST_SHARE = 0.03  # of the votes of the strongest set; a fainter one is not considered
STRONG_SHARE = 0.5  # likewise; such a set is a class of compounds, and no chance
CROWDING_SHARE = 0.1  # likewise; from here on a set can take the calibrants of its neighbour
FEW_PAIRS = 20  # a set with no more can be a stray part of a class,
CONTESTED_SHARE = 0.2  # unless it has this share of its peaks or calibrants in common with another
# The odds, against the list's own ions, that peaks which fit it are something else.
IMITATIONS = {"SH4-C3": 0.05, "NaH-C2": 0.02, "ClH5O2-C6": 0.01}
ISOTOPE_IMITATIONS = {"C4-[13C]SH3": 0.02, "CH-[13C]": 0.02}  # unless isotope peaks rule them out
ANY_CLASS_A_MDA = 0.002  # for each mDa, of a class that is not named here
OIL_CLASS_A_MDA = 0.016  # oils differ in their classes, so that those named are more often absent
POLARITY_ODDS = {True: 0.2, False: 0.3}  # by whether the list gives its charges
POLARITY_MDA = 2e3 * ELECTRON  # between [M−H]⁻ of one compound and [M+H]⁺ of another
HARM_SHARE = 0.7  # of the squared error before; a mistake that leaves more may make masses worse
HARMLESS_SHARE = 0.08  # of those odds count where the masses would get better even so
ANY_CLASS_MDA = np.arange(-10, 10, 0.1) + 0.05  # the law rules out what is further
SAME_MDA = 0.2  # a class that is closer is as good as the list's own
MIXTURE_SERIES = 20  # a sample with fewer has less to imitate a list with,
SPARSE_SHARE = 0.1  # down to this share of those odds


@dataclass(frozen=True)
class Candidate:
    """A set of peaks that stand one constant from their calibrants."""

    pairs: Pairs
    offset_mda: float  # from where the law would have them
    odds: float  # that they are the list's ions, against another class
    other_polarity: bool  # that is the likeliest other explanation
    clear_mda: float = np.inf  # to the next set

    def match(self, search: Search) -> Match:
        return replace(search.match(self.pairs), clear_mda=self.clear_mda)

    def contests(self, other: "Candidate") -> bool:
        """Else they are parts of one class, which poor peaks have scattered."""
        own, its = self.pairs, other.pairs
        if (fewer := min(len(own), len(its))) > FEW_PAIRS:
            return True
        shared = np.isin(own.ion, its.ion) | np.isin(own.calibrant, its.calibrant)
        return bool(shared.sum() > CONTESTED_SHARE * fewer)


@dataclass(frozen=True)
class _Classes:
    """The candidates of a search, sorted by the constant that is left of their error."""

    centres_mda: np.ndarray  # rising
    strengths: np.ndarray  # as shares of the greatest
    members: list[np.ndarray]  # indices of the candidates

    @classmethod
    def of(cls, search: Search, spacing: Spacing) -> "_Classes":
        pairs = search.candidates
        ions, votes = search.ions[pairs.ion], tallness(pairs.ion, len(search.ions))
        parts = spacing.terms.mda(ions)
        constant = _error_mda(search, pairs) - parts @ spacing.mean
        apart = parts - votes @ parts / votes.sum()
        unknown = np.einsum("ij,ij->i", apart @ spacing.covariance, apart)
        sigma = np.sqrt(_noise_mda(ions, spacing) ** 2 + unknown)
        width = float(np.clip(np.median(sigma), NARROWEST_MDA, WIDEST_MDA))
        centres, strengths = _modes(constant, votes, width)
        owner = nearest(centres, constant)
        away = abs(constant - centres[owner])
        owner[away > GROWTH_SIGMAS * np.maximum(sigma, width)] = -1
        members = [one_to_one(pairs, np.flatnonzero(owner == n), away) for n in range(centres.size)]
        return cls(centres, strengths, members)

    @property
    def strongest_first(self) -> list[int]:
        return [n for n in np.argsort(-self.strengths).tolist() if self.members[n].size]


def candidates(
    search: Search, spacing: Spacing, listed: CalibrantList, negative: bool
) -> list[Candidate]:
    """The strongest first."""
    if not len(search.candidates):
        return []
    classes = _Classes.of(search, spacing)
    if not (order := classes.strongest_first):
        return []
    sets = {n: search.candidates[classes.members[n]] for n in order}
    # One set can hold two classes, as [M+H]⁺ of one and [M+Na]⁺ of another that is 2.4 mDa away.
    kinds = listed.lacks.astype(int) * classes.centres_mda.size
    strong = [
        Members(own.ion, kinds[own.calibrant] + n, _error_mda(search, own))
        for n, own in sets.items()
        if n == order[0] or (classes.strengths[n] > STRONG_SHARE and len(own) > FEW_PAIRS)
    ]
    spacing = spacing.with_classes(search.ions, Members.joined(strong))
    weighed = {n: _weigh(own, search, spacing, listed, negative) for n, own in sets.items()}
    found, centres, strengths = [], classes.centres_mda, classes.strengths
    for n, each in weighed.items():
        crowding = (k for k in order if k != n and strengths[k] > CROWDING_SHARE * strengths[n])
        closest = sorted(crowding, key=lambda k: abs(centres[k] - centres[n]))
        apart = (abs(centres[k] - centres[n]) for k in closest if weighed[k].contests(each))
        odds = each.odds * strengths[n] ** 0.5  # of two classes, the list's is oftener the stronger
        found.append(replace(each, odds=odds, clear_mda=next(apart, np.inf)))
    return found


def candidate_of(
    pairs: Pairs, search: Search, spacing: Spacing, listed: CalibrantList, negative: bool
) -> Candidate:
    """Of pairs that were matched by the law alone."""
    one = Members(pairs.ion, np.zeros(len(pairs), int), _error_mda(search, pairs))
    return _weigh(pairs, search, spacing.with_classes(search.ions, one), listed, negative)


def _weigh(
    pairs: Pairs, search: Search, spacing: Spacing, listed: CalibrantList, negative: bool
) -> Candidate:
    ions, error = search.ions[pairs.ion], _error_mda(search, pairs)
    parts, noise = spacing.terms.mda(ions), _noise_mda(ions, spacing)
    constant = error - parts @ spacing.mean
    weight = 1 / (noise**2 + (constant - np.median(constant)) ** 2 / TAILS)
    weight /= weight.sum()
    others, prior = _other_classes(listed, negative)
    prior *= np.clip((spacing.series / MIXTURE_SERIES) ** 2, SPARSE_SHARE, 1)
    if not _would_be_worse(pairs, others[0]):
        prior[0] *= HARMLESS_SHARE
    sigma_mda = float(np.linalg.norm(weight * noise))
    density = spacing.density(weight @ parts, weight @ error - np.r_[0, others], sigma_mda)
    rest = density[1:] * prior + np.finfo(float).tiny
    by_polarity = bool(rest[0] > rest.sum() / 2)
    return Candidate(pairs, float(weight @ constant), float(density[0] / rest.sum()), by_polarity)


def _would_be_worse(pairs: Pairs, mistake_mda: float) -> bool:
    """A mistake leaves its distance as the error of all masses, and takes the instrument's off."""
    left_ppm = mistake_mda * pairs.effects[:, 2]
    return bool((left_ppm**2).sum() > HARM_SHARE * ((pairs.error_ppm - left_ppm) ** 2).sum())


def _error_mda(search: Search, pairs: Pairs) -> np.ndarray:
    return 1e3 * (search.ions.mz[pairs.ion] - search.mz[pairs.calibrant])


def _noise_mda(ions: Ions, spacing: Spacing) -> np.ndarray:
    return 1e-3 * ions.mz * np.hypot(ions.sigma_ppm, spacing.scatter_ppm)


def _other_classes(listed: CalibrantList, negative: bool) -> tuple[np.ndarray, np.ndarray]:
    """The distances of what else the peaks may be, the other polarity first, and their odds."""
    stated, by_formula = bool(listed.sign.all()), (listed.lacks & Lacks.CARBON_13).all()
    imitations = IMITATIONS if by_formula else IMITATIONS | ISOTOPE_IMITATIONS
    known, odds = 1e3 * np.array([mass(f) for f in imitations]), list(imitations.values())
    anywhere = ANY_CLASS_MDA[abs(ANY_CLASS_MDA) > SAME_MDA]
    for_oil = listed.name == PETROLEUM or listed.name.startswith(SERIES)
    each = (OIL_CLASS_A_MDA if for_oil else ANY_CLASS_A_MDA) * (ANY_CLASS_MDA[1] - ANY_CLASS_MDA[0])
    return (
        np.r_[POLARITY_MDA * (1 if negative != stated else -1), known, -known, anywhere],
        np.r_[POLARITY_ODDS[stated], odds, odds, np.full(anywhere.size, each)],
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
