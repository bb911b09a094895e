"""Time and memory beside SPIKE, in one run. Options: the sizes as powers of two, such as 22.

SPIKE needs numpy<2. It is installed in `.venv-spike`, unless SPIKE_PYTHON names its interpreter.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from scipy import fft

from icrphase.core.bruker import xmass
from icrphase.core.bruker.folder import open_source
from icrphase.core.detection import detect_peaks
from icrphase.core.fourier.transform import transform
from icrphase.core.fourier.windows import HALF_HANN
from icrphase.core.numerics.blocks import thread_budget
from icrphase.core.phasing.decide import Candidate, decide
from icrphase.core.phasing.function import PhaseFunction, absorption
from icrphase.core.phasing.selection import read_phases
from icrphase.core.pipeline import process_transient
from icrphase.core.settings import Settings
from icrphase.core.simulate import samples
from icrphase.core.simulate.petroleum import crude_oil
from icrphase.core.spectrum.make import make_spectrum
from icrphase.core.transient.demodulation import Signal
from icrphase.core.transient.measure import shared_envelope
from tests import cases, real_proteins
from tests.benchmarks import peak_mb, scratch, seconds, show
from tests.measures import TWELVE_TESLA
from tests.proteins import random_protein
from tests.world import ROOT, SHARED, Lab, until

SETTLE_S = 0.2
MIXTURE = samples.mixture(np.random.default_rng(0), 2500, 250, 1000)
OIL = crude_oil(np.random.default_rng(0))
OTHER_JOBS = (  # the ions, their drift in Hz, the window, and the target against SPIKE's time
    ("Stored job, with a drift", MIXTURE, 5, "half-hann", 1),
    ("Stored job, `--window auto`", MIXTURE, 0, "auto", 1),
    ("Stored job, with a drift and `--window auto`", MIXTURE, 5, "auto", 1),
    ("The same on a crude oil of 12,000 ions", OIL, 3, "auto", 3),
)
HARD_TARGET = 3
PROTEIN_SEEDS = range(41_000, 41_060)


def spike_python():
    if given := os.environ.get("SPIKE_PYTHON"):
        return given
    python = ROOT / ".venv-spike/bin/python"
    if not python.exists():
        subprocess.check_call([sys.executable, "-m", "venv", python.parent.parent])
    subprocess.check_call(
        [
            python,
            "-m",
            "pip",
            "install",
            "-q",
            "numpy<2",
            "scipy",
            "matplotlib",
            "tables",
            "spike-py",
        ]
    )
    return python


@thread_budget()
def stages(folder, repeats):
    source, settings = open_source(folder), Settings()
    acquisition, transient = source.acquisition, source.read()
    signal = Signal.of(transient, acquisition)
    detected = detect_peaks(signal)

    def decided(*stored):
        return decide(read_phases(detected), acquisition, settings, stored).function

    function, floats = decided(), transient.astype(np.float32)
    values = make_spectrum(detected, function, settings).values
    work = {
        "Floor: `scipy.fft.rfft`": lambda: fft.rfft(floats, 2 * floats.size),
        "Read": lambda: open_source(folder).read(),
        "Window, zero fill, transform, phase": lambda: absorption(
            transform(transient, HALF_HANN), function
        ),
        "Measure the shared envelope": lambda: shared_envelope(
            transient, signal.spectrum, acquisition
        ),
        "Find peaks and their phases": lambda: detect_peaks(signal),
        "Check a stored function": lambda: decided(Candidate(function)),
        "Search for a function": decided,
        "Fit the peaks; profile, baseline, peak list, gains": lambda: make_spectrum(
            detected, function, settings
        ),
        "Write `1r`": lambda: xmass.write_spectrum(folder.parent / "written", values, True),
    }
    return {name: seconds(call, repeats) for name, call in work.items()}


def through_daemon(lab, folder, repeats, *flags):
    """Whole jobs in a real daemon. The first is also the first that its worker does."""
    lab.start(f"--settle={SETTLE_S}", *flags)
    worker = until(lab.worker)
    until(lambda: worker.cpu_percent(0.5) < 5)
    pids = lab.daemon.pid, worker.pid
    idle_mb = sum(psutil.Process(pid).memory_info().rss for pid in pids) / 2**20
    jobs = []
    for number in range(repeats + 1):
        shutil.copytree(folder, lab.home / "draft")
        os.sync()
        (lab.home / "draft").rename(lab.watch / f"{number}.d")
        start = time.perf_counter()
        while not (found := lab.results(f"{number}.d")):
            lab.subscriber.poll(1000)
        jobs.append((found[0]["seconds"], time.perf_counter() - start - SETTLE_S))
        assert found[0]["phase"]["origin"] == ("stored" if number else "autophaser")
        time.sleep(0.3)
    return {
        "Whole job, empty store": jobs[0][0],
        "Whole job, stored function": statistics.median(job for job, _ in jobs[1:]),
        "Last byte to message, less the settle time": statistics.median(
            whole for _, whole in jobs[1:]
        ),
        "The same, less the job": max(whole - job for job, whole in jobs),
        "mb": sum(map(peak_mb, pids)) - idle_mb,
    }


def spike_steps(python, folder, repeats):
    command = [python, "-I", Path(__file__).with_name("spike_steps.py"), folder / "fid"]
    output = subprocess.check_output([*command, str(repeats)], cwd=folder.parent)
    return json.loads(output.splitlines()[-1])


def measure(power, python):
    """A machine's pace wanders, so SPIKE is timed again before each kind of job."""
    repeats = 3 if power > 23 else 15
    with scratch() as home, Lab(home) as lab:
        lab.acquire(
            "../sample.d", replace(TWELVE_TESLA, samples=1 << power), MIXTURE, harmonics=(0, 0.02)
        )
        folder = home / "sample.d"
        spikes = [spike_steps(python, folder, repeats)]
        own = stages(folder, repeats) | through_daemon(lab, folder, repeats)
    for name, ions, drift_hz, window, _ in OTHER_JOBS:
        with scratch() as home, Lab(home) as lab:
            instrument = replace(TWELVE_TESLA, samples=1 << power)
            settling_hz = drift_hz * TWELVE_TESLA.samples / instrument.samples  # as many turns
            lab.acquire(
                "../sample.d", instrument, ions, harmonics=(0, 0.02), settling_hz=settling_hz
            )
            spikes.append(spike_steps(python, home / "sample.d", repeats))
            jobs = through_daemon(lab, home / "sample.d", repeats, f"--window={window}")
            assert lab.record("1")["envelope"]["drift_removed"] == bool(drift_hz)
            own[name], own[f"{name} mb"] = jobs["Whole job, stored function"], jobs["mb"]
    return {
        "SPIKE: window, zero fill, transform, phase": statistics.median(
            s["seconds"] for s in spikes
        ),
        "spike_mb": spikes[0]["mb"],
    } | own


def hard_jobs():
    """Each kind of sample, and the transients and stored functions of its cases."""
    for name in real_proteins.FUNCTIONS if (SHARED / "data").is_dir() else ():
        stored = [Candidate(PhaseFunction(real_proteins.whole_function(name)))]
        for cut in real_proteins.CUTS:
            cut_short = real_proteins.cut_short(name, cut)
            yield f"{name}, cut to 1/{cut}", [(*cut_short, []), (*cut_short, stored)]
    crowded = replace(TWELVE_TESLA, samples=1 << 15)
    simulated = {
        "A crowded scan: that oil in 32k samples": [cases.make(crowded, OIL)],
        "Simulated proteins": (random_protein(seed).case for seed in PROTEIN_SEEDS),
    }
    for name, each in simulated.items():
        yield (
            name,
            (
                (case.transient, case.acquisition, stored)
                for case in each
                for stored in ([], [Candidate(cases.true_function(case.instrument))])
            ),
        )


@thread_budget()
def hard_samples(spike_s):
    """The steps from the transient to the spectrum, from an empty store and with the function."""
    rows, settings = [], Settings(window="auto")
    for name, jobs in hard_jobs():
        times = []
        for transient, acquisition, stored in jobs:
            start = time.perf_counter()
            process_transient(transient, acquisition, settings, stored)
            times.append(time.perf_counter() - start)
        missed = sum(each > HARD_TARGET * spike_s for each in times)
        worst = [f"{max(times[n::2]):.2f}" for n in (0, 1)]
        rows.append([name, *worst, f"{max(times) / spike_s:.1f}", f"{missed} of {len(times)}"])
    show(["Hard sample", "Empty store / s", "Stored / s", "Over SPIKE's at 4M", "Missed"], rows)


def main():
    python, powers = spike_python(), [int(a) for a in sys.argv[1:]] or [19, 22, 23, 25]
    found = {power: measure(power, python) for power in powers}
    names = [name for name in found[powers[0]] if not name.endswith("mb")]
    rows = [[f"{name} / ms", *(f"{1e3 * found[p][name]:.0f}" for p in powers)] for name in names]
    for name, field in (
        ("Peak memory above the idle daemon's", "mb"),
        ("The same, with a drift and `--window auto`", f"{OTHER_JOBS[-2][0]} mb"),
        ("The same, on the crude oil", f"{OTHER_JOBS[-1][0]} mb"),
        ("Peak memory of SPIKE's process", "spike_mb"),
    ):
        rows.append([f"{name} / MB", *(f"{found[p][field]:.0f}" for p in powers)])
    show(["Samples", *(f"{1 << p - 20}M" if p > 19 else f"{1 << p - 10}k" for p in powers)], rows)
    if not (own := found.get(22)):
        return
    spike, stored = own[names[0]], "Whole job, stored function"
    targets = [
        ("SPIKE's four steps / ours", spike / own["Window, zero fill, transform, phase"], "≥", 5),
        ("Job with a stored function / SPIKE's four steps", own[stored] / spike, "≤", 0.7),
        *((f"{name} / SPIKE's", own[name] / spike, "≤", most) for name, *_, most in OTHER_JOBS),
        (
            "Job from an empty store / SPIKE's four steps",
            own["Whole job, empty store"] / spike,
            "≤",
            3,
        ),
        ("Settled to message, beyond the job, in s", own["The same, less the job"], "≤", 0.2),
        (
            "Peak memory above idle / the transient's size",
            max(v for n, v in own.items() if n.endswith("mb") and n != "spike_mb") / 16,
            "≤",
            16,
        ),
    ]
    if large := found.get(25):
        targets.append(("Time at 32M / at 4M", large[stored] / own[stored], "≤", 11))
        targets.append(("Memory at 32M / at 4M", large["mb"] / own["mb"], "≤", 9))
    show(
        ["At 4M samples", "Measured", "Target", "Outcome"],
        [
            [n, f"{v:.2f}", f"{s} {t}", "met" if (v >= t if s == "≥" else v <= t) else "MISSED"]
            for n, v, s, t in targets
        ],
    )
    hard_samples(spike)


if __name__ == "__main__":
    main()
