"""The figures of docs/masses.md. Arguments: parts to run; by default all."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import icrphase
from icrphase.core.masses.lists import read_list
from icrphase.core.masses.recalibrate import rms
from icrphase.core.simulate.petroleum import crude_oil
from tests import masses as m
from tests import mixtures as x
from tests.cases import make
from tests.measures import TWELVE_TESLA
from tests.oil import nearest
from tests.runs import lc_scans, read_mzml, six_ions
from tests.world import SHARED

DATA = SHARED / "data"
HISTONE = DATA / "histonepeptide_ms2_000002.d"
FRESH = 400_000  # no seed from here on was tuned on, nor any from 90,000 to 92,000
WRONG_PPM = 0.5  # a median error that no simulated scatter explains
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


def verdicts(home):
    for cases, seeds in (
        (m.wrong_case, range(90_000, 92_000)),
        (m.right_case, range(90_000, 90_400)),
        (x.lipid_case, range(FRESH, FRESH + 400)),
        (x.rival_case, range(FRESH, FRESH + 1200)),
    ):
        tally = {}
        for seed in seeds:
            kind, case, given = cases(seed)
            found, before, after = case.recalibrate(given)
            outcome = "external" if not found.scale else "better" if after <= before else "WORSE"
            tally.setdefault(kind, Counter())[outcome] += 1
            if outcome == "better" and cases in (m.wrong_case, x.rival_case):
                tally[kind]["of those, wrong"] += np.median(case.errors_ppm(found)) > WRONG_PPM
            if outcome == "WORSE":
                print(f"  seed {seed}, {kind}: {before:.2f} to {after:.2f} ppm", len(found.matched))
        for kind, outcomes in tally.items():
            print(kind, {outcome: int(n) for outcome, n in outcomes.items()})


def oils(home):
    for bent in (False, True):
        shares = {"petroleum": [], "series": []}
        for seed in range(FRESH, FRESH + 200):
            case, series = x.oil_case(seed, bent)
            for name, given in zip(shares, ("petroleum", series), strict=True):
                if (found := case.recalibrate(given)[0]).scale:
                    shares[name].append(x.share_within_goal(case, found))
        for name, own in shares.items():
            print(f"{'bent' if bent else 'law'}, {name}: {len(own)} of 200 internal;", end=" ")
            print(f"{sum(share >= 0.95 for share in own)} have 95% within 60 ppb;", end=" ")
            print(f"median {np.median(own):.1%}, least {min(own):.1%}")


def organic_rivals(home):
    for bent in (False, True):
        outcomes = [x.matter_with_rival(FRESH + n, bent).recalibrate("cho") for n in range(400)]
        better = sum(after < before for _, before, after in outcomes)
        worse = sum(after > before for _, before, after in outcomes)
        print(f"{'bent' if bent else 'law'}: of 400, {better} better and {worse} worse")


def oil_transients(home, first_seed=FRESH):
    """Listed ions above 100 times the noise. The floor is what an exact law would leave."""
    for seed in range(first_seed, first_seed + 10):
        rng, negative = np.random.default_rng([3, seed]), bool(seed % 2)
        ions, shares, even = x.varied_oil(rng, negative)
        error_ppm = m.law_error(rng, ions.mz, rng.uniform(1, 10))
        moved = m.Ions(ions.mz * (1 + 1e-6 * error_ppm), ions.snr)
        print(f"{ions.mz.size} ions, {'-' if negative else '+'}, {rms(error_ppm):.1f} ppm:", end="")
        for given in ("petroleum", x.series_of(max(shares, key=shares.get), negative, even)):
            spectrum = m.through_a_transient(TWELVE_TESLA, moved, given, seed, negative, decay=1.5)
            peaks = spectrum.peaks[(spectrum.peaks["flag"] == "") & (spectrum.peaks["snr"] > 100)]
            ion = nearest(peaks["instrument_mz"], moved.mz)
            floor, after = (
                np.mean(1e6 * abs(mz / true[ion] - 1) < x.GOAL_PPM)
                for mz, true in ((peaks["instrument_mz"], moved.mz), (peaks["mz"], ions.mz))
            )
            print(f" {given} {spectrum.result['calibration']['status']} {after:.1%};", end="")
        print(f" floor {floor:.1%}", flush=True)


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
    oil = crude_oil(np.random.default_rng(0))
    make(TWELVE_TESLA, m.Ions(oil.mz * (1 + 3e-6), oil.snr), decay=1.5).write(home / "oil.d")
    jobs = (
        (home / "organic.d", "cho"),
        (home / "oil.d", "petroleum"),
        (home / "oil.d", "series:C38H60S+"),
        (HISTONE, DATA / "calibrants/histone-fragments.ref"),
    )
    for source, calibrants in jobs:
        seconds = np.zeros((22, 2, 2))
        for turn, given in np.ndindex(seconds.shape[:2]):
            start = time.process_time()
            result = process(source, home, window="auto", calibrants=[calibrants] * given)
            seconds[turn, given] = result["seconds"], time.process_time() - start
        without, calibrated = np.median(seconds[1:], axis=0)
        print(source.name, Path(calibrants).name, result["calibration"]["status"], end=": ")
        print("{:.3f} s ({:.3f} of CPU), and {:.3f} s ({:.3f})".format(*without, *calibrated))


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


PARTS = (
    real,
    peak_lists,
    abundance,
    verdicts,
    oils,
    organic_rivals,
    oil_transients,
    image,
    cost,
    readers,
)

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            print(f"## {part.__name__}", flush=True)
            with tempfile.TemporaryDirectory() as name:
                part(Path(name))
