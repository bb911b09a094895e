"""`icrphase process`: folders and trees, here or on a crew of workers."""

import contextlib
import os
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...core.bruker.folder import Source, open_source
from ...core.errors import BadSettings, IcrphaseError
from ...core.settings import Settings
from ..host import full_path
from ..logs import log
from ..output import staging
from ..output.journal import sweep_journals
from ..output.record import Record
from ..store import ledger
from .crew import Crew, runner_on
from .execute import execute
from .job import Job, Workplace, do_job, plan, record_failure
from .order import Emit, Order, Product, ignore
from .tree import is_acquisition_name, stamp, walk

HELD_FILE_WAITS_S = (0.2, 1.0)
LONE_TRIES = 3  # spectra of a new key that search one at a time before the rest go ahead


@dataclass(frozen=True)
class Item:
    folder: Path
    name: Path
    skip_if_done: bool
    settings: Settings
    admitted: threading.Event = field(default_factory=threading.Event)


def gather_items(
    paths: Sequence[Path], root: Path, settings: Settings, force: bool, resume: bool
) -> list[Item]:
    """A named folder is processed anew, unless `resume`. In a tree, what is done is skipped."""
    items: dict[Path, Item] = {}
    for given in paths:
        named = Path(os.path.abspath(given))  # a link to an acquisition keeps its own name
        path = (
            full_path(named.parent) / named.name
            if is_acquisition_name(named.name)
            else full_path(given)
        )
        if not path.is_dir():
            raise BadSettings(f"{given}: there is no such folder.")
        if is_acquisition_name(path.name) or any((path / n).is_file() for n in ("fid", "ser")):
            items.setdefault(path, Item(path, Path(path.name), resume and not force, settings))
            continue
        if not (found := [Path(folder) for folder in walk(path, root)]):
            raise BadSettings(f"{given}: there is no .d folder in it.")
        for folder in found:
            items.setdefault(folder, Item(folder, folder.relative_to(path), not force, settings))
    return list(items.values())


class Batch:
    def __init__(self, place: Workplace, crew: Crew | None = None, emit: Emit = ignore) -> None:
        self._place, self._crew, self._emit = place, crew, emit
        self._gates: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._tries: Counter[str] = Counter()
        self._one_series = threading.Lock()  # a series keeps the whole crew busy by itself
        self._learned = False
        self.skipped = 0

    def run(self, items: Sequence[Item]) -> Iterator[Record]:
        """Yield one record for each item.

        Magnitude results come last: a later spectrum may teach the function that they lacked.
        """
        place = self._place
        staging.sweep(place.root)
        sweep_journals(place.root, place.role)
        held: dict[str, Record] = {}
        with ThreadPoolExecutor(self._crew.size + 1 if self._crew else 1) as threads:
            each = threads.map if self._crew else map
            try:
                for record in each(self._process, items, [None, *items]):
                    if record.status == "magnitude":
                        held[record.source] = record
                    else:
                        yield record
                if self._learned:
                    for record in each(self._process, self._earlier_magnitudes()):
                        if record.source in held:
                            held[record.source] = record
            except BaseException:
                threads.shutdown(wait=False, cancel_futures=True)
                if self._crew:
                    self._crew.close()
                raise
        yield from held.values()
        if self._learned:
            place.store.back_up()

    def _earlier_magnitudes(self) -> list[Item]:
        """Those in this output tree whose key has been learned since, with their own settings."""
        store, items = self._place.store, []
        for row in store.read(ledger.to_redo, self._place.root):
            entry = store.read(ledger.find, row["id"])
            if entry and entry.record.status == "magnitude" and Path(row["source"]).is_dir():
                settings = entry.record.settings_again()
                items.append(Item(Path(row["source"]), Path(row["name"]), False, settings))
        return items

    def _process(self, item: Item, before: Item | None = None) -> Record:
        """Items start in their order, so that a crew gives the same spectra as one process."""
        try:
            if before:
                before.admitted.wait()
            return self._try(item)
        finally:
            item.admitted.set()

    def _try(self, item: Item) -> Record:
        job = Job(item.folder, item.name, "", item.settings, time.perf_counter())
        try:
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
        place = self._place
        job = replace(job, stamp=stamp(job.folder))
        source = open_source(job.folder)
        planned = plan(place, job, source)
        done, entry = planned.done, planned.entry
        if (
            item.skip_if_done
            and done
            and entry
            and not entry.redo
            and done.settings
            and done.settings.match(job.settings)
        ):
            self.skipped += 1
            return done
        waiting_since = time.perf_counter()
        with self._turn(source):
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
        if not self._crew:
            return execute(order, self._emit)
        if order.source.kind == "spectrum":
            return self._crew.submit(execute, order).result()
        return execute(order, self._emit, runner_on(self._crew))
