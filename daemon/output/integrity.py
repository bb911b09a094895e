"""Whether an output on the disk is still what was written."""

import os
import zlib
from pathlib import Path

from .record import FileMark, Record

RESULT = "result.json"
PROBES, PROBE_BYTES = 16, 1 << 16  # a small file is covered whole
REWRITTEN = ("acqu", "acqus", "proc", "procs")  # DataAnalysis may save these again


def mark(path: Path) -> FileMark:
    size, crc = path.stat().st_size, 0
    with path.open("rb") as file:
        for part in range(PROBES if size > PROBE_BYTES else 1):
            file.seek(max(size - PROBE_BYTES, 0) * part // (PROBES - 1))
            crc = zlib.crc32(file.read(PROBE_BYTES), crc)
    return FileMark(size=size, crc=crc)


def faulty_files(folder: Path, record: Record) -> list[str]:
    """Those that are missing or changed. Only one that is newer than the record is read."""
    written_ns = (folder / RESULT).stat().st_mtime_ns
    return [name for name in record.files if not _is_sound(folder, name, record, written_ns)]


def _is_sound(folder: Path, name: str, record: Record, written_ns: int) -> bool:
    try:
        status = os.stat(folder / name)
    except (FileNotFoundError, NotADirectoryError):
        return False
    if name.rpartition("/")[2] in REWRITTEN:
        return status.st_size > 0
    if known := record.marks.get(name):
        if status.st_size != known.size:
            return False
        return status.st_mtime_ns <= written_ns or mark(folder / name).crc == known.crc
    # A record from before the marks still implies the size of the two large files.
    samples = {
        "1/pdata/1/1r": record.points,
        "1/fid": record.acquisition and record.acquisition.samples,
    }
    if count := samples.get(name):
        return status.st_size == 4 * count
    return status.st_size > 0 or name.endswith(".bin")
