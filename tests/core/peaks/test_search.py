"""The fitted peak list, against the simulator's truth and against real line shapes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from icrphase.core.simulate import samples
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.simulate.signal import unit_amplitude
from tests import doublets, drifts, measures
from tests.cases import SMALL, make, scattered, true_function
from tests.oil import match, oil

MEDIUM = Instrument(delay_s=0.002, step_s=5e-6)


@pytest.mark.parametrize(
    ("flaws", "most_ppb"), [({}, 22), ({"settling_hz": 3.0, "decay_spread": 0.2}, 28)]
)
def test_a_crude_oil_is_listed_whole_with_its_close_pairs(flaws, most_ppb):
    case = oil(0, between=(560, 680), **flaws)  # where its closest pairs are
    spectrum = drifts.listed(case, [true_function(case.instrument)], window="auto")[1]
    found = match(spectrum.peaks, case, drifting=bool(flaws))
    assert found.listed.mean() > 0.99 and found.listed[found.close].mean() > 0.97
    assert found.close.sum() > 100 and found.false_share < 0.003 and found.rms_ppb < most_ppb
    sigma_ppb = 1e3 * spectrum.peaks["mz_error_ppm"][found.row]
    assert 0.9 < np.mean((abs(found.error_ppb) < 2 * sigma_ppb)[found.listed]) < 0.99


@settings(max_examples=12)
@given(st.floats(0.7, 3), st.floats(0.15, 1), st.floats(0.3, 2), st.sampled_from([-1, 1]))
def test_a_partner_from_most_of_a_cycle_on_is_listed_in_its_place(cycles, share, decay, side):
    ions = samples.Ions(np.linspace(300, 900, 40), np.full(40, 400.0))
    hz = SMALL.frequency_hz(ions.mz[::4])
    mz = ions.mz[::4] * hz / (hz + side * cycles / SMALL.duration_s)
    case = make(SMALL, ions + samples.Ions(mz, np.full(10, 400 * share)), decay=decay)
    found = match(drifts.listed(case, [true_function(SMALL)])[1].peaks, case)
    assert found.listed.all() and not found.false.size


def test_the_list_does_not_depend_on_the_window():
    case = make(MEDIUM, scattered(MEDIUM, 200), harmonics=(0.02, 0.1), pickup=((2.2e5, 80.0),))
    first, *others = (measures.run(case, window=w).peaks for w in ("auto", "half-hann", "hann"))
    same = ["mz", "phase_error_deg", "flag", "abundance", "mz_error_ppm"]
    assert all(np.array_equal(first[same], other[same]) for other in others)


@pytest.mark.parametrize("samples_", [1 << 17, 1 << 18])
@pytest.mark.parametrize("decay", [0.5, 3.0])
def test_the_abundance_is_the_amplitude_at_the_first_sample(decay, samples_):
    instrument = replace(MEDIUM, samples=samples_)
    case = make(instrument, scattered(instrument, 60).scaled(10), decay=decay)
    peaks = measures.run(case, window="auto").peaks
    ratio = peaks["abundance"][match(peaks, case).row] / (unit_amplitude(samples_) * case.truth.snr)
    assert (
        np.median(ratio) == pytest.approx(1, abs=0.005) and np.quantile(abs(ratio - 1), 0.9) < 0.03
    )


def test_the_rounding_errors_of_a_huge_peak_are_no_ions():
    case = make(SMALL, samples.Ions(np.array([400.0, 700.0]), np.array([1e5, 30.0])), noise=0.02)
    assert len(drifts.listed(case, [true_function(SMALL)])[1].peaks) == 2


def test_sidebands_among_very_tall_peaks_leave_no_false_ion():
    case = make(MEDIUM, scattered(MEDIUM, 150).scaled(15), sidebands=(17.0, 0.05))
    found = drifts.listed(case, window="auto")[0]
    assert found.found.all() and found.false_share < 0.01


@pytest.mark.parametrize("flaws", [{"drift_spread_hz": 8.0}, {"settling_hz": 8.0}])
def test_a_drift_that_stays_claims_no_gain_and_lists_no_lobe(flaws):
    case = make(MEDIUM, scattered(MEDIUM, 80).scaled(3), **flaws)
    stored, off = [true_function(MEDIUM)], "settling_hz" in flaws
    found, spectrum = drifts.listed(case, stored, 3.0, window="auto", drift_correction=not off)
    assert spectrum.drift_left and spectrum.gains is None and not spectrum.continued
    assert found.found.mean() > 0.95 and found.false_share < 0.03


def test_real_single_peaks_gain_no_partner_and_real_doublets_are_listed(real_data):
    name = "histonepeptide_ms2_000002"
    assert doublets.single_peaks(name, 50).size > 100 and doublets.split_share(name, 50) <= 0.03
    both, third = doublets.listed_shares(name, 50, 1.2)
    assert both >= 0.9 and third <= 0.05
