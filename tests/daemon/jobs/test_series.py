import contextlib
import itertools
import json
import os
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest
from pyimzml.ImzMLParser import ImzMLParser, getionimage

import icrphase
from icrphase.core.simulate import series
from icrphase.core.simulate.signal import Imperfections, record
from icrphase.daemon.jobs.pool import LONG_SERIES_SAMPLES
from icrphase.daemon.output.journal import Journal
from tests import measures
from tests.cases import SMALL, scattered
from tests.runs import LC, lc_scans, read_mzml, share_found, six_ions
from tests.world import COMMAND, WINE, cli, end, family, fingerprint, table, until

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_six_ions_a_scan_are_enough(lab):
    truths = list(lc_scans(lab.watch / "lc.d", six_ions(LC)))
    with (lab.watch / "lc.d/ser").open("ab") as file:
        file.write(b"half a scan")
    result = lab.process("lc.d")
    assert (result["status"], result["phase"]["origin"]) == ("absorption", "autophaser")
    assert result["series"] == {
        "scans": 30,
        "absorption": 30,
        "magnitude": 0,
        "cut_last_scan": True,
        "ms_levels": "method",
    }
    spectra = read_mzml(lab.out / "lc/lc.mzML")
    assert share_found(spectra, truths) >= 0.99 and sum(len(s["m/z array"]) for s in spectra) <= 164
    assert spectra[4]["scanList"]["scan"][0]["scan start time"] == pytest.approx(0.1)
    assert spectra[4]["ms level"] == 1 and {"positive scan", "centroid spectrum"} <= set(spectra[4])
    mean = icrphase.load(result["output"]).peaks
    strong = np.concatenate([t.mz[t.snr > 100] for t in truths])
    assert np.median(abs(measures.ppm_errors(mean["mz"], strong))) < 1 and not lab.leftovers()


def test_each_scan_is_corrected_for_its_load_or_marked(lab):
    contents = [ions.scaled(1 + 2 * (n % 4)) for n, ions in enumerate(six_ions(SMALL, 24, 0))]
    truths = list(lc_scans(lab.watch / "lc.d", contents, SMALL))
    (lab.watch / "lc.d/scan.xml").unlink()
    scrambled, _ = record(
        SMALL, scattered(SMALL, 6), np.random.default_rng(0), Imperfections(phase_scatter_turns=10)
    )
    with (lab.watch / "lc.d/ser").open("ab") as file:
        file.write(scrambled.tobytes())
    result = lab.process("lc.d", profile=True)
    scans = table(lab.out / "lc/scans.csv")
    assert [s["status"] for s in scans] == ["absorption"] * 24 + [
        "magnitude"
    ] and "1 scan refutes" in str(result["notes"])
    loads = [truth.snr.sum() for truth in truths]
    corrections = [float(s["correction_deg"]) for s in scans[:24]]
    assert np.corrcoef(loads, corrections)[0, 1] > 0.85 and np.ptp(corrections) > 30
    assert min(float(s["fom"]) for s in scans[:24]) > 0.99
    spectra = read_mzml(lab.out / "lc/lc.mzML")
    assert [s["icrphase mode"] for s in spectra] == [s["status"] for s in scans]
    assert (
        "profile spectrum" in spectra[0]
        and "scan start time" not in spectra[0]["scanList"]["scan"][0]
    )
    assert (
        abs(truths[0].mz - spectra[0]["m/z array"][spectra[0]["intensity array"].argmax()]).min()
        < 0.05
    )


def test_an_image_shows_the_simulated_shape(lab):
    rng = np.random.default_rng(0)
    spots = itertools.chain(
        [scattered(SMALL, 0)], itertools.islice(series.tissue(rng, 7, 200, 1000), 1, None)
    )
    list(series.write_scans(lab.watch / "R&D.d", SMALL, spots, rng, series.raster(7)))
    assert lab.process("R&D.d")["status"] == "absorption"
    with ImzMLParser(str(lab.out / "R&D/R&D.imzML")) as parser:
        assert np.array_equal(getionimage(parser, series.IMAGED_MZ, 0.005) > 0, series.ring(7))


@pytest.mark.slow
def test_a_growing_run_survives_a_pause_and_a_restart(lab):
    lab.start()
    writing, truths = lc_scans(lab.watch / "lc.d", six_ions(SMALL), SMALL), []

    def phased():
        return [m["scan"] for m in lab.messages("scan") if not m["provisional"]]

    truths += itertools.islice(writing, 12)
    until(lambda: 12 in phased())
    assert lab.result("lc.d")["series"]["scans"] == 12  # the pause
    truths += itertools.islice(writing, 8)
    until(lambda: 20 in phased())
    lab.kill()
    lab.start()
    truths += writing
    until(lambda: (lab.record("lc") or {}).get("series", {}).get("scans") == 30 and lab.idle())
    assert phased() == list(range(1, 31)) and not lab.leftovers()
    assert share_found(read_mzml(lab.out / "lc/lc.mzML"), truths, 5) >= 0.99


def test_a_journal_ignores_what_came_after_its_checkpoint(lab):
    list(lc_scans(lab.watch / "lc.d", six_ions(SMALL, 8, 0), SMALL))
    lab.process("lc.d")
    folder = lab.out / "lc/series"
    before = [peaks.tolist() for _, peaks in Journal.load(folder).each_scan()]
    with (folder / "peaks.bin").open("ab") as file:
        file.write(b"torn write")
    assert [peaks.tolist() for _, peaks in Journal.load(folder).each_scan()] == before
    with np.load(folder / "state.npz") as saved:  # as the first version had it
        state = json.loads(str(saved["state"])) | {"version": 1, "summed": 8}
        arrays = dict(saved) | {"state": json.dumps(state), "total": np.zeros(SMALL.samples)}
    np.savez(folder / "state.npz", **arrays)
    assert [peaks.tolist() for _, peaks in Journal.load(folder).each_scan()] == before
    (folder / "scans.bin").write_bytes(b"")
    assert Journal.load(folder).done == 0 and lab.process("lc.d")["series"]["absorption"] == 8


def spectra_of(folder):
    return {
        name: digest
        for name, digest in fingerprint(folder).items()
        if name.endswith(("1r", ".csv", ".mzML"))
    }


@pytest.mark.slow
def test_workers_and_a_cluster_that_loses_one_give_the_local_spectra(lab):
    from distributed import Client

    list(lc_scans(lab.watch / "lc.d", six_ions(SMALL, 64), SMALL))
    for seed in range(4):
        lab.acquire(f"{seed}.d", replace(SMALL, serial="another"), seed=seed)
    places = {
        name: ["--output", lab.home / name, "--store", lab.home / f"{name}.db", "--json"]
        for name in "abc"
    }
    assert cli("process", lab.watch, *places["a"])[0] == 0
    status, out, _ = cli("process", lab.watch, *places["b"], "--workers", 2)
    origins = [json.loads(line)["phase"]["origin"] for line in out.splitlines()]
    assert status == 0 and origins.count("autophaser") == 2  # once a key
    assert spectra_of(lab.home / "b") == spectra_of(lab.home / "a")

    if WINE:
        pytest.skip("Dask never starts on Wine's fine clock; the local workers have passed")
    address_file, quiet = (
        lab.home / "scheduler.json",
        {"stderr": subprocess.DEVNULL, "cwd": lab.home},
    )
    common = [
        "--host=127.0.0.1",
        "--no-dashboard",
        "--dashboard-address=127.0.0.1:0",
        f"--scheduler-file={address_file}",
    ]
    started = [
        subprocess.Popen(
            [sys.executable, "-m", "distributed.cli.dask_scheduler", "--port=0", *common], **quiet
        )
    ]
    try:
        worker = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            "--nthreads=1",
            "--no-nanny",
            *common,
        ]
        started += [subprocess.Popen(worker, **quiet) for _ in range(2)]
        with Client(scheduler_file=str(address_file), set_as_default=False) as client:
            client.wait_for_workers(2, 90)
            address, pids = client.scheduler.address, client.run(os.getpid)
            started.append(
                job := subprocess.Popen(
                    [*COMMAND, "process", lab.watch, *places["c"], "--scheduler", address],
                    stdout=subprocess.DEVNULL,
                )
            )
            busy = until(
                lambda: [
                    w for w, tasks in client.processing().items() if "process_block" in str(tasks)
                ]
            )
            next(
                process for process in started if pids[busy[0]] in [p.pid for p in family(process)]
            ).kill()
        assert job.wait(120) == 0
    finally:
        for process in started:
            end(process)
    assert spectra_of(lab.home / "c") == spectra_of(lab.home / "a")


@pytest.mark.slow
def test_a_long_series_gets_workers_of_its_own_and_the_same_spectra(lab):
    long = replace(SMALL, samples=1 << 18)
    list(lc_scans(lab.watch / "lc.d", six_ions(long, 16), long))
    (lab.watch / "lc.d/scan.xml").unlink()
    ser = lab.watch / "lc.d/ser"
    ser.write_bytes(ser.read_bytes() * (LONG_SERIES_SAMPLES // long.samples // 16))
    helpers = {}
    for name, flags in (("a", []), ("b", ["--workers=1"])):
        places = ["--output", lab.home / name, "--store", lab.home / f"{name}.db", *flags]
        job = psutil.Popen([*COMMAND, "process", lab.watch, *places], stdout=subprocess.DEVNULL)
        seen = helpers[name] = set()
        while job.poll() is None:
            with contextlib.suppress(psutil.Error):
                seen |= {p for p in job.children(True) if "spawn_main" in " ".join(p.cmdline())}
            time.sleep(0.2)
        assert job.returncode == 0
        assert not psutil.wait_procs(seen, 10)[1]
    assert len(helpers["a"]) >= 2 * (os.cpu_count() > 1) and not helpers["b"]
    assert spectra_of(lab.home / "a") == spectra_of(lab.home / "b")
