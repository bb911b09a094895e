"""Whether an output was made from what its source holds now."""

import filecmp
import hashlib
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from ...core.bruker.folder import Source, list_folder
from ...core.bruker.raster import own_raster_file
from ...core.numerics.blocks import aside
from ..output.dataset import DATASET
from ..output.record import Contents, Record
from ..output.tables import PEAKS
from ..store import ledger
from .order import Emit, ignore
from .tree import is_same_stamp, log_files

PIECE_BYTES = 1 << 22
REPORTED_BYTES = 1 << 26  # a worker that says nothing counts as hung

Reader = Callable[[Source], Contents]


def read_contents(source: Source, emit: Emit = ignore) -> Contents:
    """The checksums of a source. It reads the whole transient file."""
    sha1 = file_sha1(source.transient, emit)
    return Contents(sha1=sha1, others=other_files(source), log=log_digest(source))


def file_sha1(path: Path, emit: Emit = ignore) -> str:
    """In hexadecimal. The progress through a long file goes to `emit`."""
    sha1 = hashlib.sha1()
    for piece in _pieces(path, PIECE_BYTES, emit):
        sha1.update(piece)
    return sha1.hexdigest()


def read_through(path: Path, piece_bytes: int, emit: Emit) -> tuple[str, list[int]]:
    """Return the file's SHA-1, and the CRC of each piece."""
    sha1, crcs = hashlib.sha1(), []
    for piece in _pieces(path, piece_bytes, emit):
        crc = aside(partial(zlib.crc32, piece))
        sha1.update(piece)
        crcs.append(crc())
    return sha1.hexdigest(), crcs


def _pieces(path: Path, piece_bytes: int, emit: Emit) -> Iterator[bytes]:
    total = path.stat().st_size // piece_bytes + 1
    with path.open("rb") as file:
        for done, piece in enumerate(iter(lambda: file.read(piece_bytes), b""), 1):
            yield piece
            if done % max(REPORTED_BYTES // piece_bytes, 1) == 0:
                emit("progress", {"stage": "reading", "done": done, "total": total}, {})


def other_files(source: Source) -> str:
    """A digest of all that shapes the output besides the transient and the log."""
    listing = list_folder(source.folder)
    files = [*listing.methods, *listing.sweeps]
    if source.scans > 1:
        raster = own_raster_file(source.folder) if listing.imaged else None
        files += filter(None, (listing.scan_list, raster))
    return _digest(files)


def log_digest(source: Source) -> str:
    return _digest(log_files(source.folder, list_folder(source.folder))) if source.scans > 1 else ""


def _digest(files: list[Path]) -> str:
    return hashlib.sha256(" ".join(map(file_sha1, files)).encode()).hexdigest()[:24]


def is_made_from(
    record: Record, source: Source, stamp: str, entry: ledger.Entry | None, read: Reader
) -> bool:
    """For a record whose digest is the source's. The source is read only if it has been touched."""
    entered = entry.stamp if entry and entry.record.finished == record.finished else None
    if is_same_stamp(entered, stamp):
        return True
    if known := record.contents:
        alike = known.others == other_files(source) and known.log in (None, log_digest(source))
        return alike and known.sha1 == read(source).sha1
    # A record from before the checksums. Its stamp did not yet cover the `.mis` file.
    if entered == stamp.partition("~")[0].partition("+")[0]:
        return True
    if source.scans > 1 or source.spare_bytes:
        return entered is None
    fid = record.folder / DATASET / "fid"
    return _older(source, record) and filecmp.cmp(source.transient, fid, shallow=False)


def _older(source: Source, record: Record) -> bool:
    """No file has been written since the output was: they have only been moved or renamed."""
    listing, made_ns = list_folder(source.folder), (record.folder / PEAKS).stat().st_mtime_ns
    return all(path.stat().st_mtime_ns <= made_ns for path in listing.files)
