"""Room for large arrays, which a worker keeps from one spectrum to the next.

The system clears fresh memory page by page, and that would take a sixth of a job's time.
"""

import threading
import weakref

import numpy as np
from numpy.typing import DTypeLike

GRAIN_BYTES = 1 << 16  # sizes are rounded up to this, so that like arrays share their room
LEAST_BYTES = 1 << 21
MOST_KEPT_BYTES = 0  # a process that can spare it raises this

_free: list[np.ndarray] = []
_taking = threading.Lock()


def empty(size: int, dtype: DTypeLike) -> np.ndarray:
    """As `np.empty`. The room is used again once the array and all views of it are gone."""
    needed = -(-size * np.dtype(dtype).itemsize // GRAIN_BYTES) * GRAIN_BYTES
    if needed < LEAST_BYTES or not MOST_KEPT_BYTES:
        return np.empty(size, dtype)
    with _taking:
        sizes = enumerate(room.size for room in _free)
        fitting = [(held, place) for place, held in sizes if needed <= held <= 2 * needed]
        while not fitting and _free and not _may_keep(needed):
            del _free[0]  # the longest unused
        room = _free.pop(min(fitting)[1]) if fitting else np.empty(needed, np.uint8)
    array = np.frombuffer(room.data, dtype, size)  # its views refer to it, and not to `room`
    weakref.finalize(array, _keep, room)
    return array


def release() -> None:
    with _taking:
        _free.clear()


def _keep(room: np.ndarray) -> None:
    """The collector can call this at any point, so it takes no lock, and only appends."""
    if _may_keep(room.size):
        _free.append(room)


def _may_keep(more_bytes: int) -> bool:
    return more_bytes + sum(room.size for room in _free) <= MOST_KEPT_BYTES
