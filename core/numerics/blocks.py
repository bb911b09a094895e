"""Array work in cache-sized blocks on two threads. numpy and scipy release the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

BLOCK = 1 << 16  # points whose temporaries still fit a level-2 cache
FEWEST_SHARED = 4  # blocks; fewer are not worth waking the second thread
THREADS = min(2, os.cpu_count() or 1)  # further cores are the instrument's

_helper = ThreadPoolExecutor(1, thread_name_prefix="blocks")


def aside(work: Callable[[], T]) -> Callable[[], T]:
    """Start `work` on the second thread. Call what is returned, once, for its result.

    If that thread has not come to it by then, the caller does the work. So nobody waits in a queue.
    """
    if THREADS == 1:
        return work
    held = [work]  # a cancelled task stays in the queue, and must not keep its arrays alive there
    future = _helper.submit(lambda: held.pop()())
    return lambda: held.pop()() if future.cancel() else future.result()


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
