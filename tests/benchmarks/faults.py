"""200 kills and every fault, over 520 acquisitions. Linux only. Option: the number of kills."""

import contextlib
import os
import random
import shutil
import subprocess
import sys
import time
from collections import Counter

from tests import faults
from tests.benchmarks import scratch, show
from tests.world import Lab, fingerprint, until

ROUNDS_OF_FAULTS = 10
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
    kills, counts, written = int((sys.argv[1:] or [200])[0]), Counter(), {}
    with scratch() as home, small_disk(home / "out") as mounted, Lab(home) as lab:

        def acquire(name):
            lab.acquire(name, seed=len(written))
            written[name.removeprefix("../").removeprefix("before-")] = fingerprint(
                lab.watch / name
            )

        os.environ["ICRPHASE_MIN_FREE_MB"] = "20"
        kill_often(lab, kills, acquire, counts)
        (home / "sitecustomize.py").write_text(MEDDLER)
        os.environ |= {"PYTHONPATH": str(home), "MEDDLE_HOME": str(home)}
        lab.start(prefix=faults.AS_ORDINARY_USER, rescan=0.3, job_timeout=3)
        every = [*faults.FAULTS, clock_jumps, no_events_arrive, *[output_disk_is_full] * mounted]
        until(lambda: lab.record(f"k{kills - 1}-1") and lab.idle())
        for turn in range(ROUNDS_OF_FAULTS):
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
    show(["Fault", "Times"], counts.items())
    print(f"{len(written)} acquisitions: one whole output each, no leftovers, sources unchanged.")


if __name__ == "__main__":
    main()
