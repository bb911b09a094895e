"""The service's hold on the daemon. What needs Windows' service manager is in installation.py."""

import psutil
import pytest

from icrphase.daemon.host import is_running
from tests.world import until

windows_service = pytest.importorskip("windows_service", reason="pywin32 is not installed")


def test_a_typo_is_no_start_and_its_cause_is_kept(tmp_path):
    (config := tmp_path / "Müller 质谱.toml").write_text("setle = 3\n")
    daemon = windows_service.Daemon(config)
    assert daemon.process.wait(60) == windows_service.BAD_SETTINGS
    assert f"{config}: there is no setting 'setle'" in daemon.end() and not daemon.ready.is_set()


def test_a_good_start_is_recognised_and_a_stop_leaves_no_worker(lab):
    settings = lab.where | {"watch": lab.watch, "output": lab.out, "store": lab.store, "settle": 0}
    text = "".join(f"{name} = '{value}'\n" for name, value in settings.items())
    (config := lab.home / "config.toml").write_text(text, "utf-8")
    lab.acquire("a.d")
    daemon = windows_service.Daemon(config)
    try:
        assert daemon.ready.wait(60)
        until(lambda: lab.record("a"))
        children = psutil.Process(daemon.process.pid).children(recursive=True)
    finally:
        daemon.end()
    assert children and until(lambda: not any(is_running(child.pid) for child in children))
