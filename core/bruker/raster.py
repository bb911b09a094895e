"""The `.mis` file of an imaging run, which has the size of its pixels."""

import os
import re
from pathlib import Path

from ..text import number
from .markup import read_text

SUFFIXES = (".mis", ".MIS")
_RASTER = re.compile(r"<Raster>([^<]{1,80})<", re.IGNORECASE)


def own_raster_file(folder: Path) -> Path | None:
    """`NAME.mis` beside `NAME.d`, or else any inside it."""
    inside = (folder / name for name in sorted(os.listdir(folder), key=str.lower))
    beside = [folder.with_suffix(suffix) for suffix in SUFFIXES]
    return next(filter(os.path.isfile, [*beside, *filter(_is_raster_file, inside)]), None)


def suffixed_raster_file(folder: Path) -> Path | None:
    """`NAME.d.mis` beside `NAME.d`."""
    return next(filter(os.path.isfile, (folder.with_name(folder.name + s) for s in SUFFIXES)), None)


def lone_raster_file(folder: Path) -> Path | None:
    """One of any name, if it and the run are the only ones of their kinds in their folder."""
    beside = list(folder.parent.iterdir())
    files = list(filter(_is_raster_file, beside))
    runs = [path for path in beside if path.suffix.lower() == ".d" and path.is_dir()]
    return files[0] if len(files) == 1 and len(runs) <= 1 else None


def read_rasters(path: Path) -> list[tuple[float, float] | None]:
    """The pixel size of each area, in micrometres. None for one that is not understood."""

    def size(text: str) -> tuple[float, float] | None:
        match [number(side) for side in text.split(",")]:
            case [float(x), float(y)] if 0 < x < 1e6 and 0 < y < 1e6:
                return x, y
        return None

    return [size(text) for text in _RASTER.findall(read_text(path))]


def _is_raster_file(path: Path) -> bool:
    return path.suffix.lower() == ".mis" and os.path.isfile(path)
