"""The XMASS dataset that DataAnalysis opens. docs/formats.md says which facts are inferred."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..acquisition import Acquisition
from ..errors import IcrphaseError
from ..numerics.blocks import BLOCK
from ..text import decode
from .parameters import ion_settings

Value = bool | int | float | str

HEADER = (
    "##TITLE=  XMASS Parameter file",
    "##JCAMPDX=  5.0",
    "##DATATYPE=  CONTINUOUS MASS SPECTRUM",
    "##ORIGIN=  icrphase",
    "##OWNER=  icrphase",
    "##.SPECTROMETER TYPE=  FTMS",
)
MAX_TEXT = 200
FULL_SCALE_BITS = 30
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
# These describe the processed spectrum, so the method's values for them would be wrong here.
_PROCESSING = {
    "SI",
    "XDIM",
    "BYTORDP",
    "NC_proc",
    "YMAX_p",
    "YMIN_p",
    "REVERSE",
    "PH_mod",
    "DATMOD",
}


def write_parameters(dataset: Path, acquisition: Acquisition, exponent: int = 0) -> None:
    """Write `acqu` and `acqus`, which describe `fid`."""
    law, excitation = acquisition.calibration, acquisition.excitation
    lightest, heaviest = law.mz([acquisition.bandwidth_hz, acquisition.lowest_hz]).tolist()
    values: dict[str, Value] = {
        "FR_low": excitation.low_hz or acquisition.lowest_hz,
        "MW_low": lightest,
        "MW_high": heaviest,
        "EXC_low": lightest,
        "EXC_hi": heaviest,
    }
    for name, text in acquisition.parameters.items():
        if _NAME.fullmatch(name) and name not in _PROCESSING:
            if len(text) < 40 and _NUMBER.fullmatch(text):
                values[name] = int(text) if text.lstrip("+-").isdigit() else float(text)
            elif name not in values:
                values[name] = text
    values |= {
        "ML1": law.ml1,
        "ML2": law.ml2,
        "ML3": law.ml3,
        "Calmet": int(law.ml3 != 0),
        "TILT": int(law.ml3 == 0),  # as the real methods of each law have it
        "SW_h": acquisition.bandwidth_hz,
        "TD": acquisition.samples,
        "NC": exponent,
        "BYTORDA": int(acquisition.big_endian),
        "DM": 1,
        "AQLOCK": False,
        "SMPNAM": acquisition.sample,
    }
    _write_twins(dataset, "acqu", values)


def write_spectrum(dataset: Path, spectrum: np.ndarray, absorption: bool) -> None:
    """Write `1r`, `proc` and `procs`. Point k of `spectrum` is at k·SW_h/SI hertz, k = 0 to SI."""
    folder = dataset / "pdata" / "1"
    folder.mkdir(parents=True, exist_ok=True)
    points = spectrum[:0:-1]  # the highest frequency comes first, and 0 Hz is left out
    low, high = float(spectrum[1:].min()), float(spectrum[1:].max())
    exponent = _write_scaled(folder / "1r", points, max(-low, high), "<i4")
    values: dict[str, Value] = {
        "SI": points.size,
        "XDIM": points.size,
        "BYTORDP": 0,
        "NC_proc": exponent,
        "YMAX_p": round(math.ldexp(high, -exponent)),
        "YMIN_p": round(math.ldexp(low, -exponent)),
        "REVERSE": True,
        "DATMOD": 1,
        "PH_mod": 1 if absorption else 2,
    }
    _write_twins(folder, "proc", values)


def write_transient(path: Path, transient: np.ndarray, big_endian: bool) -> int:
    """Write a computed transient as int32, and return the power of two that restores its scale."""
    largest = float(np.abs(transient).max())
    return _write_scaled(path, transient, largest, ">i4" if big_endian else "<i4")


def read_spectrum(dataset: Path) -> np.ndarray:
    """Read back what `write_spectrum` was given."""
    folder = dataset / "pdata" / "1"
    stored = np.fromfile(folder / "1r", "<i4")
    spectrum = np.zeros(stored.size + 1, np.float32)
    scale = np.float32(2.0 ** read_exponent(folder / "procs", "NC_proc"))
    np.multiply(stored[::-1], scale, out=spectrum[1:], dtype=np.float32, casting="unsafe")
    return spectrum


def with_parameters(dataset: Path, acquisition: Acquisition) -> Acquisition:
    """Add what `acqus` has kept of the method."""
    parameters = dict(re.findall(r"##\$(\w+)= *(\S*)", decode((dataset / "acqus").read_bytes())))
    return replace(acquisition, parameters=parameters, **ion_settings(parameters))


def read_exponent(path: Path, name: str) -> int:
    """Read the power of two by which a dataset's integers are scaled, such as `NC_proc`."""
    found = re.search(rf"(?<!\S)##\${name}=\s*(-?\d+)", decode(path.read_bytes()))
    if not found:
        raise IcrphaseError(f"{path}: {name} is missing. Process the acquisition again.")
    return int(found[1])


def _write_scaled(path: Path, values: np.ndarray, largest: float, order: str) -> int:
    exponent = math.frexp(largest)[1] - FULL_SCALE_BITS if largest else 0
    scale = np.float32(2.0**-exponent)
    with path.open("wb") as file:
        for start in range(0, values.size, 4 * BLOCK):
            block = values[start : start + 4 * BLOCK] * scale
            file.write(np.rint(block, out=block).astype(order).data)
    return exponent


def _write_twins(folder: Path, name: str, values: Mapping[str, Value]) -> None:
    lines = [f"##${key}= {_format(values[key])} " for key in sorted(values)]
    content = "\r\n".join([*HEADER, *lines, "##END=", ""]).encode("ascii")
    for twin in (name, name + "s"):
        (folder / twin).write_bytes(content)


def _format(value: Value) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float):
        return np.format_float_positional(value, trim="0")
    # Text must not end a line or a bracket, open a JCAMP comment ($$) or look like a key (##, =).
    plain = unicodedata.normalize("NFKD", value[:MAX_TEXT]).encode("ascii", "ignore").decode()
    return "<" + re.sub(r"[^ -~]|[$#=]", " ", plain.replace("<", "(").replace(">", ")")) + ">"
