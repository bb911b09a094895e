"""What is wrong at the moment. A problem stops some work; a notice is only worth knowing."""

import threading

from .logs import log
from .paths import shown


class Health:
    """The daemon's present problems and notices, by topic. Any thread may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._entries: dict[str, tuple[bool, str]] = {}

    def report(self, topic: str, text: str, problem: bool = True) -> None:
        with self._lock:
            is_new = topic not in self._entries
            self._entries[topic] = problem, shown(text)
        if is_new:
            log.warning("problem" if problem else "notice", detail=text)

    def clear(self, topic: str) -> None:
        with self._lock:
            gone = self._entries.pop(topic, None)
        if gone:
            log.info("resolved", detail=gone[1])

    def texts(self, problems: bool) -> list[str]:
        with self._lock:
            return [text for kind, text in self._entries.values() if kind == problems][:20]
