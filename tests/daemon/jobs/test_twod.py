import io
from dataclasses import replace

import numpy as np
import pytest

import icrphase
from icrphase.core.simulate import twod
from tests import runs
from tests.runs import TWO_D
from tests.world import cli, table


@pytest.mark.parametrize("kind", ["paper", "broadband", "four precursors"])
def test_fragments_are_positive_peaks_in_the_right_place(lab, kind):
    runs.write_2d(lab.watch / "a.d", run := runs.experiment_2d(kind, rows=128))
    record = lab.process("a.d")
    found, data = record["two_d"], runs.read_2d(record["output"])
    assert (record["status"], found["folds"]) == ("absorption", 0 if kind == "broadband" else 14)
    # The error is counted in turns of the generator's phase over the whole run.
    error_hz = found["demodulation_hz"] - TWO_D.sweep_low_hz - run.generator_offset_hz
    assert abs(error_hz) * run.rows * run.increment_s < 0.01
    assert np.mean(runs.signs_at(data, run.precursor_mz[run.parent], run.fragment_mz) == 1) >= 0.95
    if kind == "paper":
        assert found["vertical_phase"][1] == pytest.approx(-7.39, abs=0.15)
        assert np.mean(runs.odd_harmonics(data, run) < 0) > 0.95


def test_the_list_the_scans_and_a_stored_function(lab):
    lab.spectrum("tandem.d", replace(TWO_D, samples=1 << 17), ions=100)
    stored = lab.phases("list")
    run = twod.experiment(np.random.default_rng(0), np.array(twod.HISTONE_MZ), 40, rows=256)
    runs.write_2d(lab.watch / "a.d", run, rows=201)
    record = lab.process("a.d")
    assert record["phase"]["origin"] == "refined" and lab.phases("list") == stored
    assert record["phase"]["coefficients"][1:] == pytest.approx(
        stored[0]["coefficients"][1:], abs=0.3
    )
    assert record["two_d"]["rows"] == 201 and "stopped early" in record["notes"][0]

    peaks = table(lab.out / "a/peaks2d.csv")
    by_flag = {
        f: np.array(
            [
                [float(p[n]) for n in ("precursor_mz", "fragment_mz", "intensity")]
                for p in peaks
                if p["flag"] == f
            ]
        )
        for f in ("", "diagonal", "harmonic")
    }
    true = np.c_[run.precursor_mz[run.parent], run.fragment_mz]
    matches = (abs(by_flag[""][:, None, :2] - true) < [0.1, 0.05]).all(axis=2)
    assert matches.any(axis=0).mean() >= 0.95 and matches.any(axis=1).mean() >= 0.9
    assert by_flag["diagonal"][:, 1] == pytest.approx(run.precursor_mz, abs=0.02)
    assert (by_flag["diagonal"][:, 2] < 0).all() and len(by_flag["harmonic"]) > 20

    spectrum, (precursor, fragment) = icrphase.Spectrum2D(record["output"]), true[run.snr.argmax()]
    mz, heights = spectrum.precursor_scan(fragment)
    assert mz[heights.argmax()] == pytest.approx(precursor, abs=0.15)
    mz, heights = spectrum.autocorrelation()
    assert abs(run.precursor_mz - mz[heights.argmin()]).min() < 0.03
    mz, heights = np.loadtxt(
        io.StringIO(cli("extract", record["output"], "--fragments-of", precursor)[1]),
        delimiter=",",
        skiprows=1,
    ).T
    assert abs(true[true[:, 0] == precursor, 1] - mz[heights.argmax()]).min() < 0.1
    assert cli("extract", record["output"], "--fragments-of", 5)[0] == 2


def test_overrides_are_used_and_judged(lab):
    small = replace(TWO_D, samples=1 << 15)
    runs.write_2d(lab.watch / "a.d", runs.experiment_2d("four precursors", rows=96), small)
    found = lab.process("a.d")["two_d"]
    flags = [
        "--demodulation",
        74659.79,
        "--folds",
        12,
        "--vertical-phase={},{}".format(*found["vertical_phase"]),
    ]
    assert (
        cli(
            "process",
            lab.watch / "a.d",
            "--output",
            lab.out,
            "--store",
            lab.store,
            "--workers",
            2,
            *flags,
        )[0]
        == 0
    )
    again = lab.record("a")
    assert (again["status"], again["two_d"]["folds"], again["two_d"]["demodulation_hz"]) == (
        "absorption",
        12,
        74659.79,
    )
    wrong = lab.process("a.d", vertical_phase=np.add(found["vertical_phase"], [0.5, 0]))
    assert wrong["status"] == "magnitude" and "Precursor dimension" in wrong["reason"]


def test_a_dimension_that_cannot_be_phased_gives_labelled_magnitude(lab):
    runs.write_2d(lab.watch / "a.d", run := runs.experiment_2d("paper", rows=96, scrambled=True))
    record = lab.process("a.d")
    data = runs.read_2d(record["output"])
    assert (
        record["status"] == icrphase.Spectrum2D(record["output"]).status == "magnitude"
        and data[0].min() >= 0
    )
    rows, columns = runs.places(data, run.precursor_mz[run.parent], run.fragment_mz)
    assert np.median(data[0][rows, columns]) > 5 * np.median(data[0])
