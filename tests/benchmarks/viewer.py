"""Zooms on a 16M-point spectrum, and what 20 viewers cost the processing."""

import json
import multiprocessing
import os
import shutil
import socket
import statistics
import threading
import time
import urllib.request
from dataclasses import replace

import numpy as np

from icrphase.core.simulate import samples
from tests.benchmarks import scratch, show
from tests.measures import TWELVE_TESLA
from tests.world import Lab

OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))
FIRST_VIEWS = 7
JOBS = 12
READERS = 19
TRANSIENT_S = 2.2


def post(url, **request):
    headers = {"content-type": "application/json"}
    with OPENER.open(
        urllib.request.Request(f"{url}/query", json.dumps(request).encode(), headers)
    ) as reply:
        answer = json.load(reply)
    assert answer["ok"], answer
    return answer


def zoom_ms(url, record, low, span):
    start = time.perf_counter()
    post(url, request="spectrum", id=record["id"], low=low, high=low + span, width=1900)
    return 1e3 * (time.perf_counter() - start)


def viewer(url, served, number):
    """Asks for what the page asks for, whenever a result is announced."""
    with OPENER.open(f"{url}/events") as events:
        for line in events:
            if line == b"event: result\n":
                record = json.loads(next(events)[6:])
                post(url, request="spectrum", id=record["id"], width=1500)
                post(url, request="residuals", id=record["id"])
                post(url, request="results", limit=60)
                post(url, request="functions")
                post(url, request="trend", key=record["phase"]["key"])
                served[number] += 1


def audience(url, served):
    """Nineteen that read, and one that never does. Their own work stands for other PCs'."""
    os.nice(19)
    stalled = socket.socket()
    stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    stalled.connect(("127.0.0.1", int(url.rpartition(":")[2])))
    stalled.sendall(b"GET /events HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
    stalled.sendall(b"GET /static/plotly.min.js HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
    for number in range(READERS):
        threading.Thread(target=viewer, args=(url, served, number), daemon=True).start()
    time.sleep(600)


def jobs(lab, prefix, pause_s):
    """The time of each job, at the instrument's pace or else as one backlog."""
    names = [f"{prefix}{number}.d" for number in range(JOBS)]
    for name in names:
        shutil.copytree(lab.home / "sample.d", lab.home / name)
    os.sync()
    for name in names:
        (lab.home / name).rename(lab.watch / name)
        time.sleep(pause_s)
    return [lab.result(name)["seconds"] for name in names]


def main():
    ions, rng = samples.mixture(np.random.default_rng(0), 2500, 250, 1000), np.random.default_rng(1)
    with scratch() as home, Lab(home) as lab:
        url = lab.start().where["http"]
        lab.acquire("../large.d", replace(TWELVE_TESLA, samples=1 << 24), ions)
        post(url, request="results")  # as the page does when it opens
        times = {"The first view of a result": []}
        for number in range(FIRST_VIEWS):
            shutil.copytree(home / "large.d", home / "draft")
            (home / "draft").rename(lab.watch / f"large{number}.d")
            record = lab.result(f"large{number}.d")
            assert record["points"] == 1 << 24
            times["The first view of a result"].append(zoom_ms(url, record, 197, 1800))
        for name, span in (("Whole range", 1800), ("100 m/z", 100), ("0.02 m/z", 0.02)):
            lows = 197 + rng.uniform(0, 1, 30) * min(1801 - span, 700)
            times[name] = [zoom_ms(url, record, low, span) for low in lows]
        rows = [[n, f"{statistics.median(ms):.0f}", f"{max(ms):.0f}"] for n, ms in times.items()]
        show(["Zoom on 16M points, over HTTP", "Median / ms", "Worst / ms"], rows)

        lab.acquire("../sample.d", TWELVE_TESLA, ions)
        context, rows = multiprocessing.get_context("spawn"), []
        jobs(lab, "warm", 0)
        for name, pause_s in ((f"One every {TRANSIENT_S} s", TRANSIENT_S), ("Back to back", 0)):
            alone, watched, served = [], [], context.Array("i", READERS)
            for turn in range(2):
                alone += jobs(lab, f"alone{pause_s}-{turn}-", pause_s)
                crowd = context.Process(target=audience, args=(url, served))
                crowd.start()
                time.sleep(4)
                watched += jobs(lab, f"watched{pause_s}-{turn}-", pause_s)
                crowd.kill()
                crowd.join()
            before, after = statistics.median(alone), statistics.median(watched)
            rows.append(
                [
                    name,
                    f"{1e3 * before:.0f}",
                    f"{1e3 * after:.0f}",
                    f"{after / before - 1:+.0%}",
                    sum(served),
                    min(served),
                ]
            )
        show(
            [
                "Jobs of 4M samples",
                "Alone / ms",
                "With 20 viewers / ms",
                "Change",
                "Views served",
                "To the least served",
            ],
            rows,
        )


if __name__ == "__main__":
    main()
