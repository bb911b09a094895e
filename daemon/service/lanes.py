"""Jobs that run side by side, so that none waits behind a much longer one.

Each lane does one job at a time, in a worker of its own. The main lane looks at every folder first,
does the single spectra, and hands runs on. All workers together stay within `memory_mb`: if they
outgrow it, the run gives way, and is done in the main lane with nothing beside it.
"""

import threading
import time
from collections.abc import Callable
from typing import Any

from ...core.bruker.folder import Source
from ..config import Config
from ..jobs.order import Emit
from ..jobs.worker import Worker
from ..watch.waiting import MAIN, Entry

NEW_SERIES = "new series"
LONG_RUNS = "long runs"  # 2D runs, which cannot pause, and series of the backlog
KEPT_WARM_S = 60.0  # longer than the gap between two scans; then the memory is given back


class Crowded(Exception):
    """The workers together have outgrown the memory budget."""


def lane_for(entry: Entry, source: Source, is_new: bool) -> str:
    if source.kind == "spectrum" or entry.alone:
        return MAIN
    return NEW_SERIES if is_new and source.kind != "2d" else LONG_RUNS


class Lane:
    def __init__(self, name: str, worker: Worker | None) -> None:
        self.name, self.worker = name, worker
        self.current: dict[str, Any] | None = None  # the job in hand, and how far it is

    def call(self, work: Callable[..., Any], *arguments: Any, emit: Emit) -> Any:
        assert self.worker
        return self.worker.call(work, *arguments, emit=emit)


class SideLane(Lane):
    """Has a worker only while it has work."""

    def __init__(self, name: str, config: Config, stop: threading.Event, lanes: list[Lane]) -> None:
        """`lanes` are all that share the memory, this one too."""
        super().__init__(name, None)
        self._config, self._stop, self._lanes, self._used = config, stop, lanes, 0.0

    def call(self, work: Callable[..., Any], *arguments: Any, emit: Emit) -> Any:
        self.worker = self.worker or Worker(
            self._config.job_timeout, self._config.memory_mb, self._stop
        )
        try:
            return self.worker.call(work, *arguments, emit=emit, watch=self._give_way)
        except Crowded:
            self.close()
            raise
        finally:
            self._used = time.monotonic()

    def rest(self) -> None:
        """Between jobs."""
        if self.worker and (time.monotonic() - self._used > KEPT_WARM_S or self._is_crowded()):
            self.close()

    def close(self) -> None:
        worker, self.worker = self.worker, None
        if worker:
            worker.close()

    def _is_crowded(self) -> bool:
        """Another side lane that is idle does not count: it is about to close its own worker."""
        lanes = (lane for lane in self._lanes if lane.current or lane.name in (MAIN, self.name))
        taken = sum(worker.resident_bytes for lane in lanes if (worker := lane.worker))
        return taken > self._config.memory_mb << 20

    def _give_way(self) -> None:
        if self._is_crowded():
            raise Crowded
