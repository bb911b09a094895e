"""`icrphase run`: puts the parts together, and does the housekeeping between jobs.

Threads: the watcher, the ZeroMQ sockets, the HTTP server, and one for each lane, which hands jobs
to a worker process. The first three never wait for a job.
"""

import contextlib
import json
import os
import threading
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...core import VERSION
from ...core.errors import BadSettings, IcrphaseError
from ..addresses import reachable
from ..config import Config
from ..health import Health
from ..host import lower_priority, notify_supervisor
from ..jobs import again
from ..jobs.job import Workplace, take_up
from ..jobs.tree import activity, is_same_stamp, stamp
from ..jobs.worker import Worker
from ..logs import log
from ..messaging.answers import Responder
from ..messaging.server import Sockets
from ..output.dataset import Arrays
from ..output.describe import now
from ..paths import patiently, shown, usable
from ..store import ledger
from ..store.database import Database
from ..viewer.server import WebServer
from ..watch.watcher import Watcher
from .dispatch import Dispatcher
from .monitor import InstrumentMonitor

HOUSEKEEPING_S = 2.0
BACKUP_S = 600.0
CLOCK_JUMP_S = 30.0
CLOCK_NOTICE_S = 3600.0


class Service:
    """The daemon. `run` works until `stop` is set."""

    def __init__(self, config: Config, stop: threading.Event) -> None:
        if not config.watch or not config.output:
            raise BadSettings("Give --watch and --output, or set both in the config file.")
        self._config, self._stop, self._watch = config, stop, config.watch
        self._place = Workplace(config, Database(config.store_file), config.output, "run")
        self._health, self._started = Health(), time.monotonic()
        self._counts: dict[str, int] = {}
        self._counted_at: list[int] = []  # the times of the store's file at the last two counts
        self._totals = {"absorption": 0, "magnitude": 0, "failed": 0, "scans": 0, "seconds": 0.0}
        self._store_notices: list[str] = []
        self._tidied = self._backed_up = -1e9
        self._unsaved = True
        self._clock_offset, self._clock_jumped = time.time() - time.monotonic(), -1e9
        self.on_result: Callable[[dict[str, Any]], None] = lambda record: None
        self.on_notice: Callable[[dict[str, Any]], None] = lambda notice: None
        self._monitor = InstrumentMonitor(self._place.store, self._health, self._announce)

    def run(self, on_ready: Callable[[str], None] = lambda url: None) -> None:
        """Work until `stop` is set. `on_ready` gets the page's address."""
        config, place, stop = self._config, self._place, self._stop
        with contextlib.ExitStack() as parts:
            self._claim_store(parts)
            lower_priority()
            take_up(place, own_too=True)
            self._sockets = parts.enter_context(contextlib.closing(Sockets(config)))
            web = parts.enter_context(
                contextlib.closing(WebServer(config, *self._sockets.addresses))
            )
            worker = parts.enter_context(
                contextlib.closing(Worker(config.job_timeout, config.memory_mb, stop))
            )
            first_start = place.store.write(ledger.first_start, self._watch)
            cutoff = (
                None if config.backlog_days is None else first_start - 86400 * config.backlog_days
            )
            self._watcher = Watcher(config, self._watch, place.root, cutoff, self._health)
            self._dispatcher = Dispatcher(
                place, self._watch, self._watcher, worker, self._health, self._publish
            )
            self._keep_house()
            self._sockets.start(
                self.status, Responder(place, self.status, self._watcher.waiting.growing).answer
            )
            web.start()
            watching = threading.Thread(
                target=self._watcher.run, args=(stop,), name="watcher", daemon=True
            )
            watching.start()
            parts.callback(watching.join, 3)
            parts.callback(stop.set)

            publish, query = map(reachable, self._sockets.addresses)
            where = {"pid": os.getpid(), "publish": publish, "query": query, "http": web.url}
            where["keys"] = shown(config.keys) if config.keys else None
            fresh = place.store.beside("daemon.new")
            fresh.write_text(json.dumps(where))
            announced = patiently(fresh.replace, place.store.beside("daemon.json"))
            parts.callback(patiently, announced.unlink, missing_ok=True)
            log.info("watching", watch=str(self._watch), output=str(place.root), page=web.url)
            notify_supervisor("READY=1")
            on_ready(web.url)
            self._dispatcher.run(stop, self._keep_house)
            notify_supervisor("STOPPING=1")
        place.store.back_up(config.min_free_mb)
        log.info("stopped")

    def _claim_store(self, parts: contextlib.ExitStack) -> None:
        """The system frees this lock when the process ends, however it ends."""
        store = self._place.store
        try:
            parts.enter_context(FileLock(store.beside("daemon-lock"), timeout=1))
        except Timeout:
            raise IcrphaseError(
                f"Another icrphase daemon is already running on the store {store.path}. Stop it, "
                "or give this one its own --store."
            ) from None

    def status(self) -> dict[str, Any]:
        waiting, in_hand = self._watcher.waiting, self._dispatcher.in_hand
        acquiring = waiting.being_acquired()
        count, first = waiting.queued([*acquiring, *(str(usable(j["source"])) for j in in_hand)])
        problems, instrument = self._health.texts(True), self._monitor.notices
        return {
            "version": 1,
            "icrphase": VERSION,
            "time": now(),
            "uptime_s": round(time.monotonic() - self._started, 1),
            "watch": shown(self._watch),
            "output": shown(self._place.root),
            "ok": not problems,
            "problems": problems,
            "notices": [
                *self._health.texts(False),
                *self._store_notices,
                *(notice.text for notice in instrument),
            ],
            "instrument": list(map(asdict, instrument)),
            "working": in_hand[0] if in_hand else None,
            "jobs": in_hand,
            "acquiring": [self._name(folder) for folder in acquiring[:50]],
            "incomplete": [
                {
                    "name": self._name(e.folder),
                    "lacks": e.lacking,
                    "patience_s": max(round(e.due - time.monotonic()), 0),
                }
                for e in waiting.incomplete()
            ],
            "queued": count,
            "queue": [self._name(folder) for folder in first],
            "growing": list(waiting.growing()),
            "results": self._counts,
            "since_start": self._totals,
        }

    def _name(self, folder: str) -> str:
        inside = (path := Path(folder)).is_relative_to(self._watch)
        return path.relative_to(self._watch).as_posix() if inside else path.name

    def _publish(self, topic: str, fields: dict[str, Any], arrays: Arrays) -> None:
        self._sockets.publish(topic, fields, arrays)
        if topic == "scan":
            self._totals["scans"] += 1
            return
        if fields.get("not_redone"):  # it is no new result
            return
        self._totals[fields["status"]] += 1
        self._totals["seconds"] += fields["seconds"]
        self._counts = self._place.store.read(ledger.counts)
        self._unsaved = True
        self.on_result(fields)
        self._monitor.look()

    def _announce(self, notice: dict[str, Any]) -> None:
        self._sockets.publish("notice", notice, {})
        self.on_notice(notice)

    def _keep_house(self) -> None:
        store, clock = self._place.store, time.monotonic()
        learned, self._dispatcher.learned = self._dispatcher.learned, False
        if not learned and clock - self._tidied < HOUSEKEEPING_S:
            return
        self._tidied = clock
        self._notice_clock_jumps(clock)
        self._monitor.look()
        for row in store.read(ledger.to_redo, self._place.root):
            with contextlib.suppress(OSError):
                self._queue_again(row)
        with contextlib.suppress(OSError):
            notices = store.notices()
            if notices != self._store_notices or not self._counts:
                self._store_notices = notices
                # A restored ledger lags behind the outputs. Looking at them again mends it.
                self._watcher.start_over(store.read(ledger.finished, self._place.root))
            self._count_results()
        if learned or (self._unsaved and clock - self._backed_up > BACKUP_S):
            store.back_up(self._config.min_free_mb)
            self._backed_up, self._unsaved = clock, False

    def _queue_again(self, row: ledger.Row) -> None:
        folder, waiting = usable(row["source"]), self._watcher.waiting
        if str(folder) in waiting:
            return
        if not row["redo_settings"]:
            if folder.is_relative_to(self._watch):
                waiting.add(str(folder), activity(str(folder)), backlog=True)
        elif not folder.is_dir():
            entry = self._place.store.read(ledger.find, row["id"])
            if entry and self._watch.is_dir():  # or else a share may come back
                cause = again.source_is_gone(entry.record)
                self._publish("result", again.give_up(self._place, entry.record, cause).plain(), {})
        elif is_same_stamp(row["stamp"], stamp(folder)):
            waiting.add_unchanged(str(folder), activity(str(folder)))
        else:
            waiting.add(str(folder), activity(str(folder)), backlog=False)

    def _count_results(self) -> None:
        """Other commands write to the store too. A file's time is coarse, so it counts twice."""
        written = self._place.store.path.stat().st_mtime_ns
        if self._counted_at != [written, written]:
            self._counts = self._place.store.read(ledger.counts)
            self._counted_at = [*self._counted_at[-1:], written]

    def _notice_clock_jumps(self, clock: float) -> None:
        jump, self._clock_offset = time.time() - clock - self._clock_offset, time.time() - clock
        if abs(jump) > CLOCK_JUMP_S:
            self._clock_jumped = clock
            text = f"The PC's clock jumped by {jump:+.0f} s. It affects only the times shown."
            self._health.report("clock", text, problem=False)
        elif clock - self._clock_jumped > CLOCK_NOTICE_S:
            self._health.clear("clock")
