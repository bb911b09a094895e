"""The progress of a series on disk. It outlives a restart, and stays in the finished output.

Scan records, peaks and checksums are appended to three files. `state.npz` says how much of them
counts, and is replaced in one step, so a crash costs only the scans since the last checkpoint.
Windows cannot replace a file that is open, so requests read `view.json`, a copy written in place.
"""

import contextlib
import json
import os
import shutil
import time
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.numerics.tasks import split
from ...core.phasing.function import PhaseFunction
from ...core.series.pooling import PooledPeaks
from ...core.series.scans import RECORD, Block
from ...core.settings import Settings
from ...core.spectrum.table import PEAK
from ..paths import patiently, remove_tree, usable
from .disk import CHECKED_BYTES, Disk
from .locks import PREFIX, writing
from .record import Verdict, job_id
from .staging import flush

KEPT_AS = "series"  # its name inside a finished output
LIVE_PREFIX = PREFIX + "series-"
JOURNAL_VERSION = 3
# The first also held the sum of the scans. The second had the scans' checksums in its state.
READ_VERSIONS = (1, 2, 3)
STORED_PEAK = np.dtype(
    [
        *((name, "<f8") for name in ("mz", "frequency_hz")),
        *((name, "<f4") for name in ("intensity", "snr", "resolving_power", "phase_error_deg")),
        ("flag", "u1"),
    ]
)
CRC = np.dtype("<u4")
PEAKS_AT_ONCE = 1 << 15  # so many fit a level-2 cache
_STATE, _RECORDS, _PEAKS, _CRCS = "state.npz", "scans.bin", "peaks.bin", "crcs.bin"
_VIEW = "view.json"
VIEW_TRIES, VIEW_WAIT_S = 20, 0.01  # it is empty for a moment while it is written


class Journal:
    """The scans of a series that are done, and the function that they were done with."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.state: dict[str, Any] = {}
        self.pool: PooledPeaks | None = None
        self.kinds = np.zeros(0, np.int8)  # of each scan, if they are unlike
        self._earlier_crcs: np.ndarray | None = None

    @classmethod
    def load(cls, folder: Path, with_arrays: bool = True) -> "Journal":
        """A missing or damaged journal is an empty one."""
        journal = cls(folder)
        try:
            if with_arrays or not (state := _read_view(folder)):
                with patiently(np.load, folder / _STATE) as saved:
                    state = json.loads(str(saved["state"]))
                    if with_arrays:
                        journal._take_arrays(saved, state)
            sound = state["version"] in READ_VERSIONS and all(
                (folder / name).stat().st_size >= size for name, size in _sizes(state).items()
            )
        except (FileNotFoundError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return cls(folder)
        journal.state = state
        return journal if sound else cls(folder)

    def _take_arrays(self, saved: Mapping[str, np.ndarray], state: dict[str, Any]) -> None:
        self.kinds = saved.get("kinds", self.kinds)
        if "crcs" not in state:
            self._earlier_crcs = saved.get("crcs", np.zeros(0, CRC))
        columns = {name[5:]: saved[name] for name in saved if name.startswith("pool_")}
        self.pool = PooledPeaks.from_stored(columns) if columns else None

    @property
    def done(self) -> int:
        return int(self.state.get("done", 0))

    @property
    def verdict(self) -> Verdict | None:
        return Verdict(**self.state["decision"]) if self.state["decision"] else None

    @verdict.setter
    def verdict(self, verdict: Verdict) -> None:
        self.state["decision"] = verdict.plain()

    @property
    def function(self) -> PhaseFunction | None:
        coefficients = self.verdict.phase.coefficients if self.verdict else None
        return PhaseFunction(tuple(coefficients)) if coefficients else None

    def settings_for_scans(self, settings: Settings) -> Settings:
        """With the one window that `auto` chose for the run."""
        return replace(settings, window=self.state.get("window", settings.window))

    @property
    def others(self) -> dict[int, PhaseFunction | None]:
        """The functions of those kinds of scan that the run's does not serve."""
        stored = self.state.get("others", {}).items()
        return {int(kind): PhaseFunction(tuple(terms)) if terms else None for kind, terms in stored}

    @others.setter
    def others(self, functions: Mapping[int, PhaseFunction | None]) -> None:
        self.state["others"] = {str(k): f and list(f.coefficients) for k, f in functions.items()}

    def restart(self, **state: Any) -> None:
        """Forget the scans, as when the function changes. The pool of peaks stays."""
        self.state |= state | {"done": 0, "peaks": 0, "crcs": 0}
        self._earlier_crcs = None
        self.folder.mkdir(exist_ok=True)
        self.checkpoint()

    def append(self, block: Block) -> None:
        self._migrate()
        crcs = np.array(block.crcs if self.state["crcs"] == self.done else [], CRC)
        tables = block.records, _by_name(block.peaks, STORED_PEAK), crcs
        for (name, size), table in zip(_sizes(self.state).items(), tables, strict=True):
            with (self.folder / name).open("ab") as file:
                file.truncate(size)
                file.write(table.tobytes())
        for name, table in zip(("done", "peaks", "crcs"), tables, strict=True):
            self.state[name] += table.size

    def checkpoint(self) -> None:
        self._migrate()
        for name in _sizes(self.state):
            (self.folder / name).touch()
            flush(self.folder / name)
        self.state["version"] = JOURNAL_VERSION
        arrays: dict[str, Any] = {"state": json.dumps(self.state), "kinds": self.kinds}
        if self.pool is not None:
            arrays |= {f"pool_{name}": column for name, column in self.pool.to_stored().items()}
        np.savez(fresh := self.folder / "state-new.npz", **arrays)
        flush(fresh)
        patiently(os.replace, fresh, self.folder / _STATE)
        patiently((self.folder / _VIEW).write_text, arrays["state"])

    def _migrate(self) -> None:
        if self._earlier_crcs is not None:
            self._earlier_crcs.astype(CRC).tofile(self.folder / _CRCS)
            self.state["crcs"], self._earlier_crcs = self._earlier_crcs.size, None

    @property
    def size_bytes(self) -> int:
        return sum(_sizes(self.state).values())

    def copy_to(self, folder: Path, disk: Disk) -> None:
        disk.require(self.size_bytes)
        folder.mkdir(exist_ok=True)
        for name in (*_sizes(self.state), _STATE):
            with (self.folder / name).open("rb") as file, disk.create(folder / "copying") as copy:
                shutil.copyfileobj(file, copy, CHECKED_BYTES)
            patiently(os.replace, folder / "copying", folder / name)

    def crcs(self) -> np.ndarray:
        """Of the first scans, as they stood in the file: of all, unless an old release began it."""
        if self._earlier_crcs is not None:
            return self._earlier_crcs
        return np.fromfile(self.folder / _CRCS, CRC, self.state["crcs"])

    def records(self) -> np.ndarray:
        return np.fromfile(self.folder / _RECORDS, RECORD, self.done)

    def record(self, scan: int) -> np.void:
        return np.fromfile(self.folder / _RECORDS, RECORD, 1, offset=scan * RECORD.itemsize)[0]

    def each_scan(self, scans: np.ndarray | None = None) -> Iterator[tuple[np.void, np.ndarray]]:
        """The record and the peaks of every scan, or of those with these numbers from 0."""
        records = self.records()
        firsts = np.cumsum(records["peaks"]) - records["peaks"]
        with (self.folder / _PEAKS).open("rb") as file:
            for scan in range(self.done) if scans is None else scans:
                file.seek(int(firsts[scan]) * STORED_PEAK.itemsize)
                raw = file.read(int(records["peaks"][scan]) * STORED_PEAK.itemsize)
                yield records[scan], _by_name(np.frombuffer(raw, STORED_PEAK), PEAK)

    def peaks_between(
        self, low_hz: float, high_hz: float
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The peaks of all scans in a band, with the number of each one's scan, piece by piece."""
        ends, buffer = np.cumsum(self.records()["peaks"]), np.empty(PEAKS_AT_ONCE, STORED_PEAK)
        with (self.folder / _PEAKS).open("rb") as file:
            for part in split(0, self.state["peaks"], PEAKS_AT_ONCE):
                piece = buffer[: len(part)]
                piece = piece[: file.readinto(piece.view("u1").data) // STORED_PEAK.itemsize]
                hz = piece["frequency_hz"].copy()
                inside = np.flatnonzero((hz >= low_hz) & (hz <= high_hz))
                yield piece[inside], np.searchsorted(ends, part.start + inside, "right")


def _by_name(peaks: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """A column that the journal does not keep comes back as zeros."""
    table = np.zeros(peaks.size, dtype)
    for name in STORED_PEAK.names or ():
        table[name] = peaks[name]
    return table


def _read_view(folder: Path) -> dict[str, Any]:
    for _ in range(VIEW_TRIES):
        try:
            return json.loads((folder / _VIEW).read_bytes())
        except FileNotFoundError:
            break
        except ValueError:
            time.sleep(VIEW_WAIT_S)
    return {}


def _sizes(state: dict[str, Any]) -> dict[str, int]:
    sizes = {
        _RECORDS: state["done"] * RECORD.itemsize,
        _PEAKS: state["peaks"] * STORED_PEAK.itemsize,
    }
    return sizes | ({_CRCS: state["crcs"] * CRC.itemsize} if "crcs" in state else {})


def live_journal(root: Path, role: str, source: Path | str) -> Path:
    """The hidden folder in which an unfinished series keeps its journal."""
    return root / f"{LIVE_PREFIX}{role}-{job_id(source, root)}"


def sweep_journals(root: Path, role: str) -> None:
    """Remove the journals of runs that are no longer there. Others get the name of today."""
    for folder in root.glob(f"{LIVE_PREFIX}{role}-*"):
        with (
            contextlib.suppress(OSError),
            writing(root, folder.name.rpartition("-")[2], wait=False),
        ):
            source = Journal.load(folder, with_arrays=False).state.get("source")
            if not source or (not os.path.exists(path := usable(source)) and path.parent.exists()):
                remove_tree(folder)
            elif folder != (own := live_journal(root, role, source)):
                folder.rename(own)
