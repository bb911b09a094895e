"""The files that hold every scan of a series: mzML, and imzML."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.acquisition import Acquisition
from ...core.bruker import raster
from ...core.bruker.spots import pixels, with_places
from ...core.formats import terms
from ...core.formats.imzml import write_imzml
from ...core.formats.mzml import write_mzml
from ...core.masses.scale import on_scale
from ...core.series.laws import on_axis
from ...core.series.scans import has_failed, scan_spectrum, status_of
from ..output import exports
from ..output.describe import Findings
from ..output.describe_series import levels_vary, some_scans
from ..output.journal import Journal
from ..output.scan_table import SCANS, ScanTable
from .exported import run_of
from .order import Emit, Order
from .series_mean import REPORTED_SCANS, each_scan

PixelSize = tuple[float, ...] | None
SPARSE_SHARE = 0.2  # of an image's pixels; with fewer spots, its regions lie far apart
NO_PIXEL_SIZE = "The image has no pixel size: {}. Give --pixel-size."


class ScanFiles:
    def __init__(
        self,
        order: Order,
        journal: Journal,
        findings: Findings,
        scaled: Acquisition,
        table: ScanTable,
        emit: Emit,
    ) -> None:
        """`scaled` is the mean's acquisition, with the scale that its masses have."""
        self._order, self._journal, self._table, self._emit = order, journal, table, emit
        self._settings, self._points = journal.settings_for_scans(order.settings), findings.points
        # A scan that the log says nothing of is as the method has it, and not as the mean is.
        acquisition = replace(order.source.acquisition, calibration=scaled.calibration)
        polarities = set(np.unique(table.listed["polarity"]).tolist())
        if len(polarities) == 1 and 0 not in polarities:
            acquisition = replace(acquisition, negative=-1 in polarities)
        self._run = replace(
            run_of(order, replace(findings, window=self._settings.window), acquisition),
            listed_levels=frozenset(np.unique(table.listed["ms_level"]).tolist()),
            both_polarities=(1 if acquisition.negative else -1) in polarities,
        )

    def write(self) -> list[str]:
        """Write imzML, mzML or both, and return notes on what the scan list lacked."""
        order, listed, notes = self._order, self._table.listed, []
        if imaged := order.source.kind == "imaging" and (listed["column"] >= 0).any():
            notes += self._write_images()
        if not imaged or "mzml" in order.settings.export:
            with order.disk.create(order.file(".mzML")) as file:
                scans = self._scans(np.arange(listed.size), pixels(listed))
                write_mzml(file, self._run, scans, listed.size)
            if lacking := int(np.isnan(listed["minutes"]).sum()):
                notes.append(f"{some_scans(lacking, 'has', 'have')} no time in a scan list.")
        return notes

    def _write_images(self) -> list[str]:
        order, listed = self._order, self._table.listed
        spotted = np.flatnonzero(listed["column"] >= 0)
        regions = np.unique(listed["region"][listed["region"] >= 0]).tolist()
        size, by_region, notes = _pixel_sizes(order, regions)
        places = pixels(listed)[spotted]
        self._write_image(".imzML", spotted, places, size)
        if "regions" in order.settings.export:
            for region in regions:
                scans = np.flatnonzero(listed["region"] == region)
                own = pixels(with_places(listed[scans]))
                self._write_image(f".R{region:02}.imzML", scans, own, by_region.get(region, size))
        elif len(regions) > 1 and spotted.size < SPARSE_SHARE * places.max(axis=0).prod(
            dtype=float
        ):
            notes.append(
                "The regions lie far apart, so most of the image is empty. With --export regions, "
                "each also gets a cropped image of its own."
            )
        return _spot_notes(listed[spotted], listed.size) + notes

    def _write_image(
        self, ending: str, scans: np.ndarray, places: np.ndarray, size: PixelSize
    ) -> None:
        path, create = self._order.file(ending), self._order.disk.create
        write_imzml(path, self._run, self._scans(scans, places), size, create)

    def _scans(self, scans: np.ndarray, places: np.ndarray) -> Iterator[terms.Scan]:
        listed, every = self._table.listed, 1 if self._settings.profile else REPORTED_SCANS
        unsure = levels_vary(self._order.source, listed)
        journalled = each_scan(self._journal, "writing", self._emit, scans, every)
        for scan, (x, y), (record, peaks) in zip(scans.tolist(), places, journalled, strict=True):
            entry = listed[scan]
            marks = terms.marks(status_of(record), float(record["fom"]))
            marks |= {"icrphase spot": entry["spot"]} if entry["spot"] else {}
            marks |= {"icrphase region": str(entry["region"])} if entry["region"] >= 0 else {}
            marks |= {"icrphase ms level": "unknown"} if unsure and not entry["ms_level"] else {}
            yield terms.Scan(
                scan + 1,
                *self._arrays(scan, record, peaks),
                0.0 if has_failed(record) else float(record["tic"]),
                marks,
                float(entry["minutes"]),
                (int(x), int(y)) if x else None,
                "" if self._order.source.kind == "imaging" else entry["spot"],
                *entry[["ms_level", "polarity", "precursor_mz", "charge"]].tolist(),
            )

    def _arrays(
        self, scan: int, record: np.void, peaks: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        law, shared = self._table.laws[scan], self._run.acquisition
        if not self._settings.profile:
            return exports.centroids(on_scale(peaks, law))
        if has_failed(record):
            return exports.profile(np.zeros(self._points + 1, np.float32), shared)
        values = scan_spectrum(self._order.source, scan, record, self._settings).values
        return exports.profile(on_axis(values, law, shared), shared)


def _pixel_sizes(
    order: Order, regions: list[int]
) -> tuple[PixelSize, dict[int, PixelSize], list[str]]:
    """That of the whole image, those of its regions where they differ, and notes."""
    if order.settings.pixel_um:
        return order.settings.pixel_um, {}, []
    folder, notes = order.source.folder, []
    path = raster.own_raster_file(folder) or raster.suffixed_raster_file(folder)
    if not path and (path := raster.lone_raster_file(folder)):
        notes.append(f"{path.name} is the only .mis file, and was taken for this run's raster.")
    if not path:
        return None, {}, [NO_PIXEL_SIZE.format("no .mis file of its name is beside it")]
    sizes = raster.read_rasters(path)
    if not sizes or None in sizes:
        return None, {}, [NO_PIXEL_SIZE.format(f"{path.name} has no raster that can be read")]
    if len(set(sizes)) == 1:
        return sizes[0], {}, notes
    notes.append(NO_PIXEL_SIZE.format(f"the areas in {path.name} have different rasters"))
    if "regions" not in order.settings.export or regions != list(range(len(sizes))):
        return None, {}, notes
    notes.append(f"The regions' own images have the rasters of {path.name}, in its order.")
    return None, dict(enumerate(sizes)), notes


def _spot_notes(spots: np.ndarray, scans: int) -> list[str]:
    notes = []
    if lacking := scans - spots.size:
        some = some_scans(lacking, "has", "have")
        notes.append(f"{some} no spot in the scan list, and no pixel.")
    if np.ptp(spots["column"] - spots["x"]) or (spots["region"] < 0).any():
        notes.append(
            "Some spots share their coordinates, or have none, so regions and repeats stand side "
            f"by side in the image. {SCANS} has each spot's name and pixel."
        )
    return notes
