"""The figures of docs/masses.md. Arguments: parts to run; by default all."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import icrphase
from icrphase.core.masses.lists import read_list
from icrphase.core.masses.recalibrate import rms
from tests import masses as m
from tests.cases import make
from tests.measures import TWELVE_TESLA
from tests.runs import lc_scans, read_mzml, six_ions
from tests.world import SHARED

DATA = SHARED / "data"
HISTONE = DATA / "histonepeptide_ms2_000002.d"
COREMS = """
import sys
from corems.mass_spectrum.input.massList import ReadMassList
print(len(ReadMassList(sys.argv[1]).get_dataframe()))
"""


def process(source, home, **settings):
    return icrphase.process(source, home / "out", store=home / "store.sqlite", **settings)[0]


def real(home):
    true = read_list(DATA / "calibrants/histone-fragments.ref").mz
    for first in (0, 1):
        np.savetxt(home / "half.txt", true[first::2], "%.6f")
        result = process(HISTONE, home, window="auto", calibrants=home / "half.txt")
        errors = m.errors_ppm(icrphase.load(result["output"]).peaks, true[1 - first :: 2], 3, 15)
        found = result["calibration"]
        print(f"{found['count']} calibrants, {found['before_ppm']:.1f} ppm before;", end=" ")
        print(
            f"{errors.size} others: {m.best_95(errors):.2f} ppm (best 95%), {rms(errors):.2f} (all)"
        )


def peak_lists(home):
    for which in m.PEAK_LISTS:
        for calibrants in ("cho", DATA / "calibrants/SRFA.ref"):
            result, before, after = m.from_a_peak_list(DATA, which, calibrants)
            found = result["calibration"]
            print(
                which,
                Path(calibrants).name,
                found["status"],
                found.get("count"),
                found.get("terms"),
            )
            print(f"  {before.size} CHO ions: {rms(before):.3f} ppm before, {rms(after):.3f} after")


def abundance(home):
    for seed in range(3):
        result, before, after = m.with_abundance(seed=seed)
        print(
            result["calibration"]["terms"], f"{after.size} of {before.size} held-out ions:", end=" "
        )
        print(f"{1e3 * rms(before):.0f} ppb before, {1e3 * rms(after):.1f} after")


def verdicts(home, first_seed=90_000):
    for cases, count in ((m.wrong_case, 2000), (m.right_case, 400)):
        tally = {}
        for seed in range(first_seed, first_seed + count):
            kind, case, given = cases(seed)
            found, before, after = case.recalibrate(given)
            outcome = "external" if not found.scale else "better" if after <= before else "WORSE"
            tally.setdefault(kind, Counter())[outcome] += 1
            if outcome == "WORSE":
                print(f"  seed {seed}, {kind}: {before:.2f} to {after:.2f} ppm", len(found.matched))
        for kind, outcomes in tally.items():
            print(kind, dict(outcomes))


def image(home):
    for share in (1.0, 0.2):
        standards, others = m.loaded_image(run := home / f"{share}.d", 10, share, 1 << 19)
        np.savetxt(home / "list.txt", standards, "%.7f")
        for calibrants in ([], home / "list.txt"):
            output = Path(process(run, home, calibrants=calibrants)["output"])
            errors = m.image_errors_ppm(next(output.glob("*.imzML")), others)
            print(
                f"calibrants in {share:.0%} of pixels, {'given' if calibrants else 'not given'}:",
                end=" ",
            )
            print(f"worst scatter {errors.std(axis=0).max():.3f} ppm, RMS error {rms(errors):.3f}")


def cost(home):
    ions = m.organic_matter(np.random.default_rng(0), 3000, negative=False)
    make(TWELVE_TESLA, m.Ions(ions.mz * (1 + 3e-6), ions.snr)).write(home / "organic.d")
    jobs = (home / "organic.d", "cho"), (HISTONE, DATA / "calibrants/histone-fragments.ref")
    for source, calibrants in jobs:
        seconds = np.zeros((22, 2))
        for turn, given in np.ndindex(seconds.shape):
            result = process(source, home, window="auto", calibrants=[calibrants] * given)
            seconds[turn, given] = result["seconds"]
        without, calibrated = np.median(seconds[1:], axis=0)
        print(
            source.name, result["calibration"]["status"], f"{without:.3f} s, and {calibrated:.3f} s"
        )


def readers(home):
    """Needs msconvert on the PATH, and COREMS_PYTHON: a Python that has CoreMS."""
    list(lc_scans(home / "lc.d", six_ions(m.Instrument(samples=1 << 18), 40)))
    single = Path(process(HISTONE, home, export="mzml")["output"])
    for output in (single, Path(process(home / "lc.d", home)["output"])) * bool(
        shutil.which("msconvert")
    ):
        ours = next(output.glob("*.mzML"))
        subprocess.run(
            ["msconvert", ours, "-o", home / "converted"], check=True, capture_output=True
        )
        spectra = [read_mzml(path) for path in (ours, home / "converted" / ours.name)]
        sizes = [[spectrum["defaultArrayLength"] for spectrum in each] for each in spectra]
        print(
            f"msconvert: {len(sizes[1])} of {len(sizes[0])} spectra, equal: {sizes[0] == sizes[1]}"
        )
    if python := os.environ.get("COREMS_PYTHON"):
        read = subprocess.check_output([python, "-c", COREMS, single / "masslist.csv"], text=True)
        print(
            "CoreMS:", read.split()[-1], "of", icrphase.load(single).result["peaks"]["ions"], "ions"
        )


PARTS = (real, peak_lists, abundance, verdicts, image, cost, readers)

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            print(f"## {part.__name__}", flush=True)
            with tempfile.TemporaryDirectory() as name:
                part(Path(name))
