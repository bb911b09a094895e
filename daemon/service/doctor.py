"""The checks of `icrphase doctor`. Each returns what it found, or raises what is wrong."""

import contextlib
import importlib.metadata
import platform
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...core import VERSION
from ...core.bruker.folder import open_source
from ...core.errors import IcrphaseError
from ...core.masses.library import Library
from ...core.simulate.folder import write_acquisition
from ...core.simulate.instrument import Instrument
from ...core.simulate.samples import scattered
from ..config import Config
from ..host import is_on_network
from ..jobs.execute import execute
from ..jobs.job import Job, Workplace, do_job, plan
from ..jobs.tree import Walker
from ..jobs.worker import Worker
from ..messaging.server import Sockets
from ..output import staging
from ..output.tables import PEAKS, read_peaks
from ..store import functions, ledger
from ..store.database import Database
from ..store.schema import REVISION
from ..viewer.server import WebServer

PACKAGES = ("numpy", "scipy", "pyzmq", "sqlalchemy", "watchdog", "plotly")
EXTRAS = ("psims", "h5py", "distributed")


def checks(config: Config, daemon_answers: Callable[[], bool]) -> dict[str, Callable[[], str]]:
    """Each check by its name, not yet run."""
    return {
        "versions": _versions,
        "watched folder": lambda: _watched(config),
        "output folder": lambda: _output(config),
        "store": lambda: _store(config),
        "calibrants": lambda: _calibrants(config),
        "ports": lambda: (
            "in use by the running daemon, which answers" if daemon_answers() else _ports(config)
        ),
        "simulated acquisition": lambda: _trial(config),
    }


def _versions() -> str:
    found = [f"icrphase {VERSION}", f"Python {platform.python_version()}"]
    found += [f"{name} {importlib.metadata.version(name)}" for name in PACKAGES]
    for name in EXTRAS:
        try:
            found.append(f"{name} {importlib.metadata.version(name)}")
        except importlib.metadata.PackageNotFoundError:
            found.append(f"no {name} (optional)")
    return ", ".join(found)


def _watched(config: Config) -> str:
    if not config.watch:
        return "not set; `icrphase run` needs it"
    walker = Walker(config.watch, config.output or Path())
    count = sum(1 for _ in walker.walk())
    passed = "".join(
        f". Passed over {path}: {why}" for path, why in list(walker.passed_over.items())[:5]
    )
    return f"{config.watch} holds {count} .d folders{passed}"


def _output(config: Config) -> str:
    if not config.output:
        return "not set; `icrphase run` needs it"
    staging.check_free_space(config.output, config)
    with staging.staged(config.output) as folder:
        (folder / "probe").write_bytes(b"icrphase")
    return f"{config.output} can be written, and has free space"


def _store(config: Config) -> str:
    store = Database(config.store_file)
    if is_on_network(store.path):
        raise IcrphaseError(store.notices()[-1])
    known, results = len(store.write(functions.all_active)), sum(store.read(ledger.counts).values())
    return " ".join(
        [
            f"{store.path}: schema {REVISION}, {known} functions, {results} results.",
            *store.notices(),
        ]
    )


def _calibrants(config: Config) -> str:
    lists = Library().lists(dict.fromkeys(config.all_calibrants))
    named = (c if isinstance(c, str) else f"{c.name} ({c.mz.size} ions)" for c in lists)
    return ", ".join(named) or "none; masses stay as the instrument has them"


def _ports(config: Config) -> str:
    with contextlib.closing(Sockets(config)) as sockets:
        WebServer(config, *sockets.addresses).close()
    return f"{config.publish}, {config.query} and {config.http} are free"


def _trial(config: Config) -> str:
    """The whole job, in a spawned worker, with a store and folders of its own."""
    rng = np.random.default_rng(0)
    worker = Worker(config.job_timeout, config.memory_mb, threading.Event())
    with tempfile.TemporaryDirectory() as name, contextlib.closing(worker):
        home, ions = Path(name), scattered(rng, 60, 200, 1000)
        write_acquisition(home / "trial.d", Instrument(), ions, rng)
        trial = Config(min_free_mb=0)
        place = Workplace(trial, Database(home / "store.sqlite"), home / "out", "process")
        job = Job(home / "trial.d", Path("trial.d"), "", trial.settings(), time.perf_counter())
        record = do_job(
            place,
            job,
            plan(place, job, open_source(job.folder)),
            lambda order: worker.call(execute, order),
        ).record
        assert record
        listed = read_peaks(record.folder / PEAKS)["mz"]
    found = int((abs(listed / ions.mz[:, None] - 1).min(axis=1, initial=1) < 1e-6).sum())
    outcome = f"{record.status}, with {found} of {ions.mz.size} ions within 1 ppm"
    if record.status != "absorption" or found < 0.9 * ions.mz.size:
        raise IcrphaseError(outcome)
    return outcome
