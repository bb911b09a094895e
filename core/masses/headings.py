"""What the headings of a calibrant table say that its columns hold."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum

from .formulas import is_adduct, read_adduct
from .rows import BLANKS, sign_of

DELIMITERS = ("\t", ";", ",", "|", " ")
LONGEST_LINE = 10_000  # characters; a longer one holds no headings


class Mass(IntEnum):
    """The kinds of mass column, the best first."""

    CALCULATED_ION = 0
    ION = 1
    MEASURED_ION = 2
    UNSTATED = 3  # a mass, of the ion or of the molecule
    NEUTRAL = 4
    INEXACT = 5


_MZ = r"m ?z|m q|mass to charge"
_SIDE = r"pos|positive|neg|negative"
_EXACT = r"calc\w*|theo\w*|ref\w*|exact|accurate|mono\w*|expected"
_OF_ION = r"ion|adduct|precursor|parent"
_MEASURED = r"obs\w*|meas\w*|exp(?!ected)|experimental|found"
_NEUTRAL = r"neutral|molecular|molecule|compound"
_INEXACT = r"nominal|average|avg|rounded|molar"
_QUALIFIER = "|".join([_SIDE, _EXACT, _OF_ION, _MEASURED, _NEUTRAL, _INEXACT, "value|th|da|u|amu"])
_MASS = re.compile(rf"(({_QUALIFIER}) ?)*({_MZ}|mass)( ?({_QUALIFIER}|of|the))*")
_OTHERS = {
    "charge": re.compile(r"(ion )?(charge|z)( state)?"),
    "polarity": re.compile(r"(ion )?polarity( state)?"),
    "mode": re.compile(r"((ion|ioni[sz]ation|esi|ms) ?)?mode|ioni[sz]ation"),
    "formula": re.compile(
        r"((ion|molecular|neutral|chemical|sum|elemental) ?)?(formula|composition)"
    ),
    "adduct": re.compile(
        r"(ion |precursor )?(adducts?|species)( type| ion)?|(ion|precursor) ?type|ion"
    ),
    "name": re.compile(r"(compound )?name|compound|ion|id|((molecular|ion) )?formula"),
}


@dataclass(frozen=True)
class MassColumn:
    place: int
    heading: str
    kind: Mass
    sign: int = 0  # if the heading gives all its ions one polarity
    of_adduct: bool = False  # the heading is one, such as [M+H]+


@dataclass(frozen=True)
class Headings:
    delimiter: str
    fields: list[str]
    masses: list[MassColumn]  # the best first
    places: dict[str, int]  # of the other columns, by the names in _OTHERS

    @property
    def parts_a_heading(self) -> bool:
        """Blanks part the columns, and also stand inside a heading such as `exact mass`."""
        inside = (re.fullmatch(_QUALIFIER, _words(field)) for field in self.fields)
        taken = self.places.values()
        return self.delimiter == " " and any(x and n not in taken for n, x in enumerate(inside))


def split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\xa0", " ")
    try:
        fields = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(str(error)) from None
    return [field.strip(BLANKS) for field in fields]


def read_headings(line: str) -> Headings | None:
    """The columns that a line names, if one of them holds masses or formulas."""
    if len(line) > LONGEST_LINE:
        return None
    whole = [] if any(d in line for d in DELIMITERS[:-1]) else ["\n"]
    for delimiter in [*whole, *(d for d in DELIMITERS if d in line)]:
        fields = split(line, delimiter) if delimiter != "\n" else [line.strip(BLANKS + '"')]
        masses = [column for n, field in enumerate(fields) if (column := _mass(n, field))]
        places: dict[str, int] = {}
        for n, field in enumerate(fields):
            for name, form in _OTHERS.items():
                if form.fullmatch(_words(field)):
                    places.setdefault(name, n)
        headings = Headings(delimiter, fields, sorted(masses, key=lambda c: c.kind), places)
        if "formula" in places or len(masses) > 1 or (masses and _is_no_row(headings)):
            return headings
    return None


def _is_no_row(headings: Headings) -> bool:
    """Of a line that names one mass. If that is an adduct, a row or a title can name it too."""
    [column] = headings.masses
    if not column.of_adduct:
        return True
    others = (field for field in headings.fields if field != column.heading)
    return "name" in headings.places and not any(re.search(r"[\d₀-₉]", field) for field in others)


def _words(field: str) -> str:
    return " ".join(re.findall(r"[a-z]+", unicodedata.normalize("NFKC", field).lower()))


def _mass(place: int, heading: str) -> MassColumn | None:
    bare = re.sub(rf"(?i)\b(m/z|mz|mass|{_EXACT})\b[ .:]*", "", heading).strip(" ()")
    if is_adduct(bare := bare.replace("_", "")):
        try:
            if charge := read_adduct(bare).charge:
                return MassColumn(place, heading, Mass.CALCULATED_ION, sign_of(charge), True)
        except ValueError:
            pass
    if not _MASS.fullmatch(words := _words(heading)):
        return None

    def has(form: str) -> bool:
        return bool(re.search(form, words))

    if has(_INEXACT):
        kind = Mass.INEXACT
    elif has(_MEASURED):
        kind = Mass.MEASURED_ION
    elif has(_MZ) or has(_OF_ION):
        kind = Mass.CALCULATED_ION if has(_EXACT) else Mass.ION
    else:
        kind = Mass.NEUTRAL if has(_NEUTRAL) else Mass.UNSTATED
    return MassColumn(place, heading, kind, has(r"\bpos|pos$") - has(r"\bneg|neg$"))
