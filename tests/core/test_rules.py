import numpy as np
import pytest

from icrphase.core.phasing import autophaser
from icrphase.core.phasing.selection import read_phases
from icrphase.core.simulate.samples import Ions
from tests import altered, drifts
from tests.cases import SMALL, make, scattered, true_function
from tests.oil import match
from tests.proteins import random_protein
from tests.rules import NEEDED, RULES, cost, phased, rule_case, watched


@pytest.fixture(autouse=True)
def brief_search(monkeypatch):
    """Most of these cases end in a search that finds nothing, however long it takes."""
    monkeypatch.setattr(autophaser, "THOROUGH_CELLS", 4e6)


@pytest.mark.slow
@pytest.mark.parametrize("found_by", NEEDED, ids=lambda found_by: "-".join(map(str, found_by)))
def test_the_result_is_worse_without_each_rule(found_by):
    case = found_by[0], *rule_case(*found_by)
    known = phased(*case[:3])
    with_all = cost(*case, known)
    for rule in NEEDED[found_by].split():
        of_peaks = ".spectrum." in RULES[rule].__name__
        with watched(rule, set(), off=True):
            assert cost(*case, known if of_peaks else None) > with_all, rule


def test_the_beat_of_doublets_is_not_reported_as_a_drift():
    _, case = drifts.harmless_case(778)
    assert case.correct().envelope.bend_turns < 0.005
    with watched("is_no_decay", set(), off=True):
        assert case.correct().envelope.bend_turns > 0.05


def test_an_adducts_cluster_has_no_phase_of_its_own_and_is_no_reference_peak():
    case = random_protein(11_026).case
    detected = case.analyse(true_function(case.instrument), drift_correction=False)
    assert np.isfinite(read_phases(detected).peaks.sigma).all()
    with watched("is_unsure", set(), off=True):
        assert not np.isfinite(read_phases(detected).peaks.sigma).all()


def test_a_real_function_is_not_carried_past_its_reference_peaks_to_blended_ions(real_data):
    assert altered.error_deg("drifting-peptides", ("cut", 16), stored=False) is None
    with watched("leaves_signal_unconfirmed", set(), off=True):
        assert altered.error_deg("drifting-peptides", ("cut", 16), stored=False) > 15


def test_twins_that_leave_no_maximum_are_tried_as_two():
    ions = scattered(SMALL, 90).scaled(0.5)
    hz = SMALL.frequency_hz(ions.mz[::3])
    twins = Ions(ions.mz[::3] * hz / (hz + 0.55 / SMALL.duration_s), ions.snr[::3])
    case = make(SMALL, ions + twins)

    def listed():
        return match(drifts.listed(case, [true_function(SMALL)])[1].peaks, case).listed.sum()

    with_rule = listed()
    with watched("may_be_a_doublet", set(), off=True):
        assert with_rule > listed() + 3


def test_every_rule_has_its_case():
    above = "is_no_decay is_unsure leaves_signal_unconfirmed may_be_a_doublet"
    assert sorted(" ".join([above, *NEEDED.values()]).split()) == sorted(RULES)
