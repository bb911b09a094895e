import pytest

from tests.rules import NEEDED, cost, rule_case, watched


@pytest.mark.parametrize("found_by", NEEDED, ids=lambda found_by: "-".join(map(str, found_by)))
def test_the_result_is_worse_without_each_rule(found_by):
    case = rule_case(*found_by)
    with_all = cost(*case)
    for rule in NEEDED[found_by].split():
        with watched(rule, set(), off=True):
            assert cost(*case) > with_all, rule
