"""The CSV files. They hold numbers and fixed words only, never a user's text."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.spectrum.artefacts import FLAGS
from ...core.spectrum.table import PEAK
from ...core.twod.peaks import FLAGS_2D

PEAKS = "peaks.csv"
PEAKS_2D = "peaks2d.csv"
SCANS = "scans.csv"


def write_peaks(path: Path, peaks: np.ndarray) -> None:
    _write(path, peaks, "%.7f,%.4f,%.6g,%.1f,%.0f,%.1f,%s", FLAGS)


def write_peaks_2d(path: Path, peaks: np.ndarray) -> None:
    _write(path, peaks, "%.5f,%.6f,%.6g,%.1f,%s", FLAGS_2D)


def _write(path: Path, table: np.ndarray, form: str, flags: Sequence[str]) -> None:
    lines = [form % (*row[:-1], flags[row[-1]]) for row in table.tolist()]
    text = "\n".join([",".join(table.dtype.names or ()), *lines, ""])
    path.write_text(text.replace(",nan,", ",,"), newline="")


def read_peaks(path: Path) -> np.ndarray:
    rows = (line.split(",") for line in path.read_text().splitlines()[1:])
    return np.array(
        [(*(float(x or "nan") for x in r[:-1]), FLAGS.index(r[-1])) for r in rows], PEAK
    )


def write_scans(path: Path, records: np.ndarray, listed: np.ndarray) -> None:
    with path.open("w", newline="") as file:
        file.write("scan,minutes,x,y,status,confirmed,fom,correction_deg,tic,base_peak,peaks\n")
        for number, (scan, entry) in enumerate(zip(records, listed, strict=True), 1):
            spot = f"{entry['x']},{entry['y']}" if entry["x"] >= 0 else ","
            line = (
                f"{number},{entry['minutes']:.4f},{spot},"
                f"{'absorption' if scan['absorption'] else 'magnitude'},{int(scan['confirmed'])},"
                f"{scan['fom']:.4f},{scan['correction_deg']:.1f},{scan['tic']:.6g},"
                f"{scan['base_peak']:.6g},{scan['peaks']}\n"
            )
            file.write(line.replace(",nan,", ",,"))
