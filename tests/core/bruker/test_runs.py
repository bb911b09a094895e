"""What a folder says of each scan: its list, its log, and the places of its spots."""

import contextlib
import shutil
import sqlite3
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from icrphase.core.bruker import scanlist
from icrphase.core.bruker.folder import Source, open_source, read_acquisition
from icrphase.core.bruker.run import list_scans
from icrphase.core.bruker.spots import pixels, with_places
from icrphase.core.formats.scan_order import scan_order
from icrphase.core.series.laws import ScanLaws
from icrphase.core.simulate.folder import write_method
from icrphase.core.simulate.instrument import Instrument
from tests import logs
from tests.world import fingerprint

TINY = Instrument(samples=1 << 10)


def run(folder, scans, **method):
    write_method(folder, replace(TINY, misreport=method), "run")
    (folder / "ser").write_bytes(bytes(4 * TINY.samples * scans))
    return open_source(folder)


def test_the_real_log_gives_every_spot_its_time_and_calibration(real_data, tmp_path):
    folder = shutil.copytree(real_data / "methods-only/example.d", tmp_path / "50% #1.d")
    source = Source(folder, read_acquisition(folder), folder, 1495, 0, None, log=folder / logs.NAME)
    before = fingerprint(folder)
    listed, notes = list_scans(source, range(1495))
    assert fingerprint(folder) == before and not notes
    assert listed["spot"][[0, 60, -1]].tolist() == ["X01Y01", "X36Y02", "X48Y32"]
    assert len(set(map(tuple, pixels(with_places(listed))))) == 1495
    assert listed["minutes"][-1] == pytest.approx(123.008, abs=1e-3)
    laws = ScanLaws.logged(listed, source.acquisition.calibration)
    assert laws[0] == source.acquisition.calibration
    assert np.median(laws.shifts_hz()) == pytest.approx(0.69, abs=0.01)


@given(st.integers(0, 79), st.integers(1, 30), st.sampled_from(["utf-8", "utf-16", "utf-16-be"]))
def test_a_few_scans_are_listed_as_in_the_whole_run(tmp_path_factory, first, count, encoding):
    folder = tmp_path_factory.getbasetemp() / f"{encoding}.d"
    if not folder.exists():
        folder.mkdir()
        entry = "<scan><count>{0}</count><spotName>µ R00X{0}Y1</spotName></scan>\n"
        (folder / "ImagingInfo.xml").write_text("".join(map(entry.format, range(1, 81))), encoding)
        logs.write_log(folder, [{"ML2": n} if n % 7 == 0 else {} for n in range(80)])
        run(folder, 80)
    scans = range(first, min(first + count, 80))
    with mock.patch.object(scanlist, "PIECE_BYTES", 256):
        listed, _ = list_scans(open_source(folder), scans)
    assert listed["x"].tolist() == [n + 1 for n in scans]
    assert listed["minutes"].tolist() == [(n + 1) / 8 for n in scans]
    assert listed["offset_hz"].tolist() == [-(n // 7 * 7) for n in scans]


def test_a_few_scans_of_a_long_list_are_found_without_reading_it(tmp_path):
    entry = "<scan><count>{0}</count><minutes>{0}</minutes></scan>\n"
    (path := tmp_path / "scan.xml").write_text("".join(map(entry.format, range(1, 100_001))))
    with mock.patch.object(scanlist, "number", wraps=scanlist.number) as read:
        assert scanlist.read_scan_list(path, range(70_000, 70_002))["minutes"][1] == 70_002
    assert read.call_count < 2000


def test_what_a_log_lacks_or_cannot_mean_is_said(tmp_path):
    scans = [{"ML2": 11.0, "PATCHNO": "A1:0"}, {"ML2": "x"}, {"ML1": 5.0, "ML2": 9.0}]
    scans[0]["AutoMS"] = ("Survey", 0, 0, 7, 0)
    logs.write_log(tmp_path, scans)
    listed, notes = list_scans(source := run(tmp_path, 4, NTB_autoCalibration=1), range(4))
    assert (listed["offset_hz"] == -11).all() and not listed["ms_level"].any()
    assert not any(listed["spot"]) and not listed["polarity"].any()  # one spot is no plate
    assert all(w in n for w, n in zip(("lacks 1", "be true", "'Survey'"), notes, strict=True))
    for damage in (b"", b"no database" * 200, source.log.read_bytes()[:5000]):
        source.log.write_bytes(damage)
        listed, notes = list_scans(source, range(4))
        assert np.isnan(listed["ml1"]).all() and "cannot be read" in notes[0]
        assert "lock mass" in notes[1]


def test_a_log_is_read_without_a_lock_while_its_writer_holds_it(tmp_path):
    logs.write_log(tmp_path, [{"ML2": 11.0}] * 2)
    with contextlib.closing(sqlite3.connect(tmp_path / logs.NAME)) as writer:
        writer.execute("BEGIN EXCLUSIVE")
        assert list_scans(run(tmp_path, 2), range(2))[0]["offset_hz"].tolist() == [-11, -11]


def test_a_single_acquisition_has_its_logged_calibration(tmp_path):
    logs.write_log(tmp_path, [{"ML2": TINY.ml2}], first=16)
    assert not run(tmp_path, 1).acquisition.notes
    logs.write_log(tmp_path, [{"ML2": 11.0}], first=16)
    acquisition = open_source(tmp_path).acquisition
    assert acquisition.calibration.ml2 == 11 and "log" in acquisition.notes[0]


@pytest.mark.parametrize(
    ("method", "precursor"),
    [
        ({"Q1DC": 0, "Q1CID": 1, "Q1Res": 5}, (None, None)),
        ({"Q1DC": 1, "Q1Res": 5}, (200, 5)),
        ({"Q1DC": 1, "Q1Res": 0, "Q1Res_TimeSlice01": 10}, (200, 10)),
    ],
)
def test_only_an_isolated_ion_is_a_precursor(tmp_path, method, precursor):
    found = run(tmp_path, 1, Q1Mass=200, **method).acquisition
    assert (found.precursor_mz, found.isolation_width_mz) == precursor


def test_the_order_of_a_raster_is_named():
    def named(places):
        return [term.name.removeprefix("linescan ") for term in scan_order(np.array(places))]

    rows = [(x, y) for y in range(4) for x in range(5)]
    snake = [(4 - x if y % 2 else x, y) for x, y in rows]
    assert named(rows) == ["top down", "flyback", "horizontal line scan", "left right"]
    assert named(rows[::-1]) == ["bottom up", "flyback", "horizontal line scan", "right left"]
    assert named(np.fliplr(snake)) == ["left right", "meandering", "vertical line scan", "top down"]
    assert named(np.random.default_rng(0).permutation(rows))[1] == "random access"
    assert len(named([(1, 1)])) == 4
