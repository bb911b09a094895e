import collections
import os
import random
import shutil
import socket
import sys
import threading
import time

import pytest

from icrphase.daemon.config import load_config
from icrphase.daemon.output import staging
from icrphase.daemon.service import main as service
from icrphase.daemon.watch import events
from tests import faults
from tests.world import fingerprint, until


@pytest.mark.slow
def test_each_fault_is_survived_and_shown(lab):
    if faults.AS_ORDINARY_USER and not shutil.which("setpriv"):
        pytest.skip("as root, permissions can only be tried with setpriv")
    lab.watch.rmdir()
    lab.start(prefix=faults.AS_ORDINARY_USER, rescan=0.3, job_timeout=4)
    faults.shown(lab, "is missing")
    lab.acquire("first.d")
    lab.result("first.d")
    possible = [f for f in faults.FAULTS if sys.platform != "win32" or f not in faults.NEED_RIGHTS]
    for seed, fault in enumerate(possible, 1):
        fault(lab, f"{fault.__name__}.d", lambda name, seed=seed: lab.acquire(name, seed=seed))
        until(lambda fault=fault: lab.record(fault.__name__) and lab.idle() and lab.health()["ok"])
        assert lab.record(fault.__name__)["phase"]["origin"] == "stored"
    faults.check_outputs(lab)


@pytest.mark.slow
def test_kills_lose_nothing_and_a_deadly_folder_is_set_aside(lab):
    for seed in range(14):
        lab.acquire(f"{seed}.d", seed=seed)
    before, rng = fingerprint(lab.watch), random.Random(0)
    lab.out.mkdir()
    for _ in range(3):
        done = len(list(lab.out.glob("[!.]*")))
        lab.launch()
        until(lambda done=done: len(list(lab.out.glob("[!.]*"))) > min(done, 13))
        time.sleep(rng.uniform(0, 0.05))
        lab.kill()
        for path in lab.out.glob("[!.]*"):
            faults.check_whole(lab, path.name)
    lab.start()
    until(lambda: sum(lab.health()["results"].values()) == 14 and lab.idle())
    faults.check_outputs(lab)
    assert fingerprint(lab.watch) == before

    lab.worker().suspend()
    lab.acquire("deadly.d")
    [record] = faults.kill_workers_until(lab, lambda: lab.results("deadly.d"))
    assert record["status"] == "failed" and "set aside after 3 tries" in record["reason"]
    lab.acquire("after.d")
    assert lab.result("after.d")["status"] == "absorption" and not lab.leftovers()


@pytest.mark.parametrize("renames", [0, 1, 2])
def test_a_death_at_any_rename_leaves_one_whole_output(lab, monkeypatch, renames):
    old = lab.spectrum("a.d")
    (lab.out / "a/mine.txt").write_text("mine")
    left, rename = collections.deque(range(renames)), staging.move

    def die_in_time(source, target):
        if not left:
            raise KeyboardInterrupt
        rename(source, target)
        if left.pop() == 0:
            raise KeyboardInterrupt

    with monkeypatch.context() as dying, pytest.raises(KeyboardInterrupt):
        dying.setattr(staging, "move", die_in_time)
        dying.setattr(staging, "_clear", lambda stage: None)  # the dead do not clear up
        lab.process("a.d", zero_fill=2)
    assert lab.leftovers()
    staging.sweep(lab.out, own_too=True)
    assert lab.record("a")["points"] == old["points"] * (2 if renames == 2 else 1)
    assert (lab.out / "a/mine.txt").read_text() == "mine" and not lab.leftovers()


def test_no_events_a_full_disk_and_a_clock_jump(lab, monkeypatch, request):
    """These are done to a daemon in this process, where the system's answers can be changed."""
    if systemd := sys.platform == "linux":
        supervisor = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        supervisor.bind(address := f"\0icrphase-test-{os.getpid()}")
        supervisor.settimeout(60)
        request.addfinalizer(supervisor.close)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + address[1:])
    monkeypatch.setattr(events.Events, "on_any_event", lambda *_: None)
    monkeypatch.setattr(service, "lower_priority", lambda: None)
    config = load_config(
        watch=lab.watch,
        output=lab.out,
        store=lab.store,
        settle=0.2,
        rescan=0.2,
        min_free_mb=1,
        **lab.where,
    )
    stop, ready = threading.Event(), threading.Event()

    def note(url):
        lab.where["http"] = url
        ready.set()

    daemon = threading.Thread(target=service.Service(config, stop).run, args=(note,))
    daemon.start()
    try:
        assert ready.wait(60)
        assert not systemd or [supervisor.recv(99), supervisor.recv(99)] == [
            b"READY=1",
            b"WATCHDOG=1",
        ]
        real_time, usage = time.time, shutil.disk_usage(lab.home)
        monkeypatch.setattr(time, "time", lambda: real_time() - 86400)
        with monkeypatch.context() as full:
            full.setattr(shutil, "disk_usage", lambda _: usage._replace(free=0))
            faults.shown(lab, "clock jumped")
            lab.acquire("a.d")
            faults.shown(lab, "disk is full")
            assert not lab.record("a")
        until(lambda: lab.record("a") and lab.health()["ok"])
        faults.shown(lab, "events do not work")
    finally:
        stop.set()
        daemon.join()
