import numpy as np
import pytest

from icrphase.core.phasing import autophaser
from icrphase.core.phasing.selection import read_phases
from tests import altered, drifts
from tests.cases import true_function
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
    _, case = drifts.harmless_case(328)
    assert case.correct().envelope is None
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


def test_every_rule_has_its_case():
    above = "is_no_decay is_unsure leaves_signal_unconfirmed"
    assert sorted(" ".join([above, *NEEDED.values()]).split()) == sorted(RULES)
