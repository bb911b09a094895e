"""The output of a series whose scans are all in its journal."""

from dataclasses import replace

import numpy as np

from ...core.acquisition import Calibration
from ...core.bruker.spots import with_places
from ...core.numerics.tasks import Runner
from ...core.pipeline import analyse, calibrate, make_spectrum
from ...core.series.dropouts import refuse_unfinished_copy
from ...core.series.kinds import has_polarity_of, kinds_of
from ...core.series.laws import ScanLaws
from ...core.series.scans import has_failed
from ...core.series.shifts import SHIFT, scan_shifts
from ..output.dataset import write_lists, write_points, write_transient
from ..output.describe import describe_mean, describe_spectrum, overruled
from ..output.describe_masses import with_calibration
from ..output.describe_series import describe_series
from ..output.journal import KEPT_AS, Journal
from ..output.scan_table import SCANS, ScanTable, write_scans
from ..output.sizes import dataset_bytes, series_bytes
from .exported import write_exports
from .order import Emit, Order, Product
from .series_files import ScanFiles
from .series_list import whole_list
from .series_mean import each_scan, mean_of_scans
from .series_phase import count_refuting


def finish_series(order: Order, journal: Journal, sha1: str, run: Runner, emit: Emit) -> Product:
    source, function, records = order.source, journal.function, journal.records()
    verdict, disk = journal.verdict, order.disk
    assert verdict
    refuse_unfinished_copy(source, int(has_failed(records).sum()))
    listed, notes = whole_list(order)
    refuting, checked = count_refuting(journal, records) if function else (0, 0)
    if refuting > checked / 2:
        reason = (
            f"{refuting} of {source.scans} scans refute the run's function. {SCANS} says which "
            "scans are absorption. Check that the method did not change during the run."
        )
        verdict, function, refuting = overruled(verdict, reason), None, 0
    mean = mean_of_scans(order, journal, listed, run, emit)
    acquisition = mean.acquisition
    settings = journal.settings_for_scans(order.settings) if function else order.settings
    detected = analyse(mean.transient, acquisition, settings, function, mean.clipped, mean.removed)
    # An ion's height in the mean is not its height in any scan, so there is no abundance term.
    spectrum, scaled, masses = calibrate(
        make_spectrum(detected, function, settings),
        acquisition,
        settings,
        order.calibrants,
        by_abundance=False,
    )
    disk.require(series_bytes(source, settings, journal.state["peaks"]))
    disk.require(dataset_bytes(acquisition, settings, spectrum.peaks.size))
    exponent = write_transient(order.folder, mean.transient, acquisition)
    write_points(order.folder, spectrum.values, spectrum.absorption)
    overview = write_lists(order.folder, spectrum, acquisition, masses, exponent)

    shifts, laws = np.zeros(source.scans, SHIFT), mean.laws
    if order.calibrants:
        like = np.flatnonzero(has_polarity_of(kinds_of(listed, source.acquisition), mean.kind))
        lists = (peaks for _, peaks in each_scan(journal, "calibrating", emit, like))
        shifts[like] = scan_shifts(lists, spectrum.peaks, masses, acquisition)
        moved = like if masses.scale else np.flatnonzero(shifts["source"])
        laws = _on_scale(laws, scaled.calibration, shifts, moved)
    table = ScanTable(with_places(listed), laws)
    journal.copy_to(order.folder / KEPT_AS, disk)
    write_scans(order.folder, records, table, shifts, disk)

    findings = describe_spectrum(verdict, spectrum, acquisition)
    findings = replace(findings, sha1=sha1, acquisition=acquisition)
    findings = with_calibration(
        findings, masses, order.calibrants, shifts if order.calibrants else None
    )
    notes += ScanFiles(order, journal, findings, scaled, table, emit).write()
    write_exports(order, findings, spectrum, scaled, set(settings.export) - {"mzml"})
    findings = describe_mean(findings.noting(*notes), mean.shifts_hz, mean.scans)
    findings = describe_series(findings, source, records, listed, mean.kind, refuting)
    return Product(findings, overview)


def _on_scale(
    logged: ScanLaws, scale: Calibration, shifts: np.ndarray, scans: np.ndarray
) -> ScanLaws:
    """Give `scans` the mean's scale. Where their ions tell no shift, that of the log is taken."""
    shifts_hz = np.where(shifts["source"], shifts["hz"], logged.shifts_hz())
    table = logged.table.copy()
    table[scans] = ScanLaws.from_shifts(scale, shifts_hz[scans]).table
    return ScanLaws(scale, table)
