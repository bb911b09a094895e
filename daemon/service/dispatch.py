"""The daemon's main loop: take the next folder, see whether it is ready, and do its job.

Each of the lanes in lanes.py goes through this loop, in a thread of its own.
"""

import contextlib
import errno
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...core.bruker.folder import Source, open_source
from ...core.errors import BadAcquisition, IcrphaseError, Incomplete
from ...core.masses.library import Library
from ..health import Health
from ..host import notify_supervisor
from ..jobs import again
from ..jobs.contents import read_contents
from ..jobs.execute import execute
from ..jobs.failure import record_failure
from ..jobs.job import Job, Outcome, Workplace, do_job, enter_as_done, plan
from ..jobs.order import Emit
from ..jobs.tree import activity, stamp
from ..jobs.worker import TRIES, Stopped, Worker, WorkerLost
from ..logs import log
from ..output import staging
from ..output.dataset import Arrays
from ..output.describe import growing_record
from ..output.record import Record, job_id
from ..paths import remove_tree, shown, usable
from ..store import functions, ledger
from ..store.database import StoreUnavailable
from ..watch.completion import assess
from ..watch.waiting import MAIN, Entry
from ..watch.watcher import Watcher
from .lanes import LONG_RUNS, NEW_SERIES, Crowded, Lane, SideLane, lane_for

IDLE_S = 0.5
SERIES_SLICE_S = 2.0
LONGEST_DELAY_S = 20.0
WATCHER_STALL_S = 120.0
SAID_PLAINLY = (errno.ENOSPC, errno.EBUSY)  # no room, or another writer
HOPELESS = (errno.ENAMETOOLONG, errno.ELOOP, errno.EISDIR)  # no wait will mend these


class Dispatcher:
    def __init__(
        self,
        place: Workplace,
        watch: Path,
        watcher: Watcher,
        worker: Worker,
        health: Health,
        publish: Emit,
    ) -> None:
        self._place, self._watch, self._watcher = place, watch, watcher
        self._health, self._publish = health, publish
        self._lanes = [Lane(MAIN, worker)]
        self._books = threading.Lock()  # publishing and housekeeping are done by one lane at a time
        self._grown: set[str] = set()  # the sources of the growing series, when last looked at
        self.learned = False

    @property
    def in_hand(self) -> list[dict[str, Any]]:
        """The jobs that are being done, and how far each is."""
        return [current for lane in self._lanes if (current := lane.current)]

    def run(self, stop: threading.Event, between_jobs: Callable[[], None]) -> None:
        """If one lane ends, all do."""

        def keep_house() -> None:
            self._advanced()
            self._clear_up_after_vanished_runs()
            with self._books:
                between_jobs()

        def run_aside(lane: SideLane) -> None:
            with contextlib.closing(lane):
                self._run(lane, stop, lane.rest)

        config = self._place.config
        sides = [SideLane(name, config, stop, self._lanes) for name in (NEW_SERIES, LONG_RUNS)]
        self._lanes += sides
        with ThreadPoolExecutor(len(sides), "lane") as threads:
            aside = [threads.submit(run_aside, lane) for lane in sides]
            self._run(self._lanes[0], stop, keep_house)
        for ended in aside:
            ended.result()

    def _run(self, lane: Lane, stop: threading.Event, between_jobs: Callable[[], None]) -> None:
        with contextlib.ExitStack() as ending, contextlib.suppress(Stopped):
            ending.callback(self._watcher.waiting.wake)
            ending.callback(stop.set)
            while not stop.is_set():
                try:
                    between_jobs()
                    self._turn(lane, stop)
                except (StoreUnavailable, OSError) as error:
                    self._health.report("store", str(error))
                    stop.wait(1)

    def _turn(self, lane: Lane, stop: threading.Event) -> None:
        entry = self._watcher.waiting.next(IDLE_S, lane.name)
        troubled = lane.name == MAIN and self._health.texts(True)
        if (entry or troubled) and not self._output_is_usable():
            stop.wait(1)
        elif entry:
            self._serve(lane, entry)
        if troubled:
            self._place.store.write(ledger.counts)
            self._health.clear("store")

    def _advanced(self) -> None:
        """systemd's watchdog is fed from here alone, so a stuck loop or watcher starves it."""
        if time.monotonic() - self._watcher.beat < WATCHER_STALL_S:
            self._health.clear("watcher")
            notify_supervisor("WATCHDOG=1")
        else:
            self._health.report("watcher", f"Reading {self._watch} hangs. Check the disk or share.")

    def _clear_up_after_vanished_runs(self) -> None:
        """A share that has gone may come back, and then its journals are still of use."""
        before = self._grown
        self._grown = {record.source for record in self._watcher.waiting.growing().values()}
        for folder in map(usable, before - self._grown):
            if not os.path.exists(folder) and os.path.exists(folder.parent):
                remove_tree(self._place.journal(folder))

    def _name(self, folder: Path) -> Path:
        """A source outside the watched folder is here only because its result is redone."""
        if folder.is_relative_to(self._watch):
            return folder.relative_to(self._watch)
        known = self._place.store.read(ledger.find, job_id(folder, self._place.root))
        return Path(known.record.name if known else folder.name)

    def _output_is_usable(self) -> bool:
        try:
            staging.check_free_space(self._place.root, self._place.config)
            with staging.staged(self._place.root):
                self._health.clear("output")
                return True
        except OSError as error:
            text = f"Cannot write to {self._place.root}: {error.strerror}. Work waits until it can."
            self._health.report("output", text)
            return False

    def _serve(self, lane: Lane, entry: Entry) -> None:
        place, folder = self._place, Path(entry.folder)
        name, config = self._name(folder), place.config
        job = Job(folder, name, "", config.for_folder(config.settings(), name), time.perf_counter())
        try:
            self._watcher.waiting.observe(entry.folder, activity(entry.folder))
            job = replace(job, stamp=stamp(folder))
            self._attempt(lane, entry, job)
            entry.delays = 0
            self._health.clear(entry.folder)
        except (StoreUnavailable, Stopped):
            raise
        except Crowded:
            entry.alone = True
            self._watcher.waiting.hand_over(entry, MAIN)
        except IcrphaseError as error:
            if not self._has_vanished(entry.folder):
                self._fail(job, error, lasting=isinstance(error, BadAcquisition))
        except OSError as error:
            if error.errno in HOPELESS:
                self._fail(job, f"{error.filename or folder}: {error.strerror}.", lasting=False)
            else:
                self._delay(entry, error)
        except Exception as error:
            entry.losses += 1
            log.warning("job lost", source=entry.folder, attempt=entry.losses, exc_info=error)
            if entry.losses >= TRIES:
                cause = error if isinstance(error, WorkerLost) else f"it raised {error!r}"
                reason = (
                    f"{folder}: set aside after {TRIES} tries, because {cause}. It is tried again "
                    "if its files change, or with `icrphase process`."
                )
                self._fail(job, reason, lasting=True)
        finally:
            lane.current = None
            if lane.name == MAIN:
                self._health.clear("memory")

    def _attempt(self, lane: Lane, entry: Entry, job: Job) -> None:
        place, changed = self._place, entry.changed
        ready = assess(job.folder, entry.quiet_s, entry.step_s, place.config)
        entry.lacking = ready.lacking
        if ready.source is None:
            self._wait(entry, changed, ready.quiet_needed_s)
            return
        waiting = self._watcher.waiting
        if (own := lane_for(entry, ready.source, waiting.is_new(entry.folder))) != lane.name:
            waiting.hand_over(entry, own)
            return
        if entry.alone and ready.source.kind == "2d":
            text = f"New acquisitions wait for {job.name}. With a higher memory_mb they need not."
            self._health.report("memory", text, problem=False)
        lane.current = {"source": shown(entry.folder), "name": job.name.as_posix()}
        try:
            outcome = self._work(lane, entry, job, ready.source, ready.complete)
        except Incomplete:  # it changed under the job's hands, or has a gap that may yet be filled
            if entry.changed == changed and entry.quiet_s >= place.config.patience_s:
                raise
            self._wait(entry, changed, place.config.patience_s)
            return
        if not outcome:
            return
        if outcome.record:
            if outcome.record.status == "magnitude" and not outcome.record.is_magnitude_by_choice:
                self._redo_if_overtaken(entry, ready.source, outcome.record)
            with self._books:
                self.learned |= outcome.learned
                self._close(job, outcome.record)
                self._publish("result", outcome.record.plain(), outcome.product.overview)
        elif outcome.product.behind:
            entry.due = time.monotonic()
        else:
            self._wait(entry, changed, ready.quiet_needed_s)

    def _work(
        self, lane: Lane, entry: Entry, job: Job, source: Source, complete: bool
    ) -> Outcome | None:
        """None if it was done already."""
        place, call = self._place, partial(lane.call, emit=self._emitter(lane, entry, job))
        planned = plan(place, job, source, read=partial(call, read_contents))
        known = planned.entry
        if planned.done and not (known and known.redo):
            enter_as_done(place, job, planned)
            self._close(job, planned.done)
            return None
        job = again.as_chosen(place, job, planned)
        if job.settings.kind:
            source = open_source(job.folder, job.settings.kind)
            planned = replace(planned, source=source)
        if known and known.redo_settings:  # a list may have been edited for this very try
            place = replace(place, library=Library())
        entry.acquiring = not complete
        if entry.generation is None:
            entry.generation = self._generation(source)
        stands = again.is_redo_of_standing_output(known, job.stamp)
        if source.kind in ("lc", "imaging") and not stands:
            entry.growing = growing_record(job.subject(place.root), source, job.settings)
        return do_job(place, job, planned, partial(call, execute), complete, SERIES_SLICE_S)

    def _generation(self, source: Source) -> int:
        active = self._place.store.read(functions.active, source.acquisition.key)
        return active["generation"] if active else 0

    def _redo_if_overtaken(self, entry: Entry, source: Source, record: Record) -> None:
        """A function that another job has learned meanwhile found no such result to mark."""
        if self._generation(source) != entry.generation:
            self._place.store.write(ledger.amend, record.id, redo=True)

    def _wait(self, entry: Entry, changed: float, quiet_needed_s: float) -> None:
        entry.acquiring = True
        entry.due = changed + quiet_needed_s if entry.changed == changed else time.monotonic()

    def _has_vanished(self, folder: str) -> bool:
        """Forget a folder that was renamed, deleted, or is on a share that has gone."""
        if os.path.isdir(folder):
            return False
        self._watcher.waiting.remove(folder)
        self._health.clear(folder)
        return True

    def _delay(self, entry: Entry, error: OSError) -> None:
        if self._has_vanished(entry.folder):
            return
        entry.delays += 1
        entry.due = time.monotonic() + min(0.25 * 2 ** min(entry.delays, 10), LONGEST_DELAY_S)
        hint = "A file may be held open by another program. " * (error.errno not in SAID_PLAINLY)
        text = (
            f"{entry.folder} waits: {error.strerror or error} "
            f"({error.filename or self._place.root}). {hint}It is tried again."
        )
        self._health.report(entry.folder, text, problem=error.errno != errno.EBUSY)

    def _fail(self, job: Job, error: Exception | str, lasting: bool) -> None:
        known = self._place.store.read(ledger.find, job_id(job.folder, self._place.root))
        if known and again.is_redo_of_standing_output(known, job.stamp):
            record = again.give_up(self._place, known.record, str(error))
        else:
            record = record_failure(self._place, job, error, lasting)
        self._health.clear(str(job.folder))
        with self._books:
            self._close(job, record)
            self._publish("result", record.plain(), {})

    def _close(self, job: Job, record: Record) -> None:
        self._watcher.finished(str(job.folder), job.stamp, record.output)

    def _emitter(self, lane: Lane, entry: Entry, job: Job) -> Emit:
        current, changed = lane.current or {}, entry.changed
        about = {"id": job_id(job.folder, self._place.root), **current}

        def emit(topic: str, fields: dict[str, Any], arrays: Arrays) -> None:
            if lane.name == MAIN:
                self._advanced()
            if topic == "progress":
                lane.current = current | fields
            else:
                with self._books:
                    self._publish(topic, {"version": 1, **about, **fields}, arrays)
            if not self._place.config.follow_growing:
                self._watcher.waiting.observe(entry.folder, activity(entry.folder))
                if entry.changed != changed:  # ends the worker, and so closes its files
                    raise Incomplete(f"{job.folder}: it is being written again.")

        return emit
