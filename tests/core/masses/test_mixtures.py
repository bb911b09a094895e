"""Crude oil, and the classes of compounds that imitate a list."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from icrphase.core.masses.pairs import Ions as Peaks
from icrphase.core.masses.spacing import measure_spacing
from icrphase.core.simulate.petroleum import crude_oil
from icrphase.core.simulate.samples import Ions, mixture
from tests import masses as m
from tests import mixtures as x


@pytest.mark.parametrize("seed", range(10))
def test_an_oil_comes_within_60_ppb_by_petroleum_and_by_one_series(seed):
    case, series = x.oil_case(seed)
    for calibrants in ("petroleum", series):
        assert x.share_within_goal(case, case.recalibrate(calibrants)[0]) > 0.95


def test_the_further_ions_of_an_oil_take_off_a_wave_and_a_shift_by_height():
    rng = np.random.default_rng(0)
    oil = crude_oil(rng, 4000)
    error = 4 + 0.15 * np.sin(oil.mz / 40) + 0.3 * oil.snr / oil.snr.max()
    case = m.PeakCase.of(oil, error, rng, power=1e6, scatter_ppm=0.01)
    found = case.recalibrate("petroleum")[0]
    assert {"smooth", "abundance"} < set(found.terms) and x.share_within_goal(case, found) > 0.95
    true = oil.mz[abs(oil.mz - found.matched["reference_mz"][:, None]).argmin(axis=1)]
    assert found.matched["reference_mz"][found.matched["used"]] == pytest.approx(
        true[found.matched["used"]], abs=2e-6
    )


@pytest.mark.parametrize(("negative", "kind"), [(False, "protonated"), (True, "deprotonated")])
def test_the_result_names_the_series_that_are_there(negative, kind):
    rng = np.random.default_rng(0)
    oil = crude_oil(rng, 1500, shares={"N": 1, "O2": 0.5}, negative=negative, even_share=1e4)
    found = x.measured(oil, rng, negative, 1e6, 0.02).recalibrate("petroleum")[0]
    assert [name.split(",")[0] for name in found.series] == [f"N {kind}", f"O2 {kind}"]
    assert found.series[1].split("DBE ")[1].startswith("1-")


def test_a_rival_makes_nothing_worse_and_organic_matter_is_calibrated_beside_one():
    for seed in range(48):
        kind, case, calibrants = x.rival_case(seed)
        _, before, after = case.recalibrate(calibrants)
        assert after <= before, (seed, kind)
    outcomes = [x.matter_with_rival(seed).recalibrate("cho") for seed in range(60)]
    assert sum(after < before for _, before, after in outcomes) >= 54


@pytest.mark.parametrize("which", m.PEAK_LISTS)
@pytest.mark.parametrize("apart_mda", [-2.1, 2.1, 3.4])
def test_a_real_sample_keeps_its_scale_beside_a_taller_rival(real_data, which, apart_mda):
    ions, rng = m.real_peak_list(real_data, which), np.random.default_rng(0)
    alone, both, other = (
        m.PeakCase.of(each, 0.0, rng, True, scatter_ppm=0).recalibrate("cho")[0].scale
        for each in (
            ions,
            x.with_rival(ions, rng, apart_mda, 3),
            Ions(ions.mz + 1e-3 * apart_mda, ions.snr),
        )
    )
    hz = m.LAW.frequency_hz(np.linspace(250, 650, 9))
    assert both.mz(hz) == pytest.approx(alone.mz(hz), rel=4e-7)  # the rival is 3 to 13 ppm away
    assert other is None


@pytest.mark.parametrize(
    ("heavier", "share", "words"), [(1.995796, 0.045, "sulfur"), (1.997050, 0.32, "chlorine")]
)
def test_isotope_peaks_expose_a_class_that_the_law_would_take(heavier, share, words):
    """The instrument's error happens to put the other class on the list's masses."""
    rng = np.random.default_rng(0)
    ions = m.organic_matter(rng, 1500)
    partners = Ions(ions.mz + heavier, share * ions.snr * rng.lognormal(0, 0.1, ions.mz.size))
    plain, exposed = (
        m.PeakCase.of(each, 3.0, rng, negative=True).recalibrate("cho")[0]
        for each in (ions, ions + partners)
    )
    assert plain.scale and words in exposed.reason


def test_carbon_13_peaks_are_not_taken_for_a_series():
    rng = np.random.default_rng(0)
    oil = crude_oil(rng, 1500, shares={"S": 1}, even_share=1e4)
    case = m.PeakCase.of(oil, -1100 / oil.mz + 2, rng, power=1e6)  # [13C]SH3 is 1.1 mDa from C4
    assert "13C" in case.recalibrate("series:C41H54+")[0].reason


def test_both_adducts_of_organic_matter_and_a_few_fatty_acids_are_calibrated():
    rng = np.random.default_rng(0)
    protonated = m.organic_matter(rng, 1500, negative=False)
    both = protonated + Ions(protonated.mz + 21.981944, 2 * protonated.snr)
    assert m.PeakCase.of(both, 4.0, rng).recalibrate("cho")[2] < 0.1
    acids = Ions(227.201654 + 14.01565 * np.arange(5), np.full(5, 2000.0)) + m.unrelated(rng, 50)
    case = m.PeakCase.of(acids, 6.0, rng, negative=True, scatter_ppm=0.1)
    for calibrants in ("background", "series:C16H31O2-"):
        assert len(case.recalibrate(calibrants)[0].matched) == 5


def test_known_ions_in_short_series_of_poor_peaks_are_calibrants_all_the_same():
    seeds = [*range(58), 300132, 300365]  # in the last two, one of three calibrants lies apart
    outcomes = [case.recalibrate(known) for _, case, known in map(x.lipid_case, seeds)]
    assert sum(after < before for _, before, after in outcomes) >= 51  # a third scatter by 1 ppm
    assert all(after <= before for _, before, after in outcomes)


def test_a_series_with_gaps_does_not_pass_for_another():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        case = x.measured(mixture(rng, 2000, 200, 900), rng, False, 1e6, 0.03)
        for series in ("series:C38H60+", "series:C38H60S+", "series:C38H59N+"):
            assert case.recalibrate(series)[0].scale is None


@pytest.mark.parametrize(
    ("count", "calibrants", "words"),
    [
        (0, "petroleum", "no ions: it is a blank"),
        (3, "cho", "only 3 ions: it is a blank, or a sparse sample"),
        (80, "petroleum", "a blank or a sparse sample"),
        (80, m.listed([159, 295, 431]), "whole numbers"),
    ],
)
def test_the_reason_says_what_is_lacking(count, calibrants, words):
    rng = np.random.default_rng(0)
    found = m.PeakCase.of(m.unrelated(rng, max(count, 1)), 2.0, rng)
    found.peaks["flag"] = count == 0
    assert words in found.recalibrate(calibrants)[0].reason


def test_an_oil_beyond_the_reach_says_how_far_off_it_is():
    rng = np.random.default_rng(0)
    case = m.PeakCase.of(crude_oil(rng, 2000), 120.0, rng, power=1e6)
    assert "+120 ppm" in case.recalibrate("petroleum")[0].reason
    assert case.recalibrate("petroleum", reach_ppm=150)[2] < 0.06


@settings(max_examples=25)
@given(st.floats(-20, 20), st.floats(-20, 20), st.floats(-0.05, 0.05), st.integers(0, 99))
def test_the_spacing_gives_the_error_of_any_class(scale_ppm, shift_ppm, apart, seed):
    rng = np.random.default_rng(seed)
    ions = m.organic_matter(rng, 800)
    ions = Ions(ions.mz + apart, ions.snr)
    case = m.PeakCase.of(ions, scale_ppm + shift_ppm * ions.mz / 500, rng, power=1e6)
    spacing = measure_spacing(peaks := Peaks.of(case.peaks), m.LAW)
    measured_ppm = 1e3 * spacing.terms.mda(peaks) @ spacing.mean / peaks.mz
    assert measured_ppm == pytest.approx(scale_ppm + shift_ppm * peaks.mz / 500, abs=0.6)
