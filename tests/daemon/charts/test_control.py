"""The rules of a chart, on seeded numbers. Real populations are in the benchmark."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from icrphase.daemon.charts.comparisons import mass_shift_ppm, phase_drift_deg
from icrphase.daemon.charts.control import FEWEST_RUNS, MOST_RUNS, learn
from icrphase.daemon.charts.figures import FIGURES

FIGURE = {figure.name: figure for figure in FIGURES}


def alarms(name, entries):
    """Whether the alarm is on after each run, with what has been learned by then."""
    normals = (learn(FIGURE[name], enumerate(entries[: n + 1]), 1.0) for n in range(len(entries)))
    return [
        normal.alarm(normal.value(*run) for run in enumerate(entries[: n + 1])).on
        for n, normal in enumerate(normals)
    ]


@given(st.integers(FEWEST_RUNS, 20), st.sampled_from([-3.0, 3.0]), st.integers(0, 99))
def test_a_step_is_noticed_by_its_second_run_and_clears_by_the_second_after(before, step, seed):
    errors = 5 + np.random.default_rng(seed).uniform(-0.4, 0.4, before + 14)
    errors[before:-2] += step
    on = alarms("mass_error", errors)
    assert not any(on[:before]) and all(on[before + 1 : -1]) and not on[-1]


@pytest.mark.parametrize("fault", [np.full(150, 1.8), np.r_[np.zeros(40), np.linspace(0, 4, 150)]])
def test_neither_a_lasting_fault_nor_a_creeping_one_becomes_the_normal(fault):
    errors = np.r_[np.zeros(10), fault] + np.random.default_rng(0).normal(0, 0.1, fault.size + 10)
    normal = learn(FIGURE["mass_error"], enumerate(errors), 1.0)
    assert abs(normal.limits.centre) < 0.1 and normal.alarm(errors[-30:]).on
    assert len(normal.values) <= MOST_RUNS


def test_limits_widen_with_the_scatter_and_take_in_two_kinds_of_sample():
    wide = np.random.default_rng(1).normal(0, 2, 60)
    assert learn(FIGURE["mass_error"], enumerate(wide), 1.0).limits.reach == pytest.approx(6, 0.3)
    assert not any(alarms("mass_error", [2.0, 2.0, 2.0, 5.0, 5.0] * 5))


def test_one_dilute_sample_or_a_better_vacuum_is_no_fault():
    assert alarms("ion_current", [1e6] * 10 + [1e2] * 3)[-3:] == [False, False, True]
    assert not any(alarms("decay_time", [1.0] * 10 + [5.0] * 5))
    assert alarms("decay_time", [1.0] * 10 + [1 / 3])[-1]


@pytest.mark.parametrize("power", [0, 1], ids=["the magnet", "space charge"])
def test_recurring_ions_show_a_shift_and_other_ions_show_none(power):
    rng = np.random.default_rng(0)
    common, others = np.linspace(200, 1200, 6), rng.uniform(200, 1200, (52, 34))
    earlier = [np.r_[common * rng.normal(1, 1e-7, 6), own] for own in others[2:]]
    moved = np.r_[common * (1 + 3e-6 * (common / 400) ** power), others[0]]
    assert mass_shift_ppm(moved, earlier) == pytest.approx(3, abs=0.2)
    assert mass_shift_ppm(others[1], earlier) is None


def test_phases_are_compared_around_the_circle_and_only_where_both_are_known():
    earlier = [np.array([0.99, 0.99, 0.99, np.nan]), np.array([0.01, 0.01, 0.01, np.nan])]
    assert phase_drift_deg(np.array([0.1, 0.9, 0.1, 0.5]), earlier) == pytest.approx(36)
    assert phase_drift_deg(np.array([np.nan, np.nan, 0.1, 0.5]), earlier) is None
