"""`scan.xml` and `ImagingInfo.xml`: the time of each scan of a series, and its spot.

Both hold one `<scan>` a transient, with `<count>` from 1 and `<minutes>`. Imaging adds
`<spotName>R00X012Y034</spotName>`. The files are matched by pattern, in pieces, because they are
unfinished XML while a run grows, and reach 100 MB.
"""

import codecs
import html
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..text import encoding_of, number
from .markup import read_text

# What is unknown is NaN (time), 0 (MS level), "" (spot) or −1 (the rest).
SCAN = np.dtype(
    [
        ("minutes", "f8"),
        ("ms_level", "i1"),
        ("spot", "O"),
        ("region", "i4"),
        ("x", "i4"),  # as the spot's name has it
        ("y", "i4"),
        ("column", "i4"),  # its own place in the image: x and y, unless another spot has those
        ("row", "i4"),
    ]
)
PIECE_BYTES = 1 << 20
STRIP_PIXELS = 48  # the width of the block that spots with no coordinates are put in
_FIELD = re.compile(r"<(count|minutes|spotname|mslevel)>([^<]{1,200})<", re.IGNORECASE)
_END = re.compile(r"</scan\s*>", re.IGNORECASE)
_RASTER_SPOT = re.compile(r"(?:R(\d{1,6})[ _]?)?X(-?\d{1,6})[ _]?Y(-?\d{1,6})", re.IGNORECASE)
_WELL = re.compile(r"(?:(\d{1,6})_)?([A-Z]{1,2})(\d{1,3})(?:_\d+)?", re.IGNORECASE)
_RASTER = re.compile(r"<Raster>([^<]{1,80})<", re.IGNORECASE)


def blank_list(scans: int) -> np.ndarray:
    """A scan list that gives no time and no spot for any scan."""
    return np.full(scans, np.array((np.nan, 0, "", -1, -1, -1, -1, -1), SCAN))


def read_scan_list(path: Path | None, scans: int) -> np.ndarray:
    """Return a row for each scan."""
    table, first = blank_list(scans), None
    for position, fields in enumerate([] if path is None else _rows(path)):
        if (count := number(fields.get("count", str(position + 1)))) is None or count > 1e9:
            continue
        first = min(count, 1) if first is None else first
        if not 0 <= (scan := int(count - first)) < scans:
            continue
        minutes, level = (number(fields.get(name, "")) for name in ("minutes", "mslevel"))
        table["minutes"][scan] = np.nan if minutes is None else minutes
        table["ms_level"][scan] = min(max(level or 0, 0), 9)
        name = html.unescape(fields.get("spotname", ""))
        table["spot"][scan] = "".join(filter(str.isprintable, name.strip()))
    return with_places(table)


def with_places(table: np.ndarray) -> np.ndarray:
    """Fill in what the spots' names say, and give every spot a place of its own.

    Where places would be shared, as by two regions or a spot that was shot twice, each region and
    each repeat gets a block to the right of the last. So do the spots with no coordinates.
    """
    blocks: dict[tuple[int, ...], list[tuple[int, int, int]]] = {}
    shots: dict[tuple[int, int, int] | None, int] = {}
    for scan, name in enumerate(table["spot"].tolist()):
        if not name:
            continue
        place = _place(name)
        shots[place] = earlier = shots.get(place, -1) + 1
        if place:
            table["region"][scan], table["x"][scan], table["y"][scan] = place
            blocks.setdefault((0, place[0], earlier), []).append((scan, *place[1:]))
        else:
            blocks.setdefault((1,), []).append((scan, *divmod(earlier, STRIP_PIXELS)[::-1]))
    parts = [np.array(blocks[key]) for key in sorted(blocks)]
    if not parts:
        return table
    together = np.vstack(parts)
    if (1,) in blocks or len(np.unique(together[:, 1:], axis=0)) < len(together):
        left = 1
        for part in parts:
            part[:, 1:] += (left, 1) - part[:, 1:].min(axis=0)
            left = part[:, 1].max() + 2
        together = np.vstack(parts)
    places = together[:, 1:] - together[:, 1:].min(axis=0).clip(max=0)
    table["column"][together[:, 0]], table["row"][together[:, 0]] = places.T
    return table


def pixels(table: np.ndarray) -> np.ndarray:
    """Each scan's pixel, counted from 1. It is 0 for a scan with no spot."""
    places, spotted = np.column_stack([table["column"], table["row"]]), table["column"] >= 0
    corner = places[spotted].min(axis=0) if spotted.any() else 0
    return np.where(spotted[:, None], places - corner + 1, 0)


def _place(name: str) -> tuple[int, int, int] | None:
    """The region, x and y of a raster's spot, or of a target plate's well."""
    if spot := _RASTER_SPOT.search(name):
        return int(spot[1] or 0), int(spot[2]), int(spot[3])
    if well := _WELL.fullmatch(name):
        row = sum((ord(c) - 64) * 26**n for n, c in enumerate(well[2].upper()[::-1]))
        return int(well[1] or 0), int(well[3]), row
    return None


def read_pixel_size(path: Path) -> tuple[float, float] | None:
    """In micrometres, from the `.mis` file. None unless all its regions have one raster."""
    sizes = {tuple(map(number, text.split(","))) for text in _RASTER.findall(read_text(path))}
    match list(sizes):
        case [(float(x), float(y))] if 0 < x < 1e6 and 0 < y < 1e6:
            return x, y
    return None


def _rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open("rb") as file:
        piece = file.read(PIECE_BYTES)
        decoder = codecs.getincrementaldecoder(encoding_of(piece) or "utf-8")("replace")
        rest = ""
        while piece:
            *whole, rest = _END.split(rest[-PIECE_BYTES:] + decoder.decode(piece))
            for text in whole:
                yield {name.lower(): value for name, value in _FIELD.findall(text)}
            piece = file.read(PIECE_BYTES)
