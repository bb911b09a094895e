"""The built-in calibrant lists, computed from the masses of the elements."""

import re
from collections.abc import Callable, Iterator
from functools import cache

from .lists import CalibrantList, Row

ELECTRON = 0.000548579909
# The lightest isotopes, in daltons.
ELEMENTS = {
    "H": 1.00782503223,
    "C": 12.0,
    "N": 14.00307400443,
    "O": 15.99491461957,
    "F": 18.99840316273,
    "Na": 22.9897692820,
    "Si": 27.97692653465,
    "P": 30.97376199842,
    "S": 31.9720711744,
    "Cl": 34.968852682,
    "K": 38.9637064864,
    "I": 126.9044719,
    "Cs": 132.9054519610,
}
HEAVIEST_CLUSTER = 6000.0
HEAVIEST_CHO = 1100.0
METHOD = "method"  # stands for the list in each acquisition's method file

PROTONATED, DEPROTONATED, SODIATED = "+H", "-H", "+Na"
MATRICES = {
    "CHCA": "C10H7NO3",
    "DHB": "C7H6O4",
    "sinapinic acid": "C11H12O5",
    "9-aminoacridine": "C13H10N2",
    "1,5-DAN": "C10H10N2",
    "norharmane": "C11H8N2",
}
PLASTICS = {
    "dibutyl phthalate": "C16H22O4",
    "dioctyl phthalate": "C24H38O4",
    "diisononyl phthalate": "C26H42O4",
    "oleamide": "C18H35NO",
    "erucamide": "C22H43NO",
    "triphenylphosphine oxide": "C18H15OP",
    "tributyl phosphate": "C12H27O4P",
    "Irgafos 168 oxide": "C42H63O4P",
}
SURFACTANTS = {
    "dodecyl sulfate": "C12H26O4S",
    "laureth sulfate": "C14H30O5S",
    "oleic acid": "C18H34O2",
    **{f"C{n} alkylbenzenesulfonate": f"C{n + 6}H{2 * n + 6}O3S" for n in range(10, 14)},
    **{f"C{n} fatty acid": f"C{n}H{2 * n}O2" for n in (12, 14, 15, 16, 17, 18)},
}


def mass(formula: str) -> float:
    """Of parts such as `C6H12O6`, joined by + and -."""
    total = 0.0
    for sign, part in re.findall(r"([-+]?)(\w+)", formula):
        atoms = re.findall(r"([A-Z][a-z]?)(\d*)", part)
        total += int(f"{sign}1") * sum(ELEMENTS[name] * int(n or 1) for name, n in atoms)
    return total


def _ion(name: str, neutral: float, adduct: str, sign: int) -> Row:
    return Row(f"{name}{adduct}", neutral + mass(adduct) - sign * ELECTRON, sign)


def _clusters(unit: str, cation: str, anion: str) -> Callable[[int], Iterator[Row]]:
    def ions(sign: int) -> Iterator[Row]:
        for n in range(1, int(HEAVIEST_CLUSTER / mass(unit)) + 1):
            yield _ion(f"({unit}){n}", n * mass(unit), cation if sign > 0 else anion, sign)

    return ions


def _cho(sign: int) -> Iterator[Row]:
    """Within the limits that are usual for natural organic matter."""
    adducts = {a: mass(a) for a in ((PROTONATED, SODIATED) if sign > 0 else (DEPROTONATED,))}
    for c in range(4, 51):
        for o in range(max(c // 12, 1), min(c, 30) + 1):
            for rings in range(max(o - 10, 0), o + 11):  # the double-bond equivalent
                h = 2 * (c + 1 - rings)
                neutral = 12 * c + h * ELEMENTS["H"] + o * ELEMENTS["O"]
                if 0.4 * c <= h and neutral < HEAVIEST_CHO:
                    for adduct, added in adducts.items():
                        yield Row(f"C{c}H{h}O{o}{adduct}", neutral + added - sign * ELECTRON, sign)


def _tune_mix(sign: int) -> Iterator[Row]:
    phosphazenes = ["C6H18N3O6P3"]
    phosphazenes += [f"C{6 * n + 6}H18F{12 * n}N3O6P3" for n in (1, 2, 3, 4, 5, 6, 7, 8)]
    if sign > 0:
        for formula in ("C5H11NO2", *phosphazenes):
            yield _ion(formula, mass(formula), PROTONATED, sign)
        return
    yield _ion("C2HF3O2", mass("C2HF3O2"), DEPROTONATED, sign)
    for triazine in ("C6F9N3", "C12F21N3"):
        yield _ion(triazine, mass(triazine), "+OH", sign)
    for formula in phosphazenes[2:]:
        yield _ion(formula, mass(formula), "+C2F3O2", sign)


def _matrix(sign: int) -> Iterator[Row]:
    adducts = ("+H", "+H-H2O", "+Na", "+K") if sign > 0 else ("-H", "-H-CO2", "+Na-H2")
    for name, formula in MATRICES.items():
        acid = "O" in formula
        for n in (1, 2, 3) if acid else (1, 2):
            for adduct in adducts if acid else adducts[:1]:
                yield _ion(f"({name}){n}", n * mass(formula), adduct, sign)
    if sign > 0:
        yield _ion("(CHCA)2", 2 * mass(MATRICES["CHCA"]), "+H-CO2", sign)
        for n in range(2, 7):
            for adduct in ("+H", "+Na"):
                yield _ion(f"(DHB-H2O){n}", n * mass(MATRICES["DHB"] + "-H2O"), adduct, sign)


def _background(sign: int) -> Iterator[Row]:
    for name, formula in (PLASTICS if sign > 0 else SURFACTANTS).items():
        for adduct in (PROTONATED, SODIATED) if sign > 0 else (DEPROTONATED,):
            yield _ion(name, mass(formula), adduct, sign)
    for n in range(5, 13) if sign > 0 else ():
        for adduct in (PROTONATED, "+NH4"):
            yield _ion(f"(C2H6OSi){n}", n * mass("C2H6OSi"), adduct, sign)


LISTS: dict[str, Callable[[int], Iterator[Row]]] = {
    "cho": _cho,
    "natfa": _clusters("C2F3NaO2", SODIATED, "+C2F3O2"),
    "naformate": _clusters("CHNaO2", SODIATED, "+CHO2"),
    "arginine": _clusters("C6H14N4O2", PROTONATED, DEPROTONATED),
    "csi": _clusters("CsI", "+Cs", "+I"),
    "tunemix": _tune_mix,
    "matrix": _matrix,
    "background": _background,
}
ALIASES = {
    "sodiumtrifluoroacetate": "natfa",
    "sodiumtfa": "natfa",
    "sodiumformate": "naformate",
    "formate": "naformate",
    "arg": "arginine",
    "tune": "tunemix",
    "tuningmix": "tunemix",
    "maldi": "matrix",
    "maldimatrix": "matrix",
}


def builtin_name(text: str) -> str | None:
    """The list that a word names, however it is cased or hyphenated."""
    name = re.sub(r"[-_ ]", "", text.lower())
    name = ALIASES.get(name, name)
    return name if name in (*LISTS, METHOD) else None


@cache
def builtin_list(name: str, negative: bool) -> CalibrantList:
    return CalibrantList.of(name, list(LISTS[name](-1 if negative else 1)))
