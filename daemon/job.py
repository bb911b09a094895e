"""The one job that `process` and `run` share.

Ask the store for candidates, have the output built in a hidden folder, learn from it, put it in
place, and enter it in the ledger. A crash between any two of these is mended by doing it again.
"""

import errno
import os
import shutil
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..core.bruker.folder import Source
from ..core.errors import BadSettings, Incomplete
from ..core.settings import Settings
from .config import Config
from .logs import log
from .output import staging
from .output.journal import LIVE_PREFIX
from .output.order import Order, Product
from .output.record import Record, blank, describe_acquisition, describe_settings, job_id
from .store import functions, ledger
from .store.database import Database, now

IDLE_WORKER_BYTES = 120 << 20
_placing = threading.Lock()  # between choosing a name and taking it


@dataclass(frozen=True)
class Workplace:
    config: Config
    store: Database
    root: Path  # of the output tree
    role: str  # "run" or "process": each keeps its own journals

    def journal(self, folder: Path | str) -> Path:
        return self.root / f"{LIVE_PREFIX}{self.role}-{job_id(folder, self.root)}"


@dataclass(frozen=True)
class Job:
    folder: Path
    name: Path  # its place in the output tree, with its suffix
    stamp: str  # of its files before they were read
    settings: Settings
    started: float  # by time.perf_counter


@dataclass(frozen=True)
class Outcome:
    record: Record | None  # None if a series is not finished
    product: Product
    learned: bool = False


def output_digest(source: Source) -> str:
    """Changes if, and only if, the output would."""
    listed = source.scan_list.stat().st_size if source.scan_list and source.scans > 1 else 0
    return source.digest() + (f"-{listed}" if listed else "")


def check_room(root: Path, config: Config, needed: int = 0) -> None:
    root.mkdir(parents=True, exist_ok=True)
    free, floor = shutil.disk_usage(root).free, config.min_free_mb << 20
    if free - needed < floor:
        cause = (
            f"the output disk is full: {free >> 20} MB free, and min_free_mb keeps {floor >> 20}"
        )
        raise OSError(errno.ENOSPC, cause, str(root))


def existing_output(place: Workplace, job: Job, source: Source) -> Record | None:
    """The record of an output that is already there, and made from these very data."""
    digest = output_digest(source)
    record = staging.read_record(_target(place, job, digest)) or {}
    return (
        record if record.get("digest") == digest and record["source"] == str(job.folder) else None
    )


def do_job(
    place: Workplace,
    job: Job,
    source: Source,
    carry_out: Callable[[Order], Product],
    complete: bool = True,
    slice_s: float | None = None,
) -> Outcome:
    acquisition, digest = source.acquisition, output_digest(source)
    transient_bytes = 4 * acquisition.samples
    _check_memory(place.config, job, transient_bytes)
    check_room(place.root, place.config, transient_bytes * (1 + 2**job.settings.zero_fill))
    candidates = place.store.read(functions.candidates, acquisition, source.kind == "2d")
    journal = place.journal(job.folder)
    with staging.staged(place.root) as folder:
        target = _target(place, job, digest)
        product = carry_out(
            Order(source, job.settings, candidates, folder, target, journal, complete, slice_s)
        )
        if product.fields is None:
            return Outcome(None, product)
        if source.digest() != digest.partition("-")[0]:
            raise Incomplete(f"{source.transient}: the transient changed while it was processed.")
        record = blank(job.folder, place.root, job.name) | product.fields
        record |= {
            "kind": source.kind,
            "sample": acquisition.sample,
            "digest": digest,
            "settings": describe_settings(job.settings),
            "acquisition": describe_acquisition(acquisition),
        }
        record["notes"] = [*record["notes"], *acquisition.notes]
        # A 2D run's c0 is its own, and a given function is stored only on request.
        teaches = record["status"] == "absorption" and not (source.is_2d_run or job.settings.phase)
        learned = teaches and place.store.write(functions.learn, record)
        with _placing:
            target = _target(place, job, digest)
            _follow_rename(place, job, target)
            record |= _closing(job) | {"output": str(target)}
            staging.commit(folder, target, record)
    place.store.write(ledger.enter, record, place.root, job.name, job.stamp)
    shutil.rmtree(journal, ignore_errors=True)
    _log(record)
    return Outcome(record, product, learned)


def record_failure(
    place: Workplace, job: Job, error: Exception | str, lasting: bool = True
) -> Record:
    """A failure that is not `lasting` is tried again at the next start."""
    record = blank(job.folder, place.root, job.name) | _closing(job) | {"reason": str(error)}
    place.store.write(ledger.enter, record, place.root, job.name, job.stamp if lasting else "")
    _log(record)
    return record


def _closing(job: Job) -> Record:
    return {"seconds": round(time.perf_counter() - job.started, 4), "finished": now()}


def _check_memory(config: Config, job: Job, transient_bytes: int) -> None:
    settings = job.settings
    copies = 9 + 3 * (settings.window != "half-hann") + 8 * settings.phid
    copies += 3 * 2**settings.zero_fill if settings.zero_fill > 1 else 0
    if (needed := IDLE_WORKER_BYTES + copies * transient_bytes) > config.memory_mb << 20:
        raise BadSettings(
            f"{job.folder}: this needs about {needed >> 20} MB of memory, and the budget is "
            f"{config.memory_mb} MB. Raise memory_mb, or lower the zero fill."
        )


def _target(place: Workplace, job: Job, digest: str) -> Path:
    row = place.store.read(ledger.find, job_id(job.folder, place.root))
    known = row["record"]["output"] if row else None
    return staging.choose_target(place.root, job.name, job.folder, digest, known)


def _follow_rename(place: Workplace, job: Job, target: Path) -> None:
    """If these very files were processed under a name that is gone, their output moves along."""
    for row in place.store.read(ledger.with_stamp, place.root, job.stamp) if job.stamp else ():
        if row["source"] != str(job.folder) and not os.path.exists(row["source"]):
            old = Path(row["record"]["output"] or target)
            if not target.exists() and (staging.read_record(old) or {}).get("id") == row["id"]:
                target.parent.mkdir(parents=True, exist_ok=True)
                old.rename(target)
            place.store.write(ledger.remove, row["id"])


def _log(record: Record) -> None:
    facts = {"source": record["source"], "status": record["status"], "seconds": record["seconds"]}
    if record["status"] == "absorption":
        log.info("processed", **facts, origin=record["phase"]["origin"], key=record["phase"]["key"])
    else:
        log.warning("processed", **facts, reason=record["reason"])
