"""The CSV files. A user's text in one is quoted, and cannot be taken for a formula."""

import csv
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ...core.acquisition import Calibration
from ...core.errors import IcrphaseError
from ...core.masses.scale import on_scale
from ...core.spectrum.artefacts import FLAGS, ION
from ...core.spectrum.table import PEAK
from ...core.text import decode, number
from ...core.twod.peaks import FLAGS_2D

PEAKS = "peaks.csv"
MASS_LIST = "masslist.csv"
CALIBRANTS = "calibrants.csv"
PEAKS_2D = "peaks2d.csv"
PEAK_FORMS = {
    "mz": "%.7f",
    "frequency_hz": "%.4f",
    "intensity": "%.6g",
    "snr": "%.1f",
    "resolving_power": "%.0f",
    "phase_error_deg": "%.1f",
}
# Lists up to release 0.4 lack these.
LATER_FORMS = {"abundance": "%.6g", "mz_error_ppm": "%.4f", "whole_cluster": "%d"}
MASS_LIST_COLUMNS = {"m/z": "mz", "I": "intensity", "S/N": "snr", "Res.": "resolving_power"}
CALIBRANT_FORMS = {
    "reference_mz": ".7f",
    "instrument_mz": ".7f",
    "mz": ".7f",
    "frequency_hz": ".4f",
    "intensity": ".6g",
    "snr": ".1f",
    "before_ppm": ".4f",
    "after_ppm": ".4f",
    "held_out_ppm": ".4f",
    "used": "d",
}
ROUNDING_SHARE = 1e-7  # of an m/z: more than the rounding of the lowest frequency explains
FORMULA_STARTS = tuple("-+=@\t\r'")


class DamagedTable(IcrphaseError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(
            f"{path}: this is no longer as icrphase wrote it ({cause}). Another program may have "
            "saved it. Process the acquisition again."
        )


def write_peaks(folder: Path, peaks: np.ndarray, instrument: Calibration | None) -> None:
    """Write both lists. `instrument` is the instrument's law, if the masses are not by it."""
    mz, hz, height, snr, power, error = (_formatted(peaks, name) for name in PEAK_FORMS)
    own = [f"{x:.7f}" for x in instrument.mz(peaks["frequency_hz"]).tolist()] if instrument else mz
    flags = [FLAGS[flag] for flag in peaks["flag"].tolist()]
    later = [_formatted(peaks, name) for name in LATER_FORMS]
    rows = zip(mz, hz, height, snr, power, error, flags, own, *later, strict=True)
    headings = (*PEAK_FORMS, "flag", "instrument_mz", *LATER_FORMS)
    (folder / PEAKS).write_text(_plain(headings, rows), newline="")
    (folder / MASS_LIST).write_text(mass_list(peaks, (mz, height, snr, power)), newline="")


def mass_list(peaks: np.ndarray, formatted: Sequence[list[str]] = (), columns: int = 4) -> str:
    """The ions alone, as formula-assignment programs take them. Some take the first two columns."""
    headings = list(MASS_LIST_COLUMNS)[:columns]
    formatted = formatted or [_formatted(peaks, MASS_LIST_COLUMNS[name]) for name in headings]
    rows = itertools.compress(zip(*formatted, strict=True), (peaks["flag"] == ION).tolist())
    return _plain(headings, rows)


def _formatted(peaks: np.ndarray, name: str) -> list[str]:
    return list(map((PEAK_FORMS | LATER_FORMS)[name].__mod__, peaks[name].tolist()))


def write_peaks_2d(path: Path, peaks: np.ndarray) -> None:
    """Write the peak list of a 2D spectrum, with its flags as words."""
    rows = (("%.5f,%.6f,%.6g,%.1f" % row[:-1], FLAGS_2D[row[-1]]) for row in peaks.tolist())  # noqa: UP031
    path.write_text(_plain(peaks.dtype.names or (), rows), newline="")


def _plain(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    text = "\n".join([",".join(headings), *map(",".join, rows), ""])
    return text.replace(",nan,", ",,")


def as_text(text: str) -> str:
    """A user's text, such that a spreadsheet does not take it for a formula."""
    return "'" + text if text.startswith(FORMULA_STARTS) else text


def write_calibrants(path: Path, matched: np.ndarray) -> None:
    form = ",".join(f"%{form}" for form in CALIBRANT_FORMS.values())
    figures = (form % row for row in matched[list(CALIBRANT_FORMS)].tolist())
    names = (as_text(name).replace('"', '""') for name in matched["name"])
    rows = zip(figures, (f'"{name}"' for name in names), strict=True)
    lines = (f"{figures.replace('nan', '')},{name}\n" for figures, name in rows)
    text = ",".join([*CALIBRANT_FORMS, "name\n"]) + "".join(lines)
    path.write_text(text, "utf-8", "replace", newline="")


def read_columns(path: Path) -> dict[str, Sequence[str]]:
    """Also after a spreadsheet has saved the file with another separator or encoding."""
    lines = decode(path.read_bytes()).splitlines()
    delimiter = max(",;\t", key=lines[0].count) if lines else ","
    if plain := _plain_columns(lines, delimiter):
        return plain
    try:
        headings, *rows = (row for row in csv.reader(lines, delimiter=delimiter) if any(row))
        columns = zip(*rows, strict=True) if rows else [()] * len(headings)
        return dict(zip((name.strip() for name in headings), columns, strict=True))
    except (ValueError, csv.Error):
        raise DamagedTable(path, "its rows do not match its headings") from None


def _plain_columns(lines: list[str], delimiter: str) -> dict[str, Sequence[str]] | None:
    """The quick way, for a table that has no quotes, and no row that is blank or uneven."""
    counts, text = {line.count(delimiter) for line in lines}, delimiter.join(lines)
    if len(counts) != 1 or '"' in text or delimiter * (width := counts.pop()) in lines:
        return None
    fields = text.split(delimiter)
    return {fields[i].strip(): fields[i + width + 1 :: width + 1] for i in range(width + 1)}


def numbers(path: Path, columns: dict[str, Sequence[str]], name: str) -> np.ndarray:
    """A column as floats, with NaN for an empty field. Raises DamagedTable."""
    if name not in columns:
        raise DamagedTable(path, f"it has no column {name}")
    try:
        return np.array([float(field or "nan") for field in columns[name]])
    except ValueError:
        values = [number(field) if field.strip() else np.nan for field in columns[name]]
    if None in values:
        raise DamagedTable(path, f"line {values.index(None) + 2} has no number for {name}")
    return np.array(values)


def read_peaks(path: Path, law: Calibration | None = None) -> np.ndarray:
    """With `law`, masses that do not belong to their frequencies are refused."""
    columns = read_columns(path)
    peaks = np.zeros(numbers(path, columns, "mz").size, PEAK)
    for name in PEAK_FORMS:
        peaks[name] = numbers(path, columns, name)
    for name in LATER_FORMS:
        unknown = np.nan if PEAK[name].kind == "f" else 0
        peaks[name] = numbers(path, columns, name) if name in columns else unknown
    try:
        peaks["flag"] = [FLAGS.index(flag.strip()) for flag in columns["flag"]]
    except (KeyError, ValueError):
        raise DamagedTable(path, "its flags are not known") from None
    if law and not np.allclose(on_scale(peaks, law)["mz"], np.sort(peaks["mz"]), ROUNDING_SHARE, 0):
        raise DamagedTable(path, "its masses are rounded or changed")
    return peaks[np.argsort(peaks["mz"], kind="stable")]
