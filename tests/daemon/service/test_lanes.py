import threading
from dataclasses import replace

import numpy as np
import psutil
import pytest

from icrphase.daemon.config import load_config
from icrphase.daemon.jobs.worker import Worker
from icrphase.daemon.service import main
from icrphase.daemon.watch.waiting import MAIN, Waiting
from tests import runs
from tests.cases import SMALL, scattered
from tests.world import until


@pytest.fixture
def service(lab, monkeypatch):
    """A daemon in this process. `finished` lists its results in their order."""
    monkeypatch.setattr(main, "lower_priority", lambda: None)
    config = load_config(watch=lab.watch, output=lab.out, store=lab.store, settle=0.1, **lab.where)
    stop, ready = threading.Event(), threading.Event()
    service = main.Service(config, stop)
    service.finished = []
    service.on_result = lambda record: service.finished.append((record["name"], record["status"]))
    daemon = threading.Thread(target=service.run, args=(lambda url: ready.set(),))
    daemon.start()
    try:
        assert ready.wait(60)
        yield service
    finally:
        stop.set()
        daemon.join()


def workers():
    return {child for child in psutil.Process().children() if "spawn_main" in str(child.cmdline())}


def hold_new_worker(known):
    """Its job then lasts for as long as the test needs."""
    [worker] = until(lambda: workers() - known)
    worker.suspend()
    return worker


def acquire_2d(lab, name):
    run = runs.experiment_2d("four precursors", rows=96)
    runs.write_2d(lab.home / name, run, replace(runs.TWO_D, samples=1 << 15))
    (lab.home / name).rename(lab.watch / name)


def test_acquisitions_overtake_a_2d_run_unless_memory_is_short(lab, service, monkeypatch):
    before = workers()
    acquire_2d(lab, "long.d")
    held = hold_new_worker(before)
    acquire_2d(lab, "second.d")
    others = workers()
    list(runs.lc_scans(lab.home / "lc.d", [scattered(SMALL, 5)] * 2, SMALL))
    (lab.home / "lc.d").rename(lab.watch / "lc.d")
    series = hold_new_worker(others)
    lab.acquire("single.d")
    until(lambda: service.finished and len(service.status()["jobs"]) == 2)
    status = service.status()
    assert [job["name"] for job in status["jobs"]] == ["lc.d", "long.d"]
    assert status["queue"] == ["second.d"]

    series.resume()
    until(lambda: len(service.finished) == 2)
    (lab.watch / "second.d").rename(lab.home / "second.d")
    held.resume()
    until(lambda: len(service.finished) == 4)
    assert service.finished == [
        ("single.d", "absorption"),
        ("lc.d", "magnitude"),  # it began without the function that the single spectrum taught
        ("long.d", "absorption"),
        ("lc.d", "absorption"),
    ]

    monkeypatch.setattr(Worker, "resident_bytes", 3 << 30)  # one fits the budget, and two do not
    (lab.home / "second.d").rename(lab.watch / "second.d")
    until(lambda: service.finished[4:] == [("second.d", "absorption")])
    until(lambda: workers() == before and not lab.leftovers())
    aside, alone = (runs.read_2d(lab.out / name)[0] for name in ("long", "second"))
    assert np.array_equal(aside, alone)


def test_a_folder_is_in_one_lane_at_a_time_even_if_it_is_listed_anew():
    waiting = Waiting(settle_s=0)
    waiting.add("run", (0, 0), backlog=False)
    assert waiting.next(0, "aside") is None
    waiting.hand_over(entry := waiting.next(0), "aside")
    assert waiting.next(0, MAIN) is None and waiting.next(0, "aside") is entry
    waiting.remove("run")
    waiting.add("run", (0, 0), backlog=False)
    assert waiting.next(0, MAIN) is None
    assert waiting.next(0, "aside") is None and waiting.next(0, MAIN).folder == "run"
