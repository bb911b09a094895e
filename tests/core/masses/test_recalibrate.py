from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from icrphase.core.acquisition import Acquisition
from icrphase.core.masses.lists import read_list
from icrphase.core.masses.recalibrate import recalibrate, rms
from icrphase.core.masses.scale import Scale, shifted
from icrphase.core.simulate.samples import Ions
from tests import masses as m
from tests.measures import TWELVE_TESLA


def sparse(count, error, seed=0):
    rng = np.random.default_rng(seed)
    ions = m.unrelated(rng, 200)
    return m.PeakCase.of(ions, error(ions.mz), rng), m.listed(
        ions.mz[np.argsort(-ions.snr)[:count]]
    )


@pytest.mark.parametrize(
    ("count", "error", "terms"),
    [
        (1, lambda mz: mz / 100, ["shift"]),
        (2, lambda mz: 7 + 0 * mz, ["scale"]),
        (6, lambda mz: 28 - mz / 50, ["shift", "scale"]),
        (20, lambda mz: 4 - mz / 200 + 1800 / mz, ["shift", "scale", "offset"]),
    ],
)
def test_the_terms_go_as_far_as_the_evidence(count, error, terms):
    case, given = sparse(count, error)
    found, before, after = case.recalibrate(given)
    assert found.terms == terms and len(found.matched) == count and before > 3 and after < 0.2


def test_true_masses_are_left_alone_and_the_reach_can_be_widened():
    case, given = sparse(20, lambda mz: 0 * mz)
    assert "no correction does better" in case.recalibrate(given)[0].reason
    case, given = sparse(20, lambda mz: 120 + 0 * mz)
    assert case.recalibrate(given)[0].scale is None
    assert case.recalibrate(given, reach_ppm=200)[2] < 0.15


def test_the_evidence_chooses_among_lists_and_refuses_two_that_disagree():
    case, given = sparse(12, lambda mz: 5 + 0 * mz)
    found, _, after = case.recalibrate("cho", "natfa", given, "method")
    assert found.list.name == "list" and after < 0.15
    other = m.listed(given.mz * (1 + 12e-6), name="other")
    assert "both fit" in case.recalibrate(given, other)[0].reason
    assert "two sets of peaks" in case.recalibrate(m.listed(np.r_[given.mz, other.mz]))[0].reason
    assert "no positive ions" in case.recalibrate(m.listed(given.mz, -1))[0].reason


@pytest.mark.parametrize(
    ("offset", "words"), [(m.SH4_FOR_C3, "another formula"), (2 * m.ELECTRON, "polarity")]
)
def test_a_series_that_imitates_the_list_is_refused(offset, words):
    rng = np.random.default_rng(0)
    ions = m.organic_matter(rng)
    case = m.PeakCase.of(Ions(ions.mz + offset, ions.snr), 1.0, rng, negative=True)
    assert words in case.recalibrate(m.listed(ions.mz[:400]))[0].reason


def test_wrong_lists_make_nothing_worse_and_right_ones_are_found():
    for seed in [
        *range(150),
        50681,
        50838,
        50948,
        51553,
        51681,
        61086,
        61910,
        61978,
        70811,
        80311,
        81873,
    ]:
        kind, case, given = m.wrong_case(seed)
        _, before, after = case.recalibrate(given)
        assert after == before if kind == "far off" else after <= before, (seed, kind)
    outcomes = [case.recalibrate(given) for _, case, given in map(m.right_case, range(40))]
    assert sum(after < before / 2 for _, before, after in outcomes) >= 38


def test_held_out_ions_of_a_mixture_come_within_30_ppb():
    result, before, after = m.with_abundance(replace(TWELVE_TESLA, samples=1 << 21), 1200)
    found = result["calibration"]
    assert {"smooth", "abundance"} < set(found["terms"]) and rms(before) > 3
    assert after.size > 0.99 * before.size and rms(after) < 0.03
    assert found["held_out_ppm"] == pytest.approx(rms(after), rel=0.3)


@pytest.mark.parametrize("which", m.PEAK_LISTS)
def test_real_peak_lists_get_their_true_series(real_data, which):
    ions = m.real_peak_list(real_data, which)
    case = m.PeakCase.of(ions, 0.0, np.random.default_rng(0), negative=True, scatter_ppm=0)
    for calibrants in ("cho", read_list(real_data / "calibrants/SRFA.ref")):
        matched = case.recalibrate(calibrants)[0].matched
        high = matched[matched["used"] & (matched["mz"] > 560)]
        low, top = (5, 8) if which == "off" else (-0.2, 0.2)  # the false series is at +3 there
        assert low < np.median(high["before_ppm"]) < top
        assert rms(high["after_ppm"]) <= min(rms(high["before_ppm"]), 1)


@given(st.floats(100, 3000), st.floats(-20, 20), st.sampled_from([0.0, 7e3]))
def test_a_scale_is_its_own_inverse_and_only_the_law_beyond_its_knots(mz, shift_hz, ml3):
    scale = Scale(1e8, 12.0, ml3, (1e5, 1.01e5, 2e5, 2.02e5), (0, 1, -1, 0))
    hz = scale.frequency_hz(mz)
    assert scale.mz(hz) == pytest.approx(mz, rel=1e-9)
    assert shifted(scale, shift_hz).mz(hz + shift_hz) == pytest.approx(mz, rel=3e-8)
    assert 1e5 < hz < 2.02e5 or scale.mz(hz) == scale.law.mz(hz)


@given(st.sampled_from([0, 1, 4, 20, 120]), st.sampled_from([1e-4, 0.01, 30]), st.integers(0, 99))
def test_calibrants_that_stand_together_give_a_mild_scale_or_none(count, width, seed):
    rng = np.random.default_rng(seed)
    ions = Ions(300 + width * rng.random(count), np.full(count, 50.0))
    case, hz = m.PeakCase.of(ions, 5.0, rng, power=1e8), np.linspace(2e5, 1e6, 9)
    found = recalibrate(
        case.peaks, Acquisition(1e6, 1 << 20, m.LAW), [m.listed([*ions.mz, 777.7])], 30
    )
    assert found.reason or abs(found.scale.mz(hz) / m.LAW.mz(hz) - 1).max() < 30e-6
