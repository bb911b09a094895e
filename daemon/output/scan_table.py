"""`scans.csv`, and the binary twin from which requests take each scan's place and calibration."""

import contextlib
import csv
import io
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.acquisition import Calibration
from ...core.bruker.scanlist import blank_list
from ...core.bruker.spots import pixels, with_coordinates, with_places
from ...core.series.laws import LAW, ScanLaws
from ...core.series.scans import status_of
from ...core.series.shifts import SOURCES
from .disk import Disk
from .journal import KEPT_AS
from .tables import as_text, numbers, read_columns

SCANS = "scans.csv"
TWIN = f"{KEPT_AS}/list.npz"
HEADINGS = (
    *("scan", "minutes", "x", "y", "status", "confirmed", "fom", "correction_deg", "tic"),
    *("base_peak", "peaks", "shift_hz", "shift_from", "spot", "region", "pixel_x", "pixel_y"),
    *("ml1", "ml2", "ml3", "ms_level", "polarity", "precursor_mz", "charge"),
)
POLARITIES = {1: "positive", -1: "negative", 0: ""}
_PLACES = ("minutes", "region", "x", "y", "column", "row")


@dataclass(frozen=True)
class ScanTable:
    """What requests need to know of each scan, beside the journal."""

    listed: np.ndarray  # of SCAN, with the times, spots and places
    laws: ScanLaws


def write_scans(
    folder: Path, records: np.ndarray, table: ScanTable, shifts: np.ndarray, disk: Disk
) -> None:
    """Write a row for each scan: its time, its spot, its verdict, its shift and what was logged."""
    listed = table.listed
    with io.TextIOWrapper(disk.create(folder / SCANS), "utf-8", "replace", newline="") as text:
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(HEADINGS)
        for count, scan in enumerate(zip(records, listed, shifts, pixels(listed), strict=True), 1):
            writer.writerow((count, *_row(*scan)))
    names = np.frombuffer("\n".join(listed["spot"]).encode(errors="replace"), np.uint8)
    columns: dict[str, Any] = {name: listed[name] for name in _PLACES}
    with disk.create(folder / TWIN) as file:
        np.savez(file, laws=table.laws.table, spots=names, **columns)


def _row(scan: np.void, entry: np.void, shift: np.void, pixel: np.ndarray) -> tuple[Any, ...]:
    law = Calibration.of(float(entry["ml1"]), float(entry["offset_hz"]), float(entry["ml3"]))
    return (
        _figure(entry["minutes"], ".4f"),
        *((entry["x"], entry["y"]) if entry["region"] >= 0 else ("", "")),
        status_of(scan),
        int(scan["confirmed"]),
        _figure(scan["fom"], ".4f"),
        f"{scan['correction_deg']:.1f}",
        _figure(scan["tic"], ".6g"),
        _figure(scan["base_peak"], ".6g"),
        scan["peaks"],
        f"{shift['hz']:.5f}" if shift["source"] else "",
        SOURCES[shift["source"]],
        as_text(entry["spot"]),
        entry["region"] if entry["region"] >= 0 else "",
        *(place or "" for place in pixel.tolist()),
        *(_figure(constant, "") for constant in (law.ml1, law.ml2, law.ml3)),
        entry["ms_level"] or "",
        POLARITIES[int(entry["polarity"])],
        _figure(entry["precursor_mz"], ".5f"),
        entry["charge"] or "",
    )


def _figure(value: float, form: str) -> str:
    return "" if value != value else format(value, form)


def read_scans(folder: Path, common: Calibration, scans: int) -> ScanTable:
    """Of a finished output, whose mean has the scale `common`."""
    damage = FileNotFoundError, ValueError, KeyError, EOFError, zipfile.BadZipFile
    with contextlib.suppress(*damage), np.load(folder / TWIN) as saved:
        listed = blank_list(scans)
        for name in _PLACES:
            listed[name] = saved[name]
        listed["spot"] = saved["spots"].tobytes().decode().split("\n")
        return ScanTable(listed, ScanLaws(common, saved["laws"].astype(LAW)))
    return _read_text(folder / SCANS, common)


def _read_text(path: Path, common: Calibration) -> ScanTable:
    """Earlier releases wrote no twin."""
    columns = read_columns(path)
    order = np.argsort(numbers(path, columns, "scan"))
    listed = blank_list(order.size)
    listed["minutes"] = numbers(path, columns, "minutes")
    if "spot" in columns:
        listed["spot"] = [name.removeprefix("'") for name in columns["spot"]]
    else:  # as release 0.2 and earlier wrote it
        spots = zip(numbers(path, columns, "x"), numbers(path, columns, "y"), strict=True)
        listed["spot"] = [f"X{x:.0f}Y{y:.0f}" if x >= 0 else "" for x, y in spots]
    shifts = numbers(path, columns, "shift_hz") if "shift_hz" in columns else np.zeros(order.size)
    laws = ScanLaws.from_shifts(common, np.nan_to_num(shifts))
    if "ml1" in columns:  # the twin is lost
        ml1, ml2, ml3 = (numbers(path, columns, name) for name in ("ml1", "ml2", "ml3"))
        laws.table["ml1"] = np.where(np.isnan(shifts), ml1, np.nan)
        laws.table["offset_hz"], laws.table["ml3"] = np.where(ml3, ml2, -ml2), ml3
    listed = with_places(with_coordinates(listed[order]))
    return ScanTable(listed, ScanLaws(common, laws.table[order]))
