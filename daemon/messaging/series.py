"""Views of a series, finished or still growing: its chromatogram, a scan, an ion image."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.bruker.folder import list_folder, open_source
from ...core.bruker.scanlist import SCAN, read_scan_list
from ...core.errors import BadAcquisition, BadSettings
from ...core.fourier.transform import transform
from ...core.series.scans import scan_spectrum
from ...core.tasks import split
from ..output.dataset import Arrays
from ..output.journal import Journal
from ..output.record import Record
from ..output.tables import SCANS
from .shelf import vendor_view

PEAKS_AT_ONCE = 1 << 20
MOST_PIXELS = 1 << 23


@dataclass(frozen=True)
class ScanView:
    values: np.ndarray
    magnitude: np.ndarray
    vendor: np.ndarray
    peaks: np.ndarray


def chromatogram(record: Record, journal: Journal) -> Arrays:
    records, listed = journal.records(), _listed(record, journal)
    arrays = {name: records[name] for name in ("tic", "base_peak", "fom")}
    return (
        arrays
        | {"absorption": records["absorption"].astype("u1")}
        | {n: listed[n] for n in ("minutes", "x", "y")}
    )


def scan_view(record: Record, journal: Journal, number: int) -> ScanView:
    """Profiles are not kept, so this one is made again from the source."""
    if number > journal.done:
        raise BadSettings(f"The run has {journal.done} scans.")
    source = open_source(Path(record.source))
    digested = journal.state["digested"]
    if source.scans < digested or source.digest(digested) != journal.state["digest"]:
        raise BadAcquisition(f"{source.folder} has changed since it was processed.")
    settings, samples = journal.settings_for_scans(record.settings_again()), source.read(number - 1)
    spectrum = scan_spectrum(source, number - 1, journal.records()[number - 1], settings)
    magnitude = np.abs(transform(samples, spectrum.window, settings.zero_fill))
    vendor = vendor_view(samples, settings.zero_fill, record)
    return ScanView(spectrum.values, magnitude, vendor, spectrum.peaks)


def ion_image(record: Record, journal: Journal, mz: float, ppm: float) -> Arrays:
    """Return the ion's height in each scan, and as rows of y if the scans have spots."""
    ends, heights = np.cumsum(journal.records()["peaks"]), np.zeros(journal.done, np.float32)
    for part in split(0, journal.state["peaks"], PEAKS_AT_ONCE):
        peaks = journal.peaks(part.start, len(part))
        hits = np.flatnonzero((abs(peaks["mz"] - mz) <= mz * ppm * 1e-6) & (peaks["flag"] == 0))
        np.add.at(
            heights, np.searchsorted(ends, hits + part.start, "right"), peaks["intensity"][hits]
        )
    listed = _listed(record, journal)
    if not (spotted := listed["x"] >= 0).any():
        return {"heights": heights}
    x, y = (np.arange(listed[n][spotted].min(), listed[n].max() + 1, dtype="i4") for n in "xy")
    if x.size * y.size > MOST_PIXELS:
        raise BadSettings(f"The image would have {x.size} by {y.size} pixels, which is too many.")
    image = np.full((y.size, x.size), np.nan, np.float32)
    image[listed["y"][spotted] - y[0], listed["x"][spotted] - x[0]] = heights[spotted]
    return {"heights": heights, "x": x, "y": y, "image": image}


def _listed(record: Record, journal: Journal) -> np.ndarray:
    if not record.output:
        return read_scan_list(list_folder(Path(record.source)).scan_list, journal.done)
    with (record.folder / SCANS).open() as file:
        rows = [line.split(",", 4)[1:4] for line in file][1:]
    return np.array([(float(t or "nan"), int(x or -1), int(y or -1), 0) for t, x, y in rows], SCAN)
