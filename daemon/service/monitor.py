"""Keeps the instrument's notices up to date for the daemon, and tells when one comes or goes."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from ..charts.notices import Notice
from ..health import Health
from ..logs import log
from ..output.describe import now
from ..store import checkup, readings
from ..store.database import Database

BROKEN = "The instrument's health is not being checked: {!r}. Spectra are not affected."


class InstrumentMonitor:
    def __init__(
        self, store: Database, health: Health, tell: Callable[[dict[str, Any]], None]
    ) -> None:
        self._store, self._health, self._tell = store, health, tell
        self._change: int | None = None
        self._known: checkup.Known = {}
        self.notices: list[Notice] = []

    def look(self) -> None:
        """Also sees what other programs have entered. It never raises: jobs come first."""
        try:
            if (change := self._store.read(readings.last_change)) != self._change:
                if self._change and change < self._change:  # a backup has come back
                    self._known.clear()
                self._take(self._store.read(checkup.notices, self._known))
                self._change = change
            self._health.clear("charts")
        except Exception as error:
            self._health.report("charts", BROKEN.format(error), problem=False)

    def _take(self, notices: list[Notice]) -> None:
        before, after = ({(n.method, n.figure): n for n in ns} for ns in (self.notices, notices))
        self.notices = notices
        for state, these, others in (("cleared", before, after), ("raised", after, before)):
            for notice in (these[about] for about in these if about not in others):
                write = log.warning if state == "raised" else log.info
                write(f"instrument notice {state}", detail=notice.text)
                self._tell({"version": 1, "state": state, "time": now(), **asdict(notice)})
