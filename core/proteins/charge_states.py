"""The charge states of one protein, which are evenly spaced in frequency."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..acquisition import Acquisition
from ..fourier.local import nearest

FEWEST_STATES = 4
EVEN = 0.04  # of the spacing: how far a charge state may be from its place
LEAST_SHARE = 0.7  # of the gaps; pick-up and a few other ions may stand between the charge states
STARTS = 8  # the tallest places, from which a series is sought
NEIGHBOURS = 4  # charge states on each side, that are looked for
STATE_WIDTHS, STATE_POINTS = 2.5, 2.0  # how far a cluster may be from its charge state
SHARPEST_POINTS = 2.0  # a cluster that is wider than this cannot pass for a single line
CHANCE = 0.02  # that unrelated places make a series
BETWEEN_SHARE = 0.75  # of the height of the charge states on either side
OPEN_CHARGES = 12  # on each side of the first estimate, that are tried on the whole series
LONGEST_GAP = 3  # charge states
MOST_SERIES = 6
SPARE_STATES = 4  # looked at beyond each end, since a burst is found more easily at a known place
SAME_PROTEIN_WIDTHS = 14.0  # adducts this close are fitted with the protein
PROTON_DA = 1.007276
ISOTOPE_DA = 1.0028  # ¹³C alone gives 1.0034, and an average protein 1.0023
CHARGES = (4, 400)
LIGHTEST_DA = 4e3
CLOSEST_STATES_MZ = 2.1  # a mixture's nominal masses, or every second one, seem to be closer ones
HEAVY_ISOTOPES_PER_DA = 6.2e-4  # the variance of the pattern in Da²: ¹³C gives 4.7, averagine 7.0


@dataclass(frozen=True)
class ChargeSeries:
    """One protein's charge states, by rising frequency, with a few spare ones beyond each end."""

    position: np.ndarray  # of each charge state, in points
    middle: float  # the place of the tallest
    mass_da: float
    spacing: np.ndarray  # of each charge state's isotopes, in points
    duration_s: float
    is_harmonic: bool = False  # it has a half or a third of the mass of a taller series
    lacks_beats: bool = False  # and shows by itself that it is no protein

    @property
    def relative_width(self) -> float:
        """The standard deviation of a cluster's frequencies, over its frequency."""
        return float(np.sqrt(HEAVY_ISOTOPES_PER_DA / self.mass_da))

    @property
    def skew(self) -> float:
        """The skewness of a cluster's frequencies."""
        return -(float(HEAVY_ISOTOPES_PER_DA * self.mass_da) ** -0.5)

    @property
    def isotope_points(self) -> float:
        """How far apart the isotopes of the tallest charge state are, in points."""
        return self.middle / self.mass_da

    def parent(self, multiple: int) -> "ChargeSeries":
        """The protein of which this series would be that harmonic."""
        position, middle = self.position / multiple, self.middle / multiple
        spacing = self.spacing / multiple**2
        return ChargeSeries(position, middle, self.mass_da * multiple, spacing, self.duration_s)

    def holds(self, places: np.ndarray, widths: float) -> np.ndarray:
        """Mark the places, in points, that lie within so many cluster widths of a charge state."""
        away = abs(places - self.position[nearest(self.position, places)])
        return away < widths * self.relative_width * places + STATE_POINTS


def charge_state_spacing(u: np.ndarray) -> float | None:
    """Return the spacing of sorted frequencies, in their unit, if most are evenly spaced."""
    if u.size < FEWEST_STATES:
        return None
    gaps = np.diff(u)
    if (spacing := float(np.quantile(gaps, 0.5, method="lower"))) <= 0:
        return None
    even = abs(gaps / spacing - np.maximum(np.rint(gaps / spacing), 1)) < EVEN
    return spacing if even.mean() >= LEAST_SHARE else None


def find_charge_series(
    places: np.ndarray, heights: np.ndarray, sharp: np.ndarray, acquisition: Acquisition
) -> Iterator[ChargeSeries]:
    """Yield the charge-state series among sorted places, in points at one zero fill.

    `sharp` marks the places that hold a single, narrow line.
    """
    for _ in range(MOST_SERIES):
        if places.size < FEWEST_STATES or not (
            found := _likeliest(places, heights, sharp, acquisition)
        ):
            return
        series = _followed(places, heights, *found, acquisition)
        if 2 * found[1] < CHARGES[1] and _has_states_between(series, places, heights):
            series = _followed(places, heights, 2 * found[0], 2 * found[1], acquisition)
        yield series
        apart = ~series.holds(places, SAME_PROTEIN_WIDTHS)
        places, heights, sharp = places[apart], heights[apart], sharp[apart]


def _has_states_between(series: ChargeSeries, places: np.ndarray, heights: np.ndarray) -> bool:
    """It is every second charge state of a protein of twice the mass. A dimer's are lower."""

    def tall(position: np.ndarray) -> float:
        row = nearest(places, position)
        hit = abs(places[row] - position) < _tolerance(position, np.array(series.mass_da))
        return float(heights[row] @ hit)

    between = (series.position[1:] + series.position[:-1]) / 2
    return tall(between) > BETWEEN_SHARE * tall(series.position)


def _place(mass_da: np.ndarray, charge: np.ndarray, acquisition: Acquisition) -> np.ndarray:
    mz = mass_da / charge + (-PROTON_DA if acquisition.negative else PROTON_DA)
    return acquisition.calibration.frequency_hz(mz) * 2 * acquisition.duration_s


def _mass(places: np.ndarray, charge: np.ndarray, acquisition: Acquisition) -> np.ndarray:
    mz = acquisition.calibration.mz(places / (2 * acquisition.duration_s))
    return (mz - (-PROTON_DA if acquisition.negative else PROTON_DA)) * charge


def _tolerance(position: np.ndarray, mass_da: np.ndarray) -> np.ndarray:
    return STATE_WIDTHS * position * np.sqrt(HEAVY_ISOTOPES_PER_DA / mass_da) + STATE_POINTS


def _likeliest(
    places: np.ndarray, heights: np.ndarray, sharp: np.ndarray, acquisition: Acquisition
) -> tuple[np.ndarray, int] | None:
    """Give each of the tallest places every charge, and look for its neighbouring charge states."""
    charge = np.arange(*CHARGES)[:, None]
    steps = np.r_[-NEIGHBOURS:0, 1 : NEIGHBOURS + 1]
    mass = _mass(places[np.argsort(-heights)[:STARTS], None, None], charge, acquisition).clip(1)
    expected = _place(mass, (charge + steps).clip(0.1), acquisition)
    tolerance, row = _tolerance(expected, mass), nearest(places, expected)
    hit = abs(places[row] - expected) < tolerance
    hit &= ~sharp[row] | (tolerance < STATE_WIDTHS * SHARPEST_POINTS + STATE_POINTS)
    hits, low, high = hit.sum(axis=2), expected[..., 0], expected[..., -1]
    there = np.searchsorted(places, high) - np.searchsorted(places, low) + 1
    chance = np.minimum(2 * tolerance.mean(axis=2) * there / (high - low), 1)
    odds = special.bdtrc(hits - 1, steps.size, chance) * hits.size
    found = (hits >= FEWEST_STATES - 1) & (odds < CHANCE) & (mass[..., 0] > LIGHTEST_DA)
    found &= mass[..., 0] > CLOSEST_STATES_MZ * charge[:, 0] ** 2
    found &= hit[..., NEIGHBOURS - 1 : NEIGHBOURS + 1].any(axis=2)  # or else it has half the mass
    if not found.any():
        return None
    # Every second charge state makes a series too, but one whose neighbours are lower.
    worth = found * (hit * np.sqrt(heights[row]) / np.sqrt(abs(steps))).sum(axis=2)
    start, best = np.unravel_index(worth.argmax(), worth.shape)
    # The nearest states leave the charge of a heavy protein open, and the whole series settles it.
    near = np.arange(max(best - OPEN_CHARGES, 0), min(best + OPEN_CHARGES + 1, charge.size))
    near = near[found[start, near]]
    expected = _place(mass[start, near], charge.T, acquisition)
    row = nearest(places, expected)
    miss = 2 * (places[row] - expected) / _tolerance(expected, mass[start, near])
    best = near[(np.sqrt(heights[row]) * np.exp(-(miss**2))).sum(axis=1).argmax()]
    return mass[start, best, 0], int(charge[best, 0])


def _followed(
    places: np.ndarray, heights: np.ndarray, mass: np.ndarray, known: int, acquisition: Acquisition
) -> ChargeSeries:
    """Follow the series both ways from the charge `known`, until several in a row are missing."""
    charge = np.arange(1, CHARGES[1] + SPARE_STATES)
    expected = _place(mass, charge, acquisition)
    row = nearest(places, expected)
    hit = np.flatnonzero(abs(places[row] - expected) < _tolerance(expected, mass))
    run = np.cumsum(np.diff(hit, prepend=hit[0]) > LONGEST_GAP)
    hit = hit[run == run[abs(charge[hit] - known).argmin()]]
    own, weight = places[row[hit]], heights[row[hit]]
    masses = _mass(own, charge[hit], acquisition)
    mass = np.quantile(masses, 0.5, weights=weight, method="inverted_cdf")
    every = charge[max(hit[0] - SPARE_STATES, 0) : hit[-1] + SPARE_STATES + 1]
    position = _place(mass, every, acquisition)
    spacing = position - _place(mass + ISOTOPE_DA, every, acquisition)
    middle = float(np.average(own, weights=weight**2))
    return ChargeSeries(position, middle, float(mass), spacing, acquisition.duration_s)
