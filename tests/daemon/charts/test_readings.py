"""From simulated acquisitions, through `process` and the store, to charts and notices."""

import shutil
from dataclasses import replace
from datetime import datetime
from unittest import mock

import numpy as np
import pytest

from icrphase.core.simulate.signal import Imperfections, decays, unit_amplitude
from icrphase.daemon.charts.reading import read
from icrphase.daemon.health import Health
from icrphase.daemon.output.record import Record
from icrphase.daemon.service.monitor import InstrumentMonitor
from icrphase.daemon.store import checkup, readings
from icrphase.daemon.store.database import Database
from tests.cases import scattered
from tests.history import STEADY_RUNS, TINY, acquire, charts, health, noticed, steady

IONS = scattered(TINY, 30).within(200, 700).scaled(3)


def off_by(ppm):
    return replace(TINY, tesla=TINY.tesla * (1 - 1e-6 * ppm), misreport={"ML1": TINY.ml1})


def run(lab, name, hours_ago, **conditions):
    acquire(lab, name, hours_ago, **conditions)
    lab.process(name)
    return noticed(lab)


def test_the_figures_are_the_simulated_ones_under_any_window(lab):
    (listed := lab.home / "known.txt").write_text("\n".join(map(str, IONS.mz)))
    truth = acquire(lab, "a.d", 1, off_by(-4), ions=IONS, decay=2)
    records = [
        Record(**lab.process("a.d", window=window, calibrants=[str(listed)]))
        for window in ("half-hann", "auto", "hann")
    ]
    decay = np.median(decays(TINY, truth.frequency_hz, Imperfections(decay=2)))
    for reading in map(read, records):
        assert reading.decay_time == pytest.approx(TINY.duration_s / decay, rel=0.15)
        assert reading.mass_error == pytest.approx(-4, abs=0.4)
        counts = truth.snr.sum() * unit_amplitude(TINY.samples)
        assert 0.9 < reading.ion_current / counts < 1.7  # heights stand on the moving baseline
        assert reading.resolving_power == pytest.approx(read(records[0]).resolving_power, rel=0.03)
    earlier = records[0].calibration.model_copy(update={"external_ppm": None})
    old = read(records[0].model_copy(update={"calibration": earlier}))
    assert old.mass_error == pytest.approx(-4, abs=0.4)


def test_a_decay_too_fast_for_an_envelope_is_read_from_the_power(lab):
    truth = acquire(lab, "a.d", 1, ions=scattered(TINY, 3), decay=16)
    record = Record(**lab.process("a.d"))
    decay = np.median(decays(TINY, truth.frequency_hz, Imperfections(decay=16)))
    assert not record.envelope
    assert read(record).decay_time == pytest.approx(TINY.duration_s / decay, rel=0.25)


def test_only_new_acquisitions_raise_and_clear_notices(lab):
    steady(lab, IONS)
    before = charts(lab)["decay_time"]
    shutil.copytree(lab.watch / "steady0.d", lab.watch / "copy.d", copy_function=shutil.copyfile)
    lab.process("copy.d")
    lab.process("steady1.d", window="hann", drift_correction=False)
    lab.process("steady2.d", phase=[0.3, 1, 2])
    assert charts(lab)["decay_time"] == before and len(before["runs"]) == STEADY_RUNS

    assert run(lab, "backlog.d", 500, decay=4) == []
    assert charts(lab)["decay_time"]["runs"][0]["outside"]
    assert run(lab, "leak.d", 9, decay=3.3) == ["decay_time"]
    assert run(lab, "sealed.d", 8) == ["decay_time"] and run(lab, "well.d", 7) == []

    # No calibrant list is given, but the same ions were there before.
    assert run(lab, "step.d", 6, instrument=off_by(3), ions=IONS) == ["mass_shift"]
    assert charts(lab)["mass_shift"]["runs"][-1]["value"] == pytest.approx(3, abs=0.4)
    assert "phase_drift" in run(lab, "cable.d", 5, instrument=replace(TINY, receiver_turns=0.38))
    assert charts(lab)["phase_drift"]["runs"][-1]["value"] == pytest.approx(90, abs=5)

    health(lab, "accept", "--last=1")
    assert run(lab, "late.d", 400) == [] and charts(lab)["decay_time"]["learned"] == 1


def test_three_magnitudes_or_failures_in_a_row_are_noticed(lab):
    assert [run(lab, f"{n}.d", 9 - n, ions=0) for n in range(3)] == [[], [], ["magnitude"]]
    assert run(lab, "good.d", 5) == []
    for number in range(3):
        assert noticed(lab) == []
        acquire(lab, f"cut{number}.d", 1)
        (lab.watch / f"cut{number}.d/fid").write_bytes(b"1234")
        assert {lab.process(f"cut{number}.d")["status"] for _ in range(2)} == {"failed"}
    assert noticed(lab) == ["failed"]
    health(lab, "accept")
    assert noticed(lab) == []


@pytest.mark.parametrize("saved_in", ["A.d", "another.d"])
def test_the_date_in_the_folders_own_method_outlasts_a_copy(lab, saved_in):
    acquire(lab, "a.d", 0, ions=0)
    [method] = (lab.watch / "a.d").glob("*.m/*.method")
    dated = f"<methodfilepath>D:\\Data\\{saved_in}\\x.m</methodfilepath>"
    dated += "<date>Mar_17_2021 15:25:01.281</date></primarykey>"
    method.write_text(method.read_text().replace("</primarykey>", dated))
    acquired = datetime.fromisoformat(lab.process("a.d")["acquired"])
    assert (acquired == datetime(2021, 3, 17, 15, 25, 1).astimezone()) == (saved_in == "A.d")


def test_a_fault_in_the_charts_fails_no_job_and_no_health_check(lab):
    acquire(lab, "a.d", 1)
    with mock.patch.object(readings, "read", side_effect=ZeroDivisionError):
        assert lab.process("a.d")["status"] == "absorption"
    monitor = InstrumentMonitor(Database(lab.store), own := Health(), print)
    with mock.patch.object(checkup, "notices", side_effect=ZeroDivisionError):
        monitor.look()
    assert not own.texts(problems=True) and "not being checked" in own.texts(problems=False)[0]
    monitor.look()
    assert not own.texts(problems=False)
