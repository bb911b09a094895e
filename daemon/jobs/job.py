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

from ...core.bruker.folder import Source
from ...core.errors import BadSettings, Incomplete
from ...core.settings import Settings
from ..config import Config
from ..logs import log
from ..output import staging
from ..output.describe import Subject, failed_record, finished_record
from ..output.journal import LIVE_PREFIX
from ..output.record import Record, job_id
from ..store import functions, ledger
from ..store.database import Database
from .order import Order, Product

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

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def subject(self, root: Path) -> Subject:
        return Subject(self.folder, root, self.name)


@dataclass(frozen=True)
class Plan:
    """What the ledger and the disk say of a job. Each is asked once."""

    source: Source
    digest: str
    entry: ledger.Entry | None
    target: Path
    done: Record | None  # of an output that is already there, and made from these very data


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


def plan(place: Workplace, job: Job, source: Source, digest: str | None = None) -> Plan:
    digest, entry = (
        digest or output_digest(source),
        place.store.read(ledger.find, job_id(job.folder, place.root)),
    )
    target = _target(place, job, digest, entry)
    record = staging.read_record(target)
    done = record and record.digest == digest and record.source == str(job.folder)
    return Plan(source, digest, entry, target, record if done else None)


def do_job(
    place: Workplace,
    job: Job,
    planned: Plan,
    carry_out: Callable[[Order], Product],
    complete: bool = True,
    slice_s: float | None = None,
) -> Outcome:
    source, digest, target = planned.source, planned.digest, planned.target
    acquisition = source.acquisition
    transient_bytes = 4 * acquisition.samples
    _check_memory(place.config, job, transient_bytes)
    check_room(place.root, place.config, transient_bytes * (1 + 2**job.settings.zero_fill))
    candidates = place.store.read(functions.candidates, acquisition, source.kind == "2d")
    journal = place.journal(job.folder)
    with staging.staged(place.root) as folder:
        product = carry_out(
            Order(source, job.settings, candidates, folder, target, journal, complete, slice_s)
        )
        if product.findings is None:
            return Outcome(None, product)
        if source.digest() != digest.partition("-")[0]:
            raise Incomplete(f"{source.transient}: the transient changed while it was processed.")
        described = job.subject(place.root), source, job.settings, product.findings, digest
        record = finished_record(*described, target, job.seconds)
        # A 2D run's c0 is its own, and a given function is stored only on request.
        teaches = record.status == "absorption" and not (source.is_2d_run or job.settings.phase)
        learned = teaches and place.store.write(functions.learn, record)
        with _placing:
            target = _target(place, job, digest, planned.entry)  # another job may have taken it
            _follow_rename(place, job, target)
            record = finished_record(*described, target, job.seconds)
            staging.commit(folder, target, record)
    place.store.write(ledger.enter, record, place.root, job.name, job.stamp)
    shutil.rmtree(journal, ignore_errors=True)
    _log(record)
    return Outcome(record, product, learned)


def record_failure(
    place: Workplace, job: Job, error: Exception | str, lasting: bool = True
) -> Record:
    """A failure that is not `lasting` is tried again at the next start."""
    record = failed_record(job.subject(place.root), str(error), job.seconds)
    place.store.write(ledger.enter, record, place.root, job.name, job.stamp if lasting else "")
    _log(record)
    return record


def _check_memory(config: Config, job: Job, transient_bytes: int) -> None:
    settings = job.settings
    copies = (
        9 + 4 * (settings.window != "half-hann") + 3 * settings.drift_correction + 8 * settings.phid
    )
    copies += 3 * 2**settings.zero_fill if settings.zero_fill > 1 else 0
    if (needed := IDLE_WORKER_BYTES + copies * transient_bytes) > config.memory_mb << 20:
        raise BadSettings(
            f"{job.folder}: this needs about {needed >> 20} MB of memory, and the budget is "
            f"{config.memory_mb} MB. Raise memory_mb, or lower the zero fill."
        )


def _target(place: Workplace, job: Job, digest: str, entry: ledger.Entry | None) -> Path:
    known = entry.record.output if entry else None
    return staging.choose_target(place.root, job.name, job.folder, digest, known)


def _follow_rename(place: Workplace, job: Job, target: Path) -> None:
    """If these very files were processed under a name that is gone, their output moves along."""
    for entry in place.store.read(ledger.with_stamp, place.root, job.stamp) if job.stamp else ():
        earlier = entry.record
        if earlier.source != str(job.folder) and not os.path.exists(earlier.source):
            old = Path(earlier.output or target)
            there = None if target.exists() else staging.read_record(old)
            if there and there.id == earlier.id:
                target.parent.mkdir(parents=True, exist_ok=True)
                old.rename(target)
            place.store.write(ledger.remove, earlier.id)


def _log(record: Record) -> None:
    facts = {"source": record.source, "status": record.status, "seconds": record.seconds}
    if record.phase and record.status == "absorption":
        log.info("processed", **facts, origin=record.phase.origin, key=record.phase.key)
    else:
        log.warning("processed", **facts, reason=record.reason)
