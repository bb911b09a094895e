"""Array work in cache-sized blocks on two threads. numpy and scipy release the GIL."""

import contextlib
import os
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeVar

from .threads import HelperThreads

T = TypeVar("T")

BLOCK = 1 << 16  # points whose temporaries still fit a level-2 cache
FEWEST_SHARED = 4  # blocks; fewer are not worth waking the second thread
THREADS = min(2, os.cpu_count() or 1)  # further cores are the instrument's

_second: ContextVar[HelperThreads | None] = ContextVar("second_thread", default=None)


@contextlib.contextmanager
def thread_budget(threads: int = THREADS) -> Iterator[None]:
    """Let the work within keep `threads` busy, its own included. Outside, it has only its own."""
    with HelperThreads(threads - 1) as helpers:
        token = _second.set(helpers)
        try:
            yield
        finally:
            _second.reset(token)


def aside(work: Callable[[], T]) -> Callable[[], T]:
    """Start `work` on the budget's second thread. Call what is returned, once, for its result.

    If there is none, or it has not come to the work by then, the caller does it.
    """
    helpers = _second.get()
    return helpers.start(work) if helpers else work


def in_blocks(work: Callable[[int, int], T], start: int, stop: int, size: int = BLOCK) -> list[T]:
    """Return `work(a, b)` for consecutive ranges that cover start to stop."""
    edges = range(start, stop, size)
    left, done = iter(edges), dict[int, T]()

    def take_turns() -> None:
        for a in left:
            done[a] = work(a, min(a + size, stop))

    rest = aside(take_turns) if len(edges) >= FEWEST_SHARED else take_turns
    try:
        take_turns()
    finally:
        rest()
    return [done[a] for a in edges]
