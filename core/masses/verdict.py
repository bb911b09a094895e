"""Which peaks are taken for the ions of a list, or the reason why none are."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .isotopes import contradiction
from .lists import CalibrantList
from .pairs import fit
from .petroleum import PETROLEUM
from .rivals import FEW_PAIRS, MIXTURE_SERIES, Candidate, candidate_of, candidates
from .search import PRIORS, Match, Search
from .spacing import MOST_IONS, Spacing, spacing_of_calibrants

FALSE_ALARM = 1e-5
LOCK_FALSE_ALARM = 2e-3  # of one lock mass, which its user has put there; it cannot do better
EVIDENCE_EACH = 0.5  # true calibrants bring 1.5 or more each; a dense list's near misses, 0.2
DENSE_LIST = 5000  # ions; with more, most peaks of a mixture have one within reach
TALL_SHARE = 0.15  # of the tallest ions must be in a dense list; the series of an oil reach 0.12
OIL_SHARE = 0.3  # likewise in `petroleum`, which has a series near any class of another mixture
TALLEST_IONS = (200, 500, 2000, 8000)  # the deeper ones, because a taller rival may fill the top
INCOHERENCE = 1e-4  # the chance that a few ions of a long list, all within reach, line up as well
RIVAL_SHARE = 0.6  # of the evidence; a series that is no plain imitation gets up to about 0.2
RIVAL_MARGIN = 3.0  # ln of the odds by which the best match must lead in any case
SCALE_REACHES = 1.3  # a scale that is further off than the reach only fits a part of a rival
HOMOLOGUE_SHARE = 0.4  # of the matched peaks; those of peptides and salt clusters have next to none
LEAST_ODDS = 12.0  # against another class, and against a rival that is there
FEWEST_DECIMALS = 2  # with fewer, the rounding of a mass is wider than any reach

_FEW_TALL = "it fits few of the tallest peaks, and so dense a list fits some in any mixture"


@dataclass(frozen=True)
class Trial:
    """One list on one spectrum."""

    search: Search
    list: CalibrantList
    spacing: Spacing | None
    lists: int  # how many are tried in all
    negative: bool  # the method's polarity


def judge(trial: Trial) -> Match | str:
    """The match, or why none may be used, as a sentence about the list."""
    search, spacing = trial.search, trial.spacing
    if spacing and search.mz.size >= DENSE_LIST:
        return _judge_in_a_mixture(trial, spacing)
    if trial.list.name == PETROLEUM:
        return "the spectrum has no CH2 series, as a blank or a sparse sample has none"
    if not (best := search.best()):
        return _not_found(trial)
    if not spacing or spacing.has_homologue(search.ions, best.pairs.ion).mean() < HOMOLOGUE_SHARE:
        spacing = spacing_of_calibrants(search.ions, best.pairs, search.mz, search.law)
    return _judge_in_a_mixture(trial, spacing, best) if spacing else _judge_alone(trial, best)


def _judge_alone(trial: Trial, best: Match) -> Match | str:
    if may_be_chance(trial, best):
        return _not_found(trial, best)
    if misses_the_tall(trial, best):
        return _FEW_TALL
    if (rival := trial.search.rival(best)) and has_rival(best, rival):
        return _two_sets(best, rival)
    return best


def _judge_in_a_mixture(trial: Trial, spacing: Spacing, best: Match | None = None) -> Match | str:
    """Peaks of CH2 series can be another class, which the law and the isotopes must rule out.

    `best` is the match by the law alone. It counts where the series are too short or too poor to
    sort the peaks into classes.
    """
    wide = replace(trial, search=trial.search.among(MOST_IONS))
    found = candidates(wide.search, spacing, trial.list, trial.negative)
    standing = _standing(wide, found)
    if standing and not (best and _is_part(standing[0][1], best)):
        (first, match), *others = standing
        if misses_the_tall(wide, match):
            return _FEW_TALL
        rivals = [rival for other, rival in others if other.contests(first)]
        return _two_sets(match, rivals[0]) if rivals else match
    if best and isinstance(_judge_alone(trial, best), Match):
        whole = candidate_of(best.pairs, trial.search, spacing, trial.list, trial.negative)
        if whole.odds >= LEAST_ODDS and not _isotopes(trial, whole):
            return best
    reach_ppm = trial.search.reach_ppm
    if spacing.series >= MIXTURE_SERIES and abs(spacing.typical_ppm) > SCALE_REACHES * reach_ppm:
        return (
            f"by the spacing of the CH2 series, the masses are about {spacing.typical_ppm:+.0f} "
            f"ppm off, and calibrants are looked for within {reach_ppm:g} ppm"
        )
    return _doubt(wide, found[0]) if found else _not_found(trial)


def _is_part(match: Match, whole: Match) -> bool:
    """A few poor peaks scatter, so that only some of them seem to be of one class."""
    fewer = len(match.pairs) < len(whole.pairs) <= FEW_PAIRS
    return fewer and bool(np.isin(match.pairs.ion, whole.pairs.ion).all())


def _standing(trial: Trial, found: list[Candidate]) -> list[tuple[Candidate, Match]]:
    """The likeliest that neither chance nor isotope peaks rule out, and its close seconds."""
    standing: list[tuple[Candidate, Match]] = []
    for each in sorted(found, key=lambda each: -each.odds):
        if each.odds < (standing[0][0].odds / LEAST_ODDS if standing else LEAST_ODDS):
            break
        match = each.match(trial.search)
        if not (may_be_chance(trial, match) or _isotopes(trial, each)):
            standing.append((each, match))
    return standing


def _isotopes(trial: Trial, candidate: Candidate) -> str | None:
    pairs = candidate.pairs
    return contradiction(trial.search.ions, pairs.ion, trial.list.lacks[pairs.calibrant])


def _doubt(trial: Trial, candidate: Candidate) -> str:
    if may_be_chance(trial, match := candidate.match(trial.search)):
        return _not_found(trial, match)
    if shown := _isotopes(trial, candidate):
        return f"the peaks that fit it {shown}, so they are ions of another formula"
    if misses_the_tall(trial, match):
        return _FEW_TALL
    if candidate.other_polarity:
        stated = trial.list.sign.all()
        remedy = "Check the method's polarity" if stated else "Give the charges in the list"
        return f"ions of the other polarity would fit the peaks too, 1.1 mDa away. {remedy}"
    if candidate.odds < 1:
        return (
            f"the peaks that fit it are all {candidate.offset_mda:+.1f} mDa off, as ions of "
            "another formula would be"
        )
    return "the peaks are too few or too poor to tell its ions from those of another formula"


def _not_found(trial: Trial, match: Match | None = None) -> str:
    reach = f"{trial.search.reach_ppm:g} ppm"
    if (decimals := trial.list.decimals) < FEWEST_DECIMALS:
        rounded = "have one decimal" if decimals else "are whole numbers"
        return f"its masses {rounded}. Give them with four decimals or more, or give formulas"
    if match is None:
        return f"none of its ions is within {reach} of a peak"
    some = "1 peak fits" if len(match.pairs) == 1 else f"{len(match.pairs)} peaks fit"
    return f"{some} it, as chance could have it. Is it the right list, and within {reach}?"


def _two_sets(best: Match, rival: Match) -> str:
    errors = [float(np.median(match.pairs.error_ppm)) for match in (best, rival)]
    return "two sets of peaks fit it about as well, at {:+.1f} and {:+.1f} ppm".format(*errors)


def may_be_chance(trial: Trial, match: Match) -> bool:
    limit = LOCK_FALSE_ALARM if len(match.pairs) == 1 else FALSE_ALARM
    if match.evidence < max(math.log(trial.lists / limit), EVIDENCE_EACH * len(match.pairs)):
        return True
    if match.coherence < math.log(1 / INCOHERENCE) and not is_mostly_found(trial.search, match):
        return True
    return is_beyond_reach(trial.search, match)


def misses_the_tall(trial: Trial, match: Match) -> bool:
    """A dense lattice of formulas lines up with some faint series of almost any mixture."""
    if trial.search.mz.size < DENSE_LIST:
        return False
    pairs = trial.search.everywhere(match)
    tallest = np.minimum(TALLEST_IONS, len(trial.search.ions))
    share = (pairs.ion[match.explains(pairs)] < tallest[:, None]).sum(axis=1) / tallest
    return bool(share.max() < (OIL_SHARE if trial.list.name == PETROLEUM else TALL_SHARE))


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
