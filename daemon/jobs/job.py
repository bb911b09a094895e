"""The one job that `process` and `run` share.

Ask the store for candidates, have the output built in a hidden folder, learn from it, put it in
place, and enter it in the ledger. A crash between any two of these is mended by doing it again.
"""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...core.bruker.folder import Source
from ...core.errors import BadSettings, Incomplete
from ...core.masses.library import Library
from ...core.settings import Settings
from ..config import Config
from ..logs import log
from ..output import staging
from ..output.changes import replacing
from ..output.describe import Subject, finished_record
from ..output.disk import Disk
from ..output.integrity import faulty_files
from ..output.journal import live_journal, sweep_journals
from ..output.locks import placing, writing
from ..output.record import Record, job_id
from ..paths import WINDOWS, remove_tree, same, shown, usable
from ..store import functions, ledger
from ..store.database import Database
from .contents import Reader, is_made_from
from .order import Order, Product
from .tree import acquired_at, is_same_stamp, stamp

IDLE_WORKER_BYTES = 120 << 20


@dataclass(frozen=True)
class Workplace:
    """What all jobs of a command share: the config, the store and the output tree."""

    config: Config
    store: Database
    root: Path  # of the output tree
    role: str  # "run" or "process": each keeps its own journals
    library: Library = field(default_factory=Library)

    def __post_init__(self) -> None:
        self.library.lists(self.config.all_calibrants)  # a bad list is refused at the start

    def journal(self, folder: Path | str) -> Path:
        return live_journal(self.root, self.role, folder)


@dataclass(frozen=True)
class Job:
    """One acquisition that is to be processed, and how."""

    folder: Path
    name: Path  # its place in the output tree, with its suffix
    stamp: str  # of its files before they were read
    settings: Settings
    started: float  # by time.perf_counter
    chosen: bool = False  # an operator has asked for these settings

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
    """What came of a job, and whether the store has learned a function from it."""

    record: Record | None  # None if a series is not finished
    product: Product
    learned: bool = False


def output_digest(source: Source) -> str:
    """Tells acquisitions apart at a glance. contents.py tells whether one has changed."""
    listed = source.scan_list.stat().st_size if source.scan_list and source.scans > 1 else 0
    return source.digest() + (f"-{listed}" if listed else "")


def plan(
    place: Workplace,
    job: Job,
    source: Source,
    digest: str | None = None,
    read: Reader | None = None,
) -> Plan:
    """With `read`, which gives a source's checksums, an output that is there can count as done."""
    digest, own_id = digest or output_digest(source), job_id(job.folder, place.root)
    entry = place.store.read(ledger.find, own_id)
    target = target_of(place, job, digest, entry)
    record, done = staging.read_record(target), None
    if read and record and record.digest == digest and same(record.source, job.folder):
        record = record.model_copy(update={"id": own_id, "output": shown(target)})
        if not faulty_files(target, record) and is_made_from(
            record, source, job.stamp, entry, read
        ):
            done = record
    lost = (
        read
        and not done
        and entry
        and entry.record.output
        and is_same_stamp(entry.stamp, job.stamp)
    )
    if lost and entry and not is_remade(place.config, source.folder):
        done = entry.record.model_copy(update={"gone": True})
    return Plan(source, digest, entry, target, done)


def earlier_result(place: Workplace, job: Job, planned: Plan) -> Record | None:
    """What was last made of these data: also under another name, or before the run grew."""
    renamed = place.store.read(ledger.with_stamp, place.root, job.stamp) if job.stamp else []
    entries = filter(None, [planned.entry, *renamed])
    for record in (staging.read_record(planned.target), *(entry.record for entry in entries)):
        if record and record.digest and record.settings:
            scans = min(record.series.scans, planned.source.scans) if record.series else None
            if planned.source.digest(scans) == record.digest.partition("-")[0]:
                return record
    return None


def enter_as_done(place: Workplace, job: Job, planned: Plan) -> None:
    """The disk is the truth: a whole output counts even if the ledger has lost it."""
    record, known = planned.done, planned.entry
    assert record
    if not (known and known.record.finished == record.finished):
        place.store.write(ledger.enter, record, place.root, job.name, job.stamp)
    elif known.stamp != job.stamp:
        place.store.write(ledger.amend, record.id, stamp=job.stamp)


def take_up(place: Workplace, own_too: bool = False) -> None:
    """At a start: clear what was left, and know the work of earlier releases."""
    staging.sweep(place.root, own_too)
    if WINDOWS:
        place.store.write(ledger.respell)
    sweep_journals(place.root, place.role)


def is_remade(config: Config, folder: Path) -> bool:
    """Whether an acquisition's output is made again when it is gone."""
    days = config.backlog_days
    old = days is not None and acquired_at(folder) < time.time() - 86400 * days
    return not (old or config.outputs_move_away)


def do_job(
    place: Workplace,
    job: Job,
    planned: Plan,
    carry_out: Callable[[Order], Product],
    complete: bool = True,
    slice_s: float | None = None,
) -> Outcome:
    """Do the steps above. A series pauses after `slice_s` seconds, or if it is not `complete`.

    If another command is at this output, a command waits for it. The daemon gets an OSError.
    """
    check_memory(place.config, job.folder, job.settings, planned.source.acquisition.samples)
    disk = staging.check_free_space(place.root, place.config)
    with writing(place.root, job_id(job.folder, place.root), wait=place.role != "run"):
        return _do_alone(place, job, planned, carry_out, disk, complete, slice_s)


def _do_alone(
    place: Workplace,
    job: Job,
    planned: Plan,
    carry_out: Callable[[Order], Product],
    disk: Disk,
    complete: bool,
    slice_s: float | None,
) -> Outcome:
    source, digest, target, settings = planned.source, planned.digest, planned.target, job.settings
    candidates = place.store.read(functions.candidates, source.acquisition, source.kind == "2d")
    journal, lists = place.journal(job.folder), place.library.lists(settings.calibrants)
    before = stamp(source.folder)
    with staging.staged(place.root) as folder:
        product = carry_out(
            Order(
                source,
                settings,
                candidates,
                folder,
                target,
                journal,
                disk,
                complete,
                slice_s,
                lists,
            )
        )
        if product.findings is None:
            return Outcome(None, product)
        if source.digest() != digest.partition("-")[0]:
            raise Incomplete(f"{source.transient}: the transient changed while it was processed.")
        findings = product.findings
        if stamp(source.folder) != before:  # the checksums may be of other data than were used
            findings = replace(findings, others="")
        record = finished_record(
            job.subject(place.root), source, job.settings, findings, digest, target, job.seconds
        )
        record = replacing(record, earlier_result(place, job, planned))
        if job.chosen:
            record = record.model_copy(update={"settings_chosen": True})
        # A 2D run's c0 is its own, and a given function is stored only on request.
        teaches = record.status == "absorption" and not (source.is_2d_run or job.settings.phase)
        learned = teaches and place.store.write(functions.learn, record)
        with placing(place.root):
            target = target_of(place, job, digest, planned.entry)  # another job may have taken it
            _follow_rename(place, job, target)
            placed = {"output": shown(target), "seconds": round(job.seconds, 4)}
            record = record.model_copy(update=placed)
            staging.commit(folder, target, record, disk)
    place.store.write(ledger.enter, record, place.root, job.name, job.stamp)
    remove_tree(journal)
    log_result(record)
    return Outcome(record, product, learned)


def check_memory(config: Config, name: Path | str, settings: Settings, samples: int) -> None:
    """Raise BadSettings if a transient of that length would not fit the budget."""
    copies = 12 + 3 * settings.drift_correction + 8 * settings.phid
    copies += 3 * max(2**settings.zero_fill - 4, 0)
    if (needed := IDLE_WORKER_BYTES + copies * 4 * samples) > config.memory_mb << 20:
        raise BadSettings(
            f"{name}: this needs about {needed >> 20} MB of memory, and the budget is "
            f"{config.memory_mb} MB. Raise memory_mb, or lower the zero fill."
        )


def target_of(place: Workplace, job: Job, digest: str, entry: ledger.Entry | None) -> Path:
    known = entry.record.output if entry else None
    return staging.choose_target(place.root, job.name, job.folder, digest, known)


def _follow_rename(place: Workplace, job: Job, target: Path) -> None:
    """If these very files were processed under a name that is gone, their output moves along."""
    for entry in place.store.read(ledger.with_stamp, place.root, job.stamp) if job.stamp else ():
        earlier = entry.record
        if not same(earlier.source, job.folder) and not os.path.exists(usable(earlier.source)):
            old = usable(earlier.output or target)
            there = None if target.exists() else staging.read_record(old)
            if there and same(there.source, earlier.source):
                target.parent.mkdir(parents=True, exist_ok=True)
                staging.move(old, target)
            place.store.write(ledger.remove, earlier.id)


def log_result(record: Record) -> None:
    facts = {"source": record.source, "status": record.status, "seconds": record.seconds}
    if record.changes:
        log.info("output replaced", source=record.source, changes=record.changes)
    if record.phase and (record.status == "absorption" or record.settings_again().magnitude):
        log.info("processed", **facts, origin=record.phase.origin, key=record.phase.key)
    else:
        log.warning("processed", **facts, reason=record.reason)
