"""Keeps the waiting list true to the disk: by events, and by a rescan that needs none."""

import contextlib
import os
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from ..config import Config
from ..health import Health
from ..jobs.job import is_remade
from ..jobs.tree import (
    Walker,
    acquired_at,
    activity,
    is_acquisition_name,
    is_litter,
    is_wrapper,
    stamp,
)
from ..logs import log
from ..output.staging import is_whole
from ..paths import usable
from .events import Events
from .waiting import Waiting

TICK_S = 0.25
NAMED = 5  # of the entries that were passed over
EVENT_PAUSE_S = 0.02  # gathers the many events of one write
LISTING_SHARE = 0.005  # of a core, for listing the tree; a large one is listed less often
CHECKING_SHARE = 0.004  # likewise, for checking that finished folders have not changed


Finished = tuple[str, str | None]  # a folder's stamp, and the output that it must have


class Watcher:
    """Looks through the tree at `root`, and puts what is new or changed into `waiting`."""

    def __init__(
        self, config: Config, root: Path, output: Path, cutoff: float | None, health: Health
    ) -> None:
        """What was acquired before `cutoff` is left alone."""
        self.waiting = Waiting(config.settle)
        self.beat = time.monotonic()
        self._config, self._root, self._output, self._health = config, root, output, health
        self._cutoff = cutoff
        self._known: dict[str, Finished] = {}
        self._walker = Walker(root, output)
        self._events = Events(root, self._on_event)
        self._lock, self._wake = threading.Lock(), threading.Event()
        self._touched: set[str] = set()
        self._heard = -1e9
        self._caught_up = False
        self._unchecked: Iterator[str] = iter(())

    def finished(self, folder: str, folder_stamp: str, output: str | None) -> None:
        self._known[folder] = folder_stamp, output
        self.waiting.remove(folder)
        self._touch(folder)  # it may have changed meanwhile

    def start_over(self, known: dict[str, Finished]) -> None:
        self._known = {str(usable(folder)): facts for folder, facts in known.items()}
        self._caught_up = False

    def run(self, stop: threading.Event) -> None:
        next_rescan = next_poll = 0.0
        while not stop.is_set():
            self.beat = time.monotonic()
            try:
                self._follow_events()
                if self.beat >= next_poll:
                    for folder in self.waiting.being_acquired():
                        self._look(folder)
                    next_poll = time.monotonic() + max(TICK_S, 10 * (time.monotonic() - self.beat))
                if self.beat >= next_rescan:
                    next_rescan = self.beat + self._config.rescan
                    next_rescan = time.monotonic() + self._rescan(stop)
            except Exception:
                log.exception("the watcher met an error, and goes on")
            if self._wake.wait(TICK_S):
                self._wake.clear()
                stop.wait(EVENT_PAUSE_S)
        self._events.stop()

    def _on_event(self, path: str, is_folder: bool) -> None:
        self._heard = time.monotonic()
        self._health.clear("events")
        parts = path[len(str(self._root)) :].strip(os.sep).split(os.sep)
        inside_output = (
            self._output != self._root
            and self._output.is_relative_to(self._root)
            and Path(path).is_relative_to(self._output)
        )
        if inside_output or any(map(is_litter, parts)):
            return
        depth = next((i for i, part in enumerate(parts) if is_acquisition_name(part)), None)
        if depth is not None:
            self._touch(os.path.join(self._root, *parts[: depth + 1]))
        elif is_folder:
            self._touch(path)

    def _touch(self, path: str) -> None:
        with self._lock:
            self._touched.add(path)
        self._wake.set()

    def _follow_events(self) -> None:
        with self._lock:
            touched, self._touched = self._touched, set()
        for path in sorted(touched):
            with contextlib.suppress(OSError):
                for folder in self._walker.walk(path):
                    self._look(folder)

    def _look(self, folder: str, backlog: bool = False) -> None:
        try:
            known_stamp, output = self._known.get(folder, (None, None))
            if not output and is_wrapper(folder):  # the inner folders have come since
                self.waiting.remove(folder)
                self._known.pop(folder, None)
            elif folder in self.waiting:
                self.waiting.observe(folder, activity(folder))
            elif (current := stamp(Path(folder))) != known_stamp:
                if backlog and self._cutoff and acquired_at(Path(folder)) < self._cutoff:
                    self._known[folder] = current, None
                else:
                    self.waiting.add(folder, activity(folder), backlog)
            elif output and is_remade(self._config, Path(folder)) and not is_whole(usable(output)):
                self.waiting.add(folder, activity(folder), backlog=True)
        except (FileNotFoundError, NotADirectoryError):
            if not os.path.isdir(folder):
                self.waiting.remove(folder)
                self._health.clear(folder)
        except OSError:
            if folder not in self._known:  # the job will say what is wrong with it
                self.waiting.add(folder, (0, 0), backlog)

    def _rescan(self, stop: threading.Event) -> float:
        """Return the seconds until the next one."""
        try:
            if self._config.events:
                self._events.keep_running()
            started = time.thread_time()
            folders = list(self._walker.walk(known=self._known if self._caught_up else ()))
        except OSError as error:
            cause = (
                "is missing"
                if isinstance(error, FileNotFoundError)
                else f"cannot be read ({error.strerror})"
            )
            self._health.report(
                "watch", f"The watched folder {self._root} {cause}. Waiting for it."
            )
            self._events.stop()
            self._caught_up = False
            return min(self._config.rescan, 1.0)
        self._health.clear("watch")
        self._tell_passed_over()
        first, self._caught_up = not self._caught_up, True
        unseen = (
            folders
            if first
            else [f for f in folders if f not in self._known and f not in self.waiting]
        )
        pause_s = max(self._config.rescan, (time.thread_time() - started) / LISTING_SHARE)
        for count, folder in enumerate(unseen):
            if count % 100 == 0:
                self.beat = time.monotonic()
                self._follow_events()
                if stop.is_set():
                    break
            self._look(folder, backlog=first)
        if self._events.trouble or (
            unseen and not first and time.monotonic() - self._heard > pause_s + 1
        ):
            cause = self._events.trouble or "none arrive from this folder"
            text = f"File events do not work ({cause}). Rescanning every {pause_s:.0f} s."
            self._health.report("events", text, problem=False)
        if not first:
            self._check_finished(folders, CHECKING_SHARE * max(pause_s, 5))
        return pause_s

    def _tell_passed_over(self) -> None:
        if not (passed := self._walker.passed_over):
            self._health.clear("passed over")
            return
        named = "; ".join(f"{path}: {cause}" for path, cause in list(passed.items())[:NAMED])
        more = f"; and {len(passed) - NAMED} more" * (len(passed) > NAMED)
        self._health.report("passed over", f"Passed over: {named}{more}.", problem=False)

    def _check_finished(self, folders: list[str], budget_s: float) -> None:
        """Go on round the finished folders, for changes that gave no event, and lost outputs."""
        end = time.thread_time() + budget_s
        for fresh_round in (False, True):
            if fresh_round:
                self._unchecked = iter(folders)
            for folder in self._unchecked:
                if folder in self._known:
                    self._look(folder)
                if time.thread_time() > end:
                    return
