"""File events, through watchdog. They only make a look at the disk come sooner."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

# Not opening and closing: the daemon's own reading would wake it.
KINDS: list[type[events.FileSystemEvent]] = [
    events.DirCreatedEvent,
    events.DirMovedEvent,
    events.FileCreatedEvent,
    events.FileModifiedEvent,
    events.FileMovedEvent,
]


class Events(events.FileSystemEventHandler):
    def __init__(self, root: Path, touched: Callable[[str, bool], None]) -> None:
        """`touched` gets each path, and whether it is a folder."""
        self._root, self._touched = root, touched
        self._observer: BaseObserver | None = None
        self._identity: tuple[int, int] | None = None
        self.trouble: str | None = None

    def on_any_event(self, event: events.FileSystemEvent) -> None:
        self._touched(os.fsdecode(event.dest_path or event.src_path), event.is_directory)

    def keep_running(self) -> None:
        """Start the observer, and build it anew if it has died or the folder is another one."""
        status = self._root.stat()
        observer = self._observer
        alive = observer and observer.is_alive() and all(e.is_alive() for e in observer.emitters)
        if alive and self._identity == (status.st_dev, status.st_ino):
            return
        self._identity, self.trouble = (status.st_dev, status.st_ino), None
        for recursive in (True, False):  # the system may limit how many folders can be watched
            self.stop()
            self._observer = Observer()
            try:
                self._observer.schedule(
                    self, str(self._root), recursive=recursive, event_filter=KINDS
                )
                self._observer.start()
                return
            except OSError as error:
                self.trouble = str(error)
        self.stop()

    def stop(self) -> None:
        if observer := self._observer:
            self._observer = None
            with contextlib.suppress(OSError, RuntimeError):
                observer.stop()
                observer.join(2)
