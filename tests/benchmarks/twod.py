"""2D: three kinds of run, the paper's full size, and spectra that come meanwhile. Needs 12 GB.

Options: `kinds`, `full`, `meanwhile`.
"""

import itertools
import sys
import time
from dataclasses import replace

import h5py
import numpy as np
from scipy import signal

from icrphase.core.simulate import twod
from tests import runs
from tests.benchmarks import run_measured, scratch, show
from tests.world import COMMAND, Lab

REACH = 24


def kinds(lab):
    rows = []
    for kind, more in (("paper", {}), ("broadband", {"pulse_s": 370e-6}), ("four precursors", {})):
        runs.write_2d(lab.watch / f"{kind}.d", run := runs.experiment_2d(kind, rows=1024, **more))
        lab.store.unlink(missing_ok=True)
        record = lab.process(f"{kind}.d")
        data, found = runs.read_2d(record["output"]), record["two_d"]
        placed = np.mean(runs.signs_at(data, run.precursor_mz[run.parent], run.fragment_mz) == 1)
        harmonics = runs.odd_harmonics(data, run) if kind == "paper" else None
        error_hz = found["demodulation_hz"] - runs.TWO_D.sweep_low_hz - run.generator_offset_hz
        slopes = f"{found['vertical_phase'][1]:.2f} ({-run.pulse_s / run.increment_s / 2:.2f})"
        negative = "" if harmonics is None else f"{(harmonics < 0).sum()} of {harmonics.size}"
        rows.append(
            [
                kind,
                record["status"],
                f"{placed:.1%}",
                negative,
                found["folds"],
                f"{error_hz:+.2f}",
                slopes,
            ]
        )
    show(
        [
            "Run",
            "Result",
            "Fragments right",
            "Odd harmonics negative",
            "Folds",
            "Demodulation error / Hz",
            "Vertical slope (true)",
        ],
        rows,
    )


def width(profile):
    """At half height, after interpolation. A magnitude is interpolated as its smooth square."""
    power = 2 if profile.min() >= 0 else 1
    fine = signal.resample(profile.astype(float) ** power, 16 * profile.size)
    return (fine > fine.max() / 2**power).sum(), fine.max() ** (1 / power)


def peak_shapes(output, run):
    with h5py.File(f"{output}/spectrum2d.h5") as file:
        spectrum = file["spectrum"]
        data = None, file["precursor_mz"][:], file["fragment_mz"][:]
        noise, shapes = np.sqrt(np.mean(spectrum[:, 2000:6000] ** 2)), []
        for row, column in zip(
            *runs.places(data, run.precursor_mz[run.parent], run.fragment_mz), strict=True
        ):
            down, high = width(spectrum[row - REACH : row + REACH, column])
            across, wide = width(spectrum[row, column - REACH : column + REACH])
            shapes.append([1 / down, 1 / across, high * wide / spectrum[row, column] / noise])
    return np.array(shapes)


def full(lab):
    run = runs.experiment_2d("paper", rows=1024)
    runs.write_2d(lab.watch / "full.d", run, replace(twod.PAPER, samples=1 << 19))
    rows, shapes = [], {}
    # Vertical terms that are plainly wrong give the magnitude spectrum of the same data.
    for name, flags in (("absorption", []), ("magnitude", ["--vertical-phase=0,0"])):
        command = [
            *COMMAND,
            "process",
            lab.watch / "full.d",
            "--output",
            lab.out,
            "--store",
            lab.home / f"{name}.db",
        ]
        time_s, mb = run_measured([*command, *flags])
        assert lab.record("full")["status"] == name
        rows.append([name, f"{time_s:.0f}", f"{mb:.0f}"])
        shapes[name] = peak_shapes(lab.out / "full", run)
    show(["1024 × 512k samples", "Whole command / s", "Peak memory / MB"], rows)
    gains = np.median(shapes["absorption"] / shapes["magnitude"], axis=0)
    show(
        ["Precursor resolving power", "Fragment resolving power", "Signal-to-noise"],
        [[f"{g:.2f}" for g in gains]],
    )


def meanwhile(lab):
    """In the daemon: one spectrum after another, alone and then all through a 2D run."""
    runs.write_2d(lab.home / "long.d", runs.experiment_2d("paper", rows=1024))
    names = (f"{number}.d" for number in itertools.count())

    def wait_ms():
        lab.acquire(name := next(names))
        start = time.perf_counter()
        while not lab.results(name):
            lab.subscriber.poll(1000)
        return 1e3 * (time.perf_counter() - start)

    lab.start()
    alone, during = [wait_ms() for _ in range(11)][1:], []
    (lab.home / "long.d").rename(lab.watch / "long.d")
    while not lab.results("long.d"):
        during.append(wait_ms())
    run = f"During a 2D run of {lab.result('long.d')['seconds']:.0f} s"
    show(
        ["A new folder to its result, settle 0.2 s", "Spectra", "Median / ms", "Worst / ms"],
        [
            [name, len(waits), f"{np.median(waits):.0f}", f"{max(waits):.0f}"]
            for name, waits in (("Alone", alone), (run, during))
        ],
    )


if __name__ == "__main__":
    for part in (kinds, full, meanwhile):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with scratch() as home, Lab(home) as lab:
                part(lab)
