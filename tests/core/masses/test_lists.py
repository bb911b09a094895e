import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from icrphase.core.bruker.folder import read_acquisition
from icrphase.core.errors import BadSettings
from icrphase.core.masses.builtin import builtin_list, builtin_name
from icrphase.core.masses.library import Library, digest, is_digest_of
from icrphase.core.masses.lists import method_list, parse_list, read_list

TRUE = [149.060803, 1043.662778]


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        ("# Name; m/z value; charge\n\nC9H9O2 149.060803 1- x\nArg6 1043.662778 1-\n", -1),
        ("C9 H9 O2\t149.060803\t+1\r\nPEG 400 n 23\t1043.662778\t+1\t212.5\r\n", 1),
        ("C9 H9 O2,149.060803,1,C9 H9 O2,\nPC 34.1,1043.662778,1,,\n", 1),
        ("2,5-DHB;149,060803;1-\nb;1.043,662778;1-\n", -1),
        ('a "149.060803" -1 # first\nb 1,043.662778 −1\n', -1),
        ("1043.662778\n149.060803\n", 0),
        ("m/z\r149,060803\r1043,662778", 0),
        ("149.060803,500\n1043.662778,20\n", 0),
        (
            "My list\nsep=,\nRT,Height,m/z,z\n1.250,7.1e6,149.060803,-1\n2.125,3e5,1043.662778,-1",
            -1,
        ),
        ('"Name";"Mass";"Charge"\n"a;b";"149,060803";"1+"\n;;\nc;1043,662778;2+\n', 1),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_dialect_gives_the_same_masses(tmp_path, text, sign, encoding):
    (tmp_path / "list.ref").write_bytes(text.encode(encoding))
    found = read_list(tmp_path / "list.ref")
    assert found.mz.tolist() == TRUE and found.sign.tolist() == [sign, sign]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("My sugars\nC6H11O6-\nglucose C6H12O6 [M+Na]+\nTotal 2\n", None),
        ("C6 H11 O6 1-\nan adduct;C6H12O6;M+Na\n", None),
        ("a,179.056112,1-\nb,180.063388,[M+Na]+,203.052609,1+\nTotal,382.108721\n", None),
        ("name,formula,adduct\na,C6H12O6,[M-H]-\nb,C6H12O6,+Na\nTotal:,,\n", "formula"),
        ("adduct,formula,id\n[M-H]-,C6H12O6,compound 1\n[M+Na]+,C6H12O6,ion\n", "formula"),
        ("Ion formula,Adduct\nC6H11O6,[M-H]-\nC6H12NaO6,[M+Na]+\n", "Ion formula"),
        ("formula,z,polarity\nC6H11O6,1,negative\nC6H12O6Na,1,positive\n", "formula"),
        ("formula,m/z,adduct\nC6H12O6,179.06,M-H\nC6H12O6,203,M+Na\n", "formula"),
        ("formula,mass,adduct\nC6H12O6,180.0634,M-H\nC6H12O6,180.0634,M+Na\n", "formula"),
        ("neutral mass,adduct\n180.063388,[M-H]-\n180.063388,[M+Na]+\n", "neutral mass"),
        ("mass,mz,adduct\n180.063388,179,[M-H]-\n180.063388,203,[M+Na]+\n", "mass"),
        ("mz,exact mass,mode\n179,179.056112,NEG\n203,203.052609,ＰＯＳ\n", "exact mass"),
        (
            "name exact_mass ion_mode mz exact_adduct_mass\n"
            "a b 180.063388 NEG 179 179.056112\nc 180.063388 POS 203 203.052609\n",
            "exact_adduct_mass",
        ),
        ("obs. m/z;calc. m/z;z\n179,0569;179,056112;-1\n203,0531;203,052609;1\n", "calc. m/z"),
        ("M\t[m+na]+\t[M-H]-\n180.063388\t203.052609\t179.056112\n1.5\t\t-\n", "[m+na]+, [M-H]-"),
    ],
)
def test_a_table_gives_its_exact_ions_with_their_polarity_and_names_the_column(text, column):
    found = parse_list(text, "list.csv")
    assert found.mz == pytest.approx([179.056112, 203.052609], abs=1e-6)
    assert found.sign.tolist() == [-1, 1] and found.column == column


def test_a_title_is_no_formula_and_a_formula_is_no_heading():
    assert parse_list("Ions [M+H]+ of mix C18+\n153.019332\n", "x").mz.tolist() == [153.019332]
    found = parse_list("Na+\nCsI,[M+Cs]+\n", "x")
    assert found.mz == pytest.approx([22.989221, 392.714827], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "stored"),
    [
        ("C7H6O4 153.019332 1-\nb 300.1234 2+\n", "2c2766464281"),
        ("name,formula,m/z,charge\na,C7H6O4,153.019332,-1\n", "854af2c4f90c"),
        ("name,formula,adduct,m/z\na,C7H6O4,[M-H]-,153.0193\n", "f248b21362a3"),
    ],
)
def test_results_of_earlier_releases_know_their_lists_until_these_are_edited(text, stored):
    assert is_digest_of(stored, (parse_list(text, "x"),))
    assert not is_digest_of(stored, (parse_list(text.replace("153.019", "153.018"), "x"),))
    unsigned = digest((parse_list("153.019332\n", "x"),))
    assert not is_digest_of(unsigned, (parse_list("a 153.019332 1-\n", "x"),))


def test_a_series_runs_through_its_ion_and_a_bad_one_is_refused_at_once():
    [name] = Library().lists(["Series: [C16H32O2-H]-"])
    acids = builtin_list(name, True)
    assert acids.names[12] == "C16H31O2-" and acids.mz[12] == pytest.approx(255.232954, abs=1e-6)
    assert np.diff(acids.mz) == pytest.approx(14.01565, abs=1e-6) and acids.mz[-1] > 1900
    for bad, words in (("C38H60S", "no charge"), ("C38H60Q+", "no element"), ("", "no formula")):
        with pytest.raises(BadSettings, match=words):
            Library().lists([f"series:{bad}"])


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("a 149.060803 1-\nb 15O.0193 1-\n", 2),
        ("# x\na,149,060803,1-\n", 2),
        ("a 149.060803 1-\n\nb 153.019332 1--\n", 3),
        ("name,m/z\na,149,060803\n", 2),
        ("149.060803\n-153.019332\n", 2),
        ("# nothing\n", 1),
        ("C38H60S+\nC6H12O6\n", 2),
        ("C38H6Xx+\nC38H60S+\n", 1),
        ("formula,adduct,charge\nC6H12O6,[M+H]+,1-\n", 2),
        ("name,neutral formula,charge\na,C6H12O6,1\n", 2),
        ("name,neutral mass\na,180.063388\n", 2),
    ],
)
def test_a_bad_list_is_refused_with_its_line(text, line):
    with pytest.raises(BadSettings, match=f"list.ref, line {line}:"):
        parse_list(text, "list.ref")


PIECES = [*'01.,;-+ \t\n"#aCH[]()', "m/z", "formula", "adduct", "mode", "[M+H]+", "neutral mass"]


@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
def test_any_text_gives_masses_or_a_refusal(text):
    try:
        assert (parse_list(text, "x").mz >= 1).all()
    except BadSettings as error:
        assert str(error).startswith("x, line ")


@pytest.mark.parametrize(
    ("name", "negative", "known"),
    [
        ("sodium trifluoroacetate", False, [158.964029, 430.913650]),
        ("NaTFA", True, [248.960397, 520.910019]),
        ("sodium-formate", False, [90.976645, 430.913765]),
        ("CsI", False, [392.714827, 652.524751]),
        ("tune-mix", False, [118.086255, 322.048121, 622.028960, 922.009798, 1521.971475]),
        ("tunemix", True, [112.985587, 301.998139, 601.978977, 1033.988109, 1633.949786]),
        ("matrix", False, [190.049870, 379.092463, 273.039364]),
        ("background", False, [391.284286, 445.120025]),
        ("background", True, [255.232954, 265.147904]),
    ],
)
def test_built_in_lists_have_their_well_known_masses(name, negative, known):
    computed = builtin_list(builtin_name(name), negative).mz
    assert abs(computed - np.array(known)[:, None]).min(axis=1).max() < 2e-5


def test_real_lists_are_read_and_agree_with_the_built_in_ones(real_data):
    sizes = {"Hawkes_neg": 2030, "SRFA": 60, "nom_pos": 290, "histone-fragments": 411}
    lists = {name: read_list(real_data / f"calibrants/{name}.ref") for name in sizes}
    assert {name: found.mz.size for name, found in lists.items()} == sizes
    for name, negative in (("Hawkes_neg", True), ("nom_pos", False)):
        apart = abs(builtin_list("cho", negative).mz - lists[name].mz[::5, None]).min(axis=1)
        assert np.mean(apart < 5e-6) > 0.9 and not lists[name].of_polarity(not negative).mz.size
    method = read_acquisition(real_data / "methods-only/ESI_NEG_SRFA.d").parameters
    arginine = method_list(method["NTB_lockMasses"])
    assert arginine.mz[:8] == pytest.approx(builtin_list("arginine", True).mz[:8], abs=5e-6)
