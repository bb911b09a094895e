"""Threads that belong to a `with` block, and end with it.

They are not `ThreadPoolExecutor`s, which refuse work once a program's main thread has ended.
"""

import contextlib
import contextvars
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Self, TypeVar

T = TypeVar("T")


class HelperThreads:
    """Up to `count` threads that take work in the order in which it was given."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._threads: list[threading.Thread] = []
        self._tasks: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        # If the system has no thread to give, the callers do the work.
        with contextlib.suppress(RuntimeError):
            for _ in range(self._count):
                thread = threading.Thread(target=self._serve, name="helper", daemon=True)
                thread.start()
                self._threads.append(thread)
        return self

    def __exit__(self, *_: object) -> None:
        """Wait for the work that was given."""
        threads, self._threads = self._threads, []
        for _thread in threads:
            self._tasks.put(None)
        for thread in threads:
            thread.join()

    def start(self, work: Callable[[], T]) -> Callable[[], T]:
        """Start `work` in the caller's context. Call what is returned, once, for its result.

        If no thread has come to it by then, the caller does the work. So nobody waits in a queue.
        """
        if not self._threads:
            return work
        held = [work]  # a cancelled task stays in the queue, and must not keep its arrays alive
        context, future = contextvars.copy_context(), Future[T]()

        def task() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(context.run(held.pop()))
                except BaseException as error:
                    future.set_exception(error)

        self._tasks.put(task)
        return lambda: held.pop()() if future.cancel() else future.result()

    def _serve(self) -> None:
        while task := self._tasks.get():
            task()
            del task  # it holds its result
