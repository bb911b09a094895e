"""The calibrants of a table with headings: from its exact ion masses, or else from its formulas."""

import contextlib
import re
import statistics
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..text import number
from .formulas import Ion, is_adduct, read_adduct, read_ion
from .headings import Headings, Mass, MassColumn, split
from .rows import (
    NO_CHARGE,
    SAME_DA,
    Row,
    decimals,
    ion_of,
    is_summary,
    possible_mz,
    read_charge,
    read_mz,
    sign_of,
)

EXACT_DECIMALS = 3  # with fewer, a formula says more than the written mass
ROUNDING = 0.9  # of the last digit: a nominal mass is cut off, but lacks no whole proton
LIGHTEST_UNNAMED = 50.0  # Da; a column of lower numbers holds times or errors
NEUTRAL_DA = 2e-4  # a mass that is this close to its formula's lacks no electron
NOTHING = re.compile(r"|[-–—]+|n/?a|#n/a|nan|none|null", re.I)
_MODES = {1: re.compile(r"(?i)\bpos|\+|^p$"), -1: re.compile(r"(?i)\bneg|[-−–]\)?$|^n$")}


@dataclass(frozen=True)
class Table:
    headings: Headings
    sources: list[list[MassColumn]]  # a row has an ion for each, from its first column with a value
    states_charges: bool  # under a heading that says so

    @classmethod
    def of(cls, headings: Headings, lines: Sequence[str]) -> "Table | None":
        """None if the headings cannot say which field is which, or need not."""
        cells = []
        for line in lines:
            with contextlib.suppress(ValueError):  # `rows` raises it, with the line
                cells.append(_cells(line, headings))
        plain = len(headings.masses) == 1 and not {"mode", "adduct"} & set(headings.places)
        unclear = plain or headings.parts_a_heading or len(cells) < len(lines)
        if len(headings.fields) == 1 or (headings.delimiter == " " and unclear):
            return None
        sources = _sources(headings, cells)
        stated = bool({"charge", "polarity"} & set(headings.places))
        if not stated and len(sources) == 1:  # as in a .ref file, whatever its heading
            after = sources[0][0].place + 1
            if all(re.fullmatch(r"[-+−]\d|\d[-+−]", row[after]) for row in cells):
                headings = replace(headings, places=headings.places | {"charge": after})
        return cls(headings, sources, stated)

    def rows(self, line: str) -> list[tuple[str, Row]]:
        """Each with the heading of the column that its m/z comes from. Raises ValueError."""
        cells = _cells(line, self.headings)
        name, adduct = self._cell(cells, "name"), self._cell(cells, "adduct")
        if is_summary(name):
            return []
        if len(self.sources) > 1:
            return [
                (c.heading, Row(f"{name} {c.heading}".strip(), read_mz(cells[c.place]), c.sign))
                for c, *_ in self.sources
                if not NOTHING.fullmatch(cells[c.place])
            ]
        adduct = adduct if is_adduct(adduct) or re.match(r"[-+−]\d*[A-Z]", adduct) else ""
        charge, sign = self._charge(cells, adduct)
        column = next((c for source in self.sources for c in source if cells[c.place]), None)
        if column is None:
            return [self._by_formula(cells, adduct, charge)]
        written = cells[column.place]
        mz, places = read_mz(written), decimals(written)
        with contextlib.suppress(ValueError):  # beside a mass, a formula may be only a label
            heading, row = self._by_formula(cells, adduct, charge)
            molecule = Ion(read_ion(self._cell(cells, "formula")).atoms, 0).mz
            neutral = abs(mz - molecule) < max(NEUTRAL_DA, ROUNDING * 10.0**-places)
            inexact = column.kind == Mass.INEXACT or _is_rounded(written, row.mz)
            if inexact or (column.kind >= Mass.UNSTATED and neutral):
                return [(heading, row)]
        is_neutral = column.kind == Mass.NEUTRAL
        for other in (c for c in self.headings.masses if Mass.UNSTATED <= c.kind <= Mass.NEUTRAL):
            with contextlib.suppress(ValueError):
                of_molecule = possible_mz(read_adduct(adduct).mz(read_mz(cells[other.place])))
                if _is_rounded(written, of_molecule) or (other is column and is_neutral):
                    return [(other.heading, Row(name, of_molecule, sign))]
        if "neutral" in column.heading.lower():
            raise ValueError(f"'{column.heading}' is no m/z, and needs an adduct such as [M+H]+")
        return [(column.heading, Row(name, mz, sign or column.sign))]

    def _cell(self, cells: list[str], key: str) -> str:
        return cells[self.headings.places[key]] if key in self.headings.places else ""

    def _by_formula(self, cells: list[str], adduct: str, charge: int) -> tuple[str, Row]:
        if not (formula := self._cell(cells, "formula")):
            raise ValueError("the m/z is no number" if self.sources else "there is no formula")
        heading = self.headings.fields[self.headings.places["formula"]]
        if "neutral" in heading.lower() and not adduct:
            raise ValueError("a neutral formula needs an adduct, such as [M+H]+")
        name = self._cell(cells, "name")
        name = f"{formula} {adduct}".strip() if name in ("", formula, adduct) else name
        if heading.lower().startswith("ion"):  # it holds the adduct's atoms already
            charge, adduct = (read_adduct(adduct).charge if adduct else 0) or charge, ""
        return heading, Row.of(name, ion_of(formula, adduct, charge))

    def _charge(self, cells: list[str], adduct: str) -> tuple[int, int]:
        """Return the charge and the polarity. Each is 0 if the row does not say."""
        written, polarity, mode = (self._cell(cells, k) for k in ("charge", "polarity", "mode"))
        if (charge := read_charge(written) if written else 0) is None:
            raise ValueError(NO_CHARGE)
        plain = unicodedata.normalize("NFKC", polarity or mode)
        signs = {sign for sign, form in _MODES.items() if form.search(plain)}
        if polarity and not signs and not (written or polarity.lower() == "both"):
            if (stated := read_charge(polarity)) is None:
                raise ValueError("the polarity is not positive or negative")
            signs = {sign_of(stated)}
        sign = sum(signs)
        with contextlib.suppress(ValueError):  # beside a mass, an adduct may be only a label
            sign = sign or (sign_of(read_adduct(adduct).charge) if adduct else 0)
        if not sign or not re.fullmatch(r"[\d.,]*", written):
            return charge, sign_of(charge) or sign
        return sign * charge, sign


def _is_rounded(written: str, mz: float) -> bool:
    places = decimals(written)
    return places < EXACT_DECIMALS and abs(read_mz(written) - mz) < ROUNDING * 10.0**-places


def _cells(line: str, headings: Headings) -> list[str]:
    count = len(headings.fields)
    cells = split(line, headings.delimiter) if count > 1 else [line]
    if headings.delimiter == " " and len(cells) > count and "name" in headings.places:
        name = slice(at := headings.places["name"], at + len(cells) - count + 1)
        cells[name] = [" ".join(cells[name])]
    if any(cells[count:]) or (headings.delimiter == " " and len(cells) < count):
        raise ValueError(
            f"there are {len(cells)} fields under {count} headings. Quote a name that holds the "
            "separator, and write decimal points"
        )
    return cells + [""] * count


def _sources(headings: Headings, cells: list[list[str]]) -> list[list[MassColumn]]:
    """One for each adduct or polarity that has a column; else the best column, and its like."""

    def places(column: MassColumn) -> float:
        filled = [row[column.place] for row in cells if number(row[column.place]) is not None]
        return statistics.median(map(decimals, filled)) if filled else -1

    def apart(first: MassColumn, other: MassColumn) -> float:
        both = [(number(row[first.place]), number(row[other.place])) for row in cells]
        return statistics.median([abs(a - b) for a, b in both if a and b] or [0])

    def is_heavy(column: MassColumn) -> bool:
        return any((number(row[column.place]) or 0) > LIGHTEST_UNNAMED for row in cells)

    named = [column for column in headings.masses if places(column) >= 0]
    signed = [column for column in named if column.sign]
    if len(signed) > 1:
        return [[column] for column in signed]
    taken = {*(column.place for column in headings.masses), *headings.places.values()}
    unnamed = [
        column
        for place, heading in enumerate(headings.fields)
        if place not in taken
        and places(column := MassColumn(place, heading, Mass.UNSTATED)) >= EXACT_DECIMALS
        and is_heavy(column)
    ]
    if not (every := named + unnamed):
        return [[column] for column in headings.masses[:1]]
    best = every[0]
    for other in every[1:]:
        rounding = ROUNDING * 10.0 ** -places(best)
        finer = places(other) > places(best) and other.kind < Mass.NEUTRAL
        if finer and places(best) <= EXACT_DECIMALS and apart(best, other) < rounding:
            best = other
    like = [c for c in named if c != best and apart(best, c) < SAME_DA and places(c) > 0]
    return [[best, *(column for column in like if column.kind < Mass.NEUTRAL)]]
