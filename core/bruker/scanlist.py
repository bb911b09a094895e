"""`scan.xml` and `ImagingInfo.xml`: the time of each scan of a series, and its spot.

Both hold one `<scan>` a transient, with `<count>` from 1 and `<minutes>`. Imaging adds
`<spotName>R00X012Y034</spotName>`. The files are matched by pattern, in pieces, because they are
unfinished XML while a run grows, and reach 100 MB. A few scans are found by bisection.
"""

import codecs
import html
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from ..text import encoding_of, number

# What is unknown is NaN (floats), "" (spot), 0 (MS level, polarity, charge) or −1 (the rest).
SCAN = np.dtype(
    [
        ("minutes", "f8"),
        ("spot", "O"),
        ("region", "i4"),
        ("x", "i4"),  # as the spot's name has it
        ("y", "i4"),
        ("column", "i4"),  # its own place in the image: x and y, unless another spot has those
        ("row", "i4"),
        ("ml1", "f8"),  # from here on, only the run's log tells
        ("offset_hz", "f8"),  # as Calibration has it
        ("ml3", "f8"),
        ("ms_level", "i1"),
        ("polarity", "i1"),  # +1 or −1
        ("precursor_mz", "f8"),
        ("charge", "i2"),
    ]
)
PIECE_BYTES = 1 << 16
_FIELD = re.compile(r"<(count|minutes|spotname)>([^<]{1,200})<", re.IGNORECASE)
_END = re.compile(r"</scan\s*>", re.IGNORECASE)


def blank_list(scans: int) -> np.ndarray:
    """A scan list that knows nothing of any scan."""
    nan = np.nan
    return np.full(scans, np.array((nan, "", *[-1] * 5, nan, nan, nan, 0, 0, nan, 0), SCAN))


def read_scan_list(path: Path | None, scans: range) -> np.ndarray:
    """Return the time and the spot's name of each of `scans`, which count from 0."""
    table = blank_list(len(scans))
    if path is None:
        return table
    minutes, spots, unseen = table["minutes"], table["spot"], set(scans)
    with path.open("rb") as file:
        encoding = _encoding(file.read(4))
        first = min(next(_numbered(file, encoding, 0), (1,))[0], 1)  # some count from 0
        offset = _offset_before(file, encoding, scans.start + first) if scans.start else 0
        for count, fields in _numbered(file, encoding, offset):
            if (scan := count - first) in scans:
                if (time := number(fields.get("minutes", ""))) is not None:
                    minutes[scan - scans.start] = time
                spots[scan - scans.start] = printable(html.unescape(fields.get("spotname", "")))
                unseen.discard(scan)
            elif not unseen:
                break
    return table


def printable(name: str) -> str:
    """A spot's name as a table, a page and XML can all hold it."""
    name = name.strip()
    return name if name.isprintable() else "".join(filter(str.isprintable, name))


def _encoding(start: bytes) -> str:
    """With its byte order, since reading need not begin at the mark."""
    name = encoding_of(start) or "utf-8"
    if name in ("utf-16", "utf-32"):
        return name + ("-le" if start.startswith(codecs.BOM_UTF16_LE) else "-be")
    return name


def _offset_before(file: IO[bytes], encoding: str, count: int) -> int:
    """A place in the file that is shortly before the scan with this count."""
    low, high = 0, file.seek(0, os.SEEK_END)
    while high - low > PIECE_BYTES:
        middle = (low + high) // 8 * 4  # at the start of a character of any width
        found = next(_rows(file, encoding, middle), {})
        there = number(found.get("count", ""))
        low, high = (middle, high) if there is not None and there < count else (low, middle)
    return low


def _numbered(file: IO[bytes], encoding: str, offset: int) -> Iterator[tuple[int, dict[str, str]]]:
    """A scan that has no count is numbered by its position, which only the file's start gives."""
    for position, fields in enumerate(_rows(file, encoding, offset), 1):
        count = number(fields.get("count", "" if offset else str(position)))
        if count is not None and abs(count) <= 1e9:
            yield int(count), fields


def _rows(file: IO[bytes], encoding: str, offset: int) -> Iterator[dict[str, str]]:
    """The fields of each whole scan after `offset`."""

    def texts() -> Iterator[str]:
        file.seek(offset)
        decoder, rest = codecs.getincrementaldecoder(encoding)("replace"), ""
        while piece := file.read(PIECE_BYTES):
            *whole, rest = _END.split(rest[-PIECE_BYTES:] + decoder.decode(piece))
            yield from whole

    for text in itertools.islice(texts(), 1 if offset else 0, None):
        yield {name.lower(): value for name, value in _FIELD.findall(text)}
