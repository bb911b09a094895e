"""The request `reprocess`, what a rerun says of itself, and the methods paragraph."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from icrphase.core.settings import Settings
from icrphase.daemon.jobs.again import amended
from icrphase.daemon.output.methods import methods_text
from icrphase.daemon.output.record import Record
from icrphase.daemon.store import ledger
from icrphase.daemon.store.database import Database
from tests import runs
from tests.cases import scattered
from tests.history import TINY
from tests.world import ROOT, cli, fingerprint, until


def known_masses(lab, ions):
    (path := lab.home / "known.txt").write_text("\n".join(f"{mz:.6f}" for mz in ions.mz))
    return str(path)


@pytest.mark.parametrize(
    ("old", "change", "fills"),
    [
        ({}, {"window": "auto"}, (2, 1)),
        ({"window": "auto"}, {"window": "hann"}, (1, 1)),
        ({"zero_fill": 3}, {"window": "auto"}, (3, 3)),
        ({}, {"window": "auto", "zero_fill": 0}, (0, 0)),
        ({"window": "auto", "zero_fill": 1}, {"min_snr": 9}, (1, 1)),
        ({"window": "auto", "zero_fill": 4}, {"zero_fill": None}, (2, 1)),
    ],
)
def test_a_usual_zero_fill_follows_the_window(old, change, fills):
    new = amended(Settings(**old, baseline=False), change)
    assert (new.zero_fill, new.zero_fill_2d, new.baseline) == (*fills, False)
    assert new.window_2d == ("hann" if new.window == "hann" else "shifted-sine:0.15")


def test_what_cannot_be_done_is_refused_in_plain_words(lab):
    record, request = lab.spectrum("a.d", TINY), lab.responder()

    def refusal(local=True, **fields):
        return request("reprocess", local, id=record["id"], **fields)[0]["error"]

    assert "own PC" in refusal(False)
    assert "own PC" in request("restore", False, id=record["id"])[0]["error"]
    assert "was not stored from a.d" in request("restore", id=record["id"])[0]["error"]
    assert "Did you mean 'window'" in refusal(settings={"windw": "hann"})
    assert "min_snr takes a number of 2 or more" in refusal(settings={"min_snr": 1})
    assert "no series" in refusal(settings={"scans": [1, 2]})
    assert "name or its file" in refusal(settings={"calibrants": [1]})
    assert "no other settings" in refusal(back=True)
    unsent = request("store", id=record["id"], coefficients=None)[0]["error"]
    assert unsent == "The request was refused: the phase function is missing."
    (lab.watch / "a.d").rename(lab.home / "a.d")
    assert "is gone" in refusal()
    assert not Database(lab.store).read(ledger.to_redo, lab.out)


def test_a_wish_outlasts_a_job_that_was_already_running(lab):
    record, request = lab.spectrum("a.d", TINY), lab.responder()
    request("reprocess", id=record["id"], settings={"window": "hann"})
    lab.process("a.d")
    reply = request("reprocess", id=record["id"], settings={"min_snr": 9})[0]
    assert reply["settings"]["window"] == "hann"
    assert request("result", id=record["id"])[0]["result"]["redo_waits"]
    lab.process("a.d", window="hann", min_snr=9)
    assert "redo_waits" not in request("result", id=record["id"])[0]["result"]


def test_the_daemon_keeps_a_choice_and_loses_nothing_to_a_failed_one(lab):
    lab.acquire("a.d", TINY, ions := scattered(TINY, 40), lowered_hz=2.5)
    first = lab.process("a.d", calibrants=(listed := known_masses(lab, ions)), min_snr=20)
    shutil.rmtree(lab.out)  # so that nothing else could have made what comes
    lab.responder()("reprocess", id=first["id"], settings={"magnitude": True})
    list(runs.lc_scans(outside := lab.home / "run.d", [ions] * 3, TINY))
    run = lab.process(outside)
    lab.start()
    chosen = until(lambda: lab.record("a"))
    assert chosen["reason"] == "Magnitude was asked for."
    assert chosen["settings"] == first["settings"] | {"magnitude": True}

    # Neither a new function, nor a lost output, nor a new name undoes it. New data do.
    lab.phases("forget", first["phase"]["key"])
    lab.acquire("b.d", TINY, seed=1)
    assert lab.result("b.d")["phase"]["origin"] == "autophaser"
    assert not Database(lab.store).read(ledger.to_redo, lab.out)
    (lab.watch / "a.d").rename(lab.watch / "c.d")
    assert lab.result("c.d")["settings"] == chosen["settings"]
    shutil.rmtree(lab.out / "c")
    (lab.watch / "c.d/note.txt").touch()
    assert lab.result("c.d", 2)["settings"] == chosen["settings"]
    shutil.rmtree(lab.watch / "c.d")
    lab.acquire("c.d", TINY, seed=2)
    assert lab.result("c.d", 3)["status"] == "absorption"

    # A run from outside the watched folder, and then a try that fails in the job.
    assert lab.ask("reprocess", id=run["id"], settings={"scans": [2, 3]})[0]["ok"]
    assert lab.result("run.d")["mean"]["scans"] == [2, 3]
    before = fingerprint(lab.out / "run")
    lab.kill()
    assert lab.responder()("reprocess", id=run["id"], settings={"calibrants": listed})[0]["ok"]
    Path(listed).unlink()
    lab.start()
    standing = until(
        lambda: (r := lab.ask("result", id=run["id"])[0]["result"]).get("not_redone") and r
    )
    assert "known.txt" in standing["not_redone"] and standing["status"] == "absorption"
    assert fingerprint(lab.out / "run") == before and "redo_waits" not in standing


def test_a_rerun_says_what_it_has_changed(lab):
    lab.acquire("a.d", TINY, ions := scattered(TINY, 40), lowered_hz=2.5)
    lab.process("a.d", calibrants=known_masses(lab, ions))
    rerun = "process", lab.watch, "--output", lab.out, "--store", lab.store, "--window=hann"
    said = cli(*rerun)[1]
    assert "window from half-hann to hann" in said and "known.txt to none" in said
    assert "the internal calibration is dropped" in said
    assert "Changed" not in cli(*rerun)[1] + cli(*rerun, "--force")[1]
    assert lab.record("a")["earlier_settings"]["window"] == "half-hann"


def test_a_function_that_waited_in_an_earlier_ledger_is_still_applied(lab):
    lab.store.parent.mkdir()
    with closing(sqlite3.connect(lab.store)) as db, db:
        db.executescript((ROOT / "tests/daemon/store/formats/store-0001.sql").read_text())
        db.execute("UPDATE jobs SET redo = 1, redo_phase = '[0.5, 1, 2]' WHERE name = 'old.d'")
    store = Database(lab.store)
    [entry] = (store.read(ledger.find, one) for one in store.read(ledger.asked_again))
    assert entry.redo_settings.plain() == entry.record.settings.plain() | {"phase": [0.5, 1, 2]}
    listed = store.read(ledger.recent, 9, by_acquisition=True)
    assert [record["name"] for record in listed] == ["cut.d", "blank.d", "new.d", "old.d"]
    assert len(store.read(ledger.recent, 9, "old")) == 1 and not store.read(ledger.recent, 9, ":")
    for record in listed[1:]:
        assert "least-squares" not in methods_text(Record(**record))


def test_the_methods_paragraph_has_the_results_own_figures(lab):
    lab.acquire("a.d", ions=80, drift_hz=20.0)
    record = lab.process("a.d", window="auto")
    text = (
        lab.responder()("export", id=record["id"], format="methods")[1]["file"].tobytes().decode()
    )
    for words in (
        f"{record['continued_peaks']} fitted peaks were continued",
        f"Demodulation [1] removed a frequency drift of {record['envelope']['drift_hz']:.0f} Hz",
        "Autophaser algorithm [2]",
        f"confirmed by {record['phase']['peaks_used']} peaks",
        f"{record['vendor_gains']['resolving_power']:.2f} times",
        "4 times the length",
        "external calibration",
        "[1] Guan",
        "[2] Kilgour",
    ):
        assert words in text
    plain = methods_text(Record(**lab.process("a.d", magnitude=True, drift_correction=False)))
    assert "magnitude mode" in plain and "maximum at 50%" in plain
    assert not any(words in plain for words in ("[1]", "continued", "baseline", "resolving"))
    bursts = {"interference": {"count": 2, "seconds": 0.003, "doubtful": True}}
    assert "(2, over 3 ms in all)" in methods_text(Record(**record | bursts))
