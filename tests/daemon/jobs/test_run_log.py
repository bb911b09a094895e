"""Runs as the instrument logs them: calibrations, wells, unlike scans and dropouts."""

import contextlib
import itertools
import json
import shutil
import sqlite3
from dataclasses import replace

import numpy as np
import pytest
from pyimzml.ImzMLParser import ImzMLParser

import icrphase
from icrphase.core.simulate import series
from icrphase.core.simulate.instrument import Instrument
from icrphase.daemon.output.record import Record
from icrphase.daemon.store import ledger
from icrphase.daemon.store.database import Database
from tests import logs, measures
from tests.cases import SMALL, scattered
from tests.runs import lc_scans, read_mzml, share_found, write_ser
from tests.world import cli, fingerprint, table, until

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TINY = Instrument(samples=1 << 15)
IONS, OTHER_IONS = scattered(SMALL, 30, 1), scattered(SMALL, 30, 2)
LOCKS_HZ = (0.0, 2.0, 3.0, 1.0)  # 2 Hz is 9 ppm at m/z 500
WELLS = ("A1", "B2", "=A2", "H12")


def locked_plate(lab, contents=(IONS,) * 4):
    """Each scan's ions stand lower by its own amount, and the log says so."""
    scans = [
        (replace(SMALL, ml2=SMALL.ml2 + hz), i) for hz, i in zip(LOCKS_HZ, contents, strict=True)
    ]
    truths = write_ser(folder := lab.watch / "plate.d", scans, NTB_autoCalibration=1)
    rows = zip(scans, WELLS, strict=True)
    logs.write_log(folder, [{"ML2": own.ml2, "PATCHNO": f"{well}:0"} for (own, _), well in rows])
    return truths


def mean_error_ppm(output, true_mz):
    return np.median(abs(measures.ppm_errors(icrphase.load(output).peaks["mz"], true_mz)))


@pytest.mark.parametrize("shared", [True, False])
def test_each_well_has_its_name_time_and_calibration(lab, shared):
    truths = locked_plate(lab, [IONS if shared else scattered(SMALL, 20, n) for n in range(4)])
    before = fingerprint(lab.watch)
    result = lab.process("plate.d")
    spectra = read_mzml(lab.out / "plate/plate.mzML")
    assert tuple(spectrum["spectrum title"] for spectrum in spectra) == WELLS
    assert spectra[2]["scanList"]["scan"][0]["scan start time"] == 0.375
    assert share_found(spectra, truths, 2) > 0.85 and result["series"]["logged_calibration"]
    assert mean_error_ppm(result["output"], np.concatenate([t.mz for t in truths])) < 0.6
    rows = table(lab.out / "plate/scans.csv")
    assert [float(row["ml2"]) - SMALL.ml2 for row in rows] == list(LOCKS_HZ)
    assert rows[2]["spot"] == "'=A2" and fingerprint(lab.watch) == before


def test_profiles_calibrants_and_an_average_follow_the_log(lab):
    truths = locked_plate(lab)
    lab.process("plate.d", profile=True, kind="imaging")
    tallest = IONS.mz[IONS.snr.argmax()]
    with ImzMLParser(str(lab.out / "plate/plate.imzML")) as image:
        centres = []
        for mz, height in map(image.getspectrum, range(4)):
            near = slice((top := abs(mz - tallest).argmin()) - 2, top + 3)
            centres.append(np.average(mz[near], weights=height[near]))
    assert np.ptp(centres) / tallest < 1e-6
    np.savetxt(given := lab.home / "list.txt", IONS.mz[::2], "%.7f")
    assert lab.process("plate.d", calibrants=given)["calibration"]["scans"]["by_calibrants"] == 4
    assert share_found(read_mzml(lab.out / "plate/plate.mzML"), truths, 2) > 0.85
    assert cli("average", lab.watch, "--name", "m", "--output", lab.out)[0] == 0
    assert mean_error_ppm(lab.out / "m", IONS.mz) < 0.6


def test_a_log_that_comes_late_or_is_unsettled_counts_and_an_old_output_stays(lab):
    truths = locked_plate(lab)
    (path := lab.watch / "plate.d" / logs.NAME).rename(aside := lab.home / logs.NAME)
    assert "lock mass" in str(lab.process("")["notes"])
    with contextlib.closing(sqlite3.connect(aside)) as log:  # copied while its writer had it open
        log.executescript("PRAGMA journal_mode = WAL; UPDATE ScanInfo SET TimeMinutes = 7")
        for file in lab.home.glob(f"{logs.NAME}*"):
            shutil.copy(file, path.parent) if not file.name.endswith("shm") else None
    before, result = fingerprint(lab.watch), lab.process("")
    assert share_found(read_mzml(lab.out / "plate/plate.mzML"), truths, 2) > 0.85
    assert table(lab.out / "plate/scans.csv")[0]["minutes"] == "7.0000"
    assert fingerprint(lab.watch) == before and lab.process("") == result

    del result["contents"]["log"]  # as releases that read no log had the record and the stamp
    (lab.out / "plate/result.json").write_text(json.dumps(result))
    store = Database(lab.store)
    for stamp in (store.read(ledger.find, result["id"]).stamp.partition("~")[0], "touched"):
        store.write(ledger.enter, Record(**result), lab.out, lab.watch / "plate.d", stamp)
        assert lab.process("")["finished"] == result["finished"]


def test_ms_and_msms_scans_are_written_and_phased_apart(lab):
    later = replace(SMALL, delay_s=SMALL.delay_s + 2e-4)
    truths = write_ser(
        folder := lab.watch / "a.d", [(SMALL, IONS), (later, OTHER_IONS)] * 3, DataDep=1
    )
    modes = [("MS", 0, 0, 0, 0), ("MS/MS", 512.25, 2, 0, 1)] * 3
    modes[3] = ("MSMS", 200.0, 0, 0, 0)  # nothing is isolated
    logs.write_log(folder, [{"AutoMS": mode} for mode in modes])
    result = lab.process("a.d")
    assert result["series"]["kinds"] == {"positive MS1 scans": 3, "positive MS2 scans": 3}
    assert (result["series"]["absorption"], result["series"]["ms_levels"]) == (6, "listed")
    spectra = read_mzml(lab.out / "a/a.mzML")
    assert [s["ms level"] for s in spectra] == [1, 2] * 3 and share_found(spectra, truths, 3) > 0.95
    assert ["precursorList" in s for s in spectra] == [False, True, False, False, False, True]
    [ion] = spectra[1]["precursorList"]["precursor"][0]["selectedIonList"]["selectedIon"]
    assert (ion["selected ion m/z"], ion["charge state"]) == (512.25, 2)
    mean = icrphase.load(result["output"]).peaks
    assert mean["mz"][mean["flag"] == ""] == pytest.approx(np.sort(IONS.mz), rel=1e-5)
    assert "another kind" in lab.process("a.d", scans=(2, 2))["reason"]
    assert "cannot be averaged" in cli("average", folder, "--name", "m", "--output", lab.out)[2]


def test_alternating_polarities_keep_their_signs_and_laws_or_are_refused(lab):
    negative = replace(SMALL, ml2=SMALL.ml2 - 5, receiver_turns=0.6)
    scans = [(negative, OTHER_IONS), (SMALL, IONS)] * 2
    truths = write_ser(folder := lab.watch / "a.d", scans[::-1], Polarity_Alternate=1)
    assert "polarity" in lab.process("a.d")["reason"]
    rows = [{"ML2": own.ml2, "AutoMS": ("MS", 0, 0, own is negative, 0)} for own, _ in scans[::-1]]
    logs.write_log(folder, rows)
    result = lab.process("a.d")
    spectra = read_mzml(lab.out / "a/a.mzML")
    assert ["negative scan" in s for s in spectra] == [False, True] * 2
    assert result["series"]["absorption"] == 4 and share_found(spectra, truths, 3) > 0.95
    assert result["mean"]["transients"] == 2 and mean_error_ppm(result["output"], IONS.mz) < 1


@pytest.mark.parametrize(
    ("scan", "zeros"), [(0, slice(None)), (2, slice(5000, 5128)), (3, slice(None))]
)
def test_one_bad_scan_is_marked_and_done_again_when_it_is_filled(lab, scan, zeros):
    write_ser(lab.watch / "a.d", [(SMALL, IONS)] * 4)
    whole = np.fromfile(path := lab.watch / "a.d/ser", "<i4").reshape(4, -1)
    damaged = whole.copy()
    damaged[scan, zeros] = 0
    damaged.tofile(path)
    result = lab.process("")
    expected = ["failed" if n == scan else "absorption" for n in range(4)]
    assert [row["status"] for row in table(lab.out / "a/scans.csv")] == expected
    assert [s["icrphase mode"] for s in read_mzml(lab.out / "a/a.mzML")] == expected
    assert (result["series"]["failed"], result["series"]["magnitude"]) == (1, 0)
    assert result["mean"]["transients"] == 3 and "exact zeros" in str(result["notes"])
    whole.tofile(path)
    assert lab.process("")["series"]["absorption"] == 4


def test_regions_get_cropped_images_with_their_own_rasters(lab):
    folder, rng = lab.watch / "a.d", np.random.default_rng(0)
    contents = [scattered(TINY, 20, n) for n in range(4)]
    list(series.write_scans(folder, TINY, contents, rng, series.raster(2)))
    names = ["R00X010Y020", "R00X011Y020", "R01X900Y500", "R01X900Y501"]
    rows = (f"<scan><spotName>{name}</spotName></scan>" for name in names)
    (folder / "ImagingInfo.xml").write_text("".join(rows))
    (lab.watch / "a.d.mis").write_text("<Raster>20,20</Raster><Raster>100,100</Raster>")
    notes = str(lab.process("a.d")["notes"])
    assert "--export regions" in notes and "no pixel size" in notes
    lab.process("a.d", export="regions")
    with ImzMLParser(str(lab.out / "a/a.imzML")) as whole:
        for region, second, size in ((0, (2, 1, 1), 20), (1, (1, 2, 1), 100)):
            with ImzMLParser(str(lab.out / f"a/a.R0{region}.imzML")) as part:
                assert part.coordinates == [(1, 1, 1), second]
                assert part.imzmldict["pixel size x"] == size
                assert np.array_equal(part.getspectrum(1), whole.getspectrum(2 * region + 1))


def test_files_for_other_programs_and_the_facts_of_a_run(lab):
    lab.acquire("a.d", replace(SMALL, serial="0&7"))
    result, folder = lab.process("a.d", export="unidec mfassignr xy mzml"), lab.out / "a"
    assert (folder / "a.unidec.txt").read_bytes() == (folder / "a.xy").read_bytes()
    ions = np.loadtxt(folder / "masslist.csv", delimiter=",", skiprows=1)[:, :2]
    assert np.array_equal(np.loadtxt(folder / "a.mfassignr.csv", delimiter=",", skiprows=1), ions)
    xml = (folder / "a.mzML").read_text()
    assert f'startTimeStamp="{result["acquired"]}"' in xml and 'value="0&amp;7"' in xml
    minutes = [tag for tag in xml.split("<") if "UO:0000031" in tag]
    assert len(minutes) == 2 and all('unitCvRef="UO"' in tag for tag in minutes)
    assert "##$TILT= 1 " in (folder / "1/acqus").read_text()


@pytest.mark.slow
def test_a_growing_plate_is_announced_and_shown_by_its_log(lab):
    truths, folder = locked_plate(lab), lab.watch / "plate.d"
    lab.start()
    result = lab.result("plate.d")
    assert tuple(scan["spot_name"] for scan in lab.messages("scan")) == WELLS
    assert tuple(lab.ask("chromatogram", id=result["id"])[0]["spots"]) == WELLS
    mz = float(truths[0].mz[truths[0].snr.argmax()])
    assert lab.ask("image", id=result["id"], mz=mz, ppm=1)[1]["heights"].all()
    shown = lab.ask("spectrum", id=result["id"], scan=3)[1]["peak_mz"]
    assert abs(shown / mz - 1).min() < 1e-6
    lab.kill()

    shutil.rmtree(folder)
    writing = lc_scans(folder := lab.watch / "live.d", [IONS] * 4, SMALL)
    list(itertools.islice(writing, 3))
    logs.write_log(folder, [{"PATCHNO": well} for well in WELLS[:3]])
    lab.start("--settle=600")
    list(writing)
    until(lambda: lab.messages("scan")[-1]["name"] == "live.d")
    live = lab.messages("scan")[-1]["id"]
    until(lambda: lab.ask("chromatogram", id=live)[0].get("spots") == [*WELLS[:3], ""])
    logs.write_log(folder, [{"PATCHNO": well} for well in WELLS])
    until(lambda: lab.ask("chromatogram", id=live)[0].get("spots") == list(WELLS))


def test_a_run_under_the_real_log_keeps_its_spots_and_masses(lab, real_data):
    """`benchmark plate` does the whole run."""
    kept, errors, mean = logs.under_real_log(lab, 12)
    assert kept == 12 and abs(errors.mean()) < 0.3 and errors.std() < 1 and abs(mean.mean()) < 0.3
