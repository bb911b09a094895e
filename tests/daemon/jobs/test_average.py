import json
from dataclasses import replace

import numpy as np
import pytest

import icrphase
from icrphase.core.series.alignment import find_shifts
from tests import drifts
from tests.cases import SMALL, make, scattered
from tests.runs import lc_scans, read_mzml
from tests.world import cli, fingerprint

LONG = replace(SMALL, samples=1 << 18)


def figures(output, ions, lowered_hz):
    true_hz = LONG.frequency_hz(ions.mz) - lowered_hz
    return drifts.figures(icrphase.load(output).peaks, true_hz, LONG.duration_s)


def average(lab, *names, name="mean"):
    paths = [lab.watch / each for each in names]
    return cli(
        "average", *paths, "--output", lab.out, "--store", lab.store, "--name", name, "--json"
    )


def test_scans_that_shift_with_their_load_are_aligned(lab):
    steady, _ = drifts.mean_of_shifted(lab, LONG, 0, 10, 200)
    shifted, record = drifts.mean_of_shifted(lab, LONG, 20, 10, 200)
    assert shifted.kept(steady, "resolving_power") > 0.95 and shifted.kept(steady, "snr") > 0.9
    assert shifted.false_share < 0.02 and shifted.found.sum() >= steady.found.sum()
    assert record["mean"]["aligned"] == 10 and 4 < record["mean"]["shift_rms_hz"] < 8


def test_shifts_are_carried_through_a_run_whose_ions_come_and_go():
    rng = np.random.default_rng(0)
    hz, true = rng.uniform(1e5, 6e5, 60), rng.uniform(-5, 5, 55)
    scans = [(hz[n : n + 6] + true[n] + rng.normal(0, 0.02, 6), np.ones(6)) for n in range(55)]
    stranger = rng.uniform(1e5, 6e5, 6), np.ones(6)
    found = find_shifts([*scans, (np.zeros(0), np.zeros(0)), stranger], 1.0)
    assert found[:55] == pytest.approx(true - true.mean(), abs=0.1) and np.isnan(found[55:]).all()


def test_a_part_of_a_run_is_averaged_under_one_window(lab):
    early, late = scattered(LONG, 30), scattered(LONG, 30, seed=1)
    list(lc_scans(lab.watch / "lc.d", [early] * 4 + [late] * 3, LONG))
    record = lab.process("lc.d", scans=(5, 7), window="auto")
    assert record["mean"]["scans"] == [5, 7] and record["mean"]["transients"] == 3
    found = figures(record["output"], late, 0)
    assert found.found.all() and not found.false
    assert record["settings"]["window"] == "auto" and record["window"] != "half-hann"
    named = lab.process("lc.d", window=record["window"])
    assert named["mean"]["transients"] == 7
    spectra = read_mzml(lab.out / "lc/lc.mzML")
    lab.process("lc.d", window="auto")
    for one, other in zip(spectra, read_mzml(lab.out / "lc/lc.mzML"), strict=True):
        assert one["intensity array"] == pytest.approx(other["intensity array"], rel=0.01)
    assert "beyond its last scan, 7" in lab.process("lc.d", scans=(5, 9))["reason"]


@pytest.mark.parametrize("scans", ["7-5", "0-3", "a", "1,2"])
def test_a_range_of_scans_that_is_none_is_wrong_usage(lab, scans):
    lab.acquire("a.d", ions=0)
    status, _, err = cli("process", lab.watch, "--output", lab.out, "--scans", scans)
    assert status == 2 and "10-50" in err


def test_acquisitions_are_co_added_and_keep_their_own_outputs(lab):
    ions = scattered(LONG, 60)
    for number, (lowered_hz, turns) in enumerate([(0, 0.13), (6, 0.13), (12, 0.4), (6, 0.13)]):
        instrument = replace(LONG, receiver_turns=turns)
        make(instrument, ions, number, lowered_hz=lowered_hz).write(lab.watch / f"{number}.d")
    alone, before = lab.process("0.d"), fingerprint(lab.watch)
    status, out, _ = average(lab, "0.d", "1.d", "2.d", "3.d")
    record = json.loads(out)
    assert status == 0 and record == lab.record("mean") and lab.record("0") == alone
    assert len(record["mean"]["sources"]) == 4 and fingerprint(lab.watch) == before
    mean, single = figures(record["output"], ions, 6), figures(alone["output"], ions, 0)
    assert mean.found.all() and not mean.false and record["status"] == "absorption"
    assert mean.kept(single, "snr") == pytest.approx(2, rel=0.1)
    assert mean.kept(single, "resolving_power") > 0.97
    assert json.loads(average(lab, "0.d", "1.d")[1])["output"] == record["output"]


def test_what_does_not_belong_in_a_mean_is_refused_by_name(lab):
    ions = scattered(SMALL, 40)
    for name in ("a.d", "b.d"):
        lab.acquire(name, ions=ions)
    lab.acquire("longer.d", LONG, ions)
    lab.acquire(
        "late.d", replace(SMALL, delay_s=0.0037, misreport={"DE": 3500.0}), ions.scaled(0.5)
    )
    for stranger, cause in (("longer.d", "TD"), ("late.d", "out of phase")):
        status, _, err = average(lab, stranger, "a.d", "b.d")
        assert status == 2 and stranger in err and cause in err and "b.d" not in err
    assert average(lab, "a.d", "b.d", name="../up")[0] == 2
    assert not lab.record("mean")
