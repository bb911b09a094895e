"""From the names of a run's spots to their places in an image."""

import re

import numpy as np

STRIP_PIXELS = 48  # the width of the block that spots with no coordinates are put in
_RASTER_SPOT = re.compile(r"(?:R(\d{1,6})[ _]?)?X(-?\d{1,6})[ _]?Y(-?\d{1,6})", re.IGNORECASE)
_WELL = re.compile(r"(?:(\d{1,6})_)?([A-Z]{1,2})(\d{1,3})(?:[_:]\d+)?", re.IGNORECASE)


def with_coordinates(table: np.ndarray) -> np.ndarray:
    """Fill in the region, x and y that the spots' names give."""
    region, x, y = table["region"], table["x"], table["y"]
    for scan, name in enumerate(table["spot"].tolist()):
        if name and (place := _coordinates(name)):
            region[scan], x[scan], y[scan] = place
    return table


def with_places(table: np.ndarray) -> np.ndarray:
    """Give every spot a column and a row of its own, by its coordinates.

    Where places would be shared, as by two regions or a spot that was shot twice, each region and
    each repeat gets a block to the right of the last. So do the spots with no coordinates.
    """
    known = np.flatnonzero(table["region"] >= 0)
    loose = np.flatnonzero((table["region"] < 0) & (table["spot"] != ""))
    scans, region = np.r_[known, loose], table["region"][known]
    x, y = (table[name][known].astype(np.int64) for name in "xy")
    strip = np.divmod(np.arange(loose.size), STRIP_PIXELS)
    places = np.column_stack([np.r_[x, strip[1]], np.r_[y, strip[0]]])
    point = (x << 32) + y
    if loose.size or not np.diff(np.sort(point)).all():
        repeat = _repeats(region, point)
        order = np.lexsort((repeat, region))
        blocks = np.split(order, np.flatnonzero(_starts(region[order], repeat[order]))[1:])
        left = 1
        for block in (b for b in (*blocks, known.size + np.arange(loose.size)) if b.size):
            places[block] += (left, 1) - places[block].min(axis=0)
            left = places[block, 0].max() + 2
    table["column"][scans], table["row"][scans] = (places - places.min(axis=0, initial=0)).T
    return table


def pixels(table: np.ndarray) -> np.ndarray:
    """Each scan's pixel, counted from 1. It is 0 for a scan with no spot."""
    places, spotted = np.column_stack([table["column"], table["row"]]), table["column"] >= 0
    corner = places[spotted].min(axis=0) if spotted.any() else 0
    return np.where(spotted[:, None], places - corner + 1, 0)


def _starts(*columns: np.ndarray) -> np.ndarray:
    """Where a row differs from the one before."""
    return np.any([np.diff(c, prepend=c[:1] - 1) != 0 for c in columns], axis=0)


def _repeats(region: np.ndarray, point: np.ndarray) -> np.ndarray:
    """How often each spot has been shot before."""
    order, position = np.lexsort((point, region)), np.arange(region.size)
    first = np.maximum.accumulate(position * _starts(region[order], point[order]))
    return (position - first)[np.argsort(order)]


def _coordinates(name: str) -> tuple[int, int, int] | None:
    """The region, x and y of a raster's spot, or of a target plate's well."""
    if spot := _RASTER_SPOT.search(name):
        return int(spot[1] or 0), int(spot[2]), int(spot[3])
    if well := _WELL.fullmatch(name):
        row = sum((ord(c) - 64) * 26**n for n, c in enumerate(well[2].upper()[::-1]))
        return int(well[1] or 0), int(well[3]), row
    return None
