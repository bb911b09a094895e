"""The reasons for which a match is refused."""

import math

import numpy as np

from ..fourier.local import nearest
from .builtin import ELECTRON, mass
from .pairs import Fit, Pairs, fit
from .search import PRIORS, Match, Search

FALSE_ALARM = 1e-5
LOCK_FALSE_ALARM = 2e-3  # of one lock mass, which its user has put there; it cannot do better
EVIDENCE_EACH = 0.5  # true calibrants bring 1.5 or more each; a dense list's near misses, 0.2
DENSE_LIST = 5000  # ions; with more, most peaks of a mixture have one within reach
TALL_SHARE = 0.2  # of the tallest ions must be in a dense list; such series reach 0.12
INCOHERENCE = 1e-4  # the chance that a few ions of a long list, all within reach, line up as well
RIVAL_SHARE = 0.6  # of the evidence; a series that is no plain imitation gets up to about 0.2
RIVAL_MARGIN = 3.0  # ln of the odds by which the best match must lead in any case
SCALE_REACHES = 1.3  # a scale that is further off than the reach only fits a part of a rival
OFFSET_SIGMAS = 3.0
OFFSET_MDA = 2.0  # the closest imitation, NaH for C2, is 2.4 mDa off
BEND_MDA = 3.0  # the errors of a real instrument bent as by 1.8; C3 for SH4 is 3.4
POLARITY_MDA = 2e3 * ELECTRON
MISFIT_MDA = 0.05  # what a slight bend adds to any offset
POLARITY_SIGMAS = 4.0
CLEARING = 6.0  # ln of the odds that settle the polarity
SHORT_LIST = 100  # matches; fewer can seldom tell an offset from an error of the scale
HARM_SHARE = 0.7  # of the squared error before; a mistake that leaves more may make masses worse
HOMOLOGUE_PPM = 2.0
TELLING_IONS = 200  # the tallest show what kind of sample it is
HOMOLOGUE_SHARE = 0.4  # of the ions; peptides and salt clusters have next to none


def objection(
    search: Search,
    best: Match | None,
    rival: Match | None,
    lists: int,
    stated: bool,
    negative: bool,
) -> str | None:
    """Why the match must not be used, as a sentence about the list.

    `lists` were tried in all, `stated` says whether this one gives its charges, and `negative` is
    the method's polarity.
    """
    reach = f"{search.reach_ppm:g} ppm"
    if best is None:
        return f"none of its ions is within {reach} of a peak"
    if may_be_chance(search, best, lists) or is_beyond_reach(search, best):
        some = "1 peak fits" if len(best.pairs) == 1 else f"{len(best.pairs)} peaks fit"
        return f"{some} it, as chance could have it. Is it the right list, and within {reach}?"
    if misses_the_tall(search, best):
        return "it fits few of the tallest peaks, and so dense a list fits some in any mixture"
    if rival and has_rival(best, rival) and not is_alias(search, best, rival):
        errors = [float(np.median(match.pairs.error_ppm)) for match in (best, rival)]
        return "two sets of peaks fit it about as well, at {:+.1f} and {:+.1f} ppm".format(*errors)
    if offset_mda := imitation_mda(search, best):
        return (
            f"the peaks that fit it are all {offset_mda:+.1f} mDa off, as ions of another formula "
            "would be"
        )
    if may_be_other_polarity(search, best, stated, negative):
        remedy = "Check the method's polarity" if stated else "Give the charges in the list"
        return f"ions of the other polarity would fit the peaks too, 1.1 mDa away. {remedy}"
    return None


def may_be_chance(search: Search, match: Match, lists: int) -> bool:
    limit = LOCK_FALSE_ALARM if len(match.pairs) == 1 else FALSE_ALARM
    if match.evidence < max(math.log(lists / limit), EVIDENCE_EACH * len(match.pairs)):
        return True
    return not is_mostly_found(search, match) and match.coherence < math.log(1 / INCOHERENCE)


def misses_the_tall(search: Search, match: Match) -> bool:
    """A dense lattice of formulas lines up with some faint series of almost any mixture."""
    if search.mz.size < DENSE_LIST:
        return False
    tallest = min(TELLING_IONS, len(search.ions))
    return int((match.pairs.ion < tallest).sum()) < TALL_SHARE * tallest


def is_mostly_found(search: Search, match: Match) -> bool:
    """Most of the calibrants are there that lie within the range of the spectrum's ions."""
    low, high = search.ions.mz.min() * 0.999, search.ions.mz.max() * 1.001
    return 2 * len(match.pairs) > int(((search.mz > low) & (search.mz < high)).sum())


def is_beyond_reach(search: Search, match: Match) -> bool:
    if len(match.pairs) < 2:
        return False
    scale_ppm = fit(
        match.pairs, match.pairs.effects[:, :2], 3 * search.reach_ppm * PRIORS[:2]
    ).terms[1]
    return bool(abs(scale_ppm) > SCALE_REACHES * search.reach_ppm)


def has_rival(best: Match, rival: Match) -> bool:
    return rival.evidence > min(RIVAL_SHARE * best.evidence, best.evidence - RIVAL_MARGIN)


def is_alias(search: Search, best: Match, rival: Match) -> bool:
    """The rival only gives the same peaks other formulas, a constant away."""
    same = np.isin(rival.pairs.ion, best.pairs.ion)
    return bool(same.mean() > 0.5 and imitation_mda(search, rival))


def imitation_mda(search: Search, match: Match) -> float:
    """The constant by which the peaks differ from the list, if ions of another formula explain it.

    The law's third term adds a constant to every mass, and so does another formula. A real error
    that merely bends needs an error of the scale to make up for that constant. An imitation needs
    less of one.
    """
    if not (law := _three_terms(match.pairs)):
        return 0.0
    offset, sigma = law.terms[2], math.sqrt(law.covariance[2, 2])
    if abs(offset) < max(OFFSET_MDA, OFFSET_SIGMAS * sigma) or not is_homologous(search, match):
        return 0.0
    simpler = abs(law.terms[1]) < abs(fit(match.pairs, match.pairs.effects[:, :2]).terms[1])
    return float(offset) if simpler or abs(offset) > BEND_MDA else 0.0


def may_be_other_polarity(search: Search, match: Match, stated: bool, negative: bool) -> bool:
    """In a mixture, [M−H]⁻ of one compound is two electrons from [M+H]⁺ of another.

    Where that mistake would make the masses worse, the peaks must clear the list of it. A short
    list that states its polarity is believed unless they speak against it.
    """
    if not is_homologous(search, match):
        return False
    pairs, suspected = search.everywhere(match), POLARITY_MDA * (1 if negative != stated else -1)
    mistake = suspected * pairs.effects[:, 2]
    harmful = (mistake**2).sum() > HARM_SHARE * ((pairs.error_ppm - mistake) ** 2).sum()
    if not (law := _three_terms(pairs)):
        return bool(harmful and not stated)
    if undulates(law.residual_ppm[np.argsort(pairs.calibrant)]):
        return False
    offset, sigma = law.terms[2], math.hypot(math.sqrt(law.covariance[2, 2]), MISFIT_MDA)
    sigma *= math.sqrt(len(pairs) / (len(pairs) - len(PRIORS)))  # few give their scatter badly
    odds = (offset**2 - (offset - suspected) ** 2) / (2 * sigma**2)
    needed = (0 if stated and len(pairs) < SHORT_LIST else -CLEARING) if harmful else CLEARING
    return bool(abs(offset - suspected) < POLARITY_SIGMAS * sigma and odds > needed)


def undulates(residual_ppm: np.ndarray) -> bool:
    """Neighbours err alike, so that the errors have a shape of their own, which any offset fits."""
    alike = np.sign(residual_ppm[1:] * residual_ppm[:-1])
    return bool(alike.sum() > OFFSET_SIGMAS * math.sqrt(alike.size))


def _three_terms(pairs: Pairs) -> Fit | None:
    return fit(pairs, pairs.effects) if len(pairs) > len(PRIORS) else None


def is_homologous(search: Search, match: Match) -> bool:
    """The sample or the list has CH2 series, in which one class of compounds imitates another."""

    def share(every: np.ndarray, own: np.ndarray) -> float:
        next_up = own + mass("CH2")
        return np.mean(1e6 * abs(every[nearest(every, next_up)] / next_up - 1) < HOMOLOGUE_PPM)

    in_sample = share(np.sort(search.ions.mz), search.ions.mz[:TELLING_IONS])
    return max(in_sample, share(search.mz, search.mz[match.pairs.calibrant])) > HOMOLOGUE_SHARE
