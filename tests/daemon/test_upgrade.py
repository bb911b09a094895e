"""What earlier releases made must open whole. They are taken from git, and run."""

import io
import json
import os
import subprocess
import sys
import zipfile
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import icrphase
from icrphase.daemon.config import load_config
from icrphase.daemon.jobs import series
from icrphase.daemon.output.record import Record, job_id
from icrphase.daemon.paths import shown, usable
from tests import history
from tests.cases import SMALL
from tests.runs import experiment_2d, lc_scans, read_mzml, share_found, six_ions, write_2d
from tests.world import ROOT, WINDOWS, Lab, cli, fingerprint

FIRST_RELEASE, SECOND_RELEASE = "1ccc8a6", "9c9576d"
LAYOUT = {"api": "icrphase", "core": "icrphase/core", "daemon": "icrphase/daemon"}
USE_FIRST = """
import sys, time
from pathlib import Path
import icrphase
from icrphase.daemon.cli import app
from icrphase.daemon.config import load_config
from icrphase.daemon.job import Job, Workplace, do_job
from icrphase.daemon.output.execute import execute
from icrphase.daemon.store.database import Database
from icrphase.core.bruker.folder import open_source

home = Path(sys.argv[1])
data, out, store = home / "data", home / "out", home / "state/store.sqlite"
icrphase.process(data / "done", out, store=store)
app(["phases", "export", str(home / "export.json"), "--store", str(store)], standalone_mode=False)
places = "--output", str(out), "--store", str(store)
app(["init", str(home / "old.toml"), *places], standalone_mode=False)
config = load_config(home / "old.toml")
job = Job(data / "growing.d", Path("growing.d"), "", config.settings(), time.perf_counter())
place = Workplace(config, Database(store), out, "process")
assert do_job(place, job, open_source(job.folder), execute, complete=False).record is None
"""
USE_SECOND = """
import sys, time
from pathlib import Path
import icrphase
from icrphase.daemon.cli import app
from icrphase.daemon.config import load_config
from icrphase.daemon.jobs import crew  # only that release has it
from icrphase.daemon.jobs.execute import execute
from icrphase.daemon.jobs.job import Job, Workplace, do_job, plan
from icrphase.daemon.store.database import Database
from icrphase.core.bruker.folder import open_source

home = Path(sys.argv[1])
data, out, store, file = home / "data", home / "out", home / "state/store.sqlite", home / "old.toml"
app(["init", str(file), "--output", str(out), "--store", str(store)], standalone_mode=False)
app(["process", str(data / "auto"), "--config", str(file)], standalone_mode=False)
icrphase.process(data / "plain", out, store=store)
icrphase.process(data / "chosen", out, store=store, **eval(sys.argv[2]))
config = load_config(file)
job = Job(data / "growing.d", Path("growing.d"), "", config.settings(), time.perf_counter())
place = Workplace(config, Database(store), out, "process")
planned = plan(place, job, open_source(job.folder))
assert do_job(place, job, planned, execute, complete=False).record is None
"""


def run_release(commit, script, lab, *arguments):
    home = lab.home / "release"
    try:
        archive = subprocess.check_output(
            ["git", "archive", "--format=zip", commit, *LAYOUT], cwd=ROOT
        )
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"git, or its commit {commit}, is not at hand")
    with zipfile.ZipFile(io.BytesIO(archive)) as files:
        files.extractall(home)
    for folder, place in LAYOUT.items():
        (home / folder).rename(home / place)
    only_it = os.environ | {"PYTHONPATH": str(home)}
    command = [sys.executable, "-c", script, lab.home, *arguments]
    subprocess.run(command, env=only_it, cwd=lab.home, check=True)


def outputs(lab):
    """Without the journals of unfinished work, which follow a new id."""
    return {name: digest for name, digest in fingerprint(lab.out).items() if name[0] != "."}


def respelt(lab, name):
    """On Windows, paths have lost their prefix, and the id has followed. Elsewhere, no change."""
    record = lab.record(name)
    plain = {field: shown(record[field]) for field in ("source", "output")}
    assert WINDOWS or record["id"] == job_id(record["source"], lab.out)
    return record | plain | {"id": job_id(record["source"], lab.out)}


def test_all_that_the_first_release_made_opens_and_its_api_runs(lab):
    truth = lab.acquire("done/a.d")
    lab.acquire("done/blank.d", ions=0)
    lab.acquire("done/stale-law.d", replace(SMALL, misreport={"Calmet": 4, "ML3": -1e6}))
    list(lc_scans(lab.watch / "done/lc.d", six_ions(SMALL, 5, 0), SMALL))
    write_2d(lab.watch / "done/2d.d", run := experiment_2d("four precursors", rows=64))
    growing = lc_scans(lab.watch / "growing.d", six_ions(SMALL, 9, 0), SMALL)
    truths = [next(growing) for _ in range(6)]
    run_release(FIRST_RELEASE, USE_FIRST, lab)

    # The outputs are not made again, and their records come back as they were.
    before, names = outputs(lab), ["2d", "a", "blank", "lc", "stale-law"]
    records = icrphase.process(lab.watch / "done", lab.out, store=lab.store)
    assert sorted(records, key=lambda r: r["name"]) == [respelt(lab, name) for name in names]
    assert outputs(lab) == before and "window" not in records[0]
    assert all(Record(**record).plain() == record for record in records)
    status = json.loads(cli("status", "--store", lab.store, "--json")[1])
    assert sum(status["results"].values()) == 5 and cli("status", "--store", lab.store)[0] == 0
    # The charts have each acquisition once.
    assert sum(method["runs"] for method in history.health(lab, "show")["methods"]) == 5

    spectrum = icrphase.load(lab.out / "a")
    assert spectrum.peaks["mz"] == pytest.approx(truth.mz, rel=1e-5)
    assert spectrum.mz.shape == spectrum.intensity.shape and spectrum.result["gains"]["noise"] > 1
    two_d = icrphase.Spectrum2D(lab.out / "2d")
    scans = two_d.fragment_scan(run.precursor_mz[0]), two_d.precursor_scan(run.fragment_mz[0])
    assert all(mz.shape == y.shape and np.any(y) for mz, y in (*scans, two_d.autocorrelation()))
    assert two_d.status == lab.record("2d")["status"] and icrphase.__version__

    # The config means what it did, the store serves, and the export imports.
    config = load_config(lab.home / "old.toml")
    assert (config.store, config.settings().window) == (usable(lab.store), "half-hann")
    lab.acquire("new.d", ions=5, seed=3)
    old_arguments = {
        "window": "half-hann",
        "zero_fill": 1,
        "baseline": True,
        "method": "autophaser",
    }
    old_arguments |= dict.fromkeys(("phase", "phid", "profile", "demodulation_hz", "folds"))
    new = lab.process("new.d", **old_arguments, vertical_phase=None, force=True)
    assert new["phase"]["origin"] == "stored" and set(new) >= set(lab.record("a"))
    assert set(new["phase"]) >= set(lab.record("a")["phase"])
    assert set(new["gains"]) == set(lab.record("a")["gains"])
    other = Lab(lab.home / "other")
    assert list(other.phases("import", lab.home / "export.json").values()) == ["imported"]

    # The unfinished series goes on from its seventh scan.
    truths += growing
    with mock.patch.object(series, "process_block", wraps=series.process_block) as work:
        assert lab.process("growing.d")["series"]["absorption"] == 9
    assert [call.args[1] for call in work.call_args_list] == [range(6, 9)]
    assert share_found(read_mzml(lab.out / "growing/growing.mzML"), truths, ppm=10) == 1


def test_all_that_the_second_release_made_opens_and_is_not_made_again(lab):
    truth = lab.acquire("auto/a.d")
    lab.acquire("auto/blank.d", ions=0)
    list(lc_scans(lab.watch / "auto/lc.d", six_ions(SMALL, 5, 0), SMALL))
    write_2d(lab.watch / "auto/2d.d", experiment_2d("four precursors", rows=64))
    lab.acquire("plain/b.d", seed=1)
    lab.acquire("chosen/c.d", seed=2)
    chosen = {"window": "kilgour", "zero_fill": 2, "min_snr": 8, "calibrants": "cho"}
    chosen |= {"export": "xy", "pixel_size": 50, "drift_correction": False}
    growing = lc_scans(lab.watch / "growing.d", six_ions(SMALL, 9, 0), SMALL)
    truths = [next(growing) for _ in range(6)]
    run_release(SECOND_RELEASE, USE_SECOND, lab, repr(chosen))
    assert lab.record("a")["settings"]["window_2d"] == "shifted-sine"  # not its normal form

    def process(name):
        status, out, err = cli(
            "process", lab.watch / name, "--config", lab.home / "old.toml", "--json"
        )
        assert status == 0, err
        return [json.loads(line) for line in out.splitlines()]

    # The config means what it did, and no output is made again.
    config = load_config(lab.home / "old.toml")
    assert (config.store, config.settings().window) == (usable(lab.store), "auto")
    before, names = outputs(lab), ["2d", "a", "b", "blank", "c", "lc"]
    records = [*process("auto"), lab.process("plain"), lab.process("chosen", **chosen)]
    assert sorted(records, key=lambda r: r["name"]) == [lab.record(name) for name in names]
    assert outputs(lab) == before
    assert icrphase.load(lab.out / "a").peaks["mz"] == pytest.approx(truth.mz, rel=1e-5)
    assert icrphase.Spectrum2D(lab.out / "2d").status == lab.record("2d")["status"]

    # The store has its ledger, its readings and its function.
    status = json.loads(cli("status", "--store", lab.store, "--json")[1])
    assert sum(status["results"].values()) == 6
    assert sum(method["runs"] for method in history.health(lab, "show")["methods"]) == 6
    lab.acquire("new.d", ions=5, seed=3)
    assert process("new.d")[0]["phase"]["origin"] == "stored"

    # The unfinished series goes on from its seventh scan.
    truths += growing
    with mock.patch.object(series, "process_block", wraps=series.process_block) as work:
        assert process("growing.d")[0]["series"]["absorption"] == 9
    assert [call.args[1] for call in work.call_args_list] == [range(6, 9)]
    assert share_found(read_mzml(lab.out / "growing/growing.mzML"), truths, ppm=10) == 1
