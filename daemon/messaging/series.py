"""Views of a series, finished or still growing: its chromatogram, a scan, an ion image.

What is known of the scans is read once, and of a growing run only its new part.
"""

import os
import threading
from dataclasses import dataclass

import numpy as np

from ...core.bruker.folder import Source, open_source
from ...core.bruker.run import list_scans
from ...core.bruker.scanlist import blank_list
from ...core.bruker.spots import with_places
from ...core.errors import BadAcquisition, BadSettings
from ...core.fourier.transform import transform
from ...core.fourier.windows import plain
from ...core.masses.scale import on_scale
from ...core.series.laws import ScanLaws, on_axis
from ...core.series.scans import has_failed, scan_spectrum
from ..jobs.again import source_is_gone
from ..output.dataset import Arrays
from ..output.journal import Journal
from ..output.record import Record
from ..output.scan_table import ScanTable, read_scans
from ..paths import usable
from .cache import Cache, vendor_view
from .wire import Fields

MOST_PIXELS = 1 << 23
LAGGING_SCANS = 64  # of a growing run are read again: its lists may be behind its transients


class NoProfile(BadAcquisition):
    """The source that a scan's profile is made from is gone, or holds other data."""


@dataclass(frozen=True)
class ScanPeaks:
    peaks: np.ndarray


@dataclass(frozen=True)
class ScanView(ScanPeaks):
    values: np.ndarray
    magnitude: np.ndarray
    vendor: np.ndarray


def chromatogram(record: Record, journal: Journal, cache: Cache) -> tuple[Fields, Arrays]:
    records, listed = journal.records(), _table(record, journal, cache).listed
    arrays = {name: np.nan_to_num(records[name]) for name in ("tic", "base_peak")}
    arrays |= {"fom": records["fom"], "absorption": records["absorption"].astype("u1")}
    arrays |= {"minutes": listed["minutes"], "x": listed["column"], "y": listed["row"]}
    arrays["failed"] = has_failed(records).astype("u1")
    is_plate = record.kind != "imaging" and any(listed["spot"])
    return {"spots": listed["spot"].tolist() if is_plate else None}, arrays


def scan_view(record: Record, journal: Journal, cache: Cache, number: int) -> ScanView:
    """Profiles are not kept, so this one is made again from the source."""
    if number > journal.done:
        raise BadSettings(f"The run has {journal.done} scans.")
    if has_failed(own := journal.record(scan := number - 1)):
        raise BadSettings(f"Scan {number} has a run of exact zeros, and no spectrum.")
    source, digested = _source(record), journal.state["digested"]
    if source.scans < digested or source.digest(digested) != journal.state["digest"]:
        raise NoProfile(f"The source {record.source} has changed since it was processed.")
    settings, samples = journal.settings_for_scans(record.settings_again()), source.read(scan)
    spectrum = scan_spectrum(source, scan, own, settings)
    magnitude = np.abs(transform(samples, plain(spectrum.window), settings.zero_fill))
    vendor = vendor_view(samples, settings.zero_fill, record)
    acquisition = record.acquisition_again()
    if record.output:
        law = _table(record, journal, cache).laws[scan]
    else:
        listed, _ = list_scans(source, range(scan, number))
        law = ScanLaws.logged(listed, acquisition.calibration)[0]
    values, magnitude, vendor = (
        on_axis(v, law, acquisition) for v in (spectrum.values, magnitude, vendor)
    )
    return ScanView(on_scale(spectrum.peaks, law), values, magnitude, vendor)


def scan_peaks(record: Record, journal: Journal, cache: Cache, number: int) -> ScanPeaks:
    """Those of a finished run are in its output."""
    [(_, peaks)] = journal.each_scan(np.array([number - 1]))
    peaks["abundance"] = peaks["mz_error_ppm"] = np.nan  # the journal does not keep them
    return ScanPeaks(on_scale(peaks, _table(record, journal, cache).laws[number - 1]))


def ion_image(record: Record, journal: Journal, cache: Cache, mz: float, ppm: float) -> Arrays:
    """Return the ion's height in each scan, and as rows of y if the scans have spots."""
    table, heights = _table(record, journal, cache), np.zeros(journal.done, np.float32)
    low_hz, high_hz = (table.laws.frequency_hz(mz * (1 + side * ppm * 1e-6)) for side in (1, -1))
    band = low_hz.min(initial=np.inf), high_hz.max(initial=0)
    for peaks, scan in journal.peaks_between(*band):
        hz = peaks["frequency_hz"]
        hits = (hz >= low_hz[scan]) & (hz <= high_hz[scan]) & (peaks["flag"] == 0)
        np.add.at(heights, scan[hits], peaks["intensity"][hits])
    if not (spotted := table.listed["column"] >= 0).any():
        return {"heights": heights}
    column, row = table.listed["column"][spotted], table.listed["row"][spotted]
    x, y = (np.arange(places.min(), places.max() + 1, dtype="i4") for places in (column, row))
    if x.size * y.size > MOST_PIXELS:
        raise BadSettings(f"The image would have {x.size} by {y.size} pixels, which is too many.")
    image = np.full((y.size, x.size), np.nan, np.float32)
    shown = np.where(has_failed(journal.records()), np.nan, heights)
    image[row - y[0], column - x[0]] = shown[spotted]
    return {"heights": heights, "x": x, "y": y, "image": image}


class _GrowingList:
    def __init__(self) -> None:
        self._listed, self._lock = blank_list(0), threading.Lock()
        self._digest = 0, ""  # of the run's first scans, to notice one that is acquired again

    def table(self, source: Source, scans: int) -> ScanTable:
        with self._lock:
            count, digest = self._digest
            same_run = 0 < count <= min(scans, source.scans) and source.digest(count) == digest
            first = max(count - LAGGING_SCANS, 0) if same_run else 0
            fresh, _ = list_scans(source, range(first, scans))
            self._listed = with_places(np.concatenate([self._listed[:first], fresh]))
            self._digest = scans, source.digest(scans)
            laws = ScanLaws.logged(self._listed, source.acquisition.calibration)
            return ScanTable(self._listed, laws)


def _table(record: Record, journal: Journal, cache: Cache) -> ScanTable:
    if not record.output:
        return cache.get(record, "list", _GrowingList).table(_source(record), journal.done)
    common = record.acquisition_again().calibration
    return cache.get(record, "list", lambda: read_scans(record.folder, common, journal.done))


def _source(record: Record) -> Source:
    if not os.path.isdir(folder := usable(record.source)):
        raise NoProfile(source_is_gone(record))
    try:
        return open_source(folder, record.settings_again().kind)
    except BadAcquisition as error:
        raise NoProfile(str(error)) from None
