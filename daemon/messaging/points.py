"""A range of an output's `1r` at a screen's width, straight from the file.

Only the range is read, in two halves through small buffers, and only each pixel's extremes are
scaled. The file is open for milliseconds and never mapped: Windows could not replace its folder.
"""

from pathlib import Path

import numpy as np

from ...core.acquisition import Calibration
from ...core.bruker.xmass import read_exponent
from ...core.errors import IcrphaseError
from ...core.numerics.blocks import aside
from ...core.spectrum.decimate import axis_values, pixel_edges
from ..output.dataset import DATASET, Arrays
from ..output.record import Record

PIECE_POINTS = 1 << 18  # they fit a level-2 cache
STORED = np.dtype("<i4")


def decimate_written(
    record: Record, law: Calibration | None, low: float, high: float, width: int
) -> Arrays:
    """What `decimate` gives for the written spectrum."""
    assert record.points and record.acquisition
    folder = record.folder / DATASET / "pdata" / "1"
    point_hz = record.acquisition.bandwidth_hz / record.points
    edges = pixel_edges(record.points + 1, point_hz, law, low, high, width)
    if (folder / "1r").stat().st_size != record.points * STORED.itemsize:
        raise _damaged(folder / "1r")
    # The file starts with the highest frequency, as an m/z axis does.
    extremes = _extremes(folder / "1r", record.points + 1 - edges[::-1])
    scale, order = np.float32(2.0 ** read_exponent(folder / "procs", "NC_proc")), 1 if law else -1
    least, most = extremes[:, ::order].astype(np.float32) * scale
    middles = (edges[:-1] + edges[1:] - 1) / 2
    return {"x": axis_values(middles, point_hz, law)[::-order], "min": least, "max": most}


def _extremes(path: Path, edges: np.ndarray) -> np.ndarray:
    """The least and the greatest number between each two of the rising `edges`."""
    limits = np.iinfo(STORED)

    def of_pixels(a: int, b: int) -> np.ndarray:
        own, buffer = edges[a : b + 1], np.empty(PIECE_POINTS, STORED)
        least, most = both = np.repeat([[limits.max], [limits.min]], b - a, axis=1)
        with path.open("rb") as file:
            file.seek(int(own[0]) * STORED.itemsize)
            for start in range(own[0], own[-1], PIECE_POINTS):
                piece = buffer[: own[-1] - start]
                if file.readinto(piece.data) != piece.nbytes:
                    raise _damaged(path)
                first, end = np.searchsorted(own, [start + 1, start + piece.size])
                pixels, starts = slice(first - 1, end), np.maximum(own[first - 1 : end] - start, 0)
                np.minimum(least[pixels], np.minimum.reduceat(piece, starts), out=least[pixels])
                np.maximum(most[pixels], np.maximum.reduceat(piece, starts), out=most[pixels])
        return both

    middle = int(np.searchsorted(edges, (edges[0] + edges[-1]) // 2))
    upper = aside(lambda: of_pixels(middle, edges.size - 1))
    return np.hstack([of_pixels(0, middle), upper()])


def _damaged(path: Path) -> IcrphaseError:
    return IcrphaseError(f"{path}: it no longer has its size. Process the acquisition again.")
