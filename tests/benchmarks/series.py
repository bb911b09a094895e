"""Series of 1M samples a scan: time, memory against length, and workers. Needs 9 GB of disk."""

import shutil

from icrphase.core.simulate.instrument import Instrument
from tests import runs
from tests.benchmarks import run_measured, scratch, show
from tests.cases import scattered
from tests.world import COMMAND, Lab

INSTRUMENT = Instrument(samples=1 << 20)
DISTINCT = 50


def main():
    rows = []
    with scratch() as home, Lab(home) as lab:
        truths = list(runs.lc_scans(lab.watch / "six.d", runs.six_ions(runs.LC)))
        status = lab.process("six.d")["status"]
        found = runs.share_found(runs.read_mzml(lab.out / "six/six.mzML"), truths)
        print(f"30 scans of six ions: {status}, {found:.1%} found within 2 ppm\n")

        folder = lab.watch / "run.d"
        list(
            runs.lc_scans(
                folder, (scattered(INSTRUMENT, 100, n) for n in range(DISTINCT)), INSTRUMENT
            )
        )
        block = (folder / "ser").read_bytes()
        for scans, workers in ((200, 1), (200, 2), (2000, 1), (2000, 2)):
            with (folder / "ser").open("ab") as file:
                while file.tell() < scans // DISTINCT * len(block):
                    file.write(block)
            shutil.rmtree(lab.out)
            shutil.rmtree(lab.store.parent)
            time_s, mb = run_measured(
                [
                    *COMMAND,
                    "process",
                    folder,
                    "--output",
                    lab.out,
                    "--store",
                    lab.store,
                    f"--workers={workers}",
                ]
            )
            assert lab.record("run")["series"]["absorption"] == scans
            each = time_s / scans
            rows.append(
                [
                    scans,
                    workers,
                    f"{time_s:.0f}",
                    f"{1e3 * each:.0f}",
                    f"{each / INSTRUMENT.duration_s:.2f}",
                    f"{mb:.0f}",
                ]
            )
    show(
        [
            "Scans",
            "Workers",
            "Whole command / s",
            "Each / ms",
            "Of its duration",
            "Client's peak / MB",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
