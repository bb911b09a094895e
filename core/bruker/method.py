"""The two files of a method folder: `apexAcquisition.method` and `ExciteSweep`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import BadAcquisition
from .markup import parse_xml, read_text


@dataclass(frozen=True)
class Method:
    path: Path
    parameters: dict[str, str]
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


def read_sweep(path: Path) -> np.ndarray | None:
    """Return each step's frequency in Hz, or None if the file does not hold a sweep."""
    try:
        lines = [line.strip() for line in read_text(path).splitlines()]
        steps = np.array([float(line) for line in lines if line and line[0] not in "*#"])
    except (BadAcquisition, ValueError):
        return None
    usable = steps.size > 2 and np.all((steps > 0) & (steps < 1e9)) and steps[0] != steps[-1]
    return steps if usable else None
