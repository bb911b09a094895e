"""The files that every output has: the XMASS dataset and the peak list.

Each large file is flushed by the thread that wrote it, while the other goes on.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.acquisition import Acquisition
from ...core.bruker import xmass
from ...core.masses.recalibrate import Recalibration
from ...core.spectrum.decimate import decimate
from ...core.spectrum.make import Spectrum
from .integrity import mark
from .record import FileMark
from .staging import flush
from .tables import CALIBRANTS, write_calibrants, write_peaks

Arrays = dict[str, np.ndarray]

DATASET = "1"
FLUSHED = (f"{DATASET}/fid", f"{DATASET}/pdata/1/1r")
OVERVIEW_PIXELS = 2000


def write_transient(folder: Path, transient: np.ndarray, acquisition: Acquisition) -> int:
    """Write the very samples that were processed: as they were read, or scaled if computed.

    Return the power of two that restores their scale.
    """
    dataset, exponent = folder / DATASET, 0
    dataset.mkdir(exist_ok=True)
    if transient.dtype.kind == "f":
        exponent = xmass.write_transient(dataset / "fid", transient, acquisition.big_endian)
    else:
        with (dataset / "fid").open("wb") as file:
            file.write(
                transient.astype(">i4" if acquisition.big_endian else "<i4", copy=False).data
            )
    flush(dataset / "fid")
    return exponent


def write_points(folder: Path, values: np.ndarray, absorption: bool) -> None:
    """Write a spectrum as the dataset's `1r`, and flush it to the disk."""
    xmass.write_spectrum(folder / DATASET, values, absorption)
    flush(folder / DATASET / "pdata" / "1" / "1r")


def write_lists(
    folder: Path, spectrum: Spectrum, acquisition: Acquisition, masses: Recalibration, exponent: int
) -> Arrays:
    """Write the rest. `exponent` is that of `fid`. Return the message's overview."""
    law = masses.scale or acquisition.calibration
    xmass.write_parameters(folder / DATASET, replace(acquisition, calibration=law), exponent)
    write_peaks(folder, spectrum.peaks, acquisition.calibration if masses.scale else None)
    if masses.matched is not None:
        write_calibrants(folder / CALIBRANTS, masses.matched)
    if spectrum.phid is not None:
        xmass.write_transient(folder / DATASET / "phid", spectrum.phid, acquisition.big_endian)
    low, high = law.mz([acquisition.bandwidth_hz, acquisition.lowest_hz])
    overview = decimate(spectrum.values, acquisition.bandwidth_hz, law, low, high, OVERVIEW_PIXELS)
    return {"mz": overview["x"], "min": overview["min"], "max": overview["max"]}


def flush_all(folder: Path) -> dict[str, FileMark]:
    """Have the whole output on the disk, and return the marks of its files."""
    names = [p.relative_to(folder).as_posix() for p in sorted(folder.rglob("*")) if p.is_file()]
    for name in names:
        if name not in FLUSHED:
            flush(folder / name)
    return {name: mark(folder / name) for name in names}
