import re
import shutil
from dataclasses import replace
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from icrphase.core.acquisition import Calibration
from icrphase.core.bruker.folder import open_source, read_acquisition
from icrphase.core.bruker.method import Method, parse_method
from icrphase.core.bruker.parameters import interpret
from icrphase.core.bruker.scanlist import read_scan_list
from icrphase.core.errors import BadAcquisition
from icrphase.core.simulate.folder import method_parameters, write_method
from tests.cases import SMALL

METHOD = "simulated.m/apexAcquisition.method"
NAMES = st.from_regex(r"[A-Za-z][A-Za-z0-9_]{0,12}", fullmatch=True)
TEXT = st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn"]), max_size=30).map(str.strip)


@pytest.mark.parametrize(
    ("name", "samples", "negative", "steps", "ml3"),
    [
        ("histonepeptide_ms2_000002.d", 1 << 19, False, 739, 7489.93),
        ("methods-only/ESI_NEG_SRFA.d", 1 << 22, True, 2033, 0),
        ("methods-only/NEG_ESI_SRFA_Auto.d", 1 << 23, True, 2299, 9817.77),
        ("methods-only/example.d", 1 << 20, False, 1087, 0),
        ("methods-only/single_position_ESI.d", 1 << 20, False, 1087, 4654.38),
        ("methods-only/single_position_MALDI.d", 1 << 20, False, 1087, 0),
    ],
)
def test_real_methods_are_read(real_data, name, samples, negative, steps, ml3):
    found = read_acquisition(real_data / name)
    assert (found.samples, found.negative, found.sequence["steps"]) == (samples, negative, steps)
    assert found.calibration.ml3 == pytest.approx(ml3, abs=0.01)
    assert found.excitation.step_hz == pytest.approx(625, abs=0.5)
    assert found.excitation.step_s in (pytest.approx(15e-6), pytest.approx(20e-6))  # QPE_Data has 0
    # The instrument's own software worked this limit out, from this calibration or an earlier one.
    lightest = float(found.parameters["MW_low"])
    assert found.calibration.mz(found.bandwidth_hz) == pytest.approx(lightest, rel=1e-4)


@given(st.floats(100, 5000), st.floats(-30, 30), st.sampled_from([0.0, 9000.0, -9000.0]))
def test_both_calibration_laws_invert(mz, ml2, ml3):
    hz = 1.1e8 / mz + (ml3 / mz**2 + ml2 if ml3 else -ml2)
    assert Calibration(1.1e8, ml2, ml3).mz(hz) == pytest.approx(mz, rel=1e-12)


@pytest.mark.parametrize(
    ("calmet", "ml2", "ml3", "terms", "ambiguous"),
    [
        (4, 22.146, -1092421.8, 2, True),  # a real 9.4 T method, whose ML3 is stale
        (4, -19.837, 7489.9, 3, True),  # the histone file, whose Calmet is stale
        (0, 22.146, -1092421.8, 2, True),
        (4, 0, 7489.9, 2, True),
        (5, -2.3, 0, 3, True),
        (5, 2.3, 0, 2, True),
        (4, 18.6, 0, 2, False),
        (4, -18.6, 0, 2, False),
        (5, -2.3, 9817.8, 3, False),
        (1, 2.3, 9817.8, 3, False),
        (None, 2.3, 9817.8, 3, False),
    ],
)
def test_each_method_gets_its_true_law(lab, calmet, ml2, ml3, terms, ambiguous):
    ml1, mz = 144382532.06, np.array([300.0, 1500.0])
    values = {"Calmet": calmet, "ML1": ml1, "ML2": ml2, "ML3": ml3}
    write_method(lab.watch, replace(SMALL, misreport=values), "")
    found = read_acquisition(lab.watch)
    hz = ml1 / mz - ml2 if terms == 2 else ml1 / mz + ml3 / mz**2 + ml2
    assert found.calibration.mz(hz) == pytest.approx(mz, rel=1e-12)
    named = f"The {'two' if terms == 2 else 'three'}-term law was used"
    assert [named in note and " ppm" in note for note in found.notes] == [True] * ambiguous


@given(
    st.dictionaries(NAMES, TEXT, min_size=1),
    TEXT,
    st.booleans(),
    st.sampled_from(["value", "Value"]),
)
def test_any_parameters_survive_any_raw_description(values, description, apex, tag):
    form = (
        "<param><name>{0}</name><{2}>{1}</{2}></param>"
        if apex
        else '<param name="{0}"><{2}>{1}</{2}></param>'
    )
    body = "".join(form.format(k, escape(v), tag) for k, v in values.items())
    text = (
        f"<method><sampledescription>{description} <b> & <!-- </sampledescription>"
        f"<paramlist>{body}</paramlist><QPE_Data>{form.format('P_3', 0, tag)}</QPE_Data></method>"
    )
    assert parse_method(text, Path("m")).parameters == values


@given(
    st.dictionaries(
        st.sampled_from(sorted(method_parameters(SMALL))), TEXT | st.floats().map(repr), max_size=4
    )
)
def test_odd_values_are_understood_or_refused_by_file_name(odd):
    values = {k: str(v) for k, v in method_parameters(SMALL).items()} | odd
    try:
        assert len(interpret(Method(Path("the.method"), values), None).key) == 12
    except BadAcquisition as error:
        assert "the.method" in str(error)


@given(st.floats(0, 0.99))
def test_a_method_that_is_cut_anywhere_is_refused(share):
    text = (
        "<method><paramlist>"
        + '<param name="TD"><value>1</value></param>' * 9
        + "</paramlist></method>"
    )
    with pytest.raises(BadAcquisition):
        parse_method(text[: int(share * len(text))], Path("m"))


def edit(folder, change, encoding="utf-8"):
    (folder / METHOD).write_bytes(change((folder / METHOD).read_text()).encode(encoding))


def add_method(folder, **values):
    write_method(folder / "other", replace(SMALL, misreport=values), "other")
    (folder / "other/simulated.m").rename(folder / "a second.m")


def described(text):
    return text.replace("Simulated by icrphase", "5 µM <1% MeOH & é </b> &#0; &deg;")


MESSY = {
    "raw markup": lambda f: edit(f, described),
    "code page": lambda f: edit(f, described, "cp1252"),
    "byte-order mark": lambda f: edit(f, described, "utf-8-sig"),
    "UTF-16": lambda f: edit(f, described, "utf-16"),
    "UTF-16 without mark": lambda f: edit(f, described, "utf-16-be"),
    "raw value": lambda f: edit(
        f,
        lambda t: t.replace(
            "</paramlist>", '<param name="CMT"><value>a<b & c</value></param></paramlist>'
        ),
    ),
    "upper case": lambda f: ((f / "fid").rename(f / "FID"), (f / "simulated.m").rename(f / "S.M")),
    "empty method folder": lambda f: (f / "a.m").mkdir(),
    "copied method": lambda f: shutil.copytree(f / "simulated.m", f / "copy.m"),
    "method of another size": lambda f: add_method(f, TD=1 << 20),
    "ser of one scan": lambda f: (f / "fid").rename(f / "ser"),
    "aborted": lambda f: edit(
        f,
        lambda t: t.replace(
            '"NS"><value>1', '"NS_status"><value>3</value></param><param name="NS"><value>500'
        ),
    ),
}


@pytest.mark.parametrize("kind", MESSY)
def test_files_as_they_really_are_read_like_clean_ones(lab, kind):
    lab.acquire("a.d", ions=3)
    clean = open_source(lab.watch / "a.d")
    expected = clean.digest(), clean.read()
    MESSY[kind](lab.watch / "a.d")
    messy = open_source(lab.watch / "a.d")
    assert (messy.kind, messy.digest()) == ("spectrum", expected[0])
    assert np.array_equal(messy.read(), expected[1])


def set_value(name, value):
    return lambda f: edit(f, lambda t: re.sub(f'("{name}"><value>)[^<]*', rf"\g<1>{value}", t))


BOMB = '<!DOCTYPE m [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><method>&b;</method>'
BAD = {
    "cut short": lambda f: (f / "fid").write_bytes(b"1234"),
    "empty": lambda f: (f / "fid").write_bytes(b""),
    "SaveFid": lambda f: (f / "fid").unlink(),
    "cannot be read": lambda f: (f / METHOD).write_bytes(bytes(range(128, 256))),
    "SW_h": set_value("SW_h", -5),
    "TD": set_value("TD", 1 << 40),
    "ML1": set_value("ML1", "NaN"),
    "ML2": set_value("ML2", "1,5"),
    "does not belong": set_value("TD", 4096),
    "narrowband": set_value("DM", 0),
    "timsTOF": lambda f: (shutil.rmtree(f / "simulated.m"), (f / "analysis.tdf").touch()),
    "disagree": lambda f: add_method(f, ML1=2e8),
    "entities": lambda f: (f / METHOD).write_text(BOMB),
    "nested": lambda f: (f / METHOD).write_text("<a>" * 100_000),
    "over the limit": lambda f: (f / METHOD).write_bytes(b" " * (17 << 20)),
}


@pytest.mark.parametrize("cause", BAD)
def test_bad_input_is_refused_with_its_file_and_cause(lab, cause):
    lab.acquire("a.d", ions=3)
    BAD[cause](lab.watch / "a.d")
    with pytest.raises(BadAcquisition, match=rf"a\.d.*{cause}"):
        open_source(lab.watch / "a.d")


def test_both_byte_orders_and_dialects_give_the_same_samples(lab):
    lab.acquire("a.d", ions=3)
    lab.acquire("b.d", replace(SMALL, big_endian=True, apex_dialect=True), ions=3)
    assert (lab.watch / "a.d/fid").read_bytes() != (lab.watch / "b.d/fid").read_bytes()
    assert np.array_equal(
        open_source(lab.watch / "a.d").read(), open_source(lab.watch / "b.d").read()
    )


def test_the_key_follows_the_sequence_and_nothing_else(tmp_path):
    def key(**changes):
        write_method(
            folder := tmp_path / str(len(list(tmp_path.iterdir()))),
            replace(SMALL, **changes),
            str(changes),
        )
        return read_acquisition(folder).key

    assert {key(trap_v=2.0), key(accumulation_s=1.0), key(ml2=3.0), key(tesla=7.0001)} == {key()}
    others = [{"sweep_low_hz": 69_000.0}, {"samples": 1 << 18}, {"falling": False}, {"serial": "2"}]
    others += [{"delay_s": 0.003}, {"step_s": 1e-5}, {"misreport": {"API_Polarity": 1}}, {}]
    assert len({key(**changes) for changes in others}) == len(others)


@pytest.mark.parametrize("doubled", [True, False])
def test_2_omega_masses_hold_whichever_frequency_the_calibration_describes(tmp_path, doubled):
    instrument = replace(SMALL, harmonic=2, bandwidth_hz=1.25e6)
    halved = {} if doubled else {"ML1": instrument.ml1 / 2, "ML2": instrument.ml2 / 2}
    write_method(tmp_path, replace(instrument, misreport=halved), "")
    hz = instrument.frequency_hz(np.array(500.0))
    assert read_acquisition(tmp_path).calibration.mz(hz) == pytest.approx(500, rel=1e-9)


def test_scan_lists_are_read_while_unfinished(real_data, tmp_path):
    real = real_data / "methods-only/NEG_ESI_SRFA_Auto.d/scan.xml"
    assert read_scan_list(real, range(1))["minutes"] == 5.7387
    entry = "<scan><count>2</count><minutes>0.5</minutes><spotName>R00X012Y034</spotName></scan>"
    (tmp_path / "list.xml").write_text(f"<ImagingInfo>{entry}<scan><count>3", "utf-16")
    spots = read_scan_list(tmp_path / "list.xml", range(3))["spot"]
    assert spots.tolist() == ["", "R00X012Y034", ""]
