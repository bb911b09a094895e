"""Images of 100 peaks a pixel in the daemon: a scan's cost, clicks and memory. Linux only.

Options: the sizes in pixels. The default, 200000 and 2000, needs 10 GB. The run repeats a few short
scans, and the journal is given all but the last of them, as if the daemon had been restarted there.
"""

import contextlib
import json
import os
import shutil
import statistics
import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np

from icrphase.core.bruker.folder import open_source
from icrphase.core.series.scans import Block
from icrphase.core.simulate import series
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.simulate.samples import Ions
from icrphase.daemon.output.journal import KEPT_AS, Journal, live_journal
from tests import logs
from tests.benchmarks import peak_mb, scratch, show
from tests.world import Lab, family, until

INSTRUMENT = Instrument(samples=1 << 13, step_s=1e-6, delay_s=1e-4)
DISTINCT, TIMED, WIDTH = 8, 1200, 448
MZ = INSTRUMENT.ml1 / np.random.default_rng(0).normal(np.linspace(650e3, 100e3, 100), 900)
ENTRY = "<scan><count>{}</count><minutes>{:.4f}</minutes><spotName>{}</spotName></scan>\n"


def spot(pixel):
    return f"R00X{pixel % WIDTH:03}Y{pixel // WIDTH:03}"


def write_image(lab, pixels):
    """Return the peaks that a pixel has."""
    folder, rng = lab.watch / "image.d", np.random.default_rng(0)
    contents = [Ions(MZ, rng.uniform(40, 120, MZ.size)) for _ in range(DISTINCT)]
    spots = [(x, 0) for x in range(DISTINCT)]
    list(series.write_scans(folder, INSTRUMENT, contents, rng, spots))
    assert lab.process("image.d")["status"] == "absorption"
    journal = Journal.load(lab.out / "image" / KEPT_AS)
    peaks = np.concatenate([peaks for _, peaks in journal.each_scan()])
    block = Block(journal.records(), peaks, journal.crcs().tolist())
    shutil.rmtree(lab.out / "image")

    scans = (folder / "ser").read_bytes()
    with (folder / "ser").open("wb") as file:
        for _ in range(pixels // DISTINCT):
            file.write(scans)
    rows = "".join(ENTRY.format(n + 1, n / 50, spot(n)) for n in range(pixels))
    (folder / "ImagingInfo.xml").write_text(f"<ImagingInfo>\n{rows}</ImagingInfo>\n")
    usual = dict.fromkeys(logs.PARAMETERS, 0) | {"ML1": INSTRUMENT.ml1}
    locks = (INSTRUMENT.ml2 + rng.normal(0, 0.2, pixels)).tolist()
    logs.write_log(folder, (usual | {"PATCHNO": spot(n), "ML2": hz} for n, hz in enumerate(locks)))

    journal.folder = live_journal(lab.out, "run", folder)
    journal.restart(digested=pixels, digest=open_source(folder).digest(), decided_at=pixels)
    many = 25
    records, peaks = np.tile(block.records, many), np.tile(block.peaks, many)
    while journal.done < pixels - TIMED:
        journal.append(replace(block, records=records, peaks=peaks, crcs=block.crcs * many))
    journal.checkpoint()
    return block.peaks.size / DISTINCT


def cpu_s(lab):
    return sum(sum(process.cpu_times()[:2]) for process in family(lab.daemon))


def click(lab, **request):
    """Seconds on the clock, and of the daemon's processor time, through the page's own route."""
    daemon, body = family(lab.daemon)[0], json.dumps(request).encode()
    clock, cpu = time.perf_counter(), sum(daemon.cpu_times()[:2])
    reply = lab.get("/query", body, Content_Type="application/json")[1]
    spent = time.perf_counter() - clock, sum(daemon.cpu_times()[:2]) - cpu
    assert json.loads(reply)["ok"], reply
    return spent


def scans_done(lab):
    return max((scan["scan"] for scan in lab.messages("scan")[-1:]), default=0)


def scan_costs(labs):
    """In milliseconds of CPU. The daemons work at the same time, so a busy PC slows them alike."""
    for lab in labs:
        until(partial(scans_done, lab.start()), 600)
        for process in family(lab.daemon):
            process.suspend()
    before = np.array([(scans_done(lab), cpu_s(lab)) for lab in labs])
    for process in (process for lab in labs for process in family(lab.daemon)):
        process.resume()
    until(lambda: max([scans_done(lab) for lab in labs] - before[:, 0]) > 0.8 * TIMED, 600)
    scans, cpu = (np.array([(scans_done(lab), cpu_s(lab)) for lab in labs]) - before).T
    return 1e3 * cpu / scans


def finished_figures(lab, pixels):
    while not lab.results("image.d"):
        time.sleep(1)
    result, figures = lab.result("image.d"), {}
    assert result["series"]["absorption"] == pixels, result
    clicks = {
        "Opening it": [{"request": "chromatogram"}],
        "A pixel's spectrum": [{"request": "spectrum", "scan": pixels - n} for n in range(7)],
        "An ion image": [{"request": "image", "mz": mz, "ppm": 200} for mz in MZ[::15].tolist()],
    }
    for name, requests in clicks.items():
        spent = [click(lab, id=result["id"], **request) for request in requests]
        clock, cpu = map(statistics.median, zip(*spent, strict=True))
        figures[f"{name} / s (CPU)"] = f"{clock:.2f} ({cpu:.2f})"
    assert lab.ask("image", id=result["id"], mz=MZ[50], ppm=200)[1]["heights"].all()
    daemon, *workers = (peak_mb(process.pid) for process in family(lab.daemon))
    return figures | {"Daemon / MB": f"{daemon:.0f}", "Largest worker / MB": f"{max(workers):.0f}"}


def main():
    sizes = [int(argument) // 200 * 200 for argument in sys.argv[1:]] or [200_000, 2000]
    with scratch() as home, contextlib.ExitStack() as stack:
        labs = {size: stack.enter_context(Lab(home / str(size))) for size in sizes}
        peaks = [round(write_image(lab, size)) for size, lab in labs.items()]
        os.sync()
        costs = scan_costs(labs.values()).round(1)
        show(
            ["Pixels", "Peaks a pixel", "A scan / ms of CPU"], zip(sizes, peaks, costs, strict=True)
        )
        rows = [{"Pixels": size} | finished_figures(labs[size], size) for size in sorted(sizes)]
    show(list(rows[0]), [row.values() for row in rows])


if __name__ == "__main__":
    main()
