"""Calibration and the exchange files, through whole jobs and independent readers."""

import hashlib
import io
import re
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import nmrglue
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

import icrphase
from icrphase.core.formats.xy import write_xy
from icrphase.core.masses.formulas import read_ion
from icrphase.core.masses.lists import read_list
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.simulate.petroleum import crude_oil
from icrphase.core.simulate.samples import Ions
from icrphase.daemon.cli.display import mass_scales
from tests import masses as m
from tests.cases import SMALL, error_deg, make, scattered
from tests.runs import lc_scans, read_mzml
from tests.world import cli, table

MS2 = {"Q1DC": 1, "Q1Mass": 500.0, "Q1Res": 4.0, "ECD": 1}


def check_schema(path, name):
    schema = Path(find_spec("psims").origin).parent / "validation/xsd" / name
    etree.XMLSchema(etree.parse(str(schema))).assertValid(etree.parse(str(path)))


def open_with_openms(path):
    pyopenms = pytest.importorskip("pyopenms", reason="Wine cannot load it", exc_type=ImportError)
    verdict = pyopenms.MzMLFile().isSemanticallyValid(str(path))
    assert verdict[0] and not verdict[1], verdict
    pyopenms.MzMLFile().load(str(path), run := pyopenms.MSExperiment())
    return run


def test_real_fragments_that_were_held_out_come_within_half_a_ppm(lab, histone, real_data):
    true = read_list(real_data / "calibrants/histone-fragments.ref").mz
    np.savetxt(half := lab.home / "half.txt", true[::2], "%.6f")
    [result] = icrphase.process(histone, lab.out, window="auto", calibrants=half)
    errors = m.errors_ppm(icrphase.load(result["output"]).peaks, true[1::2], least_snr=15)
    assert errors.size > 70 and m.best_95(errors) < 0.5 and result["calibration"]["before_ppm"] > 9


def test_the_calibration_reaches_every_output(lab):
    ions = scattered(instrument := Instrument(samples=1 << 18, misreport=MS2), 80)
    lab.acquire("a.d", instrument, Ions(ions.mz * (1 + 8e-6), ions.snr))
    rows = "".join(f"=ion {n}\t{mz:.6f}\t1+\n" for n, mz in enumerate(ions.mz[::4]))
    (given := lab.home / "my list.ref").write_text(rows)
    plain = icrphase.load(lab.process("a.d")["output"])
    assert plain.result["calibration"]["status"] == "external"
    flags = "--calibrants", "natfa", "--calibrants", given, "--export", "mzml", "--export", "xy"
    status, said, _ = cli("process", lab.watch, "--output", lab.out, *flags)
    assert status == 0 and "Calibrated on 20 of my list.ref" in said

    spectrum, folder = icrphase.load(lab.out / "a"), lab.out / "a"
    found, listed = spectrum.result["calibration"], spectrum.peaks[spectrum.peaks["flag"] == ""]
    assert np.median(abs(m.errors_ppm(spectrum.peaks, ions.mz))) < 0.3 and found["before_ppm"] > 7
    assert spectrum.peaks["frequency_hz"].tolist() == plain.peaks["frequency_hz"].tolist()
    instrument_mz = [float(row["instrument_mz"]) for row in table(folder / "peaks.csv")]
    assert instrument_mz == pytest.approx(plain.peaks["mz"], abs=2e-7)
    assert (spectrum.mz / plain.mz)[plain.mz < 1300] == pytest.approx(1 - 8e-6, abs=1e-6)
    assert [float(row["m/z"]) for row in table(folder / "masslist.csv")] == listed["mz"].tolist()
    assert [row["name"] for row in table(folder / "calibrants.csv")][:1] == ["'=ion 0"]
    constants = nmrglue.bruker.read_jcamp(str(folder / "1/acqus"))
    ml1, ml2, ml3 = (constants[f"ML{n}"] for n in (1, 2, 3))
    by_law = ml1 / listed["mz"] + ml3 / listed["mz"] ** 2 + (ml2 if constants["Calmet"] else -ml2)
    assert (
        by_law == pytest.approx(listed["frequency_hz"], rel=1e-8) and found["law_alone_ppm"] < 1e-3
    )
    assert np.loadtxt(folder / "a.xy", max_rows=900)[:, 0] == pytest.approx(
        spectrum.mz[:900], abs=1e-6
    )

    check_schema(folder / "a.mzML", "mzML1.1.2_idx.xsd")
    text = (folder / "a.mzML").read_bytes()
    assert hashlib.sha1((lab.watch / "a.d/fid").read_bytes()).hexdigest().encode() in text
    assert (
        text[int(re.search(rb"<indexListOffset>(\d+)", text)[1]) :]
        .lstrip()
        .startswith(b"<indexList")
    )
    [written] = open_with_openms(folder / "a.mzML")
    [precursor] = written.getPrecursors()
    assert written.get_peaks()[0] == pytest.approx(listed["mz"], abs=1e-6)
    assert (written.getMSLevel(), precursor.getMZ(), precursor.getIsolationWindowLowerOffset()) == (
        2,
        500,
        2,
    )

    given.write_text(rows.replace("1+", "1-"))  # the same name, and other ions
    [again] = icrphase.process(lab.watch, lab.out, calibrants=["natfa", given], export="mzml,xy")
    assert again["calibration"]["status"] == "external" and "no positive ions" in again["notes"][-1]
    assert not (folder / "calibrants.csv").exists()


def test_an_oil_is_calibrated_by_its_series_and_a_blank_says_why_it_is_not(lab):
    oil = crude_oil(np.random.default_rng(0), 500, shares={"N": 1}, even_share=100)
    instrument = Instrument(samples=1 << 18)
    lab.acquire("oil.d", instrument, Ions(oil.mz * (1 + 6e-6), oil.snr))
    lab.acquire("blank.d", instrument, Ions(np.array([301.2, 413.3]), np.full(2, 50.0)))
    flags = "--output", lab.out, "--magnitude", "--calibrants", "petroleum"
    status, said, _ = cli("process", lab.watch, *flags)
    found, blank = (lab.record(name)["calibration"] for name in ("oil", "blank"))
    assert status == 0 and "Series: N protonated, DBE" in said
    assert found["series"][0].startswith("N protonated") and "a blank" in blank["reason"]
    errors = m.errors_ppm(icrphase.load(lab.out / "oil").peaks, oil.mz)
    assert errors.size > 400 and abs(np.median(errors)) < 0.1
    for row in table(lab.out / "oil/calibrants.csv")[::20]:
        assert read_ion(row["name"]).mz == pytest.approx(float(row["reference_mz"]), abs=1e-6)
    records = [lab.record(name) for name in ("oil", "blank")]
    ending = "Masses: 1 of 2 internal. By the instrument's calibration: blank.d."
    assert said.splitlines()[-1] == mass_scales(records) == ending
    assert mass_scales([lab.process("blank.d")]) is None


def test_known_masses_settle_a_method_that_is_ambiguous_about_its_law(lab):
    ions = scattered(SMALL, 60)
    lab.acquire("a.d", replace(SMALL, misreport={"Calmet": 5}), ions)
    np.savetxt(right := lab.home / "right.txt", ions.mz[::3], "%.6f")
    for calibrants, noted in (([], True), ("csi", True), (right, False)):
        notes = lab.process("a.d", calibrants=calibrants)["notes"]
        assert any("ambiguous" in note for note in notes) == noted


def test_a_list_that_cannot_be_read_stops_the_start_and_patterns_choose_lists(lab):
    ions = scattered(SMALL, 60)
    for name in ("QC_1.d", "sample.d"):
        lab.acquire(name, ions=Ions(ions.mz * (1 + 8e-6), ions.snr))
    (config := lab.home / "c.toml").write_text("[calibrants_by_folder]\n'qc_*' = 'qc.ref'\n")
    (lab.home / "qc.ref").write_text("a 300.1234 1+\nb 4OO.1 1+\n")
    for command in (("process", lab.watch), ("run", "--watch", lab.watch)):
        status, _, error = cli(*command, "--output", lab.out, "--config", config)
        assert status == 2 and "qc.ref, line 2" in error and not lab.out.exists()
    np.savetxt(lab.home / "qc.ref", ions.mz[::3], "%.6f")
    cli("process", lab.watch, "--output", lab.out, "--config", config)
    statuses = [lab.record(name)["calibration"]["status"] for name in ("QC_1", "sample")]
    assert statuses == ["internal", "external"]


@pytest.mark.filterwarnings("ignore:Accession MS.1000079")  # pyimzML has its older name
def test_an_ion_has_one_mass_across_an_image_and_the_files_are_valid(lab):
    from pyimzml.ImzMLParser import ImzMLParser

    standards, others = m.loaded_image(
        lab.watch / "image.d", 4, calibrated_share=0.5, samples=1 << 18
    )
    np.savetxt(given := lab.home / "list.txt", standards, "%.7f")
    (lab.watch / "image.mis").write_text("<Area><Raster>50,20</Raster></Area>")
    result = lab.process("image.d", calibrants=given, export="mzml")
    path, scans = lab.out / "image/image.imzML", result["calibration"]["scans"]
    errors = m.image_errors_ppm(path, others)
    assert errors.std(axis=0).max() < 0.2 and abs(errors).mean() < 0.3
    assert (scans["by_calibrants"], scans["by_common_ions"]) == (8, 8)
    assert scans["largest_shift_hz"] == pytest.approx(2.7, abs=0.5)  # half of 5.4 Hz
    check_schema(path, "mzML1.1.0.xsd")
    with ImzMLParser(str(path)) as image:
        assert (image.imzmldict["pixel size x"], image.imzmldict["pixel size y"]) == (50, 20)
    assert (
        hashlib.sha1(path.with_suffix(".ibd").read_bytes()).hexdigest().upper() in path.read_text()
    )
    assert open_with_openms(path.with_suffix(".mzML")).size() == 16


def test_a_run_with_a_blank_scan_has_its_chromatogram(lab):
    list(lc_scans(lab.watch / "lc.d", [scattered(SMALL, n) for n in (0, 40, 40)], SMALL))
    path = Path(lab.process("lc.d")["output"], "lc.mzML")
    spectra = read_mzml(path)
    assert "no compression" in path.read_text() and spectra[0]["defaultArrayLength"] == 0
    seconds, currents = open_with_openms(path).getChromatogram(0).get_peaks()
    assert seconds == pytest.approx([1.2, 2.4, 3.6])
    assert currents == pytest.approx([s["intensity array"].sum() for s in spectra], rel=1e-5)


def test_samples_from_anywhere_are_phased_with_nothing_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case, law = make(SMALL, scattered(SMALL, 150)), (SMALL.ml1, SMALL.ml2)
    steps = SMALL.steps_hz()
    hints = {"sweep": (steps[0], steps[-1], steps.size * SMALL.step_s), "delay_s": SMALL.delay_s}
    counts = icrphase.process_samples(case.transient, SMALL.bandwidth_hz, law, **hints)
    volts = icrphase.process_samples(1e-9 * case.transient, SMALL.bandwidth_hz, law, **hints)
    assert error_deg(volts.result["phase"]["coefficients"], case.truth, SMALL) < 5
    assert volts.intensity.max() == pytest.approx(1e-9 * counts.intensity.max(), rel=1e-3)
    assert m.errors_ppm(volts.peaks, case.truth.mz).size > 140 and not list(tmp_path.iterdir())
    for samples, words in ((np.pad(case.transient, (0, 5000)), "zero fill"), ([1j] * 2000, "real")):
        with pytest.raises(icrphase.IcrphaseError, match=words):
            icrphase.process_samples(samples, SMALL.bandwidth_hz, law)


@given(st.lists(st.floats(-1e3, 1e3, width=32), min_size=1, max_size=20), st.integers(-6, 9))
def test_xy_holds_the_numbers_that_it_is_given(heights, power):
    heights, mz = np.array(heights) * 10.0**power, np.geomspace(99.5, 12345.6, len(heights))
    write_xy(file := io.BytesIO(), mz, heights)
    read = np.loadtxt(io.BytesIO(file.getvalue()), ndmin=2)
    assert read[:, 0] == pytest.approx(mz, abs=1e-7)
    assert read[:, 1] == pytest.approx(heights, abs=1e-7 * abs(heights).max() + 1e-15)
