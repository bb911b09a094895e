"""The reasons for which a match is refused."""

import math

import numpy as np

from ..fourier.local import nearest
from .builtin import ELECTRON, mass
from .pairs import fit
from .search import PRIORS, Match, Search

FALSE_ALARM = 1e-5
LOCK_FALSE_ALARM = 2e-3  # of one lock mass, which its user has put there; it cannot do better
INCOHERENCE = 1e-4  # the chance that a few ions of a long list, all within reach, line up as well
RIVAL_SHARE = 0.6  # of the evidence; a whole series that imitates the true one gets up to 0.4
RIVAL_MARGIN = 3.0  # ln of the odds by which the best match must lead in any case
SCALE_REACHES = 1.3  # a scale that is further off than the reach only fits a stretch of a rival
OFFSET_SIGMAS = 3.0
OFFSET_MDA = 0.8  # the closest imitation, two electrons, is 1.1 mDa off
BEND_MDA = 3.0  # a real instrument's errors bend as by 1.8; C3 for SH4 is 3.4
EXACT_SHARE = 0.1  # of two electrons: an offset that is known to be as close is no coincidence
POLARITY_MDA = 2e3 * ELECTRON
POLARITY_SHARE = 0.2  # of that; an offset which is this close to it may be it
HOMOLOGUE_PPM = 2.0
HOMOLOGUE_SHARE = 0.4  # of the matched ions; peptides and salt clusters have next to none


def objection(search: Search, best: Match | None, rival: Match | None, lists: int) -> str | None:
    """Why the match must not be used, as a sentence about the list. `lists` were tried in all."""
    reach = f"{search.reach_ppm:g} ppm"
    if best is None:
        return f"none of its ions is within {reach} of a peak"
    if may_be_chance(search, best, lists) or is_beyond_reach(search, best):
        some = "1 peak fits" if len(best.pairs) == 1 else f"{len(best.pairs)} peaks fit"
        return f"{some} it, as chance could have it. Is it the right list, and within {reach}?"
    if rival and has_rival(best, rival):
        errors = [float(np.median(match.pairs.error_ppm)) for match in (best, rival)]
        return "two sets of peaks fit it about as well, at {:+.1f} and {:+.1f} ppm".format(*errors)
    if offset_mda := imitation_mda(search, best):
        return (
            f"the peaks that fit it are all {offset_mda:+.1f} mDa off, as ions of another formula "
            "or of the other polarity would be"
        )
    return None


def may_be_chance(search: Search, match: Match, lists: int) -> bool:
    limit = LOCK_FALSE_ALARM if len(match.pairs) == 1 else FALSE_ALARM
    if match.evidence < math.log(lists / limit):
        return True
    return not is_mostly_found(search, match) and match.coherence < math.log(1 / INCOHERENCE)


def is_mostly_found(search: Search, match: Match) -> bool:
    """Most of the calibrants are there that lie within the range of the spectrum's ions."""
    low, high = search.ions.mz.min() * 0.999, search.ions.mz.max() * 1.001
    return 2 * len(match.pairs) > int(((search.mz > low) & (search.mz < high)).sum())


def is_beyond_reach(search: Search, match: Match) -> bool:
    if len(match.pairs) < 2:
        return False
    scale_ppm = fit(match.pairs, match.pairs.effects[:, :2], 10 * PRIORS[:2]).terms[1]
    return bool(abs(scale_ppm) > SCALE_REACHES * search.reach_ppm)


def has_rival(best: Match, rival: Match) -> bool:
    return rival.evidence > min(RIVAL_SHARE * best.evidence, best.evidence - RIVAL_MARGIN)


def imitation_mda(search: Search, match: Match) -> float:
    """The constant by which the peaks differ from the list, if other ions could explain it.

    The law's third term adds a constant to every mass, and so does another formula.
    """
    pairs = match.pairs
    if len(pairs) <= len(PRIORS):
        return 0.0
    law = fit(pairs, pairs.effects)
    offset, sigma = float(law.terms[2]), math.sqrt(law.covariance[2, 2])
    if abs(offset) < max(OFFSET_MDA, OFFSET_SIGMAS * sigma):
        return 0.0
    off_polarity = abs(abs(offset) - POLARITY_MDA) / POLARITY_MDA
    if off_polarity + OFFSET_SIGMAS * sigma / POLARITY_MDA < EXACT_SHARE:
        return offset
    # A mere bend needs an error of the scale to make up for its offset. An imitation needs less.
    simpler = abs(law.terms[1]) < abs(fit(pairs, pairs.effects[:, :2]).terms[1])
    possible = off_polarity < POLARITY_SHARE or is_homologous(search, match)
    return offset if possible and (simpler or abs(offset) > BEND_MDA) else 0.0


def is_homologous(search: Search, match: Match) -> bool:
    """The sample is a mixture of CH2 series, in which one class of compounds imitates another."""
    every, next_up = np.sort(search.ions.mz), search.ions.mz[match.pairs.ion] + mass("CH2")
    found = 1e6 * abs(every[nearest(every, next_up)] / next_up - 1) < HOMOLOGUE_PPM
    return bool(found.mean() > HOMOLOGUE_SHARE)
