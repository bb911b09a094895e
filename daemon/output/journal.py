"""The progress of a series on disk. It outlives a restart, and stays in the finished output.

Scan records and peaks are appended to two files. `state.npz` says how much of them counts, and is
replaced in one step, so a crash at any moment costs only the scans since the last checkpoint.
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

from ...core.phasing.function import PhaseFunction
from ...core.series.pooling import PooledPeaks
from ...core.series.scans import RECORD, Block
from ...core.settings import Settings
from ...core.spectrum.table import PEAK
from ..paths import patiently, remove_tree, usable
from .record import Verdict, job_id
from .staging import PREFIX, flush

KEPT_AS = "series"  # its name inside a finished output
LIVE_PREFIX = PREFIX + "series-"
JOURNAL_VERSION = 2
READ_VERSIONS = (1, 2)  # the first also held the sum of the scans, which is not needed
_STATE, _RECORDS, _PEAKS = "state.npz", "scans.bin", "peaks.bin"
_VIEW = "view.json"
VIEW_TRIES, VIEW_WAIT_S = 20, 0.01  # it is empty for a moment while it is written


class Journal:
    """The scans of a series that are done, and the function that they were done with."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.state: dict[str, Any] = {}
        self.pool: PooledPeaks | None = None
        self.crcs: list[int] = []  # of each scan that is done; none from before they were kept

    @classmethod
    def load(cls, folder: Path, with_arrays: bool = True) -> "Journal":
        """A missing or damaged journal is an empty one."""
        journal = cls(folder)
        try:
            if with_arrays or not (state := _read_view(folder)):
                with patiently(np.load, folder / _STATE) as saved:
                    state = json.loads(str(saved["state"]))
                    if with_arrays:
                        journal._take_arrays(saved)
            sound = state["version"] in READ_VERSIONS and all(
                (folder / name).stat().st_size >= size for name, size in _sizes(state).items()
            )
        except (FileNotFoundError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return cls(folder)
        journal.state = state
        return journal if sound else cls(folder)

    def _take_arrays(self, saved: Mapping[str, np.ndarray]) -> None:
        self.crcs = saved.get("crcs", np.zeros(0)).tolist()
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

    def restart(self, **state: Any) -> None:
        """Forget the scans, as when the function changes. The pool of peaks stays."""
        self.state |= state | {"done": 0, "peaks": 0}
        self.crcs = []
        self.folder.mkdir(exist_ok=True)
        self.checkpoint()

    def append(self, block: Block) -> None:
        for (name, size), table in zip(
            _sizes(self.state).items(), (block.records, block.peaks), strict=True
        ):
            with (self.folder / name).open("ab") as file:
                file.truncate(size)
                file.write(table.tobytes())
        if len(self.crcs) == self.done:
            self.crcs += block.crcs
        self.state["done"] += block.records.size
        self.state["peaks"] += block.peaks.size

    def checkpoint(self) -> None:
        for name in (_RECORDS, _PEAKS):
            (self.folder / name).touch()
            flush(self.folder / name)
        self.state["version"] = JOURNAL_VERSION
        arrays: dict[str, Any] = {
            "state": json.dumps(self.state),
            "crcs": np.array(self.crcs, "u4"),
        }
        if self.pool is not None:
            arrays |= {f"pool_{name}": column for name, column in self.pool.to_stored().items()}
        np.savez(fresh := self.folder / "state-new.npz", **arrays)
        flush(fresh)
        patiently(os.replace, fresh, self.folder / _STATE)
        patiently((self.folder / _VIEW).write_text, arrays["state"])

    def copy_to(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        for name in (_RECORDS, _PEAKS, _STATE):
            shutil.copyfile(self.folder / name, folder / "copying")
            patiently(os.replace, folder / "copying", folder / name)

    def records(self) -> np.ndarray:
        return np.fromfile(self.folder / _RECORDS, RECORD, self.done)

    def peaks(self, first: int, count: int) -> np.ndarray:
        return np.fromfile(self.folder / _PEAKS, PEAK, count, offset=first * PEAK.itemsize)

    def each_scan(self) -> Iterator[tuple[np.void, np.ndarray]]:
        first = 0
        for record in self.records():
            yield record, self.peaks(first, int(record["peaks"]))
            first += int(record["peaks"])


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
    return {_RECORDS: state["done"] * RECORD.itemsize, _PEAKS: state["peaks"] * PEAK.itemsize}


def live_journal(root: Path, role: str, source: Path | str) -> Path:
    """The hidden folder in which an unfinished series keeps its journal."""
    return root / f"{LIVE_PREFIX}{role}-{job_id(source, root)}"


def sweep_journals(root: Path, role: str) -> None:
    """Remove the journals of runs that are no longer there. Others get the name of today."""
    for folder in root.glob(f"{LIVE_PREFIX}{role}-*"):
        source = Journal.load(folder, with_arrays=False).state.get("source")
        if not source or (not os.path.exists(path := usable(source)) and path.parent.exists()):
            remove_tree(folder)
        elif folder != (own := live_journal(root, role, source)):
            with contextlib.suppress(OSError):
                folder.rename(own)
