"""The folders that have work to come, and whose turn it is. Only the monotonic clock is used."""

import itertools
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

from ..output.record import Record

FEW = 3  # up to this many new folders go in their order; of more, the newest goes first
SHOWN = 50
LONG_AGO_S = 86400.0  # longer than any folder must be quiet
MAIN = "main"  # the lane in which every folder starts


@dataclass
class Entry:
    """A folder that has work to come. Its times are seconds on the monotonic clock."""

    folder: str
    activity: tuple[int, int] | None = None
    changed: float = 0.0
    step_s: float = 0.0  # the longest recent gap between two growths of its `ser`
    grown: float | None = None
    due: float = 0.0
    acquiring: bool = False
    losses: int = 0  # of workers
    delays: int = 0  # by files that could not be read or written
    lane: str = MAIN
    alone: bool = False  # the memory does not hold another job beside it
    generation: int | None = None  # of its key's function, when its work began
    growing: Record | None = None  # of a series that has no result yet
    lacking: str | None = None  # what it waits for, until it is `due`

    @property
    def quiet_s(self) -> float:
        return time.monotonic() - self.changed


class Waiting:
    def __init__(self, settle_s: float) -> None:
        self._settle_s = settle_s
        self._new: dict[str, Entry] = {}
        self._backlog: dict[str, Entry] = {}
        self._handed_on: dict[str, Entry] = {}  # those of both that have left the main lane
        self._taken: dict[str, str] = {}  # the folder that each lane has been given last
        self._changed = threading.Condition()

    def __contains__(self, folder: str) -> bool:
        return folder in self._new or folder in self._backlog

    def add(self, folder: str, activity: tuple[int, int], backlog: bool) -> None:
        with self._changed:
            if folder not in self:
                now = time.monotonic()
                entry = Entry(
                    folder, activity, now, due=now + self._settle_s, acquiring=not backlog
                )
                entry.grown = now if activity[1] and not backlog else None
                (self._backlog if backlog else self._new)[folder] = entry
                self._changed.notify_all()

    def add_unchanged(self, folder: str, activity: tuple[int, int]) -> None:
        """Add a folder that is known to be complete. Someone waits for it, so it is no backlog."""
        with self._changed:
            if folder not in self:
                self._new[folder] = Entry(folder, activity, time.monotonic() - LONG_AGO_S)
                self._changed.notify_all()

    def observe(self, folder: str, activity: tuple[int, int]) -> None:
        """Take in a fresh look at a folder. One that is being written is no backlog."""
        with self._changed:
            entry = self._new.get(folder) or self._backlog.get(folder)
            if entry is None or entry.activity == activity:
                return
            now, grew = time.monotonic(), entry.activity and activity[1] > entry.activity[1]
            entry.due = min(entry.due, now) if activity[1] else now + self._settle_s
            if grew:
                entry.step_s = max(0.9 * entry.step_s, now - (entry.grown or now))
                entry.grown = now
            entry.activity, entry.changed, entry.acquiring, entry.losses = activity, now, True, 0
            self._new[folder] = self._backlog.pop(folder, entry)
            self._changed.notify_all()

    def remove(self, folder: str) -> None:
        with self._changed:
            self._new.pop(folder, None)
            self._backlog.pop(folder, None)
            self._handed_on.pop(folder, None)

    def is_new(self, folder: str) -> bool:
        return folder in self._new

    def hand_over(self, entry: Entry, lane: str) -> None:
        with self._changed:
            entry.lane = lane
            if entry is (self._new.get(entry.folder) or self._backlog.get(entry.folder)):
                self._handed_on[entry.folder] = entry
            self._taken = {name: f for name, f in self._taken.items() if f != entry.folder}
            self._changed.notify_all()

    def next(self, timeout_s: float, lane: str = MAIN) -> Entry | None:
        """Return an entry that is due, a new acquisition before any backlog. It stays listed.

        No other lane gets its folder until this one asks again, even if it is listed anew.
        """
        with self._changed:
            self._taken.pop(lane, None)
            now = time.monotonic()
            if due := [entry for entry in self._of(lane, self._new) if entry.due <= now]:
                entry: Entry | None = (
                    min(due, key=lambda e: e.due)
                    if len(due) <= FEW
                    else max(due, key=lambda e: e.changed)
                )
            else:
                entry = next((e for e in self._of(lane, self._backlog) if e.due <= now), None)
            if entry:
                self._taken[lane] = entry.folder
                return entry
            entries = itertools.chain(self._of(lane, self._new), self._of(lane, self._backlog))
            self._changed.wait(
                min(min((e.due - now for e in entries), default=timeout_s), timeout_s)
            )
            return None

    def wake(self) -> None:
        """End every lane's wait."""
        with self._changed:
            self._changed.notify_all()

    def _of(self, lane: str, listed: dict[str, Entry]) -> Iterator[Entry]:
        taken = set(self._taken.values())
        entries = (listed if lane == MAIN else self._handed_on).values()
        return (
            e for e in entries if e.lane == lane and e.folder in listed and e.folder not in taken
        )

    def growing(self) -> dict[str, Record]:
        """The series that have no result yet, by id. One goes when its folder does."""
        with self._changed:
            return {e.growing.id: e.growing for e in self._handed_on.values() if e.growing}

    def incomplete(self) -> list[Entry]:
        """The first of the folders that lack something."""
        with self._changed:
            entries = itertools.chain(
                self._new.values(), itertools.islice(self._backlog.values(), SHOWN)
            )
            return [entry for entry in entries if entry.lacking][:SHOWN]

    def being_acquired(self) -> list[str]:
        with self._changed:
            entries = itertools.chain(
                self._new.values(), itertools.islice(self._backlog.values(), SHOWN)
            )
            now = time.monotonic()
            return [e.folder for e in entries if e.acquiring and e.due > now - self._settle_s]

    def queued(self, acquiring: list[str]) -> tuple[int, list[str]]:
        """How many wait for their turn, and the first of them."""
        with self._changed:
            others = set(acquiring)
            first = (f for f in itertools.chain(self._new, self._backlog) if f not in others)
            count = len(self._new) + len(self._backlog) - sum(f in self for f in others)
            return count, list(itertools.islice(first, SHOWN))
