"""Views of a 2D spectrum: its map, and both scans through a point."""

import numpy as np

from ...core.twod.overview import extremes
from ...core.twod.reader import Spectrum2D, picture
from ..output import tables
from ..output.dataset import Arrays
from ..output.record import Record
from .cache import Cache
from .requests import Cross, Map
from .wire import Fields

SCAN_POINTS = 20_000
PEAK_REACH_POINTS = 2  # an apex lies within one point of its tallest sample, on either axis


def two_d(request: Map | Cross, record: Record, cache: Cache) -> tuple[Fields, Arrays]:
    spectrum = cache.get(record, "2d", lambda: Spectrum2D(record.folder))
    if isinstance(request, Map):
        fragments = _limits(spectrum.fragment_mz, request.low, request.high)
        precursors = _limits(spectrum.precursor_mz, request.precursor_low, request.precursor_high)
        return {}, picture(spectrum, fragments, precursors, request.width, request.height)
    fragment_mz, row = spectrum.fragment_scan(request.precursor_mz)
    precursor_mz, column = spectrum.precursor_scan(request.fragment_mz)
    first, last = np.searchsorted(fragment_mz, _limits(fragment_mz, request.low, request.high))
    fragment_mz, row = fragment_mz[first : last + 1], row[first : last + 1]
    starts = np.arange(0, row.size, -(-row.size // SCAN_POINTS))
    listed = cache.get(record, "2d peaks", lambda: _listed(record))
    return {"peak": _peak_at(request, spectrum, listed)}, {
        "fragment_mz": fragment_mz[starts],
        "fragment_scan": extremes(row, starts, 0),
        "precursor_mz": precursor_mz,
        "precursor_scan": column,
    }


def _listed(record: Record) -> Arrays:
    columns = tables.read_columns(path := record.folder / tables.PEAKS_2D)
    return {name: tables.numbers(path, columns, name) for name in ("precursor_mz", "fragment_mz")}


def _peak_at(request: Cross, spectrum: Spectrum2D, listed: Arrays) -> Fields | None:
    """The listed peak that the point belongs to."""

    def points_away(name: str) -> np.ndarray:
        axis = getattr(spectrum, name)
        places = np.searchsorted(axis, [getattr(request, name), *listed[name]])
        return abs(places[1:] - places[0])

    down, across = map(points_away, listed)
    if not (near := np.flatnonzero(np.maximum(down, across) <= PEAK_REACH_POINTS)).size:
        return None
    nearest = near[np.hypot(down, across)[near].argmin()]
    return {name: float(column[nearest]) for name, column in listed.items()}


def _limits(axis: np.ndarray, low: float | None, high: float | None) -> tuple[float, float]:
    first, last = np.clip(
        [axis[0] if low is None else low, axis[-1] if high is None else high], axis[0], axis[-1]
    )
    return float(min(first, last)), float(max(first, last))
