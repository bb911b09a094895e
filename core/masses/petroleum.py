"""The usual ions of a crude oil, and those peaks of a spectrum that can be nothing else."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..fourier.local import nearest
from ..numerics.columns import Columns
from .formulas import ELECTRON, Ion, mass
from .isotopes import overlaps_carbon_13
from .lists import CalibrantList
from .pairs import Ions, Pairs
from .search import Match
from .spacing import SHORTEST_SERIES

PETROLEUM = "petroleum"
CLASSES = {
    "CH": {},
    "N": {"N": 1},
    "S": {"S": 1},
    "S2": {"S": 2},
    "O": {"O": 1},
    "O2": {"O": 2},
    "OS": {"O": 1, "S": 1},
    "NS": {"N": 1, "S": 1},
}
CARBONS = np.arange(8, 111)
HIGHEST_DBE = 40
PLANAR_LIMIT = 0.9  # of DBE over carbons, which no fossil aromatic exceeds


@dataclass(frozen=True)
class _Formulas(Columns):
    """By rising mass. With an odd number of electrons or an even one, whatever the polarity."""

    mass: np.ndarray
    compound_class: np.ndarray  # an index into CLASSES
    carbons: np.ndarray
    hydrogens: np.ndarray
    lacking: np.ndarray  # hydrogens, against the saturated molecule: twice the ion's DBE

    @property
    def series(self) -> np.ndarray:
        """A number for each."""
        return (self.lacking + 1) * len(CLASSES) + self.compound_class


@cache
def _formulas() -> _Formulas:
    grid = np.meshgrid(np.arange(len(CLASSES)), CARBONS, np.arange(-1, 2 * HIGHEST_DBE + 2))
    which, carbons, lacking = (axis.ravel() for axis in grid)
    nitrogens = np.array([atoms.get("N", 0) for atoms in CLASSES.values()])
    others = np.array([Ion(atoms, 0).mz for atoms in CLASSES.values()])
    hydrogens = 2 * carbons + 2 + nitrogens[which] - lacking
    masses = mass("C") * carbons + mass("H") * hydrogens + others[which]
    every = _Formulas(masses, which, carbons, hydrogens, lacking)
    every = every[lacking <= 2 * PLANAR_LIMIT * carbons]
    return every[np.argsort(every.mass)]


def petroleum_list(negative: bool) -> CalibrantList:
    """Without names: `name_ions` makes those of the few that are found."""
    formulas, sign = _formulas(), -1 if negative else 1
    lacks = np.array([Ion(atoms, sign).lacks for atoms in CLASSES.values()], np.uint8)
    return CalibrantList(
        PETROLEUM,
        formulas.mass - sign * ELECTRON,
        np.full(len(formulas), sign, np.int8),
        np.full(len(formulas), "", object),
        lacks[formulas.compound_class],
    )


def identify(ions: Ions, pairs: Pairs, match: Match) -> Pairs:
    """The pairs that belong to a series, and whose peak holds no other ion that could move it."""
    formulas = _formulas()
    series = formulas.series
    close = match.explains(pairs)
    doubtful = overlaps_carbon_13(ions, pairs.ion)
    members = np.bincount(series[pairs.calibrant[close & ~doubtful]], minlength=series.max() + 1)
    present = members[series] >= SHORTEST_SERIES
    if not present.any():
        return pairs[:0]
    masses = formulas.mass[present]
    gaps = np.diff(masses, prepend=-np.inf, append=np.inf)
    room = np.minimum(gaps[1:], gaps[:-1])[nearest(masses, formulas.mass[pairs.calibrant])]
    return pairs[present[pairs.calibrant] & ~doubtful & (room > ions.width_mz[pairs.ion])]


def name_ions(calibrants: np.ndarray, negative: bool) -> list[str]:
    own, sign = _formulas()[calibrants], "-" if negative else "+"
    others = ["".join(f"{e}{n if n > 1 else ''}" for e, n in a.items()) for a in CLASSES.values()]
    rows = zip(own.carbons.tolist(), own.hydrogens.tolist(), own.compound_class, strict=True)
    return [f"C{c}H{h}{others[which]}{sign}" for c, h, which in rows]


def name_series(calibrants: np.ndarray, negative: bool) -> list[str]:
    """Such as `S radical, DBE 4-12, 14`; the class with the most ions first.

    The DBE is the molecule's. An ion with an even number of electrons is taken to have gained a
    proton in positive mode and to have lost one in negative mode.
    """
    own, named = _formulas()[calibrants], []
    even = "deprotonated" if negative else "protonated"
    kind = 2 * own.compound_class + own.lacking % 2
    rings = np.maximum((own.lacking + (not negative)) // 2, 0)
    counts = np.bincount(kind)
    for n in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
        dbe = np.unique(rings[kind == n])
        runs = np.split(dbe, np.flatnonzero(np.diff(dbe) > 1) + 1)
        spans = ", ".join(f"{run[0]}" + f"-{run[-1]}" * (run.size > 1) for run in runs)
        named.append(f"{list(CLASSES)[n // 2]} {even if n % 2 else 'radical'}, DBE {spans}")
    return named
