import pytest

from icrphase.core.lines.signal import steadied
from icrphase.core.phasing import autophaser
from tests import altered, drifts
from tests.rules import NEEDED, RULES, cost, rule_case, watched


@pytest.fixture(autouse=True)
def brief_search(monkeypatch):
    """Most of these cases end in a search that finds nothing, however long it takes."""
    monkeypatch.setattr(autophaser, "THOROUGH_CELLS", 4e6)


@pytest.mark.parametrize("found_by", NEEDED, ids=lambda found_by: "-".join(map(str, found_by)))
def test_the_result_is_worse_without_each_rule(found_by):
    case = found_by[0], *rule_case(*found_by)
    with_all = cost(*case)
    for rule in NEEDED[found_by].split():
        with watched(rule, set(), off=True):
            assert cost(*case) > with_all, rule


def test_the_beat_of_doublets_is_not_reported_as_a_drift():
    _, case = drifts.harmless_case(328)
    assert steadied(case.transient, case.acquisition).envelope is None
    with watched("is_no_decay", set(), off=True):
        assert steadied(case.transient, case.acquisition).envelope.bend_turns > 0.05


def test_a_real_function_is_not_carried_beyond_its_witnesses_to_ions_that_overlap(real_data):
    assert altered.error_deg("drifting-peptides", ("cut", 16), stored=False) is None
    with watched("leaves_signal_unconfirmed", set(), off=True):
        assert altered.error_deg("drifting-peptides", ("cut", 16), stored=False) > 15


def test_every_rule_has_its_case():
    above = "is_no_decay leaves_signal_unconfirmed"
    assert sorted(" ".join([above, *NEEDED.values()]).split()) == sorted(RULES)
