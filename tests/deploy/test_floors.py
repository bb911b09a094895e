"""What old releases of typer get wrong with a new click. `deploy/run.py lowest` relies on these."""

import pytest

from tests.world import cli


@pytest.mark.parametrize("command", ["", "process", "run", "init", "phases", "phases export"])
def test_help_is_shown(command):
    status, out, _ = cli(*command.split(), "--help")
    assert status == 0 and "Usage" in out


def test_a_missing_argument_is_wrong_usage():
    status, _, err = cli("keys")
    assert status == 2 and "Missing argument" in err
