"""Views of a series, finished or still growing: its chromatogram, a scan, an ion image."""

from dataclasses import dataclass

import numpy as np

from ...core.bruker.folder import list_folder, open_source
from ...core.bruker.scanlist import read_scan_list
from ...core.errors import BadAcquisition, BadSettings
from ...core.fourier.transform import transform
from ...core.masses.scale import on_scale, shifted
from ...core.numerics.tasks import split
from ...core.series.scans import scan_spectrum
from ...core.series.shifts import moved
from ..output.dataset import Arrays
from ..output.journal import Journal
from ..output.record import Record
from ..output.tables import SCANS, read_scans
from ..paths import usable
from .cache import vendor_view

PEAKS_AT_ONCE = 1 << 20
MOST_PIXELS = 1 << 23


@dataclass(frozen=True)
class ScanView:
    values: np.ndarray
    magnitude: np.ndarray
    vendor: np.ndarray
    peaks: np.ndarray


def chromatogram(record: Record, journal: Journal) -> Arrays:
    records, (listed, _) = journal.records(), _listed(record, journal)
    arrays = {name: records[name] for name in ("tic", "base_peak", "fom")}
    return (
        arrays
        | {"absorption": records["absorption"].astype("u1")}
        | {"minutes": listed["minutes"], "x": listed["column"], "y": listed["row"]}
    )


def scan_view(record: Record, journal: Journal, number: int) -> ScanView:
    """Profiles are not kept, so this one is made again from the source."""
    if number > journal.done:
        raise BadSettings(f"The run has {journal.done} scans.")
    source = open_source(usable(record.source), record.settings_again().kind)
    digested = journal.state["digested"]
    if source.scans < digested or source.digest(digested) != journal.state["digest"]:
        raise BadAcquisition(f"{source.folder} has changed since it was processed.")
    settings, samples = journal.settings_for_scans(record.settings_again()), source.read(number - 1)
    spectrum = scan_spectrum(source, number - 1, journal.records()[number - 1], settings)
    magnitude = np.abs(transform(samples, spectrum.window, settings.zero_fill))
    vendor = vendor_view(samples, settings.zero_fill, record)
    acquisition, shift_hz = record.acquisition_again(), _listed(record, journal)[1][number - 1]
    values, magnitude, vendor = (
        moved(v, shift_hz, acquisition) for v in (spectrum.values, magnitude, vendor)
    )
    return ScanView(
        values,
        magnitude,
        vendor,
        on_scale(spectrum.peaks, shifted(acquisition.calibration, shift_hz)),
    )


def ion_image(record: Record, journal: Journal, mz: float, ppm: float) -> Arrays:
    """Return the ion's height in each scan, and as rows of y if the scans have spots."""
    ends, heights = np.cumsum(journal.records()["peaks"]), np.zeros(journal.done, np.float32)
    listed, shifts_hz = _listed(record, journal)
    law = record.acquisition_again().calibration
    for part in split(0, journal.state["peaks"], PEAKS_AT_ONCE):
        peaks, scan = (
            journal.peaks(part.start, len(part)),
            np.searchsorted(ends, np.arange(part.start, part.stop), "right"),
        )
        own_mz = law.mz(peaks["frequency_hz"] - shifts_hz[scan])
        hits = (abs(own_mz - mz) <= mz * ppm * 1e-6) & (peaks["flag"] == 0)
        np.add.at(heights, scan[hits], peaks["intensity"][hits])
    if not (spotted := listed["column"] >= 0).any():
        return {"heights": heights}
    column, row = listed["column"][spotted], listed["row"][spotted]
    x, y = (np.arange(places.min(), places.max() + 1, dtype="i4") for places in (column, row))
    if x.size * y.size > MOST_PIXELS:
        raise BadSettings(f"The image would have {x.size} by {y.size} pixels, which is too many.")
    image = np.full((y.size, x.size), np.nan, np.float32)
    image[row - y[0], column - x[0]] = heights[spotted]
    return {"heights": heights, "x": x, "y": y, "image": image}


def _listed(record: Record, journal: Journal) -> tuple[np.ndarray, np.ndarray]:
    """The scan list, and the shift that was taken off each scan."""
    if record.output:
        return read_scans(record.folder / SCANS)
    scan_list = list_folder(usable(record.source)).scan_list
    return read_scan_list(scan_list, journal.done), np.zeros(journal.done)
