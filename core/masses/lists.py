"""A list of calibrants, and how one is read: `.ref` files, columns, tables, a method's own."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

import numpy as np

from ..errors import BadSettings
from ..text import decode, number
from .headings import Headings, read_headings
from .rows import BLANKS, MZ_LIMITS, Row, is_summary, read_charge, read_row, sign_of
from .table import Table

MAX_BYTES = 16 << 20  # a list of 100,000 ions has about 4 MB
LONGEST_NAME = 100

_LOOKS_LIKE_DATA = re.compile(r"\d[.,]\d{3}|[\s,;](\d[-+]|[-+]\d)($|[\s,;])")
_ENDS_LIKE_AN_ION = re.compile(r"([A-Z][a-z]?[\d₀-₉]\S*|M[-+−]\S*)[-+−⁺⁻][•·.]?[\s,;|\"]*$")
_LABEL = re.compile(r"[^\t,;|\d]*")
_METHOD_ENTRY = re.compile(r'<refmass(?:\s+name="([^"]*)")?[^>]*>(.*?)</refmass>', re.S | re.I)


@dataclass(frozen=True)
class CalibrantList:
    name: str
    mz: np.ndarray  # rising
    sign: np.ndarray
    names: np.ndarray
    lacks: np.ndarray
    column: str | None = None  # the heading over the masses, in a table
    sign_is_implied: bool = False  # by adducts or an ion mode, in a table without charges

    @classmethod
    def of(cls, name: str, rows: Sequence[Row]) -> "CalibrantList":
        rows = sorted(rows, key=lambda row: row.mz)
        return cls(
            name,
            np.array([row.mz for row in rows], float),
            np.array([row.sign for row in rows], np.int8),
            np.array([row.name[:LONGEST_NAME] for row in rows], object),
            np.array([row.lacks for row in rows], np.uint8),
        )

    @property
    def label(self) -> str:
        return PurePath(self.name).name + (f" (column '{self.column}')" if self.column else "")

    def of_polarity(self, negative: bool) -> "CalibrantList":
        """Those that such a spectrum can hold. An ion that is listed twice counts once."""
        keep = np.flatnonzero(self.sign != (1 if negative else -1))
        keep = keep[np.diff(self.mz[keep], prepend=0) > 1e-8 * self.mz[keep]]
        mz, sign, names, lacks = (x[keep] for x in (self.mz, self.sign, self.names, self.lacks))
        return replace(self, mz=mz, sign=sign, names=names, lacks=lacks)

    @property
    def decimals(self) -> int:
        """To how many its masses are given, up to 6."""
        exact = (n for n in range(6) if np.allclose(self.mz.round(n), self.mz, 0, 1e-9))
        return next(exact, 6)


def read_list(path: Path) -> CalibrantList:
    """Raises BadSettings, with the file and the line."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise BadSettings(f"{path}: a calibrant list may have {MAX_BYTES >> 20} MB at most.")
        return parse_list(decode(path.read_bytes()), str(path))
    except OSError as error:
        raise BadSettings(f"{path}: the calibrant list cannot be read: {error.strerror}.") from None


def parse_list(text: str, name: str) -> CalibrantList:
    rows: list[Row] = []
    columns: dict[str, None] = {}
    implied = False
    for headings, lines in _sections(text):
        table = headings and Table.of(headings, list(lines.values()))
        implied |= bool(table and not table.states_charges)
        for count, line in lines.items():
            try:
                found = table.rows(line) if table else [("", read_row(line))]
            except ValueError as error:
                shown = _printable(line.strip()[:60])
                raise BadSettings(f"{name}, line {count}: {error}: '{shown}'.") from None
            columns |= dict.fromkeys(heading for heading, _ in found if heading)
            rows += [row for _, row in found]
    if not rows:
        raise BadSettings(
            f"{name}, line 1: no m/z follows. A calibrant list has rows of name, m/z and charge, "
            "a column of m/z, or formulas with a charge or an adduct."
        )
    column = _printable(", ".join(columns))[:LONGEST_NAME] or None
    return replace(CalibrantList.of(name, rows), column=column, sign_is_implied=implied)


def _sections(text: str) -> list[tuple[Headings | None, dict[int, str]]]:
    """The rows by their line numbers, under their headings. Titles are left out."""
    sections: list[tuple[Headings | None, dict[int, str]]] = [(None, {})]
    has_masses = bool(re.search(r"(?m)^[^#\n]*\d[.,]\d{3}", text))
    for count, line in enumerate(re.split(r"\r\r?\n|\r|\n", text.rstrip("\x1a\0")), 1):
        bare = line.strip(BLANKS + ',;|"')
        if not bare or bare.startswith("#") or is_summary(_LABEL.findall(bare)[0]):
            continue
        is_data = _LOOKS_LIKE_DATA.search(line) or number(bare) is not None
        if not is_data and (headings := read_headings(line)):
            sections.append((headings, {}))
        elif is_data or any(sections[-1]) or _is_no_title(line, has_masses):
            sections[-1][1][count] = line
    return sections


def _is_no_title(line: str, has_masses: bool) -> bool:
    """Of a line without numbers at the top. Above a list of masses, `Mix C18+` is a title."""
    try:
        name = read_row(line).name
    except ValueError:
        return not has_masses and bool(_ENDS_LIKE_AN_ION.search(line[-LONGEST_NAME:]))
    with_adduct = re.search(r"\[\d*M\S*\W*$", line)
    return not has_masses or " " not in line.strip() or name == line.strip() or bool(with_adduct)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def method_list(text: str) -> CalibrantList:
    """From the XML that a method holds in `NTB_lockMasses`. An unreadable entry is left out."""
    rows = []
    for name, inside in _METHOD_ENTRY.findall(text):
        fields = dict(re.findall(r"<(mass|charge)>([^<]*)<", inside.lower()))
        mz = number(fields.get("mass", ""))
        if mz and MZ_LIMITS[0] <= mz <= MZ_LIMITS[1]:
            charge = read_charge(fields.get("charge", "")) or 0
            rows.append(Row(html.unescape(name), mz, sign_of(charge)))
    return CalibrantList.of("method", rows)
