"""Memory for large arrays, which a worker keeps from one spectrum to the next.

The system clears fresh memory page by page, and that would take a sixth of a job's time.
"""

import threading
import weakref
from contextvars import ContextVar
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

GRAIN_BYTES = 1 << 16  # sizes are rounded up to this, so that like arrays share their buffers
LEAST_BYTES = 1 << 21


class BufferPool:
    """Within its `with` block, `empty` uses buffers again, and keeps up to `most_bytes` of them."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._free: list[np.ndarray] = []
        self._taking = threading.Lock()

    def __enter__(self) -> Self:
        self._token = _pool.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _pool.reset(self._token)
        self._most_bytes = 0  # an array that outlives the block gives its buffer to the system
        self.release()

    @property
    def kept_bytes(self) -> int:
        return sum(buffer.size for buffer in self._free)

    def release(self) -> None:
        """Give the unused buffers back to the system."""
        with self._taking:
            self._free.clear()

    def empty(self, size: int, dtype: DTypeLike) -> np.ndarray:
        needed = -(-size * np.dtype(dtype).itemsize // GRAIN_BYTES) * GRAIN_BYTES
        if needed < LEAST_BYTES:
            return np.empty(size, dtype)
        with self._taking:
            sizes = enumerate(buffer.size for buffer in self._free)
            fitting = [(held, place) for place, held in sizes if needed <= held <= 2 * needed]
            while not fitting and self._free and not self._may_keep(needed):
                del self._free[0]  # the longest unused
            buffer = self._free.pop(min(fitting)[1]) if fitting else np.empty(needed, np.uint8)
        array = np.frombuffer(buffer.data, dtype, size)  # its views refer to it, not to `buffer`
        weakref.finalize(array, self._keep, buffer)
        return array

    def _keep(self, buffer: np.ndarray) -> None:
        """The collector can call this at any point, so it takes no lock, and only appends."""
        if self._may_keep(buffer.size):
            self._free.append(buffer)

    def _may_keep(self, more_bytes: int) -> bool:
        return more_bytes + self.kept_bytes <= self._most_bytes


_pool: ContextVar[BufferPool | None] = ContextVar("buffer_pool", default=None)


def empty(size: int, dtype: DTypeLike) -> np.ndarray:
    """As `np.empty`. In a `BufferPool`, its memory is used again once all views of it are gone."""
    pool = _pool.get()
    return pool.empty(size, dtype) if pool else np.empty(size, dtype)
