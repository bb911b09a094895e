"""False notices of a steady instrument, and the runs that it takes to notice a fault.

Every run is a simulated transient that goes through the whole job. The optional arguments are the
first seed and the usual drift in Hz. The limits were chosen on the seeds from 0.
"""

import logging
import shutil
import sys
import time
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from icrphase.core.simulate import samples
from icrphase.daemon.charts.control import FEWEST_RUNS
from icrphase.daemon.logs import set_up_logs
from icrphase.daemon.store import checkup
from icrphase.daemon.store.database import Database
from tests.benchmarks import scratch, show
from tests.cases import SMALL
from tests.world import Lab

DECAYS = (0.25, 0.7, 1.5, 4.0)  # e-foldings, of the steady instruments
STEADY_RUNS = 68
FAULTS_AFTER = (14, 35, STEADY_RUNS)  # runs; each fault is tried on a copy of the store
FAULTY_RUNS = 4
KINDS = {"scattered": 0.5, "mixture": 0.3, "calibrant": 0.12, "protein": 0.05, "blank": 0.03}
LOAD_HZ = 0.1  # the scatter of space charge: 0.4 ppm at m/z 400
DRIFT_HZ = 0.3  # it differs between samples by a factor of two, which scatters masses as much again
BACKGROUND = samples.Ions(
    np.array([279.1591, 301.1410, 371.1012, 391.2843, 413.2662, 445.1200, 519.1388, 593.1576]),
    np.full(8, 150.0),
)


def sample(rng):
    """All but blanks and proteins also hold the same eight background ions."""
    kind, (least, most) = rng.choice(list(KINDS), p=list(KINDS.values())), SMALL.mz_range()
    low = rng.uniform(1.1 * least, 500)
    high, count = min(low * rng.uniform(1.6, 4), 1300), int(np.exp(rng.uniform(2.7, 5.3)))
    if kind == "blank":
        return samples.scattered(rng, 0, low, high)
    if kind == "protein":
        return samples.protein(rng, least, most)
    if kind == "calibrant":
        ions = samples.calibrant(rng, least, most)
    elif kind == "mixture":
        ions = samples.mixture(rng, 4 * count, low, high)
    else:
        ions = samples.scattered(rng, count, low, high)
    background = replace(BACKGROUND, snr=BACKGROUND.snr * rng.lognormal(0, 0.5, 8))
    return (ions + background).scaled(rng.lognormal(0, 0.7))


def run(lab, rng, decay, drift_hz, lists, ppm=0.0):
    """Acquire and process one sample, and return the notices that then stand."""
    field = replace(SMALL, tesla=SMALL.tesla * (1 - 1e-6 * ppm), misreport={"ML1": SMALL.ml1})
    name, seed = f"{time.time_ns()}.d", int(rng.integers(1 << 31))
    flaws = {
        "decay": decay * rng.lognormal(0, 0.1),
        "decay_spread": 0.1,
        "drift_hz": drift_hz * rng.lognormal(0, 0.7),
        "lowered_hz": rng.normal(0, LOAD_HZ),
        "harmonics": (0.0, 0.02 * rng.integers(2)),
    }
    lab.acquire(name, field, sample(rng), seed, **flaws)
    lab.process(name, calibrants=lists, window=str(rng.choice(["half-hann", "auto"])))
    shutil.rmtree(lab.watch / name)
    return {notice.figure for notice in Database(lab.store).read(checkup.notices)}


def runs_to_notice(lab, rng, figures, **conditions):
    (copy := Lab(lab.home / str(time.time_ns()))).store.parent.mkdir()
    shutil.copyfile(lab.store, copy.store)
    runs = range(1, FAULTY_RUNS + 1)
    return next((n for n in runs if figures & run(copy, rng, **conditions)), None)


def main(first_seed=1000, drift_hz=DRIFT_HZ):
    set_up_logs(level=logging.ERROR)
    raised, standing, judged, needed = Counter(), 0, 0, defaultdict(list)
    instruments = [(decay, listed) for decay in DECAYS for listed in (True, False)]
    for seed, (decay, listed) in enumerate(instruments, int(first_seed)):
        rng, before = np.random.default_rng(seed), set()
        with scratch() as home:
            (known := home / "background.txt").write_text("\n".join(map(str, BACKGROUND.mz)))
            lab, steady = Lab(home), {"decay": decay, "drift_hz": drift_hz}
            steady["lists"] = [str(known)] * listed
            for number in range(1, STEADY_RUNS + 1):
                notices = run(lab, rng, **steady)
                raised.update(notices - before)
                before, standing = notices, standing + bool(notices)
                judged += number > FEWEST_RUNS
                if number not in FAULTS_AFTER:
                    continue
                leak, signs = steady | {"decay": 3 * decay}, {"decay_time", "resolving_power"}
                needed["Tripled pressure"].append(runs_to_notice(lab, rng, signs, **leak))
                step, signs = steady | {"ppm": rng.choice([-3, 3])}, {"mass_error", "mass_shift"}
                label = f"3 ppm step, {'with a' if listed else 'with no'} calibrant list"
                needed[label].append(runs_to_notice(lab, rng, signs, **step))
    show(
        ["Steady runs after the first eight", "False notices", "Runs with one standing"],
        [[judged, f"{raised.total()} {dict(raised) or ''}".strip(), standing]],
    )
    columns = [*range(1, FAULTY_RUNS + 1), None]
    show(
        ["Fault", "Noticed at run 1", *map(str, columns[1:-1]), "Not by then"],
        [[fault, *map(counts.count, columns)] for fault, counts in needed.items()],
    )
    print(f"{time.process_time():.0f} s of processor time")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
