"""A series' scan list as its job needs it: whole at the end, and a little at a time before that."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.bruker.folder import Source
from ...core.bruker.run import list_scans
from ...core.bruker.runlog import settled_copy, unsettled_files
from ...core.errors import Incomplete
from ...core.masses.scale import on_scale
from ...core.series.laws import ScanLaws
from ...core.series.scans import Block, has_failed, status_of
from .order import Emit, Order

LISTED_AT_ONCE = 256  # scans; more than a turn of the daemon does


def whole_list(order: Order, source: Source | None = None) -> tuple[np.ndarray, list[str]]:
    """Of a finished run, with notes. Raises Incomplete if a scan's polarity cannot be told."""
    source = source or order.source
    if source.log and (unsettled := unsettled_files(source.log)):
        order.disk.require(2 * sum(path.stat().st_size for path in (source.log, *unsettled)))
        with tempfile.TemporaryDirectory(dir=order.folder.parent) as scratch:
            copied = replace(source, log=settled_copy(source.log, Path(scratch)))
            listed, notes = list_scans(copied, range(source.scans))
    else:
        listed, notes = list_scans(source, range(source.scans))
    if source.acquisition.alternating and (lacking := int((listed["polarity"] == 0).sum())):
        raise Incomplete(
            f"{source.folder}: the method alternates the polarity, and the run's log "
            f"(parameterChanges.sqlite) does not give that of {lacking} of its {source.scans} "
            "scans. Each polarity has its own calibration, so their masses cannot be told. Copy "
            "the whole folder, or acquire each polarity by itself."
        )
    return listed, notes


class Announcer:
    """Publishes scans as they are done."""

    def __init__(self, source: Source, provisional: bool, emit: Emit) -> None:
        self._source, self._provisional, self._emit = source, provisional, emit
        self._known = range(0)

    def announce(self, scans: range, block: Block) -> None:
        if scans[-1] not in self._known:
            self._read_from(max(scans.start - 1, 0))  # it takes two spots to show a plate
        lists = np.split(block.peaks, np.cumsum(block.records["peaks"])[:-1])
        for scan, record, peaks in zip(scans, block.records, lists, strict=True):
            entry = self._listed[row := scan - self._known.start]
            ions = on_scale(peaks[peaks["flag"] == 0], self._laws[row])
            fields = {
                "scan": scan + 1,
                "status": status_of(record),
                "provisional": self._provisional,
                "fom": float(record["fom"]) if np.isfinite(record["fom"]) else None,
                "tic": 0.0 if has_failed(record) else float(record["tic"]),
                "minutes": float(entry["minutes"]) if np.isfinite(entry["minutes"]) else None,
                "spot": [int(entry["x"]), int(entry["y"])] if entry["region"] >= 0 else None,
                "spot_name": entry["spot"] or None,
            }
            self._emit("scan", fields, {"mz": ions["mz"], "intensity": ions["intensity"]})

    def _read_from(self, first: int) -> None:
        self._known = range(first, min(first + LISTED_AT_ONCE, self._source.scans))
        self._listed, _ = list_scans(self._source, self._known)
        self._laws = ScanLaws.logged(self._listed, self._source.acquisition.calibration)
