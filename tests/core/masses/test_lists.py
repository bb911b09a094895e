import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from icrphase.core.bruker.folder import read_acquisition
from icrphase.core.errors import BadSettings
from icrphase.core.masses.builtin import builtin_list, builtin_name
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
    ("text", "line"),
    [
        ("a 149.060803 1-\nb 15O.0193 1-\n", 2),
        ("# x\na,149,060803,1-\n", 2),
        ("a 149.060803 1-\n\nb 153.019332 1--\n", 3),
        ("name,m/z\na,149,060803\n", 2),
        ("149.060803\n-153.019332\n", 2),
        ("# nothing\n", 1),
    ],
)
def test_a_bad_list_is_refused_with_its_line(text, line):
    with pytest.raises(BadSettings, match=f"list.ref, line {line}:"):
        parse_list(text, "list.ref")


@given(st.text('01.,;-+ \t\n"#am/z', max_size=60))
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
