"""`icrphase process`: folders and trees, here or in a worker pool."""

import contextlib
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from dataclasses import replace
from pathlib import Path

from ...core.bruker.folder import Source
from ...core.errors import BadSettings, IcrphaseError
from ...core.masses.library import is_digest_of
from ...core.numerics.blocks import THREADS, thread_budget
from ...core.settings import Settings
from ..logs import log
from ..output.record import Record
from ..paths import shown, usable
from ..store import ledger
from .contents import read_contents
from .execute import execute
from .failure import record_failure
from .items import Item, opened
from .job import Job, Plan, Workplace, do_job, enter_as_done, plan, take_up
from .order import Emit, Order, Product, ignore
from .pool import LocalPool, WorkerPool, is_worth_a_pool, runner_on
from .tree import stamp

HELD_FILE_WAITS_S = (0.2, 1.0)
LONE_TRIES = 3  # spectra of a new key that search one at a time before the rest go ahead


class Batch:
    """The jobs of one `icrphase process`."""

    def __init__(
        self,
        place: Workplace,
        pool: WorkerPool | None = None,
        emit: Emit = ignore,
        may_start_pool: bool = False,
    ) -> None:
        """With `may_start_pool` and no `pool`, a long series gets a worker pool of its own."""
        self._place, self._pool, self._emit = place, pool, emit
        self._may_start_pool = may_start_pool
        self._gates: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._tries: Counter[str] = Counter()
        self._one_series = threading.Lock()  # a series keeps the whole pool busy by itself
        self._learned = False
        self.skipped = 0

    def run(self, items: Sequence[Item]) -> Iterator[Record]:
        """Yield one record for each item.

        Magnitude results come last: a later spectrum may teach the function that they lacked.
        """
        place = self._place
        take_up(place)
        held: dict[str, Record] = {}
        with self._mapping() as each:
            for record in each(self._process, items, [None, *items]):
                if record.status == "magnitude":
                    held[record.source] = record
                else:
                    yield record
            if self._learned:
                again = [i for i in items if i.zipped and shown(i.folder) in held]
                for record in each(self._process, again + self._earlier_magnitudes()):
                    if record.source in held:
                        held[record.source] = record
        yield from held.values()
        if self._learned:
            place.store.back_up(place.config.min_free_mb)

    @contextlib.contextmanager
    def _mapping(self) -> Iterator[Callable[..., Iterator[Record]]]:
        """A `map` that keeps the worker pool busy, if there is one."""
        if not self._pool:
            yield map
            return
        # Named only here: it cannot even be imported once the program's main thread has ended.
        with futures.ThreadPoolExecutor(self._pool.size + 1) as threads:
            try:
                yield threads.map
            except BaseException:
                threads.shutdown(wait=False, cancel_futures=True)
                self._pool.close()
                raise

    def _earlier_magnitudes(self) -> list[Item]:
        """Those in this output tree whose key has been learned since, with their own settings."""
        store, items = self._place.store, []
        for row in store.read(ledger.to_redo, self._place.root):
            entry = store.read(ledger.find, row["id"])
            if entry and entry.record.status == "magnitude" and usable(row["source"]).is_dir():
                settings = entry.record.settings_again()
                with contextlib.suppress(BadSettings):  # its calibrant list is gone
                    self._place.library.lists(settings.calibrants)
                    items.append(Item(usable(row["source"]), Path(row["name"]), False, settings))
        return items

    def _process(self, item: Item, before: Item | None = None) -> Record:
        """Items start in their order, so that a pool gives the same spectra as one process."""
        try:
            if before:
                before.admitted.wait()
            return self._try(item)
        finally:
            item.admitted.set()

    def _try(self, item: Item) -> Record:
        job = Job(item.folder, item.name, "", item.settings, time.perf_counter())
        try:
            job = replace(job, stamp=item.zipped.stamp() if item.zipped else stamp(job.folder))
            for wait_s in HELD_FILE_WAITS_S:
                with contextlib.suppress(PermissionError):
                    return self._attempt(job, item)
                time.sleep(wait_s)
            return self._attempt(job, item)
        except IcrphaseError as error:
            return record_failure(self._place, job, error, lasting=False)
        except OSError as error:
            reason = f"{error.filename or item.folder}: {error.strerror or error}."
        except Exception as error:
            log.exception("unexpected error", source=str(item.folder))
            reason = f"{item.folder}: {error!r}. Please report this."
        return record_failure(self._place, job, reason, lasting=False)

    def _attempt(self, job: Job, item: Item) -> Record:
        with opened(self._place, item) as source:
            return self._do(job, item, source)

    def _is_done(self, planned: Plan, settings: Settings) -> bool:
        done, entry = planned.done, planned.entry
        if not (done and entry and not entry.redo and done.settings):
            return False
        lists = self._place.library.lists(settings.calibrants)
        given = done.calibration.given if done.calibration else None
        return done.settings.match(settings) and is_digest_of(given, lists)

    def _do(self, job: Job, item: Item, source: Source) -> Record:
        place = self._place
        planned = plan(place, job, source, read=read_contents if item.skip_if_done else None)
        if planned.done and self._is_done(planned, job.settings):
            enter_as_done(place, job, planned)
            self.skipped += 1
            done = planned.done  # what it changed when it was made is no news now
            return done.model_copy(update={"changes": []}) if done.changes else done
        waiting_since = time.perf_counter()
        with self._turn(source), thread_budget():
            item.admitted.set()
            job = replace(job, started=job.started + time.perf_counter() - waiting_since)
            outcome = do_job(place, job, planned, self._carry_out)
            assert outcome.record
            self._learned |= outcome.learned
            phased = outcome.record.status == "absorption"
            self._tries[source.acquisition.key] += LONE_TRIES if phased else 1
        return outcome.record

    @contextlib.contextmanager
    def _turn(self, source: Source) -> Iterator[None]:
        """Let the first spectrum of a key go alone, so that its function is searched for once."""
        key = source.acquisition.key
        with contextlib.ExitStack() as held:
            held.enter_context(self._gates[key])
            if self._tries[key] >= LONE_TRIES:
                held.close()
            if source.kind != "spectrum":
                held.enter_context(self._one_series)
            yield

    def _carry_out(self, order: Order) -> Product:
        if not self._pool and self._may_start_pool and is_worth_a_pool(order.source):
            with contextlib.closing(LocalPool(THREADS, self._place.config)) as pool:
                return execute(order, self._emit, runner_on(pool))
        if not self._pool:
            return execute(order, self._emit)
        if order.source.kind == "spectrum":
            return self._pool.submit(execute, order).result()
        return execute(order, self._emit, runner_on(self._pool))
