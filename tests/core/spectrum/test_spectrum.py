from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from icrphase.core.fourier.turns import unit_phasors
from icrphase.core.phasing.decide import Candidate
from icrphase.core.phasing.function import PhaseFunction, absorption, plain_absorption
from icrphase.core.pipeline import process_transient
from icrphase.core.settings import WINDOWS, Settings
from icrphase.core.simulate import samples
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.spectrum.artefacts import FLAGS
from icrphase.core.spectrum.decimate import decimate
from icrphase.core.spectrum.make import phased_transient
from tests import measures
from tests.cases import SMALL, make, scattered, true_function

MEDIUM = Instrument()


@pytest.mark.parametrize("size", [1025, 65_537, 300_001])
@pytest.mark.parametrize("higher", [(), (0.0, 0.0), (40.0,)])
def test_single_precision_keeps_a_phase_of_many_thousand_turns(size, higher):
    spectrum = np.exp(2j * np.pi * np.random.default_rng(0).random(size)).astype(np.complex64)
    function = PhaseFunction((0.3, -4321.5, 61_234.5, *higher))
    assert abs(absorption(spectrum, function) - plain_absorption(spectrum, function)).max() < 1e-5


@pytest.mark.parametrize("name", WINDOWS)
def test_every_ion_is_listed_and_no_side_lobe(name):
    case = make(MEDIUM, scattered(MEDIUM, 40).scaled(20), decay=0.2)
    peaks = measures.run(case, window=name).peaks
    assert len(peaks) == 40 and not peaks["flag"].any()
    errors = abs(measures.ppm_errors(peaks["mz"], case.truth.mz))
    assert np.median(errors) < 0.1 and errors.max() < 1  # the sweep's end ripples the phase


@pytest.mark.parametrize("zero_fill", [0, 1, 3])
def test_the_spectrum_is_the_contracts_formula(zero_fill):
    case = make(SMALL, scattered(SMALL, 30))
    function = true_function(SMALL)
    got = measures.run(
        case, zero_fill=zero_fill, baseline=False, phase=function.coefficients
    ).values
    window = np.cos(np.pi / 2 * np.arange(SMALL.samples) / SMALL.samples) ** 2
    spectrum = np.fft.rfft(
        (case.transient - case.transient.mean()) * window, SMALL.samples << zero_fill
    )
    assert abs(got - plain_absorption(spectrum, function)).max() < 1e-4 * got.max()


def test_the_papers_gains_hold():
    undamped, damped = measures.gains(0.0), measures.gains(12.0)
    assert undamped.resolving_power == pytest.approx(2.0, abs=0.04)
    assert damped.resolving_power == pytest.approx(3**0.5, abs=0.06)
    assert undamped.noise == pytest.approx(2**0.5, abs=0.04)


def test_triplets_in_crude_oil_are_resolved_and_accurate():
    _, figures = measures.crude_oil()
    assert figures["triplet_ppm"] < 0.3 and figures["within_0.08_ppm"] > 0.9
    assert figures["false"] < 0.02 and figures["found"] > 0.97
    assert figures["absorption_rms_ppm"] < figures["magnitude_rms_ppm"]


def test_artefacts_are_named_and_ions_are_not():
    ions, lines = scattered(MEDIUM, 80), np.sqrt(np.linspace(0.05, 0.83, 8)) * MEDIUM.bandwidth_hz
    case = make(
        MEDIUM, ions, harmonics=(0.5, 0.5), decay=1.5, pickup=tuple((hz, 200.0) for hz in lines)
    )
    peaks = measures.run(case).peaks

    def flags_at(hz):
        near = abs(peaks["frequency_hz"] - hz[:, None]) < 1.5
        return [FLAGS[peaks["flag"][row.argmax()]] if row.any() else "missing" for row in near]

    hz, top = case.truth.frequency_hz, MEDIUM.bandwidth_hz
    third, others = 3 * hz[ions.snr > 150], np.r_[hz, 2 * hz, 2 * top - 3 * hz]
    third = third[abs(third[:, None] - others).min(axis=1) > 20]  # those that stand alone
    assert set(flags_at(hz)) == {""} and set(flags_at(lines)) == {"pickup"}
    assert set(flags_at(third[third < top])) == {"harmonic"}
    assert set(flags_at(2 * top - third[(third > top) & (third < 1.8 * top)])) == {"folded"}
    assert (peaks["flag"] == 0).sum() <= 80 + 4  # the 168 artefacts leave few unflagged lobes


def test_weak_ions_are_not_flagged_for_the_noise_in_their_phase():
    weak = scattered(MEDIUM, 400, seed=1)
    weak = replace(weak, snr=np.full(400, 12.0))
    peaks = measures.run(make(MEDIUM, scattered(MEDIUM, 40) + weak)).peaks
    assert len(peaks) > 420 and not peaks["flag"].any()


def test_the_phased_transient_transforms_to_the_absorption_spectrum():
    case = make(MEDIUM, scattered(MEDIUM, 20))
    phid = phased_transient(case.transient, true_function(MEDIUM))
    cycles = case.truth.frequency_hz[::4] / (2 * MEDIUM.bandwidth_hz)
    tones = unit_phasors(-np.outer(cycles, np.arange(phid.size)))
    assert phid.size == case.transient.size and abs(np.angle(tones @ phid)).max() < 0.1


@given(st.integers(20_000, 99_999), st.integers(1, 3000), st.booleans())
def test_decimation_never_hides_a_peak(point, width, in_mz):
    values = np.zeros(100_001, np.float32)
    values[point], values[point - 1] = 7, -3
    law = make(SMALL, scattered(SMALL, 0)).acquisition.calibration if in_mz else None
    view = decimate(values, 1e6, law, *((100, 600) if in_mz else (1e5, 1e6)), width)
    assert (view["max"].max(), view["min"].min()) == (7, -3)
    assert len(view["x"]) <= 2 * width + 2 and (np.diff(view["x"]) > 0).all()


@pytest.mark.parametrize("decay", [1.0, 4.0, 12.0])
def test_the_dip_of_a_damped_ion_is_filled_whole(decay):
    ions = samples.Ions(np.array([900.0]), np.array([3000.0]))
    case = make(SMALL, ions, decay=decay)
    stored = [Candidate(true_function(SMALL))]
    flat, raw = (
        process_transient(case.transient, case.acquisition, Settings(baseline=on), stored)[0].values
        for on in (True, False)
    )
    beside = flat.argmax() + np.arange(40, 120)
    assert np.ptp(flat[beside]) < 0.12 * np.ptp(raw[beside])
