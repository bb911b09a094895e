"""Array work in cache-sized blocks on two threads. numpy and scipy release the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

BLOCK = 1 << 16  # points whose temporaries still fit a level-2 cache
THREADS = min(2, os.cpu_count() or 1)  # further cores are the instrument's

_helpers = ThreadPoolExecutor(4, thread_name_prefix="blocks")


def in_blocks(work: Callable[[int, int], T], start: int, stop: int, size: int = BLOCK) -> list[T]:
    """Return `work(a, b)` for consecutive ranges that cover start to stop."""
    edges = [(a, min(a + size, stop)) for a in range(start, stop, size)]
    if THREADS == 1 or len(edges) < 4:
        return [work(a, b) for a, b in edges]
    half = len(edges) // 2
    later = _helpers.submit(lambda: [work(a, b) for a, b in edges[half:]])
    try:
        first = [work(a, b) for a, b in edges[:half]]
    finally:
        second = later.result()
    return first + second
