"""`parameterChanges.sqlite`: the instrument's log of each scan's time, spot and calibration.

It is opened as immutable, so SQLite takes no lock on it and puts no file beside it. `AutoMS` is
empty in every file seen, so what its values mean is inferred. See docs/formats.md.
"""

import contextlib
import os
import re
import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ..acquisition import Acquisition, Calibration
from ..errors import BadAcquisition
from ..text import number
from .parameters import logged_law
from .scanlist import printable

LOG_FILE = "parameterchanges.sqlite"
SIDE_FILES = ("-wal", "-journal")  # where SQLite keeps what is not settled in the file itself
CONSTANTS = ("ML1", "ML2", "ML3")
SPOT, POLARITY = "PATCHNO", "API_Polarity"
SIGNS: dict[float | None, int] = {0: 1, 1: -1}  # by API_Polarity
_MODE = re.compile(r"MS([1-9]?)|(MSMS)")
_FIRST_POSITION = re.compile(r"(?::0)?:*$")  # as in A22:0 and X01Y01:0::


class UnreadableLog(BadAcquisition):
    """The log is damaged, or is being written."""


def read_log(path: Path, acquisition: Acquisition, table: np.ndarray, first: int = 0) -> list[str]:
    """Fill in a blank scan list that begins at scan `first`, from 0. Return what is in doubt."""
    with _opened(path) as log:
        limits = first + 1, first + table.size
        times = "SELECT ScanNumber, TimeMinutes FROM ScanInfo WHERE ScanNumber BETWEEN ? AND ?"
        logged = np.zeros(table.size, bool)
        for count, minutes in log.execute(times, limits):
            logged[scan := int(count) - 1 - first] = True
            table["minutes"][scan] = _number(minutes)
        impossible = _fill_in_parameters(log, acquisition, table, first, logged)
        words = _fill_in_modes(log, table, first)
    doubts = []
    if lacking := int((~logged).sum()):
        doubts.append(
            f"{path.name} lacks {lacking} of the {table.size} scans. They have the calibration "
            "that was logged last."
        )
    if impossible:
        doubts.append(
            f"{path.name} gives {impossible} of the scans a calibration that cannot be true. They "
            "have that of the scan before."
        )
    if words:
        named = ", ".join(f"'{word}'" for word in sorted(words)[:5])
        doubts.append(f"{path.name} has scan modes that icrphase does not know: {named}.")
    return doubts


def read_single_law(path: Path, acquisition: Acquisition) -> Calibration | None:
    """The calibration of a single acquisition, whose one row has the count of averaged scans."""
    with _opened(path) as log:
        counts = log.execute("SELECT ScanNumber FROM ScanInfo ORDER BY 1 LIMIT 1").fetchall()
        changes = _changes(log, int(counts[0][0]), int(counts[0][0])) if counts else ()
        return _law(acquisition, {name: value for _, name, value in changes})


def unsettled_files(path: Path) -> list[Path]:
    """What a writer that is still at work, or has died, keeps beside the log."""
    found = []
    for file in (path.with_name(path.name + ending) for ending in SIDE_FILES):
        with contextlib.suppress(FileNotFoundError):
            found += [file] * bool(file.stat().st_size)
    return found


def settled_copy(path: Path, folder: Path) -> Path:
    """Copy the log into `folder`, where SQLite may work its unsettled files into it."""
    for file in (path, *unsettled_files(path)):
        shutil.copyfile(file, folder / file.name)
    with (
        contextlib.suppress(sqlite3.Error),  # reading the copy will say what is wrong
        contextlib.closing(sqlite3.connect(folder / path.name)) as copy,
    ):
        copy.execute("PRAGMA journal_mode = DELETE")
    return folder / path.name


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    path.open("rb").close()  # a file that is held raises what any other does, and is tried again
    address = f"file:{quote(os.fsencode(path), safe='')}?mode=ro&immutable=1"
    try:
        with contextlib.closing(sqlite3.connect(address, uri=True)) as log:
            log.text_factory = lambda raw: raw.decode(errors="replace")
            yield log
    except (sqlite3.Error, ValueError, TypeError, IndexError) as error:
        raise UnreadableLog(f"{path.name} cannot be read ({error})") from None


def _changes(log: sqlite3.Connection, first: int, last: int) -> Iterator[tuple[int, str, Any]]:
    """Each parameter's value from before scan `first`, and then its values up to `last`."""
    defined = log.execute("SELECT Id, ParameterName FROM ParameterDefinitions")
    names = {int(key): name for key, name in defined if name in (*CONSTANTS, SPOT, POLARITY)}

    def rows(keys: Iterable[int], scans: str) -> Iterator[tuple[int, str, Any]]:
        # The + keeps SQLite from the index of parameters, by which it would read the whole run.
        query = (
            "SELECT ScanNumber, ParameterId, NumberValue, StringValue FROM ParameterChanges "
            f"WHERE +ParameterId IN ({','.join(map(str, keys))}) AND ScanNumber {scans}"
        )
        for count, key, value, text in log.execute(query):
            yield int(count), names[key], text if value is None or names[key] == SPOT else value

    for key in names if first > 1 else ():
        yield from rows([key], f"< {first} ORDER BY ScanNumber DESC LIMIT 1")
    yield from rows(names, f"BETWEEN {first * (first > 1)} AND {last} ORDER BY ScanNumber")


def _fill_in_parameters(
    log: sqlite3.Connection,
    acquisition: Acquisition,
    table: np.ndarray,
    first: int,
    logged: np.ndarray,
) -> int:
    """A value holds until the log has another. Return the number of impossible calibrations."""
    changes = _changes(log, first + 1, first + table.size)
    change, values, impossible = next(changes, None), dict[str, Any](), 0
    law, spots, signs = None, table["spot"], table["polarity"]
    laws = table[["ml1", "offset_hz", "ml3"]]
    for scan in range(table.size):
        while change and change[0] <= first + scan + 1:
            values[change[1]], change = change[2], next(changes, None)
        if not values.keys().isdisjoint(CONSTANTS):
            own = _law(acquisition, values)
            law, impossible = own or law, impossible + (own is None)
        if law:
            laws[scan] = law.ml1, law.offset_hz, law.ml3
        if logged[scan]:
            spots[scan] = printable(_FIRST_POSITION.sub("", str(values.get(SPOT) or "")[:200]))
            signs[scan] = SIGNS.get(_number(values.get(POLARITY)), 0)
    return impossible


def _law(acquisition: Acquisition, values: dict[str, Any]) -> Calibration | None:
    constants = {name: _number(values[name]) for name in CONSTANTS if name in values}
    return logged_law(acquisition, constants) if constants else None


def _fill_in_modes(log: sqlite3.Connection, table: np.ndarray, first: int) -> set[str]:
    """Return the modes that are not known."""
    unknown: set[str] = set()
    if not log.execute("SELECT 1 FROM sqlite_master WHERE lower(name) = 'automs'").fetchone():
        return unknown
    query = "SELECT * FROM AutoMS WHERE ScanNumber BETWEEN ? AND ?"
    rows = log.execute(query, (first + 1, first + table.size))
    names = [column[0].lower() for column in rows.description]
    for row in (dict(zip(names, values, strict=True)) for values in rows):
        entry, word = table[int(row["scannumber"]) - 1 - first], str(row.get("mode"))
        entry["polarity"] = SIGNS.get(_number(row.get("api_polarity")), entry["polarity"])
        if not (mode := _MODE.fullmatch(re.sub(r"[ /_-]", "", word.upper()))):
            unknown.add(printable(word)[:40])
            continue
        entry["ms_level"] = level = 2 if mode[2] else int(mode[1] or 1)
        mz, charge = _number(row.get("q1mass_msms")), abs(_number(row.get("charge")))
        if level > 1 and mz > 0 and _number(row.get("q1dc")) != 0:
            entry["precursor_mz"], entry["charge"] = mz, charge if charge < 1000 else 0
    return unknown


def _number(value: Any) -> float:
    """NaN for what is no number: any column of SQLite can hold anything."""
    found = number(value) if isinstance(value, str) else value
    return float(found) if isinstance(found, int | float) and abs(found) < 1e15 else np.nan
