import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import icrphase
from icrphase.daemon.paths import usable
from tests import measures
from tests.cases import SMALL
from tests.world import COMMAND, ROOT, cli, fingerprint, table

C_IONS = np.array([318.21358, 389.25069, 616.38892, 744.48388, 643.37039])


def test_the_real_acquisition_becomes_an_absorption_spectrum(histone, judge, tmp_path):
    before = fingerprint(histone)
    done = subprocess.run(
        [*COMMAND, "process", histone, "--output", tmp_path, "--json"], capture_output=True
    )
    record, folder = json.loads(done.stdout), tmp_path / histone.stem
    assert done.returncode == 0 and record == json.loads((folder / "result.json").read_text())
    assert (record["status"], record["phase"]["origin"]) == ("absorption", "autophaser")
    _, c1, c2 = record["phase"]["coefficients"]
    assert abs(c1 - 564.0) < 1 and abs(c2 - 4595.7) < 2
    assert judge(histone, folder / "1")["ok"]
    peaks = table(folder / "peaks.csv")
    columns = "mz,frequency_hz,intensity,snr,resolving_power,phase_error_deg,flag,instrument_mz"
    columns += ",abundance,mz_error_ppm,whole_cluster"
    assert ",".join(peaks[0]) == columns
    ions = np.array([float(p["mz"]) for p in peaks if not p["flag"]])
    assert abs(measures.ppm_errors(ions, C_IONS)).max() < 20
    assert not any(p["flag"] for p in peaks if float(p["snr"]) > 50)
    assert (folder / "1/fid").read_bytes() == (histone / "fid").read_bytes()
    assert fingerprint(histone) == before


def test_the_real_spectrum_has_its_height_and_loses_its_dip(histone, judge, lab):
    [raw] = icrphase.process(histone, lab.home / "raw", store=lab.store, baseline=False)
    [flat] = icrphase.process(histone, lab.home / "flat", store=lab.store)
    figures = judge(histone, Path(raw["output"], "1"))
    assert figures["height_ratio"] >= 0.98 and figures["width_gain"] >= 1.8
    assert raw["gains"]["resolving_power"] == pytest.approx(figures["width_gain"], abs=0.05)
    for cluster in ((489.3, 489.8), (586.6, 587.7), (644.6, 645.4)):
        assert measures.dip(icrphase.load(raw["output"]), *cluster) < -0.02
        assert abs(measures.dip(icrphase.load(flat["output"]), *cluster)) < 0.005


@pytest.mark.parametrize("method", ["autophaser", "qi"])
def test_the_real_function_is_found_without_the_sweep_parameters(histone, lab, method):
    shutil.copytree(histone, lab.watch / "blind.d", copy_function=shutil.copyfile)
    [path] = lab.watch.rglob("apexAcquisition.method")
    path.write_text(
        re.sub(r"<name>(P_3|XBB|DE|L_31|SwpDir|FR_low)<", r"<name>x\1<", path.read_text())
    )
    [known] = icrphase.process(histone, lab.out, store=lab.home / "other.sqlite")
    blind = lab.process("blind.d", method=method)["phase"]
    change = np.subtract(blind["coefficients"], known["phase"]["coefficients"])
    assert (
        blind["origin"] == method
        and abs(np.polyval(change[::-1], np.linspace(0.2, 0.65))).max() < 0.01
    )


@pytest.mark.parametrize("name", ["histonepeptide_ms2_000002.d", "drifting-peptides.d"])
def test_real_spectra_have_twice_the_vendors_resolving_power(
    real_data, judge, over_vendor, lab, name
):
    [usual] = icrphase.process(real_data / name, lab.home / "usual", store=lab.store)
    [auto] = icrphase.process(real_data / name, lab.out, store=lab.store, window="auto")
    assert judge(real_data / name, Path(usual["output"], "1"))["ok"]
    found, own = over_vendor(real_data / name, Path(auto["output"], "1")), auto["vendor_gains"]
    assert found["width_gain"] >= 1.8 and found["snr_gain"] >= 1.55 and found["lobe"] >= -0.1
    assert own["resolving_power"] == pytest.approx(found["width_gain"], abs=0.1)
    # The continued peaks have no noise, so the profile looks quieter than the data are.
    assert 1.55 < own["signal_to_noise"] < found["snr_gain"]
    assert auto["peaks"] == usual["peaks"] and auto["phase"]["origin"] == "stored"
    assert Path(auto["output"], "1/fid").read_bytes() == (real_data / name / "fid").read_bytes()


def test_the_result_says_what_became_of_a_drift(lab):
    lab.acquire("shared.d", settling_hz=40.0)
    lab.acquire("unlike.d", drift_spread_hz=30.0)
    done, left = lab.process("shared.d"), lab.process("shared.d", drift_correction=False)
    assert done["envelope"]["drift_removed"] and not done["notes"]
    assert done["envelope"]["drift_hz"] == pytest.approx(36, abs=6)
    assert not left["envelope"]["drift_removed"] and "correction is off" in left["notes"][0]
    assert "could not be removed" in lab.process("unlike.d")["notes"][0]


def test_bad_folders_fail_and_the_others_go_on(lab):
    for name in ("a.d", "cut.d", "deep/er/z.d"):
        lab.acquire(name)
    lab.acquire("noise.d", ions=0)
    (lab.watch / "cut.d/fid").write_bytes(b"1234")
    status, out, _ = cli("process", lab.watch, "--output", lab.out, "--store", lab.store, "--json")
    records = {r["name"]: r for r in map(json.loads, out.splitlines())}
    assert status == 1 and len(out.splitlines()) == 4
    assert {name: r["status"] for name, r in records.items()} == {
        "a.d": "absorption",
        "cut.d": "failed",
        "deep/er/z.d": "absorption",
        "noise.d": "magnitude",
    }
    assert "cut short" in records["cut.d"]["reason"] and "noise" in records["noise.d"]["reason"]
    assert sorted(p.name for p in lab.out.iterdir()) == ["a", "deep", "noise"]
    assert b"##$PH_mod= 2 " in (lab.out / "noise/1/pdata/1/procs").read_bytes()
    status, out, _ = cli("status", "--store", lab.store)
    assert status == 0 and "2 absorption, 1 magnitude, 1 failed" in out


@pytest.mark.parametrize(
    "flags",
    [
        ["--window", "triangle"],
        ["--zero-fill", "9"],
        ["--phase", "1,2"],
        ["--phase", "a,b,c"],
        ["--nope"],
    ],
)
def test_wrong_usage_exits_with_2(lab, flags):
    lab.acquire("a.d", ions=0)
    assert cli("process", lab.watch, "--output", lab.out, *flags)[:2] == (2, "")


def test_nothing_is_written_into_an_acquisition(lab):
    lab.acquire("a.d")
    before = fingerprint(lab.watch)
    assert cli("process", lab.watch, "--output", lab.watch / "a.d/out")[0] == 2
    assert cli("process", lab.watch, "--output", lab.out, "--store", lab.watch / "a.d/s")[0] == 2
    assert fingerprint(lab.watch) == before


def test_two_sources_of_one_name_keep_their_own_outputs(lab):
    lab.acquire("monday/a.d")
    lab.acquire("tuesday/a.D", seed=1)
    outputs = [lab.process(name)["output"] for name in ("monday/a.d", "tuesday/a.D")]
    lab.store.unlink()
    assert len(set(outputs)) == 2
    assert [lab.process(name)["output"] for name in ("tuesday/a.D", "monday/a.d")] == outputs[::-1]


def test_odd_names_and_long_paths_work(lab):
    name = "/".join(["ein langer Ordner " * 5 + "x"] * 4) + "/Öl [1] (50%) [bold]é & %s.D"
    store = "a%b#.db" if os.name == "nt" else "a?%b#.db"
    lab.watch = usable(lab.watch)
    lab.acquire(name)
    status, out, _ = cli(
        "process", lab.watch, "--output", lab.out / "100%", "--store", lab.home / store
    )
    assert status == 0 and "1 absorption" in out
    assert icrphase.load(lab.out / "100%" / name[:-2]).result["name"] == name


def test_a_users_files_survive_reprocessing_and_ours_do_not(lab):
    lab.acquire("a.d")
    folder = Path(lab.process("a.d", phid=True)["output"])
    assert (folder / "1/phid").stat().st_size == 4 * SMALL.samples
    (folder / "1/pdata/1/mine.txt").write_text("notes")
    assert lab.process("a.d", zero_fill=2)["points"] == 2 * SMALL.samples
    assert (folder / "1/pdata/1/mine.txt").read_text() == "notes" and not (
        folder / "1/phid"
    ).exists()
    assert not lab.leftovers()


def test_a_rerun_skips_what_is_done(lab):
    lab.acquire("a.d")
    [first], [again] = (icrphase.process(lab.watch, lab.out, store=lab.store) for _ in range(2))
    [forced] = icrphase.process(lab.watch, lab.out, store=lab.store, force=True)
    assert again == first and forced["finished"] != first["finished"]


def test_a_job_past_the_memory_budget_is_refused(lab, monkeypatch):
    lab.acquire("a.d", ions=0)
    method = lab.watch / "a.d/simulated.m/apexAcquisition.method"
    method.write_text(method.read_text().replace(str(SMALL.samples), str(1 << 27)))
    with (lab.watch / "a.d/fid").open("r+b") as file:
        file.truncate(4 << 27)
    assert "memory_mb" in lab.process("a.d")["reason"]


def test_a_missing_extra_names_the_command_that_installs_it(lab, monkeypatch):
    lab.acquire("a.d")
    (lab.watch / "a.d/ser").write_bytes(2 * (lab.watch / "a.d/fid").read_bytes())
    monkeypatch.setitem(sys.modules, "psims", None)
    assert 'pip install ".[series]"' in lab.process("a.d")["reason"]


def test_the_notebook_example_runs(lab, monkeypatch):
    truth = lab.acquire("sample.d")
    monkeypatch.chdir(lab.watch)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.S)[1], names)
    spectrum = names["spectrum"]
    assert abs(truth.mz - spectrum.mz[spectrum.intensity.argmax()]).min() < 0.05
    ppm = abs(measures.ppm_errors(spectrum.peaks["mz"], truth.mz))
    assert np.median(ppm) < 0.3 and ppm.max() < 10  # a seventh of the heavy peaks' width
    assert all(f"`{name}" in (ROOT / "docs/api.md").read_text() for name in icrphase.__all__)
