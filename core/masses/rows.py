"""One calibrant, and how it is read from a line that has no headings over it."""

import contextlib
import itertools
import re
import unicodedata
from typing import NamedTuple

from ..text import number
from .formulas import Ion, is_adduct, read_adduct, read_ion

MZ_LIMITS = (1.0, 1e6)
SAME_DA = 0.01  # two masses that are as close are of one ion; an adduct adds 1 Da or more
BLANKS = " \t\xa0\ufeff\u200b"
NO_CHARGE = "the charge is not of the form 1-, +1 or 1"

_CHARGE = re.compile(r"([-+])? ?([1-9]\d{0,2})?(?:[.,]0+)?(?:e\+00)? ?([-+])?")
_POLARITIES = {"pos": "+", "positive": "+", "neg": "-", "negative": "-"}
_DECIMAL = re.compile(r"\d[.,]\d")
_WITH_THOUSANDS = re.compile(r"(^|[\s;])\d(,\d{3}\.|\.\d{3},)\d+($|[\s;])")
_TOKEN = re.compile(r'"[^"]*"|[^\s,;|"]+')
_TOKEN_WITH_COMMAS = re.compile(r'"[^"]*"|[^\s;|"]+')
_SUMMARY = re.compile(
    r"((grand|sub)[- ]?)?totals?|sum|mean|average|median|count|summe|gesamt(ergebnis)?", re.I
)


class Row(NamedTuple):
    name: str
    mz: float
    sign: int  # of the charge; 0 if the list does not say
    lacks: int = 0  # of formulas.Lacks; 0 if the formula is not known

    @classmethod
    def of(cls, name: str, ion: Ion) -> "Row":
        return cls(name, possible_mz(ion.mz), 1 if ion.charge > 0 else -1, ion.lacks)


def is_summary(label: str) -> bool:
    """Whether a row with this label is one that a spreadsheet puts under a table."""
    return bool(_SUMMARY.fullmatch(label.strip(BLANKS + ':=,;|"')))


def read_row(line: str) -> Row:
    """A name may hold blanks and numbers, so the m/z is the number with the most decimals."""
    line = re.split(r"\s#", line)[0].strip(BLANKS + ",;")
    if number(line.strip('"')) is not None:
        return Row("", read_mz(line.strip('"')), 0)
    pointed = re.search(r"\d\.\d{2}", line) and not _WITH_THOUSANDS.search(line)
    found = list((_TOKEN if pointed else _TOKEN_WITH_COMMAS).finditer(line))
    tokens = [token[0].strip('"\u200b') for token in found]
    places = [i for i, t in enumerate(tokens) if _DECIMAL.search(t) and number(t) is not None]
    if not places:
        return _by_formula(line)
    charges = [read_charge(token) for token in tokens[1:]] + [None]
    at = max(places, key=lambda i: (min(decimals(tokens[i]), 3), charges[i] is not None))
    at = _ion_of_molecule(tokens, places) or at
    name, after = line[: found[at].start()].strip(' \t\xa0,;|"'), tokens[at + 1 : at + 2]
    garbled = after and charges[at] is None and number(after[0]) is None
    if name and garbled and re.match(r"[-+\d]", after[0]):
        raise ValueError(NO_CHARGE)
    # Behind a bare m/z, a bare number is a height rather than a charge.
    is_charge = name or (after and after[0].strip("-+−") != after[0])
    return Row(name, read_mz(tokens[at]), sign_of(charges[at] or 0) if is_charge else 0)


def _ion_of_molecule(tokens: list[str], places: list[int]) -> int | None:
    """The place of the number that the line's adduct makes of an earlier one."""
    for adduct in filter(is_adduct, tokens):
        for molecule, ion in itertools.combinations(places, 2):
            with contextlib.suppress(ValueError):
                mz = read_adduct(adduct).mz(read_mz(tokens[molecule]))
                if abs(read_mz(tokens[ion]) - mz) < SAME_DA:
                    return ion
    return None


def _by_formula(line: str) -> Row:
    """A name if there is one, a formula, and an adduct or a charge if the formula has none."""
    parted = re.search(r"[\t,;|]", line)
    fields = re.split(r"[\t,;|]", line) if parted else line.split()
    fields = [bare for field in fields if (bare := field.strip(BLANKS + '"'))]
    if not fields or _DECIMAL.search(line) or not re.search(r"[A-Z]", line):
        raise ValueError("there is no m/z with decimals in it, and no formula")
    adduct, charge = "", 0
    if len(fields) > 1 and (written := read_charge(fields[-1])):
        charge, fields = written, fields[:-1]
    if len(fields) > 1 and is_adduct(fields[-1]):
        adduct = fields.pop()
    # A formula may hold blanks, as Bruker's programs write it.
    start = len(fields) - 1
    while not parted and start and re.fullmatch(r"\d*[A-Z][a-z]?\d*", fields[start - 1]):
        if not re.fullmatch(r"\d*[A-Z][a-z]?\d*[-+]*", fields[start]):
            break
        start -= 1
    formula = " ".join(fields[start:])
    try:
        ion = ion_of(formula, adduct, charge)
    except ValueError as error:
        raise ValueError(f"there is no m/z with decimals in it, and {error}") from None
    return Row.of(" ".join(fields[:start]) or f"{formula} {adduct}".strip(), ion)


def ion_of(formula: str, adduct: str, charge: int) -> Ion:
    """With an adduct the formula is the molecule's, and with only a charge it is the ion's."""
    ion = read_ion(formula)
    if adduct and not ion.charge:
        ion = read_adduct(adduct).of(ion.atoms)
    # A charge without a sign is read as positive, and so says only how many there are.
    if ion.charge and charge not in (0, ion.charge, -ion.charge if ion.charge < 0 else 0):
        raise ValueError("the charge contradicts the formula or the adduct")
    if not (ion.charge or charge):
        raise ValueError("the formula needs a charge or an adduct, such as 1+ or [M+H]+")
    return Ion(ion.atoms, ion.charge or charge)


def decimals(token: str) -> int:
    return len(found[1]) if (found := re.search(r"[.,](\d+)$", token)) else 0


def read_mz(field: str) -> float:
    if (mz := number(field)) is None:
        raise ValueError("the m/z is no number")
    return possible_mz(mz)


def possible_mz(mz: float) -> float:
    if not MZ_LIMITS[0] <= mz <= MZ_LIMITS[1]:
        raise ValueError(f"{mz:g} is no possible m/z")
    return mz


def read_charge(field: str) -> int | None:
    """A charge as it is written, or None if it is no charge."""
    field = re.sub("[−–]", "-", unicodedata.normalize("NFKC", field).strip().lower())
    field = _POLARITIES.get(field, field)
    if not field or not (found := _CHARGE.fullmatch(field)) or (found[1] and found[3]):
        return None
    return int(found[2] or 1) * (-1 if "-" in field else 1)


def sign_of(charge: int) -> int:
    return (charge > 0) - (charge < 0)
