"""What the isotope peaks beside an ion say about its formula."""

import numpy as np

from ..fourier.local import nearest
from .formulas import Lacks, isotope_mass, mass
from .pairs import Ions

CARBON_13 = isotope_mass("13C") - isotope_mass("C")
CARBON_13_A_DALTON = 0.0108 / mass("CH2")  # the height of a hydrocarbon's first isotope peak
PARTNERS = {  # their distance, and the least and the greatest ratio of the heavier peak's height
    Lacks.CARBON_13: (-CARBON_13, 0.25, 1.6),  # over a hydrocarbon's; organic matter has 0.65
    Lacks.SULFUR: (isotope_mass("34S") - isotope_mass("S"), 0.025, 0.15),
    Lacks.CHLORINE: (isotope_mass("37Cl") - isotope_mass("Cl"), 0.18, 0.8),
}
PARTNER_MDA = 0.4  # the partners of sulfur and chlorine are 1.25 mDa apart
RATIO_SCATTER = 0.25  # in ln; the ratios of unrelated ions that stand in their place vary more
SHOWING_SHARE = 0.6  # of the ions that are tall enough to show a partner
TELLING_IONS = 100  # the tallest
FEWEST_TELLING = 4
FAINTEST_SHARE = 0.02  # of the ions lie below the height from which a partner would be listed
OVERLAP_SHARE = 0.05  # of an ion's height; a lower neighbour moves it by under 0.02 of its width
WORDS = {
    Lacks.CARBON_13: "are the 13C peaks of other ions",
    Lacks.SULFUR: "have the isotope peaks of sulfur",
    Lacks.CHLORINE: "have the isotope peaks of chlorine",
}


def contradiction(ions: Ions, which: np.ndarray, lacks: np.ndarray) -> str | None:
    """What most of those ions show, although their formulas rule it out.

    A partner that is missing proves nothing: it may be merged with a neighbour, or suppressed.
    """
    every = ions[np.argsort(ions.mz)]
    faintest = np.quantile(ions.height, FAINTEST_SHARE)
    for absent, words in WORDS.items():
        own = ions[which[lacks & absent > 0][:TELLING_IONS]]
        distance, low, high = PARTNERS[absent]
        partner = every[nearest(every.mz, own.mz + distance)]
        ratio, visible = partner.height / own.height, low * own.height > faintest
        if absent == Lacks.CARBON_13:
            ratio, visible = 1 / (ratio * CARBON_13_A_DALTON * own.mz), np.ones(len(own), bool)
        in_place = 1e3 * abs(partner.mz - own.mz - distance) < PARTNER_MDA
        ratio = ratio[visible & in_place]
        if ratio.size >= FEWEST_TELLING and low < (usual := np.median(ratio)) < high:
            alike = abs(np.log(ratio / usual)) < RATIO_SCATTER
            if alike.sum() > SHOWING_SHARE * visible.sum():
                return words
    return None


def overlaps_carbon_13(ions: Ions, which: np.ndarray) -> np.ndarray:
    """Whether the 13C peak of another ion must lie within a line width of those ions."""
    every, own = ions[np.argsort(ions.mz)], ions[which]
    lighter = every[nearest(every.mz, own.mz - CARBON_13)]
    close = abs(own.mz - CARBON_13 - lighter.mz) < own.width_mz
    return close & (CARBON_13_A_DALTON * lighter.mz * lighter.height > OVERLAP_SHARE * own.height)
