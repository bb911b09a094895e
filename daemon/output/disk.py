"""`min_free_mb`: the output disk may be the one that the instrument writes to.

A job asks for all the room that it will need before it begins. Others write meanwhile, so it asks
again before each piece that it writes.
"""

import errno
import io
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

CHECKED_BYTES = 1 << 20  # the pieces in which a long file is written


@dataclass(frozen=True)
class Disk:
    root: Path  # of the output tree
    floor_bytes: int

    def require(self, needed: int) -> None:
        """Raise an OSError that says what is lacking, unless so many bytes may be written."""
        free, floor = shutil.disk_usage(self.root).free, self.floor_bytes
        if free - needed >= floor:
            return
        cause = f"the disk is full: {free >> 20} MB free, and min_free_mb keeps {floor >> 20}"
        if needed:
            lacking = _megabytes(floor + needed - free)
            cause += f". This needs about {_megabytes(needed)} MB, so free {lacking} MB more"
        raise OSError(errno.ENOSPC, cause, str(self.root))

    def create(self, path: Path) -> IO[bytes]:
        """Open a file to write, which stops short of the floor."""
        return io.BufferedWriter(_File(path, self), CHECKED_BYTES)


class _File(io.FileIO):
    def __init__(self, path: Path, disk: Disk) -> None:
        super().__init__(path, "w")
        self._disk = disk

    def write(self, data: Any) -> int:
        self._disk.require(memoryview(data).nbytes)
        return super().write(data)


def _megabytes(size: int) -> int:
    return -(-size >> 20)
