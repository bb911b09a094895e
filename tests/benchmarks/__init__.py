"""Programs that measure, outside the test run: `python deploy/run.py benchmark NAME`."""

import contextlib
import os
import re
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line sets it


@contextlib.contextmanager
def scratch():
    """A temporary folder, and settings that are not the user's."""
    with tempfile.TemporaryDirectory(prefix="icrphase-benchmark-") as name:
        (config := Path(name, "config.toml")).touch()
        os.environ["ICRPHASE_CONFIG"] = str(config)
        yield Path(name).resolve()


def seconds(work, repeats=7):
    """The median time of a call, after one that warms up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def peak_mb(pid):
    """The most memory that a living process has had. Linux only."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def run_measured(command):
    """Run a command to its end. Return its seconds, and the peak memory of its process in MB."""
    start, most = time.perf_counter(), 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with contextlib.suppress(OSError, TypeError):
                most = peak_mb(process.pid)
            time.sleep(0.02)
    assert process.returncode == 0, command
    return time.perf_counter() - start, most


def show(headings, rows):
    """Print a Markdown table, as it stands in the docs."""
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
