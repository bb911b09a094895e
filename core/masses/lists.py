"""A list of calibrants, and how one is read: `.ref` files, plain columns, CSV, a method's own."""

import csv
import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import NamedTuple

import numpy as np

from ..errors import BadSettings
from ..text import decode, number

MAX_BYTES = 16 << 20  # a list of 100,000 ions has about 4 MB
MZ_LIMITS = (1.0, 1e6)
LONGEST_NAME = 100
DELIMITERS = ("\t", ";", ",", "|", " ")

_MZ_HEADINGS = (
    re.compile(r"(calc\w*|theo\w*|ref\w*|exact) ?(m ?z|m q)( value)?|m ?z (calc|theo|ref)\w*"),
    re.compile(r"(m ?z|m q|mass to charge)( value)?( th| da| u)?"),
    re.compile(r"((calc\w*|theo\w*|ref\w*|exact|ion|mono\w*) ?)?mass( da| u)?"),
)
_CHARGE_HEADING = re.compile(r"(ion )?(charge|z|polarity)( state)?")
_NAME_HEADING = re.compile(r"name|compound|ion|id|((molecular|ion) )?formula")
_CHARGE = re.compile(r"([-+])? ?([1-9]\d{0,2})?(?:[.,]0+)? ?([-+])?")
_DECIMAL = re.compile(r"\d[.,]\d")
_LOOKS_LIKE_DATA = re.compile(r"\d[.,]\d{3}|[\s,;](\d[-+]|[-+]\d)($|[\s,;])")
_WITH_THOUSANDS = re.compile(r"(^|[\s;])\d(,\d{3}\.|\.\d{3},)\d+($|[\s;])")
_TOKEN = re.compile(r'"[^"]*"|[^\s,;|"]+')
_TOKEN_WITH_COMMAS = re.compile(r'"[^"]*"|[^\s;|"]+')
_METHOD_ENTRY = re.compile(r'<refmass(?:\s+name="([^"]*)")?[^>]*>(.*?)</refmass>', re.S | re.I)


class Row(NamedTuple):
    name: str
    mz: float
    sign: int  # of the charge; 0 if the list does not say


@dataclass(frozen=True)
class CalibrantList:
    name: str
    mz: np.ndarray  # rising
    sign: np.ndarray
    names: np.ndarray

    @classmethod
    def of(cls, name: str, rows: Sequence[Row]) -> "CalibrantList":
        rows = sorted(rows, key=lambda row: row.mz)
        return cls(
            name,
            np.array([row.mz for row in rows], float),
            np.array([row.sign for row in rows], np.int8),
            np.array([row.name[:LONGEST_NAME] for row in rows], object),
        )

    @property
    def label(self) -> str:
        return PurePath(self.name).name

    def of_polarity(self, negative: bool) -> "CalibrantList":
        """Those that such a spectrum can hold. An ion that is listed twice counts once."""
        keep = np.flatnonzero(self.sign != (1 if negative else -1))
        keep = keep[np.diff(self.mz[keep], prepend=0) > 1e-8 * self.mz[keep]]
        return CalibrantList(self.name, self.mz[keep], self.sign[keep], self.names[keep])

    @property
    def decimals(self) -> int:
        """To how many its masses are given, up to 6."""
        exact = (n for n in range(6) if np.allclose(self.mz.round(n), self.mz, 0, 1e-9))
        return next(exact, 6)


class _Columns(NamedTuple):
    delimiter: str
    count: int  # type: ignore[assignment]
    mz: list[int]  # the best heading first
    charge: int | None
    name: int | None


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
    columns = None
    for count, line in enumerate(re.split(r"\r\r?\n|\r|\n", text.rstrip("\x1a\0")), 1):
        bare = line.strip(' \t\xa0\ufeff\u200b,;|"')
        if not bare or bare.startswith("#"):
            continue
        try:
            if not _LOOKS_LIKE_DATA.search(line) and (heading := _heading(line)):
                columns = heading
            elif rows or columns or _LOOKS_LIKE_DATA.search(line) or number(bare) is not None:
                rows.append(_by_column(line, columns) if columns else _by_form(line))
        except (ValueError, csv.Error) as error:
            shown = "".join(c if c.isprintable() else " " for c in line.strip()[:60])
            raise BadSettings(f"{name}, line {count}: {error}: '{shown}'.") from None
    if not rows:
        raise BadSettings(
            f"{name}, line 1: no m/z follows. A calibrant list has rows of name, m/z and charge, "
            "or a column of m/z."
        )
    return CalibrantList.of(name, rows)


def method_list(text: str) -> CalibrantList:
    """From the XML that a method holds in `NTB_lockMasses`. An unreadable entry is left out."""
    rows = []
    for name, inside in _METHOD_ENTRY.findall(text):
        fields = dict(re.findall(r"<(mass|charge)>([^<]*)<", inside.lower()))
        mz = number(fields.get("mass", ""))
        if mz and MZ_LIMITS[0] <= mz <= MZ_LIMITS[1]:
            rows.append(Row(html.unescape(name), mz, _sign(fields.get("charge", "")) or 0))
    return CalibrantList.of("method", rows)


def _split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\xa0", " ")
    fields = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    return [field.strip(" \t\ufeff\u200b") for field in fields]


def _heading(line: str) -> _Columns | None:
    """The columns that a line names, if one of them is the m/z."""
    for delimiter in ["\n", *(d for d in DELIMITERS if d in line)]:
        fields = _split(line, delimiter) if delimiter != "\n" else [line]
        words = [" ".join(re.findall(r"[a-z]+", field.lower())) for field in fields]
        if delimiter == "\n" and any(d in line for d in DELIMITERS[:-1]):
            continue
        mz = [i for form in _MZ_HEADINGS for i, word in enumerate(words) if form.fullmatch(word)]
        if mz:
            charge, name = (
                next((i for i, word in enumerate(words) if form.fullmatch(word)), None)
                for form in (_CHARGE_HEADING, _NAME_HEADING)
            )
            return _Columns(delimiter, len(words), mz, charge, name)
    return None


def _by_column(line: str, columns: _Columns) -> Row:
    if columns.count == 1 or columns.delimiter == " ":  # a name may hold blanks
        return _by_form(line)
    fields = _split(line, columns.delimiter)
    if any(fields[columns.count :]):
        raise ValueError(
            f"there are {len(fields)} fields under {columns.count} headings. Quote a name that "
            "holds the separator, and write decimal points"
        )
    fields += [""] * columns.count
    charge = "" if columns.charge is None else fields[columns.charge]
    if (sign := _sign(charge) if charge else 0) is None:
        raise ValueError("the charge is not of the form 1-, +1 or 1")
    written = next((fields[i] for i in columns.mz if fields[i]), "")
    return Row("" if columns.name is None else fields[columns.name], _mz(written), sign)


def _by_form(line: str) -> Row:
    """A name may hold blanks and numbers, so the m/z is the number with the most decimals."""
    line = re.split(r"\s#", line)[0].strip(" \t\xa0\ufeff\u200b,;")
    if number(line.strip('"')) is not None:
        return Row("", _mz(line.strip('"')), 0)
    pointed = re.search(r"\d\.\d{2}", line) and not _WITH_THOUSANDS.search(line)
    found = list((_TOKEN if pointed else _TOKEN_WITH_COMMAS).finditer(line))
    tokens = [token[0].strip('"\u200b') for token in found]
    places = [i for i, t in enumerate(tokens) if _DECIMAL.search(t) and number(t) is not None]
    if not places:
        raise ValueError("there is no m/z with decimals in it")
    signs = [_sign(token) for token in tokens[1:]] + [None]
    at = max(places, key=lambda i: (min(_decimals(tokens[i]), 3), signs[i] is not None))
    name, after = line[: found[at].start()].strip(' \t\xa0,;|"'), tokens[at + 1 : at + 2]
    garbled = after and signs[at] is None and number(after[0]) is None
    if name and garbled and re.match(r"[-+\d]", after[0]):
        raise ValueError("the charge is not of the form 1-, +1 or 1")
    # Behind a bare m/z, a bare number is a height rather than a charge.
    is_charge = name or (after and after[0].strip("-+−") != after[0])
    return Row(name, _mz(tokens[at]), (signs[at] or 0) if is_charge else 0)


def _decimals(token: str) -> int:
    return len(re.split(r"[.,]", token)[-1])


def _mz(field: str) -> float:
    if (mz := number(field)) is None:
        raise ValueError("the m/z is no number")
    if not MZ_LIMITS[0] <= mz <= MZ_LIMITS[1]:
        raise ValueError(f"{mz:g} is no possible m/z")
    return mz


def _sign(field: str) -> int | None:
    """The polarity of a charge as it is written, or None if it is no charge."""
    field = re.sub("[−–]", "-", field.strip().lower())
    field = {"pos": "+", "positive": "+", "neg": "-", "negative": "-"}.get(field, field)
    if not field or not (found := _CHARGE.fullmatch(field)) or (found[1] and found[3]):
        return None
    return -1 if "-" in field else 1
