"""Other processes to work in: local ones, or those of a Dask cluster with a shared file system."""

import queue
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from typing import Any, Protocol

from ...core.bruker.folder import Source
from ...core.errors import IcrphaseError, import_extra
from ...core.numerics.blocks import THREADS, thread_budget
from ...core.numerics.tasks import Runner
from ...core.series.scans import PAIRED_SAMPLES
from ..config import Config
from ..logs import log
from .worker import TRIES, Worker, WorkerLost

CONNECT_TIMEOUT_S = 15
FIRST_WORKER_TIMEOUT_S = 3600  # a batch system may take long to start one
LONG_SERIES_SAMPLES = 1 << 26  # a shorter one is done before two workers have paid for their start


def is_worth_a_pool(source: Source) -> bool:
    """Short scans are mostly Python's work, which the threads of one process cannot share."""
    samples = source.acquisition.samples
    long = source.kind in ("lc", "imaging") and source.scans * samples >= LONG_SERIES_SAMPLES
    return long and samples <= PAIRED_SAMPLES and THREADS > 1


class WorkerPool(Protocol):
    """`size` workers, each of which takes one task at a time."""

    size: int

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """Return a future."""

    def close(self) -> None: ...


class LocalPool:
    """Worker processes on this PC. A task whose worker is lost is tried again."""

    def __init__(self, size: int, config: Config) -> None:
        self.size, self._stop = size, threading.Event()
        self._all = [
            Worker(config.job_timeout, config.memory_mb, self._stop, threads=1) for _ in range(size)
        ]
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        for worker in self._all:
            self._idle.put(worker)
        self._threads = futures.ThreadPoolExecutor(size)

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Any:
        return self._threads.submit(self._call, work, arguments)

    def _call(self, work: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        worker = self._idle.get()
        try:
            for _ in range(TRIES - 1):
                try:
                    return worker.call(work, *arguments)
                except WorkerLost as error:
                    log.warning("task tried again", cause=str(error))
            return worker.call(work, *arguments)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        self._stop.set()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._all:
            worker.close()


class ClusterPool:
    """Dask itself gives a lost worker's task to another."""

    def __init__(self, address: str) -> None:
        distributed = import_extra("distributed", "cluster")
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_TIMEOUT_S, set_as_default=False
            )
            if not self._client.nthreads():
                log.warning("waiting for the cluster's first worker", scheduler=address)
                self._client.wait_for_workers(1, FIRST_WORKER_TIMEOUT_S)
        except (OSError, ValueError) as error:
            raise IcrphaseError(
                f"The Dask scheduler at {address} cannot be used: {error}"
            ) from error
        self.size = max(sum(self._client.nthreads().values()), 2)

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Any:
        # Wrapped, so that Dask does not look for tasks and collections among the arguments.
        return self._client.submit(_Task(work, arguments), pure=False)

    def close(self) -> None:
        self._client.close()


class _Task:
    def __init__(self, work: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._work, self._arguments, self.__name__ = work, arguments, work.__name__

    def __call__(self) -> Any:
        with thread_budget():
            return self._work(*self._arguments)


def runner_on(pool: WorkerPool) -> Runner:
    """Keep the worker pool busy, with few enough results waiting that memory stays flat."""

    def run(
        stage: str, work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[Any]:
        waiting: deque[Any] = deque()
        try:
            for arguments in tasks:
                waiting.append(pool.submit(work, *arguments))
                if len(waiting) > 2 * pool.size:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()

    return run
