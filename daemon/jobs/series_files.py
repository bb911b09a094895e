"""The outputs of a series whose scans are all in its journal."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.bruker.scanlist import read_scan_list
from ...core.formats import exchange
from ...core.phasing.examine import survey_under
from ...core.series.scans import scan_spectrum
from ...core.spectrum.render import render
from ...core.tasks import Runner
from ..output.dataset import write_spectrum, write_transient
from ..output.describe import describe_mean, describe_spectrum, overruled
from ..output.journal import KEPT_AS, Journal
from ..output.record import Phase, SeriesFacts
from ..output.tables import SCANS, write_scans
from .order import Emit, Order, Product
from .series_mean import mean_of_scans


def finish_series(order: Order, journal: Journal, run: Runner, emit: Emit) -> Product:
    source, function, records = order.source, journal.function, journal.records()
    listed, verdict = read_scan_list(source.scan_list, source.scans), journal.verdict
    assert verdict
    phased = int(records["absorption"].sum())
    refuted = source.scans - phased if function else 0
    if refuted > np.isfinite(records["fom"]).sum() / 2:
        reason = (
            f"{refuted} of {source.scans} scans refute the run's function. {SCANS} says which "
            "scans are absorption. Check that the method did not change during the run."
        )
        verdict, function = overruled(verdict, reason), None
    mean, scans, shifts_hz = mean_of_scans(order, journal, run)
    settings = journal.settings_for_scans(order.settings) if function else order.settings
    seen = survey_under(function, mean, source.acquisition, settings.drift_correction)
    spectrum = render(seen, function, settings)
    write_transient(order.folder, mean, source.acquisition)
    overview = write_spectrum(order.folder, spectrum, source.acquisition)
    write_scans(order.folder / SCANS, records, listed)
    notes = _write_exchange(order, journal, listed, verdict.phase, emit)
    if refuted and function:
        some = "1 scan refutes" if refuted == 1 else f"{refuted} scans refute"
        notes.append(f"{some} the function, and got magnitude. {SCANS} says which.")
    if source.spare_bytes:
        notes.append(f"The last scan is cut short ({source.spare_bytes} bytes), and was left out.")
    journal.copy_to(order.folder / KEPT_AS)
    series = SeriesFacts(
        scans=source.scans,
        absorption=phased,
        magnitude=source.scans - phased,
        cut_last_scan=bool(source.spare_bytes),
    )
    findings = describe_spectrum(verdict, spectrum, source.acquisition).noting(*notes)
    findings = describe_mean(findings, shifts_hz, scans)
    return Product(replace(findings, series=series), overview)


def _write_exchange(
    order: Order, journal: Journal, listed: np.ndarray, phase: Phase, emit: Emit
) -> list[str]:
    """Write mzML or imzML, and return notes on what the scan list lacked."""
    source, settings, name = (
        order.source,
        journal.settings_for_scans(order.settings),
        order.target.name,
    )
    scans = _scans(order, journal, listed, emit)
    spots = listed[listed["x"] >= 0]
    if source.kind == "imaging" and spots.size:
        origin = int(spots["x"].min()), int(spots["y"].min())
        exchange.write_imzml(
            order.folder / f"{name}.imzML", scans, source.acquisition, origin, settings.profile
        )
        lacking = listed.size - spots.size
        return [f"{lacking} scans have no spot in the scan list, and are not in the imzML."] * bool(
            lacking
        )
    processing = {k: getattr(settings, k) for k in ("window", "zero_fill", "baseline")}
    processing |= {f"phase {k}": getattr(phase, k) for k in ("origin", "key", "coefficients")}
    exchange.write_mzml(
        order.folder / f"{name}.mzML",
        scans,
        source.scans,
        source.acquisition,
        source.folder,
        processing,
        settings.profile,
    )
    lacking = int(np.isnan(listed["minutes"]).sum())
    return [f"{lacking} scans are not in a scan list, and have no time."] * bool(lacking)


def _scans(
    order: Order, journal: Journal, listed: np.ndarray, emit: Emit
) -> Iterator[exchange.Scan]:
    acquisition, settings = order.source.acquisition, journal.settings_for_scans(order.settings)
    for index, (record, peaks) in enumerate(journal.each_scan()):
        if index % 64 == 0 or order.settings.profile:
            emit("progress", {"stage": "writing", "done": index, "total": journal.done}, {})
        if order.settings.profile:
            intensity = scan_spectrum(order.source, index, record, settings).values[::-1]
            hz = np.linspace(acquisition.bandwidth_hz, 0, intensity.size)
            inside = hz >= acquisition.lowest_hz
            mz, intensity = acquisition.calibration.mz(hz[inside]), intensity[inside]
        else:
            mz, intensity = (peaks[name][peaks["flag"] == 0] for name in ("mz", "intensity"))
        yield exchange.Scan(index + 1, listed[index], record, mz, intensity)
