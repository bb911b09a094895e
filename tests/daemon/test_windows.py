"""What Windows does differently: sharing modes, spellings of a path, wildcards and rights."""

import json
import os
import sqlite3
import stat
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from icrphase.core.simulate.folder import write_method
from icrphase.core.simulate.instrument import Instrument
from icrphase.daemon.config import Config
from icrphase.daemon.messaging.keys import make_keys
from icrphase.daemon.output.journal import Journal
from icrphase.daemon.watch import completion
from tests import faults
from tests.world import COMMAND, cli, until

pytestmark = pytest.mark.windows
only_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows does this")
TINY = Instrument(samples=4096)
SHARING_VIOLATION = 32


def append_exclusively(path, data):
    """Return whether the file could be had with no sharing at all."""
    import win32file

    try:
        handle = win32file.CreateFile(
            str(path), win32file.GENERIC_WRITE, 0, None, win32file.OPEN_ALWAYS, 0, None
        )
    except win32file.error as error:
        assert error.winerror == SHARING_VIOLATION
        return False
    win32file.SetFilePointer(handle, 0, win32file.FILE_END)
    win32file.WriteFile(handle, data)
    handle.Close()
    return True


@only_windows
def test_an_exclusive_writer_is_never_disturbed_and_its_run_is_processed(lab, monkeypatch):
    monkeypatch.delenv("ICRPHASE_FOLLOW_GROWING")
    lab.start(patience=4)
    write_method(run := lab.watch / "run.d", TINY, "exclusive")
    rng, written = np.random.default_rng(0), 0
    for scan in range(1000):
        written += append_exclusively(
            run / "ser", rng.normal(0, 2000, 4096).astype("<i4").tobytes()
        )
        entry = f"<scan><count>{scan + 1}</count><minutes>{scan}</minutes></scan>"
        assert append_exclusively(run / "scan.xml", entry.encode())
        time.sleep(1 if scan % 400 == 0 else 0.005)  # some pauses are longer than `settle`
    assert written == 1000 and not lab.messages("scan")
    with (run / "ser").open("rb"):  # as a reader would have done to it
        assert not append_exclusively(run / "ser", b"")
    assert until(lambda: lab.results("run.d"), 240)[0]["series"]["scans"] == 1000


def test_no_file_is_opened_until_a_run_has_been_quiet(lab, monkeypatch):
    write_method(run := lab.watch / "run.d", TINY, "test")
    monkeypatch.setattr(completion, "open_source", lambda folder: 1 / 0)
    careful = Config(follow_growing=False, patience=60)
    assert completion.assess(run, 59, 0, careful).source is None
    (run / "ser").write_bytes(b"x")
    assert completion.assess(run, 100, 40, careful).quiet_needed_s == 120
    with pytest.raises(ZeroDivisionError):
        completion.assess(run, 121, 40, careful)
    assert Config().follow_growing == (sys.platform != "win32")


@only_windows
def test_a_journal_is_replaced_while_requests_read_it(tmp_path):
    journal, stop, seen = Journal(tmp_path / "j"), threading.Event(), []
    journal.restart()

    def read():
        while not stop.wait(0.002):
            seen.append(bool(Journal.load(journal.folder, with_arrays=False).state))

    (reader := threading.Thread(target=read)).start()
    try:
        for _ in range(100):
            journal.checkpoint()
    finally:
        stop.set()
        reader.join()
    assert len(seen) > 10 and all(seen)


@only_windows
def test_a_folder_has_one_identity_and_an_earlier_ledger_knows_it(lab):
    lab.acquire("Sample.d")
    flags = "--output", lab.out, "--store", lab.store, "--json"
    first = json.loads(cli("process", lab.watch, *flags)[1])
    for spelling in (str(lab.watch / "Sample.d").upper(), "\\\\?\\" + str(lab.watch / "sample.D")):
        _, out, err = cli("process", spelling, "--output", str(lab.out).upper(), *flags[2:])
        last = json.loads(out)
        assert last["id"] == first["id"] and "?\\" not in out + err
        assert (last["source"], last["output"]) == (
            str(lab.watch / "Sample.d"),
            str(lab.out / "Sample"),
        )
    # As release 0.2 entered it, with long paths off.
    old = last | {name: "\\\\?\\" + last[name] for name in ("source", "output")} | {"id": "0" * 16}
    (lab.out / "Sample/result.json").write_text(json.dumps(old))
    with (db := sqlite3.connect(lab.store)):
        values = old["id"], old["source"], f"\\\\?\\{lab.out}", json.dumps(old)
        db.execute("UPDATE jobs SET id = ?, source = ?, root = ?, record = ?", values)
    db.close()
    assert json.loads(cli("process", lab.watch, *flags)[1]) == last
    assert json.loads(cli("status", *flags[2:])[1])["recent"] == [last]
    assert os.listdir(lab.out) == ["Sample"]


@only_windows
def test_a_share_has_a_true_location():
    from icrphase.daemon.paths import file_uri, shown, usable

    assert file_uri(path := usable(r"\\pc\data\a b.d")) == "file://pc/data/a%20b.d"
    assert shown(OSError(2, "no", str(path))) == str(OSError(2, "no", r"\\pc\data\a b.d"))


@only_windows
def test_only_what_does_not_exist_is_a_pattern(lab):
    for name in ("s[1].d", "s1.d"):
        lab.acquire(name, TINY, 3)
    for given, names in (("s[1].d", ["s[1].d"]), ("s*.d", ["s1.d", "s[1].d"])):
        command = [*COMMAND, "process", lab.watch / given, "--output", lab.out, "--json"]
        lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
        assert sorted(json.loads(line)["name"] for line in lines) == names


@only_windows
def test_a_read_only_file_is_kept_and_leaves_no_work_folder(lab):
    lab.spectrum("a.d")
    (mine := lab.out / "a/mine.txt").write_text("mine")
    for path in (mine, lab.out / "a/peaks.csv"):
        path.chmod(stat.S_IREAD)
    assert lab.process("a.d")["status"] == "absorption" and not lab.leftovers()
    assert mine.read_text() == "mine" and not mine.stat().st_mode & stat.S_IWRITE


def test_an_output_that_is_held_says_what_to_close(lab, monkeypatch):
    """Wine renames a folder with an open file in it, so Windows' refusal is played."""
    old = lab.spectrum("a.d")

    def refuse(source, target):
        raise PermissionError(13, "Access is denied", source)

    monkeypatch.setattr(os, "rename", refuse)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    reason = lab.process("a.d")["reason"]
    assert reason.startswith(f"{lab.out / 'a'}: ") and "Close the program" in reason
    assert lab.record("a") == old and not lab.leftovers()


def test_a_user_who_may_only_read_the_store_sees_it(lab):
    key = lab.spectrum("a.d")["phase"]["key"]
    (lock := lab.store.with_name("store.sqlite.repair-lock")).touch()
    lock.chmod(0o444)
    lab.store.chmod(0o444)
    lab.store.parent.chmod(0o555)
    for command, words in ((["status"], "1 absorption"), (["phases", "list"], key)):
        whole = [*faults.AS_ORDINARY_USER, *COMMAND, *command, "--store", lab.store]
        assert words in subprocess.check_output(whole, text=True, timeout=100)


def test_keys_are_private_and_work_under_any_name(lab):
    (folder := lab.home / "keys [lab]").mkdir(0o777)
    viewer = make_keys(folder)
    if sys.platform == "win32":
        import win32security as security

        rights = security.GetFileSecurity(str(folder), security.DACL_SECURITY_INFORMATION)
        entries = rights.GetSecurityDescriptorDacl()
        users = (entries.GetAce(n)[2] for n in range(entries.GetAceCount()))
        assert not {"S-1-1-0", "S-1-5-32-545"} & set(map(security.ConvertSidToStringSid, users))
    else:
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert lab.start("--keys", str(folder), keys=viewer).ask("status")[0]["ok"]
