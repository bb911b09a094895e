"""Each part of the protein model, against the simulator's truth or a direct sum."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from icrphase.core.fourier.turns import wrap
from icrphase.core.fourier.windows import BARE
from icrphase.core.peaks.overlap import find_groups
from icrphase.core.peaks.picking import pick_lines
from icrphase.core.peaks.table import Delay
from icrphase.core.proteins import (
    Clusters,
    as_lines,
    charge_state_spacing,
    find_proteins,
    in_charge_series,
    log_burst,
)
from icrphase.core.proteins.beat_phases import read_beat_phases
from icrphase.core.proteins.bursts import halvings_to_fit, segment
from icrphase.core.proteins.charge_states import find_charge_series
from icrphase.core.proteins.first_beat import TIMES, read_beats
from icrphase.core.proteins.isolated import fit_isolated
from icrphase.core.proteins.series_fit import fit_series
from icrphase.core.simulate import samples
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.transient.demodulation import Signal
from tests.cases import make, scattered, true_function
from tests.staged import TOP_DOWN

LONG = replace(TOP_DOWN, samples=1 << 19)
HEAVY_ISOTOPES_PER_DA = 5.4e-4  # the simulator's Poisson pattern
SEEDED = settings(derandomize=True, deadline=None, max_examples=40, database=None)


def points(instrument, mz):
    return instrument.frequency_hz(mz) * 2 * instrument.duration_s


def average_mass(mass):
    return mass * (1 + HEAVY_ISOTOPES_PER_DA * samples.CARBON_13_STEP)


def centres(instrument, mass, charges):
    return points(instrument, average_mass(mass) / charges + samples.PROTON)


@cache
def long_acquisition():
    return make(LONG, scattered(LONG, 1)).acquisition


def series_among(places, acquisition):
    heights, sharp = np.ones(places.size), np.zeros(places.size, bool)
    return list(find_charge_series(np.sort(places), heights, sharp, acquisition))


class Measured:
    """A simulated transient, as peak picking leaves it."""

    def __init__(self, instrument, ions, **flaws):
        self.case = make(instrument, ions, **flaws)
        self.instrument, self.function = instrument, true_function(instrument)
        self.signal = Signal.of(self.case.transient, self.case.acquisition)
        self.spectrum = self.signal.spectrum
        self.lines, self.noise = pick_lines(self.spectrum, self.case.acquisition)

    def proteins(self, slope=None):
        groups, group = find_groups(self.lines, self.spectrum)
        lines = replace(self.lines, blended=groups.blended[group])
        return find_proteins(self.signal, self.noise, lines, groups, slope)

    def phase_error_deg(self, clusters):
        true = self.function.turns(clusters.position / self.instrument.samples)
        return 360 * wrap(clusters.turns - true)

    def slope_error(self, clusters):
        return clusters.slope - self.function.slope(clusters.position / self.instrument.samples)


@dataclass
class Protein:
    """`adducts` are pairs of a mass in Da and a share of the protein's height."""

    mass: float
    instrument: Instrument = LONG
    adducts: tuple = ()
    states: int = 14
    drift_hz: float = 0.0

    def __post_init__(self):
        self.charges = np.ceil(self.mass / 1400) + np.arange(self.states)
        snr = np.full(self.states, 300.0)
        ions = samples.charge_states(self.mass, self.charges, snr, floor=0.3)
        for extra, share in self.adducts:
            ions += samples.charge_states(self.mass + extra, self.charges, snr * share, floor=0.3)
        self.measured = Measured(self.instrument, ions, drift_hz=self.drift_hz)
        self.centres = centres(self.instrument, self.mass, self.charges)
        spread_da = np.sqrt(HEAVY_ISOTOPES_PER_DA * self.mass) * samples.CARBON_13_STEP
        self.widths = self.centres * spread_da / self.mass

    @property
    def series(self):
        return series_among(self.centres, self.measured.case.acquisition)[0]

    def fit(self, slope):
        return fit_series(self.measured.spectrum, self.measured.noise, self.series, slope)


@SEEDED
@given(mass=st.floats(10e3, 200e3), count=st.integers(10, 30), seed=st.integers(0, 1000))
def test_a_charge_state_series_gives_its_mass_among_unrelated_peaks(mass, count, seed):
    charges, rng = np.ceil(mass / 1400) + np.arange(count), np.random.default_rng(seed)
    charges = charges[mass / charges > 500]
    own = centres(LONG, mass, charges)
    [series] = series_among(np.r_[own, rng.uniform(own[0], own[-1], 2)], long_acquisition())
    assert series.mass_da == pytest.approx(average_mass(mass), rel=2e-6)
    assert series.holds(own, widths=0.1).all()


def test_two_proteins_are_two_series():
    small, large = centres(LONG, 23e3, np.arange(17, 30)), centres(LONG, 66e3, np.arange(48, 66))
    found = series_among(np.r_[small, large], long_acquisition())
    masses = sorted(series.mass_da for series in found)
    assert masses == pytest.approx([average_mass(23e3), average_mass(66e3)], rel=1e-5)


def test_a_series_knows_the_spacing_of_its_isotopes():
    charges = np.arange(30, 44)
    [series] = series_among(own := centres(LONG, 40e3, charges), long_acquisition())
    next_isotope = points(LONG, (average_mass(40e3) + 1.003) / charges + samples.PROTON)
    spacing = series.spacing[abs(series.position[:, None] - own).argmin(axis=0)]
    assert spacing == pytest.approx(own - next_isotope, rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_unrelated_peaks_are_no_series(seed):
    places = np.random.default_rng(seed).uniform(8e4, 2e5, 30)
    assert not series_among(places, long_acquisition())
    assert charge_state_spacing(np.sort(places)) is None


def test_the_spacing_of_charge_states_survives_a_missing_one():
    assert charge_state_spacing(0.01 * np.r_[10:15, 16:22]) == pytest.approx(0.01)
    assert charge_state_spacing(np.array([0.1, 0.2, 0.3])) is None  # too few to tell


@SEEDED
@given(mean_isotopes=st.floats(5, 120))
def test_the_burst_is_the_sum_of_a_poisson_patterns_isotopes(mean_isotopes):
    isotope, x = np.arange(400), np.linspace(-4, 4, 81)
    widths = (mean_isotopes - isotope) / np.sqrt(mean_isotopes)  # a heavier one is slower
    summed = np.exp(1j * np.outer(x, widths)) @ stats.poisson.pmf(isotope, mean_isotopes)
    assert np.exp(log_burst(x, -(mean_isotopes**-0.5))) == pytest.approx(summed, abs=3e-4)


def test_with_the_true_delay_the_fit_gives_each_clusters_centre_width_and_phase():
    protein = Protein(100e3)
    found = protein.fit(protein.measured.function.slope)
    assert len(found) == 14 and (found.delay == Delay.ASSUMED).all()
    assert abs((found.position - protein.centres) / protein.widths).max() < 0.05
    assert found.width == pytest.approx(protein.widths, rel=0.02)
    assert abs(protein.measured.phase_error_deg(found)).max() < 3


@pytest.mark.parametrize("expected_delay_s", [None, 0.0055], ids=["unknown", "wrong"])
def test_without_the_true_delay_the_fit_measures_it(expected_delay_s):
    protein = Protein(30e3)  # its first beat lies within the transient
    wrong = expected_delay_s and true_function(replace(LONG, delay_s=expected_delay_s)).slope
    found = protein.fit(wrong)
    assert len(found) == 14 and (found.delay == Delay.MEASURED).all()
    assert (abs(protein.measured.slope_error(found)) < 3 * found.slope_sigma).all()
    assert (found.slope_sigma < 0.05 * found.slope).all()
    assert abs(protein.measured.phase_error_deg(found)).max() < 5


def test_an_adduct_is_a_cluster_with_its_own_mass_and_height_but_no_phase_of_its_own():
    protein = Protein(100e3, adducts=((80.0, 0.3),))
    found = protein.fit(protein.measured.function.slope)
    own, adduct = found[np.isfinite(found.sigma)], found[np.isinf(found.sigma)]
    true = centres(LONG, protein.mass + 80, protein.charges)
    assert len(own) == len(adduct) == 14
    assert abs((adduct.position - true) / protein.widths).max() < 0.1
    assert adduct.onset / own.onset == pytest.approx(0.3, abs=0.03)
    assert abs(protein.measured.phase_error_deg(own)).max() < 3


def test_an_adduct_within_the_cluster_does_not_move_its_centre_or_its_phase():
    protein = Protein(100e3, adducts=((22.0, 0.3),))
    found = protein.fit(protein.measured.function.slope)
    own = found[np.isfinite(found.sigma)]
    assert abs((own.position - protein.centres) / protein.widths).max() < 0.15
    assert abs(protein.measured.phase_error_deg(own)).max() < 5


def test_a_series_that_is_not_in_the_spectrum_gives_no_clusters():
    other = Measured(LONG, scattered(LONG, 20))
    [series] = series_among(centres(LONG, 60e3, np.arange(43, 57)), other.case.acquisition)
    assert not len(fit_series(other.spectrum, other.noise, series, other.function.slope))


def test_the_first_beat_comes_one_period_after_the_excitation():
    protein, part = Protein(30e3), segment(2)
    measured, own = protein.measured, protein.centres
    period = 2 * protein.mass / (own * samples.CARBON_13_STEP) / part.share
    width_rad = np.pi * protein.widths * part.share
    near = np.rint(own).astype(int)
    beats = read_beats(measured.spectrum, part, near, period, width_rad, np.ones(14))
    power = abs(beats.samples) ** 2
    time = beats.middle + power @ TIMES / power.sum(axis=1)
    delay = 2 * measured.function.slope(own / LONG.samples) / LONG.samples / part.share
    assert (delay * width_rad > 0.4).all()  # in burst widths, as is the error
    assert abs((time - (period - delay)) * width_rad).max() < 0.1


@pytest.mark.parametrize("drift_hz", [0.0, -1.5])
def test_beats_give_the_starting_phase_and_the_delay_when_the_burst_is_over(drift_hz):
    protein = Protein(20e3, replace(LONG, falling=False), drift_hz=drift_hz)
    measured = protein.measured
    bare = measured.signal.under(BARE)
    found = read_beat_phases(bare, measured.noise, protein.series, Clusters.empty(), 2.0)
    assert len(found) >= 10 and (found.delay == Delay.MEASURED).all()
    assert (abs(measured.phase_error_deg(found)) < 3 * 360 * found.sigma).all()
    assert np.median(abs(measured.phase_error_deg(found))) < 6
    assert abs(measured.slope_error(found) / found.slope).max() < 0.03


def test_isotopes_that_do_not_beat_twice_give_no_beat_phases():
    protein = Protein(60e3)
    bare, noise = protein.measured.signal.under(BARE), protein.measured.noise
    assert not len(read_beat_phases(bare, noise, protein.series, Clusters.empty(), 2.0))


def isolated_at(measured, position):
    near = np.rint(position).astype(int)
    [halvings] = halvings_to_fit(measured.spectrum, near)
    return fit_isolated(measured.spectrum, near, measured.noise.at(near), int(halvings))


def test_an_isolated_charge_state_gives_its_centre_its_width_and_a_rough_phase():
    protein = Protein(100e3, states=1)
    found = isolated_at(protein.measured, protein.centres + 2)
    assert found.position == pytest.approx(protein.centres, abs=0.3 * protein.widths[0])
    assert found.width == pytest.approx(protein.widths, rel=0.15)
    assert abs(protein.measured.phase_error_deg(found)) < 360 * found.sigma
    assert found.delay == Delay.UNKNOWN


def test_a_broad_lorentzian_is_no_isolated_cluster():
    ion = samples.Ions(np.array([900.0]), np.array([3000.0]))
    assert not len(isolated_at(Measured(LONG, ion, decay=25.0), points(LONG, ion.mz)))


def test_the_entry_finds_an_unresolved_protein_and_lists_each_charge_state_as_one_peak():
    protein = Protein(100e3)
    found = protein.measured.proteins(protein.measured.function.slope)
    [series] = found.overlapping
    assert series.mass_da == pytest.approx(average_mass(100e3), abs=5)
    assert found.clusters.holds(protein.centres).all()
    assert in_charge_series(found.series, protein.centres).all()
    lines = as_lines(found.clusters[found.clusters.has_burst], LONG.samples)
    assert lines.is_cluster.all() and lines.in_protein.all()
    assert lines.u * LONG.samples == pytest.approx(protein.centres, abs=0.1 * protein.widths.min())


def test_the_entry_leaves_resolved_isotopes_to_peak_picking():
    found = Protein(9e3, states=8).measured.proteins()
    assert len(found.series) == 1 and not len(found.clusters)


@pytest.mark.parametrize("ions", [0, 12, 300])
def test_the_entry_finds_nothing_in_a_spectrum_without_a_protein(ions):
    measured = Measured(TOP_DOWN, scattered(TOP_DOWN, ions))
    found = measured.proteins(measured.function.slope)
    assert not (found.series or len(found.clusters))
    assert not found.clusters.holds(measured.lines.u * TOP_DOWN.samples).any()
