import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace

import pytest

from icrphase.daemon.watch.waiting import Waiting
from tests.cases import SMALL
from tests.world import COMMAND, ROOT, cli, fingerprint, until


def test_a_slow_copy_is_processed_once_and_a_second_reuses_its_function(lab, histone):
    lab.start()
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/messages.md").read_text(), re.S)[1]
    assert len(example.splitlines()) <= 10
    example = example.replace("tcp://127.0.0.1:5871", lab.where["publish"])
    with subprocess.Popen(
        [sys.executable, "-u", "-c", f"import json, numpy, zmq; print('started')\n{example}"],
        stdout=subprocess.PIPE,
        text=True,
    ) as subscriber:
        try:
            assert subscriber.stdout.readline() == "started\n"
            copy, data = lab.watch / "one.d", (histone / "fid").read_bytes()
            shutil.copytree(
                histone, copy, ignore=shutil.ignore_patterns("fid"), copy_function=shutil.copyfile
            )
            copy.chmod(0o755)
            for start in range(0, len(data), len(data) // 4):
                time.sleep(0.4)  # longer than the settle time
                assert not lab.messages("result") and not (lab.out / "one").exists()
                with (copy / "fid").open("ab") as file:
                    file.write(data[start : start + len(data) // 4])
            first = lab.result("one.d")
            assert "one.d absorption" in subscriber.stdout.readline()
        finally:
            subscriber.kill()
    assert first["phase"]["origin"] == "autophaser" and lab.record("one").items() <= first.items()
    shutil.copytree(copy, lab.watch / "sub" / "two.d")
    assert lab.result("sub/two.d")["phase"]["origin"] == "stored"

    lab.acquire("a.d")
    lab.acquire("b.d", replace(SMALL, sweep_low_hz=SMALL.sweep_low_hz - 4 * SMALL.step_hz))
    a, b = (lab.result(name)["phase"] for name in ("a.d", "b.d"))
    assert a["key"] != b["key"] and a["origin"] == b["origin"] == "autophaser"
    assert abs(a["coefficients"][1] - b["coefficients"][1]) > 10
    assert len(lab.messages("result")) == 4 and fingerprint(copy) == fingerprint(histone)
    numbers = [fields["sequence"] for _, fields in lab.received]
    assert numbers == list(range(numbers[0], numbers[0] + len(numbers))) and lab.messages(
        "heartbeat"
    )


@pytest.mark.slow
def test_a_restart_catches_up_and_repeats_nothing(lab):
    lab.out = lab.watch / "absorption"  # inside the watched tree
    lab.acquire("early.d")
    lab.acquire("ancient.d", seed=1)
    os.utime(lab.watch / "ancient.d/fid", (0, 0))
    lab.start(backlog_days=30)
    first = until(lambda: lab.record("early"))
    assert os.name == "nt" or lab.worker().nice() >= 10
    assert "is watching" in cli("status", "--store", lab.store)[1]
    assert lab.process("early.d", force=False)["status"] == "absorption" and lab.phases("list")
    first = lab.record("early")
    second = subprocess.run(lab.command(), capture_output=True, text=True)
    assert second.returncode == 1 and "already running" in second.stderr
    assert lab.stop(signal.SIGINT) == 0

    lab.acquire("meanwhile.d", seed=2)
    (lab.watch / "early.d/analysis.baf").write_text("added by DataAnalysis")
    os.utime(lab.watch / "early.d/fid")
    lab.start(backlog_days=30)
    until(lambda: lab.record("meanwhile") and lab.idle())
    assert lab.record("early") == first and lab.stop() == 0
    assert sorted(path.name for path in lab.out.iterdir()) == ["early", "meanwhile"]
    events = [json.loads(line) for line in lab.store.with_suffix(".log").read_text().splitlines()]
    assert [e["event"] for e in events].count("processed") == 2


def test_folders_that_change_are_followed(lab):
    lab.start(patience=0.5)
    lab.acquire("few.d", ions=5)
    assert lab.result("few.d")["status"] == "magnitude"
    lab.acquire("a.d")
    assert lab.result("few.d", 2)["status"] == "absorption"  # its key has been learned
    (lab.out / "a/notes.txt").write_text("mine")
    shutil.rmtree(lab.watch / "a.d")
    lab.acquire("a.d", seed=1)
    lab.result("a.d", 2)
    assert (lab.out / "a/1/fid").read_bytes() == (lab.watch / "a.d/fid").read_bytes()
    (lab.watch / "a.d").rename(lab.watch / "b.d")
    lab.result("b.d")
    assert (lab.out / "b/notes.txt").exists() and not (lab.out / "a").exists()
    shutil.rmtree(lab.watch / "b.d")

    lab.acquire("../cut.d", seed=2)
    whole = (lab.home / "cut.d/fid").read_bytes()
    (lab.home / "cut.d/fid").write_bytes(whole[:999])
    (lab.home / "cut.d").rename(lab.watch / "cut.d")
    assert "cut short" in lab.result("cut.d")["reason"]
    (lab.watch / "cut.d/fid").write_bytes(whole)
    assert lab.result("cut.d", 2)["status"] == "absorption" and lab.record("b")


@pytest.mark.parametrize("flag", ["publish", "query", "http"])
def test_a_port_in_use_gets_a_clear_message(lab, flag, monkeypatch):
    monkeypatch.setattr("icrphase.daemon.service.main.lower_priority", lambda: None)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        lab.where[flag] = lab.where[flag].replace(":0", f":{taken.getsockname()[1]}")
        status, _, err = cli(*lab.command()[lab.command().index("run") :])
    assert status == 1 and lab.where[flag] in err and f"--{flag}" in err


def test_a_new_acquisition_goes_ahead_of_any_backlog():
    waiting = Waiting(settle_s=0)
    for number in range(10):
        waiting.add(f"old{number}", (0, 0), backlog=True)
        waiting.add(f"burst{number}", (0, 0), backlog=False)
    time.sleep(0.02)
    waiting.add("new", (0, 0), backlog=False)
    order = []
    while entry := waiting.next(0):
        order.append(entry.folder)
        waiting.remove(entry.folder)
    assert order[0] == "new" and order[-10:] == [f"old{number}" for number in range(10)]


def test_the_demo_finds_a_function_reuses_it_and_ends():
    done = subprocess.run(
        [*COMMAND, "demo", "--count=2", "--interval=0.5", "--no-browser"],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0
    assert re.search(
        r"SIMULATED.*found by autophaser.*stored function reused.*power x(1\.[89]|2\.)",
        done.stdout,
        re.S,
    )
