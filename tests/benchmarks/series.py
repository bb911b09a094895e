"""Series of 1M samples a scan: time against a scan's duration, memory against length, and workers.

Options: the lengths of the runs in scans, such as 100 400. The default, 200 and 2000, needs 9 GB.
"""

import os
import shutil
import sys

import numpy as np

from icrphase.core.simulate import series
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.simulate.signal import Imperfections
from tests import runs
from tests.benchmarks import run_measured, scratch, show
from tests.cases import scattered
from tests.world import COMMAND, Lab

INSTRUMENT = Instrument(samples=1 << 20)
SCAN_BYTES = 4 * INSTRUMENT.samples
DISTINCT = 50
STANDARDS = scattered(INSTRUMENT, 20, DISTINCT)  # in every scan of the run that is calibrated
HEADINGS = [
    "Steps",
    "Scans",
    "Workers",
    "Whole command / s",
    "Each / ms",
    "Of its duration",
    "Client's peak / MB",
]


def write_run(folder, all_steps):
    """Return the bytes of its scans, which a longer run repeats."""
    contents = (
        STANDARDS + scattered(INSTRUMENT, 80, n) if all_steps else scattered(INSTRUMENT, 100, n)
        for n in range(DISTINCT)
    )
    flaws = Imperfections(settling_hz=3, lowered_hz=2) if all_steps else None
    list(series.write_scans(folder, INSTRUMENT, contents, np.random.default_rng(0), flaws=flaws))
    return (folder / "ser").read_bytes()


def measure(lab, all_steps, lengths):
    folder, calibrants = lab.watch / "run.d", lab.home / "standards.txt"
    block = write_run(folder, all_steps)
    np.savetxt(calibrants, STANDARDS.mz, "%.7f")
    command = [*COMMAND, "process", folder, "--output", lab.out, "--store", lab.store]
    command += ["--window=auto", f"--calibrants={calibrants}"] * all_steps
    for scans in lengths:
        with (folder / "ser").open("wb") as file:
            for done in range(0, scans, DISTINCT):
                file.write(block[: (scans - done) * SCAN_BYTES])
        for workers in ([], ["--workers=1"]):
            shutil.rmtree(lab.out)
            shutil.rmtree(lab.store.parent)
            os.sync()  # or the first command would share the cores with the writing of its data
            time_s, mb = run_measured([*command, *workers])
            each_s = time_s / scans
            record = lab.record("run")
            assert record["series"]["absorption"] == scans
            assert record["envelope"]["drift_removed"] == all_steps
            assert (record["calibration"]["status"] == "internal") == all_steps
            assert (record["window"] != "half-hann") == all_steps
            yield [
                "A drift, `auto`, calibrants" if all_steps else "Default",
                scans,
                "1" if workers else "default",
                f"{time_s:.0f}",
                f"{1e3 * each_s:.0f}",
                f"{each_s / INSTRUMENT.duration_s:.2f}",
                f"{mb:.0f}",
            ]


def main():
    lengths = [int(argument) for argument in sys.argv[1:]] or [200, 2000]
    with scratch() as home, Lab(home) as lab:
        truths = list(runs.lc_scans(lab.watch / "six.d", runs.six_ions(runs.LC)))
        status = lab.process("six.d")["status"]
        found = runs.share_found(runs.read_mzml(lab.out / "six/six.mzML"), truths)
        print(f"30 scans of six ions: {status}, {found:.1%} found within 2 ppm\n")
        show(HEADINGS, [*measure(lab, False, lengths), *measure(lab, True, lengths)])


if __name__ == "__main__":
    main()
