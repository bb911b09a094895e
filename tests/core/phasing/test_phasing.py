import ast
from dataclasses import replace

import numpy as np
import pytest

from icrphase.core.phasing.prior import predicted_boxes
from icrphase.core.simulate import samples
from icrphase.core.simulate.instrument import Instrument
from tests.cases import (
    HARD,
    NO_SWEEP,
    SMALL,
    hard_case,
    hostile_case,
    make,
    random_case,
    scattered,
    true_function,
)
from tests.world import ROOT

TRUE = true_function(SMALL)


@pytest.mark.parametrize("name", HARD)
def test_hard_spectra_are_phased(name):
    case = hard_case(name)
    decision = case.decide()
    assert decision.origin == "autophaser" and case.error_deg(decision.function) < 5
    assert decision.function.order == (3 if "cubic" in name else 2)


@pytest.mark.parametrize("seed", range(10))
def test_random_instruments_are_phased(seed):
    _, case = random_case(seed)
    assert case.error_deg(case.decide().function) < 5


@pytest.mark.parametrize("seed", range(6))
def test_hostile_cases_give_magnitude_or_the_right_function(seed):
    kind, case, stored = hostile_case(seed)
    decision = case.decide(stored)
    if kind in ("moved delay", "other sweep") and decision.function:
        assert case.error_deg(decision.function) < 5
    else:
        assert decision.function is None and decision.reason


@pytest.mark.parametrize(
    "changes",
    [{}, {"falling": False}, {"harmonic": 2, "bandwidth_hz": 1.2e6}, {"apex_dialect": True}],
)
def test_the_prior_predicts_what_the_physics_does(changes):
    instrument = replace(SMALL, **changes)
    box = predicted_boxes(make(instrument, scattered(instrument, 0)).acquisition)[0]
    true = true_function(instrument)
    assert abs(true.slope(box.pivot) - box.base.slope(box.pivot)) < box.slope
    assert abs(true.coefficients[2] - box.base.coefficients[2]) < box.curvature


def test_five_peaks_confirm_a_stored_function_and_two_do_not():
    five, two = (make(SMALL, scattered(SMALL, n)).decide([TRUE]) for n in (5, 2))
    assert (five.origin, five.function, five.evidence.confirmed) == ("stored", TRUE, True)
    assert (two.origin, two.function, two.evidence.confirmed) == ("stored", TRUE, False)


def test_one_line_that_noise_could_make_refutes_nothing():
    ions = make(SMALL, scattered(SMALL, 3))
    stray = samples.Ions(np.array([555.5]), np.array([9.0]))
    faint = make(replace(SMALL, receiver_turns=0.6), stray, noise=0).transient
    assert replace(ions, transient=ions.transient + faint).decide([TRUE]).function == TRUE
    assert replace(ions, transient=ions.transient + 20 * faint).decide([TRUE]).function is None


@pytest.mark.parametrize("count", [0, 3, 5])
def test_a_wrong_stored_function_is_not_applied_to_a_few_peaks(count):
    wrong = true_function(replace(SMALL, delay_s=0.0037))
    assert make(SMALL, scattered(SMALL, count)).decide([wrong]).function is None


@pytest.mark.parametrize("change", [[0.08], [0.5], [0, 2], [0.05, -0.7, 2.2]])
def test_given_coefficients_that_misphase_are_refused(change):
    case = make(SMALL, scattered(SMALL, 80))
    assert case.decide(phase=TRUE.coefficients).origin == "manual"
    refused = case.decide(phase=TRUE.plus(change).coefficients)
    assert refused.function is None and "given" in refused.reason


def test_a_function_that_fails_at_one_end_is_refused():
    instrument = replace(SMALL, samples=1 << 18)
    ions = scattered(instrument, 300)
    light = make(replace(instrument, receiver_turns=0.45), ions.within(0, 250))
    rest = make(instrument, ions.within(250, 2000), seed=1)
    mixed = replace(rest, transient=rest.transient + light.transient)
    assert "misphases another" in mixed.decide(phase=TRUE.coefficients).reason


def test_qis_method_needs_no_parameters_but_needs_density():
    instrument = Instrument(misreport=NO_SWEEP)
    dense = make(instrument, samples.mixture(np.random.default_rng(0), 2500, 300, 800))
    decision = dense.decide(method="qi")
    assert decision.origin == "qi" and dense.error_deg(decision.function) < 3
    assert make(instrument, scattered(instrument, 20)).decide(method="qi").function is None


def test_the_confirmed_range_is_where_the_ions_are():
    case = make(SMALL, scattered(SMALL, 200).within(400, 700))
    low, high = case.decide().evidence.confirmed_u
    hz = case.truth.frequency_hz / SMALL.bandwidth_hz
    assert (low, high) == pytest.approx((hz.min(), hz.max()), abs=0.01)


def test_the_simulator_does_not_use_the_model_that_it_tests():
    for path in (ROOT / "core" / "simulate").glob("*.py"):
        imports = [
            n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)
        ]
        assert all(n.level < 2 and "icrphase" not in n.module for n in imports), path
