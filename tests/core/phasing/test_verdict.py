"""Tests of the verdict on made-up phases, each in a case that no other test of it would decide."""

from dataclasses import fields, replace

import numpy as np
import pytest

from icrphase.core.peaks.table import Delay
from icrphase.core.phasing.decide import Candidate, recall
from icrphase.core.phasing.function import PhaseFunction
from icrphase.core.phasing.reference_peaks import ReferencePeaks
from icrphase.core.phasing.selection import may_be_noise
from icrphase.core.phasing.tune import Fit
from icrphase.core.phasing.verdict import judge_given, judge_search
from tests.rules import watched

FLAT = PhaseFunction((0.0, 0.0, 0.0))


def off_by(degrees, **columns):
    """Clear, decaying peaks, each a cluster of its own, that are so far from FLAT."""
    count = len(degrees)
    usual = {"sigma": 0.01, "height": 1.0, "snr": 100.0, "decay": 2.0, "decay_sigma": 0.05}
    usual |= {"u": np.linspace(0.2, 0.8, count), "turns": np.array(degrees) / 360}
    usual |= {"cluster": np.arange(count), "in_protein": False} | columns
    return ReferencePeaks(
        **{f.name: np.resize(usual.get(f.name, 0.0), count) for f in fields(ReferencePeaks)}
    )


def searched(peaks, log_evidence=30.0, held_out=None, rivals=()):
    best = Fit(FLAT, log_evidence, peaks.turns if held_out is None else held_out, 0, 0.5, np.eye(3))
    return judge_search(peaks, best, [replace(best, function=rival) for rival in rivals])


MISPHASED = {
    "too_little_follows": lambda: judge_given(off_by([0, 0, 45] * 10), FLAT),
    "is_contested_and_loses_height": lambda: judge_given(off_by([0, 0, 0, 0, 180] * 6), FLAT),
    "is_contested_and_weak": lambda: searched(off_by([0, 0, 0, 0, 60] * 4), 12.0),
    "fails_somewhere": lambda: judge_given(off_by([0] * 94 + [120] * 6), FLAT),
    "is_outvoted_somewhere": lambda: judge_given(off_by([0, 0, 120], height=[1, 1, 0.1]), FLAT),
    "has_too_few_clusters": lambda: searched(off_by([0] * 9, cluster=np.arange(9) // 3)),
    "has_close_rival": lambda: searched(off_by([0] * 12), rivals=[PhaseFunction((0, 0.4, 0))]),
    "fails_when_held_out": lambda: searched(off_by([0] * 6), held_out=np.full(6, 0.3)),
    "breaks_assumed_slope": lambda: searched(off_by([0] * 12, slope=300.0, delay=Delay.ASSUMED)),
}


@pytest.mark.parametrize("rule", MISPHASED)
def test_only_this_rule_refuses_its_case(rule):
    assert not MISPHASED[rule]().passed
    with watched(rule, set(), off=True):
        assert MISPHASED[rule]().passed


def test_one_line_of_noise_does_not_refute_a_true_function():
    peaks = off_by([0, 0, 120], height=[1, 1, 0.06], snr=[100, 100, 6])
    assert judge_given(peaks, FLAT).passed
    with watched("is_stray_noise", set(), off=True):
        assert not judge_given(peaks, FLAT).passed


def test_a_lone_faint_line_may_be_noise_and_one_among_many_may_not():
    assert may_be_noise(off_by([0], snr=6.5)).all()
    assert not may_be_noise(off_by([0] * 5, snr=6.5)).any()


def test_a_systematic_error_does_not_refine_a_function():
    peaks, stored = off_by([25] * 20, systematic=12 / 360), [Candidate(FLAT)]
    assert recall(peaks, stored).origin != "refined"
    with watched("is_too_unsure_to_refine", set(), off=True):
        assert recall(peaks, stored).origin == "refined"
