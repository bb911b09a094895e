"""Folders as labs have them: unfinished, changed, nested, linked, zipped and oddly named."""

import json
import os
import shutil
import zipfile
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import icrphase
from icrphase.core.bruker.folder import open_source
from icrphase.core.bruker.scanlist import blank_list
from icrphase.core.bruker.spots import pixels, with_coordinates, with_places
from icrphase.core.simulate import series
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.transient.gaps import find_gap
from icrphase.daemon.cli.process import _numbers
from icrphase.daemon.config import load_config
from icrphase.daemon.jobs import contents
from tests.cases import SMALL, scattered
from tests.runs import lc_scans
from tests.world import cli, fingerprint, needs_links, table, until

TINY = Instrument(samples=1 << 15)


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def tree(lab, *flags):
    _, out, err = cli(
        "process", lab.watch, "--output", lab.out, "--store", lab.store, "--json", *flags
    )
    return {r["name"]: r for r in map(json.loads, out.splitlines())}, err


def run_of(lab, name, scans=4, **method):
    instrument = replace(SMALL, misreport=method)
    list(lc_scans(lab.watch / name, [scattered(SMALL, 40)] * scans, instrument))


@given(st.integers(0, 5000), st.integers(0, 3000))
def test_a_run_of_zeros_is_found_wherever_it_is(start, length):
    samples = np.ones(8192, np.int32)
    samples[start : start + length] = 0
    long = length >= 128 if start else length > 1000
    assert find_gap(samples) == (range(start, start + length) if long else None)


@pytest.mark.parametrize("name", ["fid", "ser"])
def test_an_unfinished_copy_is_named_teaches_nothing_and_is_done_when_filled(lab, name):
    lab.acquire("a.d") if name == "fid" else run_of(lab, "a.d")
    whole = (path := lab.watch / "a.d" / name).read_bytes()
    start = len(whole) // 2 + 8192
    overwrite(path, start, bytes(4096 if name == "fid" else len(whole) - start))
    assert "unfinished copy" in tree(lab)[0]["a.d"]["reason"] and not lab.phases("list")
    path.write_bytes(whole)
    assert tree(lab)[0]["a.d"]["status"] == "absorption"


def test_any_change_is_noticed_and_an_unchanged_run_is_not_read(lab):
    lab.acquire("a.d")
    run_of(lab, "run.d")
    first = tree(lab)[0]
    with mock.patch.object(contents, "read_through", side_effect=AssertionError):
        assert tree(lab)[0] == first
    os.utime(lab.watch / "run.d/ser", (1e9, 1e9))
    assert tree(lab)[0] == first
    method, scans = (
        lab.watch / "a.d/simulated.m/apexAcquisition.method",
        lab.watch / "run.d/scan.xml",
    )
    edits = [
        ("a.d", lambda: overwrite(lab.watch / "a.d/fid", 20_000, b"\1\2")),
        ("a.d", lambda: method.write_text(method.read_text().replace(">test<", ">TEST<"))),
        ("run.d", lambda: overwrite(lab.watch / "run.d/ser", 20_000, b"\1\2")),
        ("run.d", lambda: scans.write_text(scans.read_text().replace("0.0200", "0.0300"))),
    ]
    for name, edit in edits:
        edit()
        before, first = first, tree(lab)[0]
        assert [n for n in first if first[n]["finished"] != before[n]["finished"]] == [name]


def test_a_scan_that_changes_after_it_was_processed_is_done_again(lab):
    run_of(lab, "run.d")
    lab.process("run.d")
    before = float(table(lab.out / "run/scans.csv")[1]["tic"])
    samples = np.fromfile(path := lab.watch / "run.d/ser", "<i4")
    samples[SMALL.samples + 12_000 : SMALL.samples + 30_000] //= 50  # between the digest's probes
    samples.tofile(path)
    lab.process("run.d", scans=(1, 4))  # takes up the finished journal
    assert float(table(lab.out / "run/scans.csv")[1]["tic"]) != pytest.approx(before, rel=0.02)


@pytest.mark.parametrize("damage", ["deleted", "no 1r", "cut", "overwritten", "no record"])
def test_a_damaged_output_is_made_again(lab, damage):
    lab.acquire("a.d")
    tree(lab)
    points, folder = (lab.out / "a/1/pdata/1/1r").read_bytes(), lab.out / "a"
    {
        "deleted": lambda: shutil.rmtree(folder),
        "no 1r": (folder / "1/pdata/1/1r").unlink,
        "cut": lambda: os.truncate(folder / "peaks.csv", 100),
        "overwritten": lambda: (folder / "1/pdata/1/1r").write_bytes(bytes(len(points))),
        "no record": lambda: (folder / "result.json").write_text("{"),
    }[damage]()
    assert json.loads(cli("status", "--store", lab.store, "--json")[1])["recent"][0]["gone"]
    assert not tree(lab)[0]["a.d"].get("gone")
    assert (folder / "1/pdata/1/1r").read_bytes() == points and len(
        table(folder / "peaks.csv")
    ) > 50
    assert len(list(folder.glob("peaks.changed-*.csv"))) == (damage == "cut")


@pytest.mark.parametrize(
    ("setting", "value"), [("OUTPUTS_MOVE_AWAY", "true"), ("BACKLOG_DAYS", "9")]
)
def test_an_output_that_may_go_is_shown_as_gone(lab, monkeypatch, setting, value):
    lab.acquire("a.d")
    os.utime(lab.watch / "a.d/fid", (1e9, 1e9))
    tree(lab)
    shutil.rmtree(lab.out / "a")
    monkeypatch.setenv(f"ICRPHASE_{setting}", value)
    assert tree(lab)[0]["a.d"]["gone"] and not (lab.out / "a").exists()
    assert "gone" in cli("status", "--store", lab.store)[1]


@pytest.mark.slow
def test_the_daemon_mends_outputs_names_gaps_and_misses_its_folder(lab):
    lab.out = lab.watch / "out"
    lab.acquire("x.d/x.d")
    (lab.watch / "b.d.zip").touch()
    lab.start(rescan=0.2, patience=0.5)
    assert lab.result("x.d/x.d")["output"] == str(lab.out / "x")
    until(lambda: lab.complains("b.d.zip: it is zipped"))
    shutil.rmtree(lab.out / "x")
    assert lab.result("x.d/x.d", 2)["status"] == "absorption"
    whole = (fid := lab.watch / "x.d/x.d/fid").read_bytes()
    overwrite(fid, 1 << 18, bytes(1 << 18))
    assert "unfinished copy" in lab.result("x.d/x.d", 3)["reason"] and not lab.record("x")
    overwrite(fid, 0, whole)
    assert lab.result("x.d/x.d", 4)["status"] == "absorption"
    until(lab.idle)
    lab.watch.rename(lab.home / "away")
    until(lambda: lab.complains("is missing") and lab.complains("Cannot write"))
    assert not lab.watch.exists()


def test_an_old_output_does_not_pass_for_data_that_failed(lab):
    old = lab.spectrum("a.d")
    assert lab.process("a.d", scans=(1, 5))["status"] == "failed" and lab.record("a") == old
    os.truncate(lab.watch / "a.d/fid", 1000)
    assert "a.outdated" in lab.process("a.d")["reason"] and not (lab.out / "a").exists()
    kept = icrphase.load(lab.out / "a.outdated").result
    assert kept["outdated"] and "earlier data" in kept["notes"][0]


@needs_links
def test_one_bad_entry_costs_only_itself(lab):
    for name in ("p/a.d", "../far/b.d", "$RECYCLE.BIN/c.d", "__MACOSX/d.d", "o.d/e.d"):
        lab.acquire(name, TINY, 5)
    links = {"p/loop": "loop", "p/up": "..", "latest": "p", "linked": "../far", "lost.d": "no"}
    for name, target in links.items():
        os.symlink(target, lab.watch / name)
    results, errors = tree(lab)
    assert sorted(results) == ["linked/b.d", "o.d/e.d", "p/a.d"]
    assert "p/loop" in errors and "lost.d" in errors and (lab.out / "o_d/e").is_dir()


@pytest.mark.parametrize("inside", ["a.d/", "", "share/a.d/a.d/"])
def test_a_zipped_folder_is_processed_and_nothing_escapes(lab, monkeypatch, inside):
    lab.acquire("a.d", Instrument())
    with zipfile.ZipFile(archive := lab.home / "a.d.zip", "w") as file:
        for name in fingerprint(lab.watch / "a.d"):
            file.write(lab.watch / "a.d" / name, inside + name)
        for name in (f"{inside}../../../../fid", "/tmp/x.d/fid", "__MACOSX/a.d/._fid"):
            file.writestr(zipfile.ZipInfo(name), "x")
    [result] = icrphase.process(archive, lab.out, store=lab.store)
    assert result["status"] == "absorption" and result["source"].startswith(str(archive))
    assert result["output"].endswith("a") and not lab.leftovers()
    assert sorted(p.name for p in lab.home.iterdir()) == ["a.d.zip", "data", "out", "state"]
    monkeypatch.setenv("ICRPHASE_ZIP_LIMIT_MB", "1")
    assert "zip_limit_mb" in icrphase.process(archive, lab.out, store=lab.store)[0]["reason"]


def test_reasons_name_their_cause(lab):
    lab.acquire("a.d", TINY, 5)
    (lab.watch / "a.d/fid").rename(lab.watch / "a.d/fid_f")
    assert "fid_f" in lab.process("a.d")["reason"]
    for name, words in (("a.zip", "damaged"), ("a.7z", "Unpack"), ("a.d/fid", "its folder")):
        (lab.watch / name).write_text("x")
        assert words in cli("process", lab.watch / name, "--output", lab.out)[2]


def test_regions_and_a_long_name_keep_every_spot(lab):
    from pyimzml.ImzMLParser import ImzMLParser

    names = ["R00X001Y001", "R00X002Y001", "R01X001Y001", "=spot, 4"]
    folder, rng = lab.watch / "a.d", np.random.default_rng(0)
    list(series.write_scans(folder, TINY, [scattered(TINY, 5)] * 4, rng, series.raster(2)))
    rows = (
        f"<scan><count>{n}</count><spotName>{s}</spotName></scan>" for n, s in enumerate(names, 1)
    )
    (folder / "ImagingInfo.xml").write_text("".join(rows))
    folder.rename(folder.with_name(long := "L" * 250 + ".d")) if os.name != "nt" else (
        long := "a.d"
    )
    result = lab.process(long)
    [path] = (output := lab.out / os.path.basename(result["output"])).glob("*.imzML")
    listed = table(output / "scans.csv")
    assert [row["spot"].lstrip("'") for row in listed] == names
    assert [row["region"] for row in listed] == ["0", "0", "1", ""]
    with pytest.warns(UserWarning), ImzMLParser(str(path)) as image:
        assert [(int(r["pixel_x"]), int(r["pixel_y"]), 1) for r in listed] == image.coordinates
    assert len(set(image.coordinates)) == 4 and any("side by side" in n for n in result["notes"])


@given(
    st.lists(
        st.from_regex(r"(R0[01])?X-?[0-2]Y[0-2]|[01]_[AB][12]|spot", fullmatch=True), max_size=30
    )
)
def test_every_spot_has_a_pixel_of_its_own(names):
    listed = blank_list(len(names))
    listed["spot"] = names
    places = pixels(with_places(with_coordinates(listed)))
    assert len(set(map(tuple, places))) == len(names) and (places >= 1).all()


@pytest.mark.parametrize(
    ("method", "kind", "noted"),
    [
        ({"L_20": 4, "IN_26": 2e-4, "LC_mode": 0}, "2d", False),
        ({"L_20": 4, "IN_26": 1e-3, "LC_mode": 0, "PULPROG": "basic_2D"}, "2d", False),
        ({"L_20": 4, "IN_26": 1e-3, "LC_mode": 0}, "lc", True),
        ({"L_20": 2, "IN_26": 5e-5, "LC_mode": 1}, "lc", True),
        ({}, "lc", False),
    ],
)
def test_the_kind_of_a_run_rests_on_all_the_evidence(tmp_path, method, kind, noted):
    list(lc_scans(tmp_path, [scattered(TINY, 1)] * 4, replace(TINY, misreport=method)))
    source = open_source(tmp_path)
    assert (source.kind, bool(source.acquisition.notes)) == (kind, noted)
    assert open_source(tmp_path, "lc").kind == "lc"
    assert not method or open_source(tmp_path, "2d").kind == "2d"


def test_a_data_dependent_run_says_that_its_levels_are_unknown(lab):
    run_of(lab, "run.d", 2, DataDep=1)
    result = lab.process("run.d")
    assert result["series"]["ms_levels"] == "unknown" and "data-dependent" in result["notes"][-1]


@pytest.mark.parametrize(
    "text", ["0.5,12,-3.25", "0,5, 12, -3,25", "0,5;12;-3,25", "(0.5 12 -3.25)"]
)
def test_numbers_are_read_as_they_were_meant(text):
    assert _numbers("--phase", text, 3) == (0.5, 12, -3.25)
    assert _numbers("--phase", "0.5,12,3,4", 3) == (0.5, 12, 3, 4)
    with pytest.raises(icrphase.IcrphaseError, match="decimal commas"):
        _numbers("--phase", "0,5,12,-3,25", 3)


@pytest.mark.parametrize(
    ("name", "encoding", "sure"),
    [
        ("Спектры", "cp1251", False),
        ("Wyniki_łódź", "cp1250", False),
        ("光谱", "gbk", False),
        ("Größe", "cp1252", True),
    ],
)
def test_a_config_in_a_code_page_is_read_rightly_or_refused(tmp_path, name, encoding, sure):
    (path := tmp_path / "c.toml").write_bytes(f"# {name}\noutput = '{name}'".encode(encoding))
    if sure:
        assert load_config(path).output.name == name
    else:
        with pytest.raises(icrphase.IcrphaseError, match="Save it as UTF-8"):
            load_config(path)


def test_a_peak_list_that_a_spreadsheet_saved_is_read_or_refused(lab):
    before = icrphase.load(lab.spectrum("a.d")["output"]).peaks
    text = (path := lab.out / "a/peaks.csv").read_text()
    path.write_bytes(
        text.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16")
    )
    assert icrphase.load(lab.out / "a").peaks["mz"].tolist() == before["mz"].tolist()
    path.write_text(text.replace(f"{before['mz'][3]:.7f}", f"{before['mz'][3]:.2f}"))
    with pytest.raises(icrphase.IcrphaseError, match="rounded"):
        icrphase.load(lab.out / "a")
