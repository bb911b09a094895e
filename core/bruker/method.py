"""The two files of a method folder: `apexAcquisition.method` and `ExciteSweep`."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ..errors import BadAcquisition
from .markup import parse_xml, read_text

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
HEADER_BYTES = 1 << 14  # of a method file; its date stands in the first lines
_SAVED = re.compile(rb"<date>([A-Za-z]{3})_(\d+)_(\d{4}) (\d+):(\d+):(\d+)")


@dataclass(frozen=True)
class Method:
    path: Path
    parameters: Mapping[str, str]
    sample: str = ""
    saved_as: str = ""  # the path that the instrument wrote it to


def read_method(path: Path) -> Method:
    return parse_method(read_text(path), path)


def parse_method(text: str, path: Path) -> Method:
    """Read both dialects: `<param><name>K</name>` (apex) and `<param name="K">` (solariX)."""
    root = parse_xml(text, path)
    parameters: dict[str, str] = {}
    # Direct children only: other sections repeat some names with other values.
    for param in root.findall("paramlist/param"):
        name = (param.get("name") or param.findtext("name") or "").strip()
        if name and (value := param.findtext("value")) is not None:
            parameters[name] = value.strip()
    if not parameters:
        raise BadAcquisition(f"{path}: no parameter list. This is not an FT-ICR method.")
    return Method(
        path,
        parameters,
        (root.findtext("methodmetadata/primarykey/samplename") or "").strip()[:500],
        root.findtext("methodmetadata/primarykey/methodfilepath") or "",
    )


def read_date(path: Path, folder_name: str) -> datetime | None:
    """Return when the method was saved, in UTC. The file's date is taken for this PC's local time.

    None if it was not saved into the `.d` folder of that name: its date is another acquisition's.
    """
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
    own = os.fsencode(f"/{folder_name}/").lower()
    if own not in header.lower().replace(b"\\", b"/") or not (saved := _SAVED.search(header)):
        return None
    day, year, hour, minute, second = map(int, saved.groups()[1:])
    month = MONTHS.index(saved[1].decode()) + 1
    return datetime(year, month, day, hour, minute, second).astimezone(UTC)


def read_sweep(path: Path) -> np.ndarray | None:
    """Return each step's frequency in Hz, or None if the file does not hold a sweep."""
    try:
        lines = [line.strip() for line in read_text(path).splitlines()]
        steps = np.array([float(line) for line in lines if line and line[0] not in "*#"])
    except (BadAcquisition, ValueError):
        return None
    usable = steps.size > 2 and np.all((steps > 0) & (steps < 1e9)) and steps[0] != steps[-1]
    return steps if usable else None
