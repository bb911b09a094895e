"""A long life: 2,000 acquisitions, and idling over 50,000 folders. Options: `many`, `idle`."""

import os
import shutil
import sys
import time
from dataclasses import replace

import psutil

from icrphase.daemon.jobs.tree import stamp
from icrphase.daemon.output.record import Record, job_id
from icrphase.daemon.store import ledger
from icrphase.daemon.store.database import Database
from tests.benchmarks import scratch, show
from tests.cases import SMALL
from tests.world import Lab, until

TINY = replace(SMALL, samples=1 << 16)
IDLE_S = 60


def many(lab):
    lab.start()
    both, rows = [psutil.Process(lab.daemon.pid), until(lab.worker)], []
    for number in range(1, 2001):
        lab.acquire(f"{number}.d", TINY, 40, seed=number)
        if number % 25 == 0:
            until(lambda number=number: sum(lab.health()["results"].values()) == number)
            lab.ask("spectrum", id=lab.record(str(number))["id"], magnitude=True)
        if number in (250, 500, 1000, 1500, 2000):
            sizes = [f"{p.memory_info().rss / 2**20:.0f}" for p in both]
            rows.append(
                [number, *sizes, sum(p.num_threads() for p in both), sum(p.num_fds() for p in both)]
            )
    show(["Acquisitions", "Daemon / MB", "Worker / MB", "Threads", "Handles"], rows)


def idle(lab):
    """The finished folders are links to one real one, and are entered in the ledger directly."""
    record, model = lab.spectrum("model.d", TINY, 40), lab.watch / "model.d"
    folders = [lab.watch / f"{n // 500}" / f"{n}.d" for n in range(50_000)]
    for folder in folders:
        shutil.copytree(model, folder, copy_function=os.link)

    def enter_all(db):
        for folder in (model, *folders):
            own = record | {"source": str(folder), "id": job_id(folder, lab.out)}
            ledger.enter(db, Record(**own), lab.out, folder.relative_to(lab.watch), stamp(folder))

    Database(lab.store).write(enter_all)
    start = time.perf_counter()
    lab.start()
    both = [psutil.Process(lab.daemon.pid), until(lab.worker)]
    until(lambda: both[0].cpu_percent(2) < 10, 600)
    started_s = time.perf_counter() - start

    def used_s():
        return sum(sum(p.cpu_times()[:2]) for p in both)

    before = used_s()
    time.sleep(IDLE_S)
    share, noticed = (used_s() - before) / IDLE_S, []
    for number in range(5):
        lab.acquire(name := f"{7 * number}/new.d", TINY, 40)
        start = time.perf_counter()
        lab.result(name)
        noticed.append(time.perf_counter() - start)
    assert len(lab.messages("result")) == 5
    show(
        ["With 50,000 finished folders", "Measured"],
        [
            ["Start, until every folder is checked", f"{started_s:.0f} s"],
            [f"Idle, over {IDLE_S} s", f"{share:.1%} of a core"],
            ["New folder to its result, settle 0.2 s, worst of 5", f"{max(noticed):.2f} s"],
            ["Memory of the daemon", f"{both[0].memory_info().rss / 2**20:.0f} MB"],
        ],
    )


if __name__ == "__main__":
    for part in (many, idle):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with scratch() as home, Lab(home) as lab:
                part(lab)
