"""`scan.xml` and `ImagingInfo.xml`: the time of each scan of a series, and its spot.

Both hold one `<scan>` a transient, with `<count>` from 1 and `<minutes>`. Imaging adds
`<spotName>R00X012Y034</spotName>`. The files are matched by pattern, in pieces, because they are
unfinished XML while a run grows, and reach 100 MB.
"""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..text import encoding_of

SCAN = np.dtype([("minutes", "f8"), ("x", "i4"), ("y", "i4"), ("ms_level", "i1")])
PIECE_BYTES = 1 << 20
_FIELD = re.compile(r"<(count|minutes|spotname|mslevel)>\s*([^<\s]{1,80})\s*<", re.IGNORECASE)
_SPOT = re.compile(r"X(\d{1,6})Y(\d{1,6})", re.IGNORECASE)


def read_scan_list(path: Path | None, scans: int) -> np.ndarray:
    """Return a row for each scan. What is unknown is NaN (time), −1 (spot) or 0 (MS level)."""
    table = np.zeros(scans, SCAN)
    table["minutes"], table["x"], table["y"] = np.nan, -1, -1
    rows = [] if path is None else _rows(path)
    first = None
    for position, fields in enumerate(rows):
        try:
            count = int(fields.get("count", position + 1))
            first = min(count, 1) if first is None else first
            if not 0 <= (scan := count - first) < scans:
                continue
            if spot := _SPOT.search(fields.get("spotname", "")):
                table["x"][scan], table["y"][scan] = int(spot[1]), int(spot[2])
            table["minutes"][scan] = float(fields.get("minutes", "nan").replace(",", "."))
            table["ms_level"][scan] = min(max(int(fields.get("mslevel", 0)), 0), 9)
        except ValueError:
            continue
    return table


def _rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open("rb") as file:
        piece = file.read(PIECE_BYTES)
        decoder = codecs.getincrementaldecoder(encoding_of(piece) or "latin-1")("replace")
        rest = ""
        while piece:
            *whole, rest = (rest[-PIECE_BYTES:] + decoder.decode(piece)).split("</scan>")
            for text in whole:
                yield {name.lower(): value for name, value in _FIELD.findall(text)}
            piece = file.read(PIECE_BYTES)
