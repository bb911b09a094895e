"""The outputs of a series whose scans are all in its journal."""

from collections.abc import Iterator

import numpy as np

from ...core.bruker.scanlist import read_scan_list
from ...core.phasing.survey import survey
from ...core.pipeline import render
from ...core.series import exchange
from ...core.series.scans import scan_spectrum
from .journal import KEPT_AS, Journal
from .order import Emit, Order, Product
from .record import (
    Record,
    describe_spectrum,
    spectrum_notes,
)
from .single import write_mean
from .tables import SCANS, write_scans


def finish_series(order: Order, journal: Journal, emit: Emit) -> Product:
    source, function, records = order.source, journal.function, journal.records()
    listed = read_scan_list(source.scan_list, source.scans)
    fields: Record = journal.state["decision"]
    refuted = int((~records["absorption"]).sum()) if function else 0
    if function and refuted > np.isfinite(records["fom"]).sum() / 2:
        fields = fields | {
            "status": "magnitude",
            "reason": f"{refuted} of {source.scans} scans refute the run's function. {SCANS} says "
            "which scans are absorption. Check that the method did not change during the run.",
            "phase": fields["phase"] | {"origin": None, "coefficients": None, "confirmed": False},
        }
        function = None
    assert journal.total is not None
    mean = (journal.total / max(journal.state["summed"], 1)).astype(np.float32)
    spectrum = render(
        mean,
        survey(mean, source.acquisition, function),
        function,
        source.acquisition,
        order.settings,
    )
    overview = write_mean(order, spectrum, mean, function)
    write_scans(order.folder / SCANS, records, listed)
    notes = [
        *fields["notes"],
        *spectrum_notes(spectrum),
        *_write_exchange(order, journal, listed, fields, emit),
    ]
    if refuted and function:
        some = "1 scan refutes" if refuted == 1 else f"{refuted} scans refute"
        notes.append(f"{some} the function, and got magnitude. {SCANS} says which.")
    if source.spare_bytes:
        notes.append(f"The last scan is cut short ({source.spare_bytes} bytes), and was left out.")
    journal.copy_to(order.folder / KEPT_AS)
    series = {
        "scans": source.scans,
        "absorption": int(records["absorption"].sum()),
        "magnitude": int((~records["absorption"]).sum()),
        "cut_last_scan": bool(source.spare_bytes),
    }
    return Product(
        fields | describe_spectrum(spectrum, order.settings) | {"notes": notes, "series": series},
        overview,
    )


def _write_exchange(
    order: Order, journal: Journal, listed: np.ndarray, fields: Record, emit: Emit
) -> list[str]:
    """Write mzML or imzML, and return notes on what the scan list lacked."""
    source, settings, name = order.source, order.settings, order.target.name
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
    processing |= {f"phase {k}": fields["phase"][k] for k in ("origin", "key", "coefficients")}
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
    acquisition = order.source.acquisition
    for index, (record, peaks) in enumerate(journal.each_scan()):
        if index % 64 == 0 or order.settings.profile:
            emit("progress", {"stage": "writing", "done": index, "total": journal.done}, {})
        if order.settings.profile:
            intensity = scan_spectrum(order.source, index, record, order.settings).values[::-1]
            hz = np.linspace(acquisition.bandwidth_hz, 0, intensity.size)
            inside = hz >= acquisition.lowest_hz
            mz, intensity = acquisition.calibration.mz(hz[inside]), intensity[inside]
        else:
            mz, intensity = (peaks[name][peaks["flag"] == 0] for name in ("mz", "intensity"))
        yield exchange.Scan(index + 1, listed[index], record, mz, intensity)
