"""The folders that have work to come, and whose turn it is. Only the monotonic clock is used."""

import itertools
import threading
import time
from dataclasses import dataclass

FEW = 3  # up to this many new folders go in their order; of more, the newest goes first
SHOWN = 50


@dataclass
class Entry:
    folder: str
    activity: tuple[int, int] | None = None
    changed: float = 0.0
    step_s: float = 0.0  # the longest recent gap between two growths of its `ser`
    grown: float | None = None
    due: float = 0.0
    acquiring: bool = False
    losses: int = 0  # of workers
    delays: int = 0  # by files that could not be read or written

    @property
    def quiet_s(self) -> float:
        return time.monotonic() - self.changed


class Waiting:
    def __init__(self, settle_s: float) -> None:
        self._settle_s = settle_s
        self._new: dict[str, Entry] = {}
        self._backlog: dict[str, Entry] = {}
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
                self._changed.notify()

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
            self._changed.notify()

    def remove(self, folder: str) -> None:
        with self._changed:
            self._new.pop(folder, None)
            self._backlog.pop(folder, None)

    def next(self, timeout_s: float) -> Entry | None:
        """Return an entry that is due, a new acquisition before any backlog. It stays listed."""
        with self._changed:
            now = time.monotonic()
            if due := [entry for entry in self._new.values() if entry.due <= now]:
                return (
                    min(due, key=lambda e: e.due)
                    if len(due) <= FEW
                    else max(due, key=lambda e: e.changed)
                )
            if entry := next((e for e in self._backlog.values() if e.due <= now), None):
                return entry
            entries = itertools.chain(self._new.values(), self._backlog.values())
            self._changed.wait(
                min(min((e.due - now for e in entries), default=timeout_s), timeout_s)
            )
            return None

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
