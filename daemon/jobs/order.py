"""What a job asks of a worker, and what it gets back. Neither side of it touches the store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core.bruker.folder import Source
from ...core.masses.library import Calibrants
from ...core.phasing.decide import Candidate
from ...core.settings import Settings
from ..output.dataset import Arrays
from ..output.describe import Findings
from ..output.disk import Disk
from ..output.staging import shortened

BLOCK_SAMPLES = 1 << 24  # a task: about a second of work
MOST_SCANS_A_BLOCK = 8

# Takes a topic ("progress" or "scan"), its fields and its arrays.
Emit = Callable[[str, dict[str, Any], Arrays], None]


@dataclass(frozen=True)
class Order:
    source: Source
    settings: Settings
    candidates: Sequence[Candidate]
    folder: Path  # empty, to be filled
    target: Path  # where it will stand; an earlier output may be there
    journal: Path  # where a series keeps its progress
    disk: Disk
    complete: bool = True  # False while a series may still grow
    slice_s: float | None = None  # a series pauses after this long, to let other work through
    calibrants: Calibrants = ()
    afresh: bool = False  # no earlier progress counts

    def file(self, suffix: str) -> Path:
        """A file that is named after the output."""
        return self.folder / (shortened(self.target.name) + suffix)

    @property
    def block_scans(self) -> int:
        """The scans of one task."""
        return min(max(BLOCK_SAMPLES // self.source.acquisition.samples, 1), MOST_SCANS_A_BLOCK)


@dataclass(frozen=True)
class Product:
    findings: Findings | None  # None if a series is not finished
    overview: Arrays = field(default_factory=dict)
    behind: bool = False  # a series has scans waiting


def ignore(topic: str, fields: dict[str, Any], arrays: Arrays) -> None:
    """The Emit for work that nobody watches."""
