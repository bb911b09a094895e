"""The outputs of a series whose scans are all in its journal."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.acquisition import Acquisition
from ...core.bruker.folder import list_folder, raster_file
from ...core.bruker.scanlist import pixels, read_pixel_size, read_scan_list
from ...core.formats import terms
from ...core.formats.imzml import write_imzml
from ...core.formats.mzml import write_mzml
from ...core.masses.scale import on_scale, shifted
from ...core.numerics.tasks import Runner
from ...core.pipeline import analyse, calibrate, make_spectrum
from ...core.series.scans import scan_spectrum
from ...core.series.shifts import SHIFT, moved, scan_shifts
from ..output import exports
from ..output.dataset import write_lists, write_points, write_transient
from ..output.describe import Findings, describe_mean, describe_spectrum, overruled
from ..output.describe_masses import with_calibration
from ..output.journal import KEPT_AS, Journal
from ..output.record_series import SeriesFacts
from ..output.tables import SCANS, write_scans
from .exported import run_of, write_exports
from .order import Emit, Order, Product
from .series_mean import mean_of_scans

REPORTED_SCANS = 64


def finish_series(order: Order, journal: Journal, sha1: str, run: Runner, emit: Emit) -> Product:
    source, function, records = order.source, journal.function, journal.records()
    acquisition, verdict = source.acquisition, journal.verdict
    assert verdict
    phased = int(records["absorption"].sum())
    refuted = source.scans - phased if function else 0
    if refuted > np.isfinite(records["fom"]).sum() / 2:
        reason = (
            f"{refuted} of {source.scans} scans refute the run's function. {SCANS} says which "
            "scans are absorption. Check that the method did not change during the run."
        )
        verdict, function = overruled(verdict, reason), None
    mean, clipped, removed, scans, shifts_hz = mean_of_scans(order, journal, run)
    settings = journal.settings_for_scans(order.settings) if function else order.settings
    detected = analyse(mean, acquisition, settings, function, clipped, removed)
    # An ion's height in the mean is not its height in any scan, so there is no abundance term.
    spectrum, scaled, masses = calibrate(
        make_spectrum(detected, function, settings),
        acquisition,
        settings,
        order.calibrants,
        by_abundance=False,
    )
    exponent = write_transient(order.folder, mean, acquisition)
    write_points(order.folder, spectrum.values, spectrum.absorption)
    overview = write_lists(order.folder, spectrum, acquisition, masses, exponent)
    shifts = np.zeros(source.scans, SHIFT)
    if order.calibrants:
        lists = (peaks for _, peaks in _each_scan(order, journal, "calibrating", emit))
        shifts = scan_shifts(lists, spectrum.peaks, masses, acquisition)
    listed = read_scan_list(source.scan_list, source.scans)
    write_scans(order.folder / SCANS, records, listed, shifts)
    journal.copy_to(order.folder / KEPT_AS)

    findings = replace(describe_spectrum(verdict, spectrum, acquisition), sha1=sha1)
    findings = with_calibration(
        findings, masses, order.calibrants, shifts if order.calibrants else None
    )
    findings = _write_scan_files(order, journal, findings, scaled, listed, shifts, emit)
    write_exports(order, findings, spectrum, scaled, set(settings.export) - {"mzml"})
    if refuted and function:
        some = "1 scan refutes" if refuted == 1 else f"{refuted} scans refute"
        findings = findings.noting(f"{some} the function, and got magnitude. {SCANS} says which.")
    if spare := source.spare_bytes:
        findings = findings.noting(f"The last scan is cut short ({spare} bytes), and was left out.")
    series = SeriesFacts(
        scans=source.scans,
        absorption=phased,
        magnitude=source.scans - phased,
        cut_last_scan=bool(source.spare_bytes),
        ms_levels=_ms_levels(order, listed),
    )
    if series.ms_levels == "unknown":
        findings = findings.noting(
            "The run is data-dependent, and its files do not say which scans are MS/MS. All are "
            "written at one MS level, and the mean mixes them."
        )
    return Product(replace(describe_mean(findings, shifts_hz, scans), series=series), overview)


def _ms_levels(order: Order, listed: np.ndarray) -> str:
    if listed["ms_level"].all():
        return "listed"
    return "unknown" if order.source.acquisition.data_dependent else "method"


def _write_scan_files(
    order: Order,
    journal: Journal,
    findings: Findings,
    scaled: Acquisition,
    listed: np.ndarray,
    shifts: np.ndarray,
    emit: Emit,
) -> Findings:
    """Write imzML, mzML or both, and note what the scan list lacked."""
    window = journal.settings_for_scans(order.settings).window
    run, notes = run_of(order, replace(findings, window=window), scaled), []
    spotted = listed["column"] >= 0
    imaged = order.source.kind == "imaging" and spotted.any()
    if imaged:
        size = order.settings.pixel_um or _pixel_size(order)
        scans = _scans(order, journal, scaled, listed, shifts, emit)
        write_imzml(order.file(".imzML"), run, scans, size)
        notes += _spot_notes(listed[spotted], listed.size)
    if not imaged or "mzml" in order.settings.export:
        with order.file(".mzML").open("wb") as file:
            write_mzml(file, run, _scans(order, journal, scaled, listed, shifts, emit), listed.size)
        if lacking := int(np.isnan(listed["minutes"]).sum()):
            notes.append(f"{_some(lacking, 'has', 'have')} no time in a scan list.")
    return findings.noting(*notes)


def _some(count: int, singular: str, plural: str) -> str:
    return f"1 scan {singular}" if count == 1 else f"{count} scans {plural}"


def _pixel_size(order: Order) -> tuple[float, ...] | None:
    path = raster_file(order.source.folder, list_folder(order.source.folder))
    return read_pixel_size(path) if path else None


def _spot_notes(spots: np.ndarray, scans: int) -> list[str]:
    notes = []
    if lacking := scans - spots.size:
        notes.append(f"{_some(lacking, 'has', 'have')} no spot in the scan list, and no pixel.")
    if np.ptp(spots["column"] - spots["x"]) or (spots["region"] < 0).any():
        notes.append(
            "Some spots share their coordinates, or have none, so regions and repeats stand side "
            f"by side in the image. {SCANS} has each spot's name and pixel."
        )
    return notes


def _each_scan(
    order: Order, journal: Journal, stage: str, emit: Emit
) -> Iterator[tuple[np.void, np.ndarray]]:
    for index, scan in enumerate(journal.each_scan()):
        if index % REPORTED_SCANS == 0 or order.settings.profile:
            emit("progress", {"stage": stage, "done": index, "total": journal.done}, {})
        yield scan


def _scans(
    order: Order,
    journal: Journal,
    scaled: Acquisition,
    listed: np.ndarray,
    shifts: np.ndarray,
    emit: Emit,
) -> Iterator[terms.Scan]:
    settings, places = journal.settings_for_scans(order.settings), pixels(listed)
    for index, (record, peaks) in enumerate(_each_scan(order, journal, "writing", emit)):
        entry, shift_hz = listed[index], float(shifts["hz"][index])
        if settings.profile:
            values = scan_spectrum(order.source, index, record, settings).values
            points = exports.profile(moved(values, shift_hz, scaled), scaled)
        else:
            points = exports.centroids(on_scale(peaks, shifted(scaled.calibration, shift_hz)))
        marks = terms.marks(bool(record["absorption"]), float(record["fom"]))
        marks |= {"icrphase spot": entry["spot"]} if entry["spot"] else {}
        marks |= {"icrphase region": str(entry["region"])} if entry["region"] >= 0 else {}
        x, y = places[index].tolist()
        yield terms.Scan(
            index + 1,
            *points,
            float(record["tic"]),
            marks,
            float(entry["minutes"]),
            int(entry["ms_level"]),
            (x, y) if x else None,
        )
