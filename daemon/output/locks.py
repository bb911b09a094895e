"""One writer at a time, among all commands and daemons that share an output tree.

The locks are files in the tree, since two commands need not share a store or a user.
"""

import contextlib
import errno
import math
import time
from collections.abc import Iterator
from pathlib import Path

from ..host import try_lock, unlock
from ..logs import log

PREFIX = ".icrphase-"  # of all in an output tree that is no output
LOCK_PREFIX = PREFIX + "lock-"
LOOK_S = 0.02
PLACING_S = 30.0  # a few renames; a writer that takes longer has been stopped
TOLD_AFTER_S = 2.0


def writing(root: Path, job_id: str, wait: bool) -> contextlib.AbstractContextManager[None]:
    """Held for all the work on one source's output, and on its journal."""
    return _held(root / (LOCK_PREFIX + job_id), math.inf if wait else 0)


def placing(root: Path) -> contextlib.AbstractContextManager[None]:
    """Held between choosing a folder's name and taking it."""
    return _held(root / (LOCK_PREFIX + "names"), PLACING_S)


def clear_if_free(path: Path) -> None:
    """Remove a lock that a dead process has left."""
    if path.name.startswith(LOCK_PREFIX):
        with contextlib.suppress(OSError), _held(path, 0):
            pass


@contextlib.contextmanager
def _held(path: Path, patience_s: float) -> Iterator[None]:
    began, told = time.monotonic(), False
    while (descriptor := try_lock(path)) is None:
        if (waited_s := time.monotonic() - began) >= patience_s:
            cause = "another icrphase command is writing this output"
            raise OSError(errno.EBUSY, cause, str(path.parent))
        if waited_s > TOLD_AFTER_S and not told:
            log.error("waiting for another icrphase command", output=str(path.parent))
            told = True
        time.sleep(LOOK_S)
    try:
        yield
    finally:
        unlock(path, descriptor)
