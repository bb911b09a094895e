import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyteomics.mass import calculate_mass

from icrphase.core.masses.formulas import read_adduct, read_ion
from tests.masses import ELECTRON

LABELLED = "C[12]4C[13]2H13O6"


@pytest.mark.parametrize(
    ("text", "atoms", "charge"),
    [
        ("C38H60S+•", "C38H60S", 1),
        ("C38H60S2+", "C38H60S2", 1),
        ("C₃₈H₆₀S²⁺", "C38H60S", 2),
        ("[C38H60S]2+", "C38H60S", 2),
        ("C38 H60 S 2-", "C38H60S", -2),
        ("C38H60S++", "C38H60S", 2),
        ("[C6H12O6+Na]+", "C6H12O6Na", 1),
        ("(CF3COONa)3Na+", "C6F9O6Na4", 1),
        ("[CH3(CH2)14COOH−H]−", "C16H31O2", -1),
        ("C16D31O2-", "C16H[2]31O2", -1),
        ("C4[13C]2H13O6+", LABELLED, 1),
        ("[13C2]C4H13O6+", LABELLED, 1),
        ("(13C)2C4H13O6+", LABELLED, 1),
        ("[13]C2C4H13O6+", LABELLED, 1),
        ("C4 13C2 H13 O6+", LABELLED, 1),
        ("C₄¹³C₂H₁₃O₆⁺", LABELLED, 1),
        ("C10H10Fe+", "C10H10Fe[56]", 1),
        ("CO+", "C1O1", 1),
    ],
)
def test_an_ion_has_the_mass_that_pyteomics_gives_its_atoms(text, atoms, charge):
    ion, true = read_ion(text), (calculate_mass(formula=atoms) - charge * ELECTRON) / abs(charge)
    assert ion.charge == charge and ion.mz == pytest.approx(true, abs=2e-6)


@pytest.mark.parametrize(
    ("text", "mz"),
    [
        ("[M+H]+", 181.070665),
        ("MH+", 181.070665),
        ("M+NH4", 198.097214),
        ("[M+H-H2O]+", 163.060100),
        ("[2M+Na]+", 383.115997),
        ("M+2H", 91.038971),
        ("[M-2H]2-", 89.024418),
        ("M+Cl", 215.032789),
        ("[M+FA-H]-", 225.061591),
        ("[M]+.", 180.062840),
    ],
)
def test_the_adducts_of_glucose(text, mz):
    adduct = read_adduct(text)
    assert adduct.of(read_ion("C6H12O6").atoms).mz == pytest.approx(mz, abs=2e-6)
    assert adduct.mz(180.063388) == pytest.approx(mz, abs=2e-6)


@pytest.mark.parametrize(
    "text", ["", "+", "c6h6+", "13CH4+", "C6(H6+", "C6H6)+", "[99C]H4+", "[CH4-O]+", "C6 6H 2 +"]
)
def test_what_is_no_formula_is_refused(text):
    with pytest.raises(ValueError, match=r"formula|isotope"):
        read_ion(text)


@given(
    st.dictionaries(st.sampled_from(["C", "[13C]", "H", "D", "S", "Cl"]), st.integers(1, 99)),
    st.sampled_from(["+", "-", "++"]),
)
def test_an_ion_reads_back_from_its_name(atoms, charge):
    ion = read_ion("N" + "".join(f"{name}{count}" for name, count in atoms.items()) + charge)
    assert read_ion(str(ion)) == ion and sum(ion.atoms.values()) == 1 + sum(atoms.values())
