"""How the core hands out work that may run in other processes, without knowing about them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

# Calls a module-level function with each tuple of arguments, and yields the results in order.
# The string names the stage, for a progress display.
Runner = Callable[[str, Callable[..., Any], Sequence[tuple[Any, ...]]], Iterator[Any]]


def run_here(
    stage: str, work: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]
) -> Iterator[Any]:
    """The Runner that does each task in this process, when its result is asked for."""
    return (work(*each) for each in arguments)


def split(start: int, stop: int, size: int) -> list[range]:
    """Consecutive ranges of at most `size` that cover start to stop."""
    return [range(first, min(first + size, stop)) for first in range(start, stop, size)]
