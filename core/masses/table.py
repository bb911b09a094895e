"""The calibrants of a table with headings: from its exact ion masses, or else from its formulas."""

import contextlib
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from ..text import number
from .formulas import Ion, is_adduct, read_adduct, read_ion
from .headings import Headings, Mass, MassColumn, split
from .rows import (
    NO_CHARGE,
    Row,
    decimals,
    ion_of,
    is_summary,
    possible_mz,
    read_charge,
    read_mz,
    read_row,
    sign_of,
)

EXACT_DECIMALS = 3  # with fewer, a formula says more than the written mass
LIGHTEST_UNNAMED = 50.0  # Da; a column of lower numbers holds times or errors
SAME_DA = 0.01  # two columns that are as close hold the same ions; an adduct adds 1 Da or more
NEUTRAL_DA = 2e-4  # a mass that is this close to its formula's lacks no electron
NOTHING = re.compile(r"|[-–—]+|n/?a|#n/a|nan|none|null", re.I)
_MODES = {1: re.compile(r"(?i)\bpos|\+|^p$"), -1: re.compile(r"(?i)\bneg|[-−–]\)?$|^n$")}


@dataclass(frozen=True)
class Table:
    headings: Headings
    sources: list[list[MassColumn]]  # a row has an ion for each, from its first column with a value
    by_form: bool  # the headings cannot say which field is which

    @classmethod
    def of(cls, headings: Headings, lines: Sequence[str]) -> "Table":
        cells = []
        for line in lines:
            with contextlib.suppress(ValueError):  # `rows` raises it, with the line
                cells.append(_cells(line, headings))
        plain = len(headings.masses) == 1 and not {"mode", "adduct"} & set(headings.places)
        unclear = plain or headings.parts_a_heading or len(cells) < len(lines)
        if len(headings.fields) == 1 or (headings.delimiter == " " and unclear):
            return cls(headings, [], True)
        return cls(headings, _sources(headings, cells), False)

    @property
    def columns(self) -> list[str]:
        """The headings of those that the masses come from."""
        if self.by_form:
            return []
        formula = [self.headings.fields[self.headings.places.get("formula", 0)]]
        return [source[0].heading for source in self.sources] or formula

    @property
    def states_charges(self) -> bool:
        return self.by_form or bool({"charge", "polarity"} & set(self.headings.places))

    def rows(self, line: str) -> list[Row]:
        """Raises ValueError with the cause."""
        if self.by_form:
            return [read_row(line)]
        cells, places = _cells(line, self.headings), self.headings.places
        name, formula, adduct = (
            cells[places[key]] if key in places else "" for key in ("name", "formula", "adduct")
        )
        if is_summary(name):
            return []
        adduct = adduct if is_adduct(adduct) or re.match(r"[-+−]\d*[A-Z]", adduct) else ""
        charge, sign = self._charge(cells, adduct)
        if len(self.sources) > 1:
            return [
                Row(f"{name} {column.heading}".strip(), read_mz(cells[column.place]), column.sign)
                for column, *_ in self.sources
                if not NOTHING.fullmatch(cells[column.place])
            ]
        column = next((c for source in self.sources for c in source if cells[c.place]), None)
        if column is None:
            if not formula:
                raise ValueError("the m/z is no number" if self.sources else "there is no formula")
            return [Row.of(name, self._ion(formula, adduct, charge))]
        mz = read_mz(written := cells[column.place])
        with contextlib.suppress(ValueError):  # beside a mass, a formula may be only a label
            if formula and _says_less(written, column, formula):
                return [Row.of(name, self._ion(formula, adduct, charge))]
        if column.kind == Mass.NEUTRAL and adduct and (added := read_adduct(adduct)).charge:
            mz = possible_mz(added.mz(mz))
        elif column.kind == Mass.NEUTRAL:
            raise ValueError(f"'{column.heading}' is no m/z. Add a column of adducts, as [M+H]+")
        return [Row(name, mz, sign or column.sign)]

    def _ion(self, formula: str, adduct: str, charge: int) -> Ion:
        if self.headings.says("formula", "neutral") and not adduct:
            raise ValueError("a neutral formula needs an adduct, such as [M+H]+")
        if self.headings.says("formula", "ion") and not self.headings.says("formula", "position"):
            charge, adduct = charge or (read_adduct(adduct).charge if adduct else 0), ""
        return ion_of(formula, adduct, charge)

    def _charge(self, cells: list[str], adduct: str) -> tuple[int, int]:
        """Return the charge and the polarity. Each is 0 if the row does not say."""
        written, polarity, mode = (
            cells[self.headings.places[key]] if key in self.headings.places else ""
            for key in ("charge", "polarity", "mode")
        )
        if (charge := read_charge(written) if written else 0) is None:
            raise ValueError(NO_CHARGE)
        signs = {sign for sign, form in _MODES.items() if form.search(polarity or mode)}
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


def _says_less(written: str, column: MassColumn, formula: str) -> bool:
    """The mass is rounded, or is the molecule's."""
    if column.kind >= Mass.NEUTRAL or decimals(written) < EXACT_DECIMALS:
        return True
    neutral = Ion(read_ion(formula).atoms, 0).mz
    within = max(NEUTRAL_DA, 0.6 * 10.0 ** -decimals(written))
    return column.kind == Mass.UNSTATED and abs(read_mz(written) - neutral) < within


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
        # A nominal mass can be a whole dalton below the exact one, but not a proton.
        rounding = 0.9 * 10.0 ** -places(best)
        finer = places(other) > places(best) and other.kind < Mass.NEUTRAL
        if finer and places(best) <= EXACT_DECIMALS and apart(best, other) < rounding:
            best = other
    like = [c for c in named if c != best and apart(best, c) < SAME_DA and places(c) > 0]
    return [[best, *(column for column in like if column.kind < Mass.NEUTRAL)]]
