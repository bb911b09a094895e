import importlib.util
import os
import sys
from pathlib import Path
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from tests.world import SHARED, Lab

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def private_user_folders(tmp_path_factory, monkeypatch):
    """No test may read or write the settings and the store of whoever runs it."""
    home = tmp_path_factory.mktemp("home")
    (home / "config.toml").write_text("store = 'store.sqlite'")  # Windows has no XDG folders
    for name in [name for name in os.environ if name.startswith("ICRPHASE_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_DATA_HOME", str(home))
    monkeypatch.setenv("ICRPHASE_FOLLOW_GROWING", "true")
    monkeypatch.setenv("ICRPHASE_CONFIG", str(home / "config.toml"))
    monkeypatch.setenv("ICRPHASE_MIN_FREE_MB", "0")


@pytest.fixture(scope="session")
def real_data():
    if not (SHARED / "data").is_dir():
        pytest.skip("the public Bruker files are not in ../shared/data")
    return SHARED / "data"


@pytest.fixture(scope="session")
def histone(real_data):
    return real_data / "histonepeptide_ms2_000002.d"


@pytest.fixture(scope="session")
def judge():
    """The independent check of a written spectrum against its raw transient."""
    if not (path := Path(SHARED, "tools", "check_xmass.py")).exists():
        pytest.skip("../shared/tools/check_xmass.py is absent")
    module = importlib.util.module_from_spec(importlib.util.spec_from_file_location("check", path))
    exec(compile(path.read_text(), path, "exec"), vars(module))
    return module.judge


@pytest.fixture(scope="session")
def over_vendor(judge):
    """The independent comparison of a written spectrum with the sine-bell magnitude spectrum."""
    with mock.patch.object(sys, "path", [str(SHARED / "tools"), *sys.path]):
        return importlib.import_module("compare_with_vendor").compare


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path) as lab:
        yield lab
