from dataclasses import replace

import numpy as np
import pytest

from icrphase.core.fourier.transform import plain_transform
from icrphase.core.settings import Window
from icrphase.core.spectrum.artefacts import FLAGS
from icrphase.core.transient.demodulation import Signal
from icrphase.core.transient.envelope import measure_envelope
from icrphase.core.transient.traces import Traces, may_be_harmonic
from tests import drifts
from tests.cases import make, random_case, scattered, true_function
from tests.measures import TWELVE_TESLA
from tests.proteins import random_protein

# A second's transient in a narrow band, so that hertz mean what they do on a real instrument.
SLOW = replace(TWELVE_TESLA, tesla=3.0, bandwidth_hz=234_375.0, samples=1 << 19, sweep_low_hz=23e3)
SLOW = replace(SLOW, step_hz=156.25)


def sample(**flaws):
    return make(SLOW, scattered(SLOW, 150), decay=1.5, decay_spread=0.15, **flaws)


@pytest.fixture(scope="module")
def steady():
    return drifts.listed(sample())[0]


@pytest.mark.parametrize("effect", [name for name in drifts.EFFECTS if "pick-up" not in name])
def test_what_all_ions_share_is_taken_out(effect, steady):
    case = sample(**drifts.EFFECTS[effect])
    found, spectrum = drifts.listed(case)
    assert spectrum.corrected and found.found.sum() >= steady.found.sum() - 1
    assert found.kept(steady, "resolving_power") > 0.95 and found.kept(steady, "snr") > 0.9
    assert found.false_share < 0.02
    raw, left_in = drifts.listed(case, drift_correction=False)
    assert raw.false_share < 0.03
    if spectrum.envelope.modulations:
        assert (left_in.peaks["flag"] == FLAGS.index("sideband")).sum() > 0.05 * raw.found.size
    else:
        assert left_in.drift_left and left_in.gains is None and not spectrum.drift_left


def test_the_shape_of_a_brief_signal_is_no_modulation():
    case = random_protein(15212).case  # unresolved isotopes, whose burst soon fades
    assert not case.correct().corrected
    assert case.error_deg(case.decide().function) < 5


def test_the_envelope_is_measured_and_a_stored_function_still_holds():
    case = sample(settling_hz=-4.0, sidebands=(11.0, 0.04))
    envelope = case.correct().envelope
    [term] = envelope.modulations
    assert envelope.drift_cycles / SLOW.duration_s == pytest.approx(-4 * 0.9, abs=0.4)
    assert term.cycles / SLOW.duration_s == pytest.approx(11, abs=0.05)
    assert term.height == pytest.approx(0.04, abs=0.008)
    assert envelope.decay == pytest.approx(1.5 * 0.87, abs=0.25)
    assert case.error_deg(true_function(SLOW)) < 10
    assert case.error_deg(case.decide([true_function(SLOW)]).function) < 10


def test_a_peak_keeps_its_mean_frequency():
    case = sample(drift_hz=0.6)
    before, after = (drifts.listed(case, drift_correction=on)[1] for on in (False, True))
    assert after.corrected and len(before.peaks) == len(after.peaks)
    moved_hz = np.median(after.peaks["frequency_hz"] - before.peaks["frequency_hz"])
    assert abs(moved_hz) < 0.1 / SLOW.duration_s


@pytest.mark.parametrize("seed", [0, 1, 4, 16, 28, 88, 93, 136, 148])
def test_a_transient_with_nothing_to_gain_is_left_alone(seed):
    _, case = drifts.harmless_case(seed)
    assert case.correct().transient is case.transient


def test_pick_up_is_not_given_the_drift():
    lines = np.array([61_234.5, 101_010.1, 150_000.7])
    found, spectrum = drifts.listed(
        sample(settling_hz=8.0, pickup=tuple((hz, 300.0) for hz in lines))
    )
    flagged = spectrum.peaks[spectrum.peaks["flag"] > 0]
    assert np.sort(flagged["frequency_hz"]) == pytest.approx(lines, abs=0.1)
    assert found.false <= 1


def test_weak_pick_up_is_flagged_at_any_phase_because_it_does_not_drift():
    lines = np.linspace(60e3, 200e3, 12) + 0.37
    found, spectrum = drifts.listed(
        sample(settling_hz=8.0, pickup=tuple((hz, 18.0) for hz in lines))
    )
    flagged = spectrum.peaks[spectrum.peaks["flag"] > 0]
    assert len(flagged) == 12 and abs(flagged["phase_error_deg"]).min() < 25 and not found.false


def test_the_recorded_spectrum_is_restored_around_the_ions():
    case = sample(settling_hz=-6.0, ripple=(50.0, 0.01))
    points = np.rint(case.truth.frequency_hz * 2 * SLOW.duration_s).astype(int)
    raw = Signal.of(case.transient, case.acquisition).raw_around(points, 80)
    signal = case.correct()
    miss = abs(signal.raw_around(points, 80) - raw).max(axis=1) / abs(raw).max(axis=1)
    assert signal.corrected and np.median(miss) < 0.01


def test_under_two_omega_a_line_at_half_or_three_halves_of_a_taller_one_may_be_its_harmonic():
    spectrum, points = np.zeros(1001), np.array([200, 600, 800, 330, 400])
    spectrum[points] = 1, 1, 1, 1, 10
    assert may_be_harmonic(spectrum, points, 2).tolist() == [True, True, True, False, False]
    assert may_be_harmonic(spectrum, points, 1).tolist() == [False, False, True, False, False]


@pytest.mark.parametrize("seed", [2018, 2036])
def test_the_harmonics_of_a_protein_do_not_lend_it_their_drift(seed):
    case = random_case(seed)[1]
    assert case.error_deg(case.decide().function) < 5


@pytest.mark.parametrize(
    "seed", [1043, 1325, 2147], ids=["weak pick-up", "doublet", "far ions, refined"]
)
def test_among_pick_up_a_corrected_drift_neither_makes_nor_loses_an_ion(seed):
    _, corrected, lost, _, false = drifts.harm(seed)
    assert corrected and lost == 0 and false == 0


@pytest.mark.parametrize("noise", [0, 1e-5, 1e-3, 1e-2])
def test_a_burst_that_leaves_only_noise_is_not_taken_to_grow(noise):
    time, rng = np.arange(2, 60) / 64, np.random.default_rng(1)
    for width in np.geomspace(0.02, 0.2, 25):
        scatter = noise * rng.normal(size=(12, time.size, 2)) @ [1, 1j]
        values = (np.exp(-((time / width) ** 2) / 2) + scatter).astype(np.complex64)
        envelope = measure_envelope(Traces(time, values, np.ones(12, np.float32)))
        assert envelope is None or (envelope.decay > 3 and not envelope.removes_drift), width


@pytest.mark.parametrize("pickup", [(), ((101_010.1, 300.0),)])
def test_the_corrected_spectra_are_those_of_the_corrected_samples(pickup):
    case = sample(settling_hz=8.0, ripple=(50.0, 0.01), pickup=pickup)
    signal = case.correct(window="auto")
    assert len(signal.correction.pickup) == len(pickup) and signal.envelope.modulations
    for name in ("half-hann", "none", "exponential:0.4", "kilgour:0.05"):
        plain = plain_transform(signal.transient, Window.parse(name))
        miss = abs(signal.under(Window.parse(name)) - plain)[5000:-5000]
        assert miss.max() < 1e-3 * abs(plain).max()
    miss = (signal.head(40_000) - signal.transient[:40_000])[:35_000]
    assert miss.std() < 1e-3 * signal.transient.std()
