"""Nothing is put at risk: the disk keeps its floor, and an output has one writer at a time."""

import errno
import json
import re
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from icrphase.core.simulate import series
from icrphase.core.simulate.instrument import Instrument
from icrphase.daemon.jobs import series as steps
from icrphase.daemon.output import locks, staging
from icrphase.daemon.output.journal import Journal
from icrphase.daemon.output.record import job_id
from tests.cases import SMALL, scattered
from tests.runs import lc_scans
from tests.world import Lab, cli, until

TINY = Instrument(samples=1 << 15)
SLACK_BYTES = 1 << 17  # the record and the journal's state are written unasked


class SmallDisk:
    """Has `room` bytes above the floor, less what the output tree holds."""

    def __init__(self, lab, monkeypatch):
        self.room, self.least, usage = 0, np.inf, shutil.disk_usage(lab.home)
        self.taken_when = lambda: False  # by another program, all but a megabyte

        def free(_):
            held = sum(path.stat().st_size for path in lab.out.rglob("*") if path.is_file())
            if self.taken_when():
                self.room, self.taken_when = held + (1 << 20), lambda: False
            self.least = min(self.least, self.room - held)
            return usage._replace(free=(100 << 20) + self.room - held)

        monkeypatch.setenv("ICRPHASE_MIN_FREE_MB", "100")
        monkeypatch.setattr(shutil, "disk_usage", free)


def acquire(lab, kind):
    contents, rng = [scattered(TINY, 20, n) for n in range(9)], np.random.default_rng(0)
    if kind == "spectrum":
        return lab.acquire("a.d", SMALL)
    spots = series.raster(3) if kind == "imaging" else None
    return list(series.write_scans(lab.watch / "a.d", TINY, contents, rng, spots))


@pytest.mark.parametrize(
    ("kind", "ending"), [("spectrum", "xy"), ("lc", "mzML"), ("imaging", "ibd")]
)
def test_the_floor_holds_and_the_room_that_is_asked_for_suffices(lab, monkeypatch, kind, ending):
    acquire(lab, kind)
    disk, settings = SmallDisk(lab, monkeypatch), {"profile": True, "zero_fill": 2, "export": "xy"}
    disk.room = 1 << 20
    needed = int(re.search(r"needs about (\d+) MB", lab.process("a.d", **settings)["reason"])[1])
    assert disk.least > (1 << 20) - SLACK_BYTES  # it did not begin

    disk.room, disk.taken_when = needed << 20, lambda: any(lab.out.glob(f".*/new/a.{ending}"))
    assert "min_free_mb" in lab.process("a.d", **settings)["reason"] and disk.least >= 0

    disk.room = needed << 20
    assert lab.process("a.d", **settings)["status"] == "absorption" and not lab.leftovers()
    assert disk.least > -SLACK_BYTES and needed / 2 < 1 + sum(
        path.stat().st_size / 2**20 for path in lab.out.rglob("*")
    )


def test_a_second_writer_waits_and_leaves_the_journal_alone(lab):
    acquire(lab, "lc")
    inside, go_on, work = threading.Event(), threading.Event(), steps.process_block
    seen = []

    def slowly(source, scans, function, settings, *rest):
        seen.append(settings.min_snr)
        inside.set()
        assert go_on.wait(60)
        return work(source, scans, function, settings, *rest)

    with (
        mock.patch.object(steps, "process_block", slowly),
        mock.patch.object(locks, "try_lock", wraps=locks.try_lock) as tries,
        ThreadPoolExecutor(2) as threads,
    ):
        first = threads.submit(lab.process, "a.d", min_snr=9)
        assert inside.wait(60)
        second = threads.submit(lab.process, "a.d", min_snr=3)
        until(lambda: tries.call_count > 8 or len(seen) > 1)
        try:
            with pytest.raises(OSError) as busy:  # as the daemon asks
                locks.writing(lab.out, job_id(lab.watch / "a.d", lab.out), False).__enter__()
        finally:
            go_on.set()
        assert first.result()["peaks"] != second.result()["peaks"]
    assert busy.value.errno == errno.EBUSY and seen == [9, 9, 3, 3] and not lab.leftovers()


@pytest.mark.parametrize("swept_late", [False, True])
def test_saved_files_outlive_a_killed_average(lab, monkeypatch, swept_late):
    lab.acquire("a.d", TINY, 20)
    command = "average", lab.watch, "--name", "m", "--output", lab.out, "--store", lab.store
    cli(*command)
    (lab.out / "m/mine.txt").write_text("mine")
    rename = staging.move

    def die_between(old, new):
        rename(old, new)
        raise OSError

    with monkeypatch.context() as dying:
        dying.setattr(staging, "move", die_between)
        dying.setattr(staging, "_clear", lambda stage: None)
        assert cli(*command)[0] == 1 and not (lab.out / "m").exists()
    if swept_late:  # by a daemon that was running all the while
        assert cli(*command)[0] == 0
    monkeypatch.setattr(staging, "is_running", lambda pid: False)
    assert cli(*command)[0] == 0
    assert (lab.out / "m/mine.txt").read_text() == "mine" and not lab.leftovers()


def test_a_saved_file_gives_way_to_an_export_of_its_name_and_is_kept(lab):
    lab.spectrum("a.d", TINY, 20)
    (lab.out / "a/a.xy").write_text("mine")
    lab.process("a.d", export="xy")
    assert [path.read_text() for path in lab.out.glob("a/a.changed-*.xy")] == ["mine"]


def test_a_journal_of_the_second_format_goes_on_with_its_checksums(lab):
    writing = lc_scans(lab.watch / "a.d", [scattered(TINY, 20, n) for n in range(4)], TINY)
    next(writing), next(writing), lab.process("a.d")
    journal = Journal.load(lab.out / "a/series")
    crcs, state = journal.crcs(), journal.state | {"version": 2}
    del state["crcs"]
    shutil.copytree(journal.folder, live := lab.out / ".icrphase-series-process-0")
    (live / "crcs.bin").unlink()
    np.savez(live / "state.npz", state=json.dumps(state), crcs=crcs)
    list(writing)
    with mock.patch.object(steps, "process_block", wraps=steps.process_block) as work:
        shutil.rmtree(lab.out / "a")
        lab.process("a.d")
    assert work.call_args_list[0].args[1] == range(2, 4)
    assert Journal.load(journal.folder).crcs()[:2].tolist() == crcs.tolist()
    assert Journal.load(journal.folder).crcs().size == 4


@pytest.mark.parametrize("as_numbers", [lambda x: int(x) if x == int(x) else x, float])
def test_an_export_that_another_tool_has_saved_is_imported(lab, as_numbers):
    key = lab.spectrum("a.d", replace(TINY, misreport={"RPE_1": 2}), 30)["phase"]["key"]
    cli("phases", "export", path := lab.home / "f.json", "--store", lab.store)

    def number(text):
        return as_numbers(float(text))

    saved = json.loads(path.read_text(), parse_float=number, parse_int=number)
    path.write_text(json.dumps(saved, sort_keys=True))
    assert Lab(lab.home / "other").phases("import", path) == {key: "imported"}


@pytest.mark.slow
def test_the_daemon_waits_for_another_writer_and_counts_what_others_enter(lab):
    lab.acquire("a.d", TINY, 30)
    lab.out.mkdir()
    with locks.writing(lab.out, job_id(lab.watch / "a.d", lab.out), False):
        lab.start()
        until(lambda: lab.complains("another icrphase command"))
        assert not lab.record("a")
    lab.result("a.d")
    lab.acquire("../b.d", TINY, 30)
    lab.process("../b.d")
    until(lambda: lab.health()["results"]["absorption"] == 2)
