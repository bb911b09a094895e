"""The completion rule. Nothing that the instrument writes says that it has finished.

A folder is complete when its method parses, its transient has its full size, and no file in it has
changed for `settle` seconds. Beyond that:

- A folder that still lacks something is given `patience` seconds without a change, and the time
  that its method needs if it has no transient yet. Then it counts as failed, until it changes.
- A series is complete when it has been quiet for three times its own longest step. If it grows
  again, it is taken up where it was left.
- A 2D run is complete with its last row. Short of that it must be quiet five times as long.

With `follow_growing`, a series is worked on while it grows. Without, no file of a folder is opened
until its names and sizes have stood still: for `settle` seconds if it has a `fid`, and otherwise
for `patience` seconds and three times its longest step. Only an open file can harm a writer.
"""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from ...core.bruker.folder import Source, list_folder, open_source, read_acquisition
from ...core.errors import BadAcquisition, Incomplete
from ..config import Config

LONGEST_STEP_S = 30.0  # a longer gap between scans is a pause, not the run's rhythm
LONGEST_PAUSE_S = 600.0  # that is waited out again before a file is opened
SCAN_OVERHEAD_S = 0.5


@dataclass(frozen=True)
class Readiness:
    source: Source | None  # None if there is nothing to do yet
    complete: bool
    quiet_needed_s: float
    lacking: str | None = None  # what the folder must get by then, if it is not to fail


def assess(folder: Path, quiet_s: float, step_s: float, config: Config) -> Readiness:
    """Raises BadAcquisition for a folder that has failed."""
    if not config.follow_growing and quiet_s < (needed_s := _untouched_s(folder, step_s, config)):
        return Readiness(None, False, needed_s, _lacking(folder))
    try:
        source = open_source(folder)
    except BadAcquisition as error:
        needed_s = config.settle
        if isinstance(error, Incomplete):
            needed_s = max(config.patience_s + _time_to_acquire(folder), needed_s)
        if quiet_s >= needed_s:
            raise
        rest = "the rest of its files" if isinstance(error, Incomplete) else None
        return Readiness(None, False, needed_s, _lacking(folder) or rest)
    needed_s = config.settle
    if source.transient.name.lower() == "ser":
        needed_s = max(needed_s, 3 * min(step_s, LONGEST_STEP_S))
    if source.is_2d_run and (encoding := source.acquisition.encoding):
        needed_s = config.settle if source.scans >= encoding.increments else 5 * needed_s
    complete = quiet_s >= needed_s
    return Readiness(
        source if complete or source.kind in ("lc", "imaging") else None, complete, needed_s
    )


def _lacking(folder: Path) -> str | None:
    """By the names alone, so that no file is opened."""
    listing = list_folder(folder)
    if not listing.transient:
        return "its transient (fid or ser)"
    return None if listing.methods else "its method"


def _untouched_s(folder: Path, step_s: float, config: Config) -> float:
    """How long a folder must be quiet before any of its files is opened."""
    transient = list_folder(folder).transient
    if transient and transient.name.lower() == "fid":
        return config.settle
    return max(config.settle, config.patience_s, 3 * min(step_s, LONGEST_PAUSE_S))


def _time_to_acquire(folder: Path) -> float:
    with contextlib.suppress(BadAcquisition, ValueError):
        if not list_folder(folder).transient:
            acquisition = read_acquisition(folder)
            averaged = min(max(float(acquisition.parameters.get("NS", 1)), 1), 1e4)
            each_s = (
                acquisition.duration_s + acquisition.conditions.accumulation_s + SCAN_OVERHEAD_S
            )
            return averaged * each_s
    return 0.0
