"""A warm, spawned process that does the heavy work, so that nothing it meets can end the daemon."""

import contextlib
import importlib
import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import wait
from typing import Any

import psutil

from ...core.errors import IcrphaseError
from ...core.numerics.blocks import THREADS, thread_budget
from ...core.numerics.buffers import BufferPool
from ...core.pipeline import warm_up
from ..output.dataset import Arrays
from .order import Emit, ignore

POLL_S = 0.1
START_S = 60.0  # on a busy PC, a worker of low priority can be slow to start
TRIES = 3  # for work that loses its worker
KEPT_SHARE, KEPT_S = 0.1, 60.0  # of the memory budget is kept for the next work, and for so long


class WorkerLost(Exception):
    """The worker died, hung, ran out of memory or met a bug."""


class Stopped(Exception):
    """The work was called off."""


class Worker:
    """It is replaced if it dies, is silent for `timeout_s`, or outgrows `memory_mb`."""

    def __init__(
        self, timeout_s: float, memory_mb: int, stop: threading.Event, threads: int = THREADS
    ) -> None:
        self._timeout_s, self._memory_mb, self._stop = timeout_s, memory_mb, stop
        self._threads = threads
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        arguments = theirs, self._threads, self._memory_mb
        self._process = context.Process(target=_serve, args=arguments, daemon=True)
        self._process.start()
        theirs.close()
        self._pid, self._warm = self._process.pid, False

    @property
    def resident_bytes(self) -> int:
        try:
            return psutil.Process(self._pid).memory_info().rss
        except psutil.Error:
            return 0

    def call(
        self,
        work: Callable[..., Any],
        *arguments: Any,
        emit: Emit | None = None,
        watch: Callable[[], None] = lambda: None,
    ) -> Any:
        """Run `work(*arguments)` there. With `emit`, it gets one as a last argument.

        `watch` is called all the while. Like `emit`, it ends the work by raising.
        """
        if not self._process.is_alive():
            self._replace()
        try:
            kind, value = self._exchange((work, arguments, emit is not None), emit or ignore, watch)
        except BaseException:
            self._replace()
            raise
        if kind == "error":
            raise value
        return value

    def _exchange(
        self, task: tuple[Any, ...], emit: Emit, watch: Callable[[], None]
    ) -> tuple[str, Any]:
        last_message = watched = time.monotonic()
        try:
            self._pipe.send(task)
            while not self._stop.is_set():
                if self._pipe.poll(POLL_S):
                    kind, value = self._pipe.recv()
                    if kind in ("done", "error"):
                        return kind, value
                    if kind == "emit":
                        emit(*value)
                    last_message, self._warm = time.monotonic(), True
                elif time.monotonic() - last_message > self._timeout_s + (
                    0 if self._warm else START_S
                ):
                    raise WorkerLost(f"its worker hung for {self._timeout_s:g} s")
                if time.monotonic() - watched > POLL_S / 2:  # also of a worker that keeps talking
                    watched = time.monotonic()
                    self._check_memory()
                    watch()
        except (EOFError, OSError) as error:
            self._process.join(1)
            if not self._stop.is_set():
                raise WorkerLost(f"its worker died (exit code {self._process.exitcode})") from error
        raise Stopped

    def _check_memory(self) -> None:
        if self.resident_bytes > self._memory_mb << 20:
            raise WorkerLost(f"its worker needed more than memory_mb = {self._memory_mb}")

    def _replace(self) -> None:
        self.close()
        if not self._stop.is_set():
            self._start()

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()


def _serve(pipe: Any, threads: int, memory_mb: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()
    importlib.import_module(".execute", __package__)  # now, and not in the first job
    with thread_budget(threads), BufferPool(int(KEPT_SHARE * (memory_mb << 20))) as buffers:
        warm_up()
        _take_work(pipe, buffers)


def _take_work(pipe: Any, buffers: BufferPool) -> None:
    def emit(topic: str, fields: dict[str, Any], arrays: Arrays) -> None:
        pipe.send(("emit", (topic, fields, arrays)))

    with contextlib.suppress(EOFError, OSError):
        pipe.send(("warm", None))
        while True:
            if not pipe.poll(KEPT_S):
                buffers.release()
            work, arguments, emits = pipe.recv()
            try:
                answer = "done", work(*arguments, *[emit] * emits)
            except (IcrphaseError, OSError) as error:
                answer = "error", error
            except Exception as error:
                lost = WorkerLost(f"its processing raised {error!r}")
                lost.add_note(traceback.format_exc())
                answer = "error", lost
            pipe.send(answer)
            del answer


def _end_with_parent() -> None:
    """An orphan would go on writing while the restarted daemon clears up."""
    parent = multiprocessing.parent_process()
    assert parent
    wait([parent.sentinel])
    os._exit(1)
