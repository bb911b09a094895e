"""The masses of formulas, ions and adducts as chemists write them.

The isotopes' masses are molmass's. Its parser is not used: it has no adducts, and it reads letters
such as `CO` or `DHB` by rules of its own, as groups, peptides or nucleotides.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntFlag
from functools import cache

import molmass

ELECTRON: float = molmass.ELECTRON.mass
DEUTERIUM = {"D": "2H"}
SOLVENTS = {  # as the usual tables of adducts abbreviate them
    "ACN": "C2H3N",
    "MeCN": "C2H3N",
    "MeOH": "CH4O",
    "IsoProp": "C3H8O",
    "DMSO": "C2H6OS",
    "FA": "CH2O2",
    "HAc": "C2H4O2",
    "AcOH": "C2H4O2",
    "OAc": "C2H3O2",
    "TFA": "C2HF3O2",
}
ANIONS = ("F", "Cl", "Br", "I")
CATIONS = ("H", "D", "Li", "Na", "K", "Rb", "Cs", "Ag", "NH4")
LOSSES = ("H2O", "NH3", "CO2")

_PLAIN = str.maketrans("−–", "--")
_RAISED = "[⁰¹²³⁴⁵⁶⁷⁸⁹]"
_SYMBOL = "[A-Z][a-z]?"
_ISOTOPES = (  # [13C], (13C), [13]C, ^13C, and 13C after a blank
    re.compile(rf"[\[(]\^?(\d+)({_SYMBOL})(\d*)[\])]"),
    re.compile(rf"(?:[\[(](?=\d+[\])])|\^|(?<=[A-Za-z\d] ))(\d+)[\])]?({_SYMBOL})()"),
)
_PIECE = re.compile(rf"(?:<(\d+)({_SYMBOL})>|({_SYMBOL})|([\])]))(\d{{0,4}})|[\[(]")
_CHARGE = re.compile(r"(?:(?<=[\] ^])([1-9]\d?)([-+])|([-+])([1-9]\d?)|(\++|-+))$")
_RADICAL = re.compile(r"[•·∙.*](?=[-+]*$)")
_TERM = re.compile(r"([-+]?)([1-9]\d{0,2})?([^-+]+)")
_MOLECULE = re.compile(r"\[?\(?\d*M(?![a-z])|\[ ?\d*m ?[-+\]]")
_SPELLING = {part.lower(): part for part in (*CATIONS, *ANIONS, *SOLVENTS, *LOSSES, "HCOO", "M")}


class Lacks(IntFlag):
    """What an ion is known not to hold. Isotope peaks can speak against that."""

    CARBON_13 = 1
    SULFUR = 2
    CHLORINE = 4
    SODIUM = 8


@dataclass(frozen=True)
class Ion:
    atoms: Mapping[str, int]  # an isotope is named as 13C
    charge: int  # 0 if none was written

    @property
    def mz(self) -> float:
        return (_weigh(self.atoms) - self.charge * ELECTRON) / (abs(self.charge) or 1)

    @property
    def lacks(self) -> Lacks:
        labelled = any(name[0].isdigit() for name in self.atoms)
        ordinary = set(self.atoms) <= {"C", "H", "N", "O", "F", "Na", "P", "S", "Cl"}
        if labelled or not ordinary or abs(self.charge) != 1:
            return Lacks(0)
        elements = {"S": Lacks.SULFUR, "Cl": Lacks.CHLORINE, "Na": Lacks.SODIUM}
        return ~Lacks(sum(flag for name, flag in elements.items() if name in self.atoms))

    def __str__(self) -> str:
        """In Hill's order."""
        names = sorted(
            self.atoms, key=lambda n: ((e := n.lstrip("0123456789")) != "C", e != "H", e)
        )
        parts = ((f"[{n}]" if n[0].isdigit() else n, self.atoms[n]) for n in names)
        formula = "".join(f"{name}{count if count > 1 else ''}" for name, count in parts)
        return formula + ("+" if self.charge > 0 else "-") * abs(self.charge)


@dataclass(frozen=True)
class Adduct:
    """Such as [2M+Na]+."""

    molecules: int
    atoms: Mapping[str, int]  # those that are lost count negative
    charge: int  # 0 if it is neither written nor plain from the atoms

    def of(self, molecule: Mapping[str, int]) -> Ion:
        atoms = Counter({name: self.molecules * count for name, count in molecule.items()})
        atoms.update(self.atoms)
        return Ion(_possible(atoms), self.charge)

    def mz(self, neutral_mass: float) -> float:
        if not self.charge:
            raise ValueError("the adduct has no charge")
        return self.molecules * neutral_mass / abs(self.charge) + Ion(self.atoms, self.charge).mz


@cache
def mass(formula: str) -> float:
    """Of parts such as `C6H12O6`, joined by + and -."""
    return _weigh(_sum(_marked(formula)))


def read_ion(text: str) -> Ion:
    """From `C38H60S+`, `[C6H12O6+Na]+` or a neutral formula. Raises ValueError with the cause."""
    body, charge = _without_charge(text)
    return Ion(_possible(_sum(body)), charge)


def is_adduct(text: str) -> bool:
    return bool(_MOLECULE.match(unicodedata.normalize("NFKC", text).strip()))


def read_adduct(text: str) -> Adduct:
    """From `[M+H]+`, `M-H`, `MH+`, `+Na` or `[2M+2H]2+`. Raises ValueError with the cause."""
    body, charge = _without_charge(text)
    body = re.sub(r"[A-Za-z]\w*", lambda part: _SPELLING.get(part[0].lower(), part[0]), body)
    if charge:
        body = re.sub(r"^(\d*M)(?=[A-Z])", r"\1+", body)
    if not (found := re.fullmatch(r"(?:([1-9]\d?)?M)?([-+].+)?", body)) or not body:
        raise ValueError("the adduct is not of the form [M+H]+")
    rest = found[2] or ""
    return Adduct(int(found[1] or 1), _sum(rest) if rest else {}, charge or _plain_charge(rest))


def _plain_charge(terms: str) -> int:
    """That of `+Na` or `-H2O+H`. Of `+HCOO` or `+H2` it is not plain."""
    charge = 0
    for sign, times, part in _TERM.findall(terms):
        if part not in (*CATIONS, *ANIONS, *SOLVENTS, *LOSSES) or part == "OAc":
            return 0
        charge += int(sign + (times or "1")) * ((part in CATIONS) - (part in ANIONS))
    return charge


def _marked(text: str) -> str:
    """With plain digits and signs, and each isotope as <13C>."""
    text = re.sub(rf"({_RAISED}+)(?=[A-Z⁺⁻])", r"^\1", text.strip())
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    for form in _ISOTOPES:
        text = form.sub(r"<\1\2>\3", text)
    return text


def _without_charge(text: str) -> tuple[str, int]:
    """A digit before the sign counts atoms, unless a bracket, a blank or a ^ sets it off."""
    body, charge = _RADICAL.sub("", _marked(text)), 0
    if found := _CHARGE.search(body):
        signs = found[2] or found[3] or found[5]
        charge = int(signs[0] + (found[1] or found[4] or str(len(signs))))
        body = body[: found.start()].rstrip("^ ")
    if re.search(r"\d \d", body):
        raise ValueError("a number in the formula belongs to no element")
    body = body.replace(" ", "")
    wrapped = re.fullmatch(r"\[([^\[\]]*)\]|\(([^()]*)\)", body)
    return (wrapped[1] or wrapped[2] or "" if wrapped else body), charge


def _sum(text: str) -> Counter[str]:
    terms, total = _TERM.findall(text), Counter[str]()
    if not text or "".join(map("".join, terms)) != text:
        raise ValueError("it is no formula")
    for sign, times, part in terms:
        if times and not sign:
            raise ValueError("a formula cannot begin with a number. Write an isotope as [13C]")
        for name, count in _atoms(SOLVENTS.get(part, part) if sign else part).items():
            total[name] += int(sign + (times or "1")) * count
    return total


def _atoms(part: str) -> Counter[str]:
    groups, pieces = [Counter[str]()], list(_PIECE.finditer(part))
    if "".join(piece[0] for piece in pieces) != part:
        raise ValueError("it is no formula")
    for piece in pieces:
        number, labelled, element, closing, count = piece.groups()
        if count is None:
            groups.append(Counter())
        elif not closing:
            name = number + labelled if number else DEUTERIUM.get(element, element)
            isotope_mass(name)
            groups[-1][name] += int(count or 1)
        elif len(groups) > 1:
            inner = groups.pop()
            groups[-1].update({name: n * int(count or 1) for name, n in inner.items()})
        else:
            raise ValueError("the brackets of the formula do not pair")
    if len(groups) > 1:
        raise ValueError("the brackets of the formula do not pair")
    return groups[0]


def _possible(atoms: Counter[str]) -> dict[str, int]:
    if not any(atoms.values()) or min(atoms.values()) < 0:
        raise ValueError("the formula loses atoms that it does not have")
    return dict(+atoms)


def _weigh(atoms: Mapping[str, int]) -> float:
    return sum(isotope_mass(name) * count for name, count in atoms.items())


@cache
def isotope_mass(name: str) -> float:
    """Of an isotope such as `13C`, or of an element's most abundant one, in daltons."""
    symbol = name.lstrip("0123456789")
    if symbol not in molmass.ELEMENTS:
        raise ValueError(f"{symbol} is no element")
    isotopes = molmass.ELEMENTS[symbol].isotopes
    if symbol == name:
        return max(isotopes.values(), key=lambda isotope: isotope.abundance).mass
    if (number := int(name.removesuffix(symbol))) not in isotopes:
        raise ValueError(f"{name} is no natural isotope")
    return isotopes[number].mass
