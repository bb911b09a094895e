from dataclasses import replace

import numpy as np
import pytest

import icrphase
from icrphase.core.fourier.turns import wrap
from icrphase.core.phasing.decide import Candidate
from icrphase.core.phasing.function import PhaseFunction
from icrphase.core.pipeline import process_transient
from icrphase.core.settings import Settings
from icrphase.core.simulate import samples
from icrphase.core.simulate.instrument import Instrument
from tests.cases import NO_SWEEP, make, scattered, true_function
from tests.proteins import random_protein

TOP_DOWN = Instrument(tesla=12.0, bandwidth_hz=937_500.0, samples=1 << 19, sweep_low_hz=92_000.0)
SHARED_TRUTH = PhaseFunction((0.872, 1183.08, 10547.93))


def protein(mass, instrument=TOP_DOWN, adducts=(), states=14, snr=200.0, **flaws):
    charges = np.ceil(mass / 1400) + np.arange(states)
    ions = samples.charge_states(mass, charges, np.full(states, snr))
    for extra, share in adducts:
        ions += samples.charge_states(mass + extra, charges, np.full(states, snr * share))
    return make(instrument, ions, **flaws)


@pytest.mark.parametrize("mass", [14e3, 20e3, 30e3, 46e3, 80e3, 150e3])
def test_a_protein_is_phased_at_any_resolution_and_its_ions_are_not_flagged(mass):
    case = protein(mass, drift_hz=0.8)
    spectrum, decision = process_transient(case.transient, case.acquisition, Settings())
    assert decision.origin == "autophaser" and case.error_deg(decision.function) < 6
    assert len(spectrum.peaks) >= 14 and np.mean(spectrum.peaks["flag"] > 0) < 0.02
    assert spectrum.gains is None or spectrum.gains.resolving_power < 2.3


def test_an_unresolved_cluster_is_one_ion_at_its_average_mass():
    case = protein(120e3)
    spectrum, _ = process_transient(case.transient, case.acquisition, Settings())
    average = (120e3 + 5.4e-4 * 120e3 * samples.CARBON_13_STEP) / np.arange(99, 85, -1) + 1.007276
    assert spectrum.peaks["mz"] == pytest.approx(average, rel=3e-6)
    assert spectrum.peaks["whole_cluster"].all() and spectrum.overlapping and spectrum.gains is None


@pytest.mark.parametrize("adducts", [[(22.0, 0.3)], [(16.0, 0.35), (38.0, 0.2)]])
def test_adducts_do_not_turn_the_phase(adducts):
    case = protein(60e3, adducts=adducts)
    assert case.error_deg(case.decide().function) < 6


@pytest.mark.parametrize("seed", [11_238, 11_248])
def test_a_beat_shows_the_centre_of_a_cluster_whose_burst_has_half_passed(seed):
    case = random_protein(seed).listable()
    assert case.error_deg(case.decide().function) < 5


@pytest.mark.parametrize("seed", [11_010, 11_381])
def test_a_beat_shows_the_delay_that_the_method_file_does_not(seed):
    case = random_protein(seed).listable()
    assert case.error_deg(case.decide().function) < 6


@pytest.mark.parametrize("drift_hz", [0.0, -1.5])
def test_beats_give_the_phase_when_the_first_burst_is_over(drift_hz):
    case = protein(20e3, replace(TOP_DOWN, falling=False), drift_hz=drift_hz)
    decision = case.decide()
    assert decision.evidence.confirmed and case.error_deg(decision.function) < 5


def test_a_far_adduct_shows_the_delay_without_a_beat():
    short = replace(TOP_DOWN, samples=1 << 18, misreport=NO_SWEEP)
    case = protein(120e3, short, adducts=[(80.0, 0.3)], states=24)
    assert case.error_deg(case.decide().function) < 5


@pytest.mark.parametrize(
    "seed",
    [12_137, 12_250, 12_253, 14_403],
    ids=["pick-up", "every second charge state", "half faded", "a shoulder"],
)
def test_an_awkward_charge_state_series_is_phased(seed):
    case = random_protein(seed).listable()
    assert case.error_deg(case.decide().function) < 5


@pytest.mark.parametrize(
    "seed",
    [13_200, 13_473, 40_288],
    ids=["adduct on the band's edge", "two readings", "an alias at a stale delay"],
)
def test_a_protein_is_not_timed_wrongly(seed):
    case = random_protein(seed).listable()
    function = case.decide().function
    assert function is None or case.error_deg(function) < 8


def test_a_stray_line_among_unresolved_clusters_shows_no_gain():
    case = random_protein(15_389).case
    stored = [Candidate(true_function(case.instrument))]
    assert process_transient(case.transient, case.acquisition, Settings(), stored)[0].gains is None


def test_what_is_left_of_a_late_bursts_dip_is_no_ion():
    protein = random_protein(11_119)
    case, stored = protein.case, [Candidate(true_function(protein.case.instrument))]
    peaks = process_transient(case.transient, case.acquisition, Settings(), stored)[0].peaks
    ions = protein.is_ion(peaks["frequency_hz"])
    assert ions.sum() == 16 and (~ions).sum() <= 2


def test_the_harmonics_of_unresolved_clusters_are_no_ions():
    case = protein(90e3, harmonics=(0.0, 0.25))
    spectrum, decision = process_transient(case.transient, case.acquisition, Settings())
    ions = spectrum.peaks[(spectrum.peaks["flag"] == 0) & (spectrum.peaks["snr"] > 10)]
    assert case.error_deg(decision.function) < 6 and len(ions) == 14


@pytest.mark.parametrize("misreport", [NO_SWEEP, {"DE": 6500.0}, {"DE": 4.5}])
def test_charge_states_alone_never_settle_on_a_wrong_delay(misreport):
    case = protein(60e3, replace(TOP_DOWN, misreport=misreport), states=24, snr=500.0)
    assert case.error_deg(case.decide().function) < 12


def test_a_protein_without_reference_peaks_gets_the_stored_function_unconfirmed():
    # The first burst is over before detection starts, and the isotopes beat only once.
    late = replace(TOP_DOWN, falling=False, samples=1 << 18)
    case = protein(20e3, late)
    assert "overlap too much" in case.decide().reason and "small ions" in case.decide().reason
    decision = case.decide([true_function(late)])
    assert decision.origin == "stored" and not decision.evidence.confirmed


def test_a_protein_refutes_a_wrong_stored_function():
    wrong = true_function(replace(TOP_DOWN, delay_s=0.0036))
    case = protein(80e3)
    decision = case.decide([wrong])
    assert decision.refuted and case.error_deg(decision.function) < 6
    one_charge_state = protein(80e3, states=1)
    true = true_function(TOP_DOWN)
    assert one_charge_state.decide([true]).function == true
    assert one_charge_state.decide([true.plus([0.4])]).function is None


def listed_with_true_function(case):
    stored = [Candidate(true_function(case.instrument))]
    return process_transient(case.transient, case.acquisition, Settings(window="auto"), stored)[0]


@pytest.mark.parametrize("mass", [29e3, 47e3])
@pytest.mark.parametrize("states", [1, 14])
def test_isotopes_that_beat_once_are_listed_in_place_with_their_dips_filled(mass, states):
    instrument = replace(TOP_DOWN, samples=1 << 20)
    case = protein(mass * 1.2, instrument, states=states)
    spectrum, truth = listed_with_true_function(case), case.truth
    ions, hz = spectrum.peaks, truth.frequency_hz[truth.snr > 0.3 * truth.snr.max()]
    beats = hz / (1.2 * mass) * instrument.duration_s
    hz = hz[beats > 1.15]
    apart = abs(ions["frequency_hz"] - hz[:, None]).min(axis=1) * instrument.duration_s
    assert hz.size and apart.max() < 0.15 and spectrum.gains.resolving_power_400 > 0
    at = np.rint(hz / instrument.bandwidth_hz * (spectrum.values.size - 1)).astype(int)
    near = spectrum.values[at[:, None] + np.arange(-4, 5)]
    assert (near.min(axis=1) / near.max(axis=1)).min() > -0.15


@pytest.mark.parametrize("seed", [31_301, 31_498, 40_223])
def test_harmonics_that_have_lost_their_protein_are_no_ions(seed):
    peaks = listed_with_true_function(random_protein(seed).case).peaks
    assert (peaks["flag"] > 0).sum() > 5 and (peaks["flag"] == 0).sum() <= 2


@pytest.mark.parametrize("seed", [40_177, 40_264, 40_559])
def test_the_resolved_harmonics_of_unresolved_charge_states_are_no_ions(seed):
    protein = random_protein(seed)
    peaks = listed_with_true_function(protein.listable()).peaks
    ions = protein.is_ion(peaks["frequency_hz"][peaks["flag"] == 0])
    assert ions.sum() > 7 and (~ions).sum() <= 1  # pick-up


@pytest.mark.parametrize("sample", ["a faint cluster", "a very tall peak", "damped ions"])
def test_the_isotopes_count_as_resolved_unless_clusters_have_a_good_part_of_the_signal(sample):
    ions, flaws = scattered(TOP_DOWN, 60), {}
    if sample == "a faint cluster":
        ions += samples.charge_states(90e3, np.array([80]), np.array([8.0]))
    elif sample == "a very tall peak":
        ions += samples.Ions(np.array([700.0]), np.array([1e5]))
    else:
        flaws = {"decay": 25.0, "noise": 0.2}
    assert not listed_with_true_function(make(TOP_DOWN, ions, **flaws)).overlapping


def test_unrelated_ions_are_no_protein():
    assert not make(TOP_DOWN, scattered(TOP_DOWN, 300)).decide().evidence.one_protein


@pytest.mark.parametrize("taught", [False, True])
@pytest.mark.parametrize(("name", "states"), [("protein-46k.d", 12), ("protein-79k.d", 14)])
def test_the_shared_proteins_are_right_and_leave_the_store_alone(
    lab, real_data, name, states, taught
):
    if taught:
        icrphase.process(real_data / "simulated/calibrant.d", lab.out, store=lab.store)
    before = lab.phases("list")
    [record] = icrphase.process(real_data / "simulated" / name, lab.out, store=lab.store)
    peaks = icrphase.load(record["output"]).peaks
    u = peaks["frequency_hz"] / record["acquisition"]["bandwidth_hz"]
    apart = wrap(PhaseFunction(record["phase"]["coefficients"]).turns(u) - SHARED_TRUTH.turns(u))
    assert 360 * abs(apart).max() < 5
    assert len(peaks) >= states and record["peaks"]["artefacts"] == 0
    resolved = name == "protein-46k.d"  # its isotopes beat once or twice
    assert record["isotopes_resolved"] == resolved == (peaks["whole_cluster"].mean() < 0.1)
    assert any("not resolved" in note for note in record["notes"]) != resolved
    assert not taught or lab.phases("list") == before
