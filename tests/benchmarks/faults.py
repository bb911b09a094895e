"""200 kills and every fault, over 520 acquisitions. Linux only.

Options: the number of kills, and of rounds of faults.
"""

import contextlib
import json
import math
import os
import random
import shutil
import subprocess
import sys
import time
from collections import Counter
from functools import partial

import numpy as np

from icrphase.core.simulate import series
from tests import faults
from tests.benchmarks import scratch, show
from tests.cases import SMALL
from tests.world import COMMAND, Lab, family, fingerprint, until

ROUNDS_OF_FAULTS = 10
FLOOR_MB = 20
# Loaded by the daemon's Python: it swallows file events, and moves the clock, on a signal file.
MEDDLER = """
import os, time
from watchdog.events import FileSystemEventHandler as Handler
home, wall, dispatch = os.environ["MEDDLE_HOME"], time.time, Handler.dispatch
time.time = lambda: wall() - 86400 * os.path.exists(home + "/clock")
Handler.dispatch = lambda self, event: os.path.exists(home + "/deaf") or dispatch(self, event)
"""


def clock_jumps(lab, name, acquire):
    switch = lab.home / "clock"
    switch.unlink() if switch.exists() else switch.touch()
    acquire(name)
    faults.shown(lab, "clock jumped")


def no_events_arrive(lab, name, acquire):
    (lab.home / "deaf").touch()
    time.sleep(2)
    acquire(name)
    faults.shown(lab, "events do not work")
    (lab.home / "deaf").unlink()


def output_disk_is_full(lab, name, acquire):
    """For real, on the small file system that the output has been given."""
    with contextlib.suppress(OSError), (lab.out / "filler").open("wb", 0) as filler:
        while True:
            filler.write(bytes(1 << 20))
    acquire(name)
    faults.shown(lab, "disk")
    (lab.out / "filler").unlink()


def write_image(lab, name):
    """A run whose profiles take about 50 MB. Return the command that processes it."""
    rng, side = np.random.default_rng(0), 10
    contents = series.tissue(rng, side, 200, 1000)
    list(series.write_scans(lab.home / name, SMALL, contents, rng, series.raster(side)))
    return [*COMMAND, "process", lab.home / name, "--profile", "--json", "--store", lab.store]


def image_of(output):
    """Its arrays, without the identifier that each file gets anew."""
    return next(output.glob("*.ibd")).read_bytes()[16:], (output / "scans.csv").read_bytes()


def disk_fills_during_a_series(lab, alone):
    """Another program takes all but 5 MB of the room, once the image is being written."""
    lab.start("--profile")
    (lab.home / "image.d").rename(lab.watch / "image.d")
    until(lambda: any(lab.out.glob(".icrphase-*/new/image.ibd")))
    for process in (paused := family(lab.daemon)):  # so that the room goes all at once
        process.suspend()
    with (lab.out / "filler").open("wb") as filler:
        spare = shutil.disk_usage(lab.out).free - ((FLOOR_MB + 5) << 20)
        os.posix_fallocate(filler.fileno(), 0, spare)
    for process in paused:
        process.resume()
    least, end = math.inf, time.monotonic() + 8
    while time.monotonic() < end:
        least = min(least, shutil.disk_usage(lab.out).free / 2**20)
        time.sleep(0.001)
    faults.shown(lab, "This needs about")
    assert least >= FLOOR_MB and not lab.record("image")
    (lab.out / "filler").unlink()
    until(lambda: lab.record("image") and lab.idle())
    assert image_of(lab.out / "image") == alone
    lab.stop()
    (lab.watch / "image.d").rename(lab.home / "image.d")
    return least


def two_writers(lab, command, alone, turn):
    """With other settings, and a saved file. In every second turn, one of them is killed."""
    (lab.out / "image/mine.txt").write_text("mine")
    flags = [["--min-snr", "3"], []][:: 1 if turn % 4 < 2 else -1]
    start = partial(subprocess.Popen, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    writers = [start([*command, "--output", lab.out, *more]) for more in flags]
    if turn % 2:
        until(lambda: any(lab.out.glob(".icrphase-series-*/peaks.bin")))
        writers.pop(0).kill()
    results = [json.loads(writer.communicate()[0]) for writer in writers]
    assert all(result["status"] == "absorption" for result in results)
    assert lab.record("image") in results and (lab.out / "image/mine.txt").exists()
    assert image_of(lab.out / "image") == alone[lab.record("image")["settings"]["min_snr"]]


def series_faults(lab, mounted, counts):
    """Each result must be the one that a command writes alone."""
    command, alone = write_image(lab, "image.d"), {}
    for least, flags in ((None, []), (None, []), (3, ["--min-snr", "3"])):  # the first one teaches
        subprocess.run([*command, "--output", lab.out, *flags], check=True, capture_output=True)
        alone[least] = image_of(lab.out / "image")
    for turn in range(4):
        two_writers(lab, command, alone, turn)
        counts["two writers of one series"] += 1
    shutil.rmtree(lab.out / "image")
    if mounted:
        least = disk_fills_during_a_series(lab, alone[None])
        counts[f"disk fills during a series (least free: {least:.1f} MB of {FLOOR_MB} kept)"] += 1
    assert not lab.leftovers()


@contextlib.contextmanager
def small_disk(folder):
    """Yield whether a file system of 1 GB could be mounted, which needs root."""
    folder.mkdir()
    mounted = subprocess.call(["mount", "-t", "tmpfs", "-o", "size=1g", "tmpfs", folder]) == 0
    try:
        yield mounted
    finally:
        if mounted:
            subprocess.call(["umount", "--lazy", folder])


def kill_often(lab, kills, acquire, counts):
    """Each life gets two new folders. It ends as they are worked on, or at any moment."""
    rng = random.Random(0)
    for life in range(kills):
        for number in (0, 1):
            acquire(f"k{life}-{number}.d")
        lab.launch()
        if rng.random() < 0.15:
            time.sleep(rng.uniform(0, 2))
        else:
            until(
                lambda life=life: (
                    any(lab.out.glob(f".icrphase-*-{lab.daemon.pid}-*/new/1"))
                    or lab.record(f"k{life}-1")
                )
            )
            time.sleep(rng.uniform(0, 0.15))
        lab.kill()
        counts["SIGKILL"] += 1
        counts["…of which left a half-built folder"] += bool(lab.leftovers())
        for path in lab.out.glob(f"k{life}-*"):
            faults.check_whole(lab, path.name)


def main():
    kills, rounds = [*map(int, sys.argv[1:]), *(200, ROUNDS_OF_FAULTS)[len(sys.argv) - 1 :]]
    counts, written = Counter(), {}
    with scratch() as home, small_disk(home / "out") as mounted, Lab(home) as lab:

        def acquire(name):
            lab.acquire(name, seed=len(written))
            written[name.removeprefix("../").removeprefix("before-")] = fingerprint(
                lab.watch / name
            )

        os.environ["ICRPHASE_MIN_FREE_MB"] = str(FLOOR_MB)
        kill_often(lab, kills, acquire, counts)
        (home / "sitecustomize.py").write_text(MEDDLER)
        paths = os.pathsep.join(filter(None, [str(home), os.environ.get("PYTHONPATH")]))
        os.environ |= {"PYTHONPATH": paths, "MEDDLE_HOME": str(home)}
        lab.start(prefix=faults.AS_ORDINARY_USER, rescan=0.3, job_timeout=3)
        every = [*faults.FAULTS, clock_jumps, no_events_arrive, *[output_disk_is_full] * mounted]
        until(lambda: lab.record(f"k{kills - 1}-1") and lab.idle())
        for turn in range(rounds):
            for fault in random.Random(turn).sample(every, len(every)):
                fault(lab, f"{fault.__name__}{turn}.d", acquire)
                name = f"{fault.__name__}{turn}"
                until(lambda name=name: lab.record(name) and lab.idle() and lab.health()["ok"])
                counts[fault.__name__.replace("_", " ")] += 1
            acquire(f"plain{turn}.d")
        until(lambda: sum(lab.health()["results"].values()) == len(written) and lab.idle())
        faults.check_outputs(lab)
        assert {path.name: fingerprint(path) for path in lab.watch.iterdir()} == written
        assert lab.health()["results"]["absorption"] == len(written)
        lab.stop()
        shutil.rmtree(lab.watch)
        lab.watch.mkdir()
        series_faults(lab, mounted, counts)
    show(["Fault", "Times"], counts.items())
    print(f"{len(written)} acquisitions: one whole output each, no leftovers, sources unchanged.")


if __name__ == "__main__":
    main()
