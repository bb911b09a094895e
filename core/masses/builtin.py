"""The built-in calibrant lists, computed from the masses of the elements."""

import re
from collections.abc import Callable, Iterator
from functools import cache

from .formulas import ELECTRON, Ion, Lacks, mass, read_ion
from .lists import CalibrantList, Row
from .petroleum import PETROLEUM, petroleum_list

HEAVIEST_CLUSTER = 6000.0
HEAVIEST_CHO = 1100.0
METHOD = "method"  # stands for the list in each acquisition's method file
SERIES = "series:"  # before the formula of one of its ions
HEAVIEST_HOMOLOGUE = 2000.0
FEWEST_CARBONS = 4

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
    lacks = {a: ~(Lacks.SODIUM if a == SODIATED else Lacks(0)) for a in adducts}
    for c in range(FEWEST_CARBONS, 51):
        for o in range(max(c // 12, 1), min(c, 30) + 1):
            for rings in range(max(o - 10, 0), o + 11):  # the double-bond equivalent
                h = 2 * (c + 1 - rings)
                neutral = 12 * c + h * mass("H") + o * mass("O")
                if 0.4 * c <= h and neutral < HEAVIEST_CHO:
                    for adduct, added in adducts.items():
                        mz = neutral + added - sign * ELECTRON
                        yield Row(f"C{c}H{h}O{o}{adduct}", mz, sign, lacks[adduct])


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
NAMES = (*LISTS, PETROLEUM, METHOD)
ALIASES = {
    "crudeoil": PETROLEUM,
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
    if text.lower().startswith(SERIES):
        return SERIES + text[len(SERIES) :].strip()
    name = re.sub(r"[-_ ]", "", text.lower())
    name = ALIASES.get(name, name)
    return name if name in NAMES else None


@cache
def builtin_list(name: str, negative: bool) -> CalibrantList:
    """Raises ValueError for a series through no ion."""
    if name == PETROLEUM:
        return petroleum_list(negative)
    if name.startswith(SERIES):
        return CalibrantList.of(name, list(_series(read_ion(name.removeprefix(SERIES)))))
    return CalibrantList.of(name, list(LISTS[name](-1 if negative else 1)))


def _series(ion: Ion) -> Iterator[Row]:
    if not ion.charge:
        raise ValueError("the formula has no charge")
    carbons, hydrogens = ion.atoms.get("C", 0), ion.atoms.get("H", 0)
    if not carbons:
        raise ValueError("an ion without carbon has no CH2 series")
    fewer = max(min(carbons - FEWEST_CARBONS, hydrogens // 2 - 1), 0)
    more = max(int((HEAVIEST_HOMOLOGUE - ion.mz) * abs(ion.charge) / mass("CH2")), 0)
    for n in range(-fewer, more + 1):
        atoms = {**ion.atoms, "C": carbons + n, "H": hydrogens + 2 * n}
        member = Ion({name: count for name, count in atoms.items() if count}, ion.charge)
        yield Row.of(str(member), member)
