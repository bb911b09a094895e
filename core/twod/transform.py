"""The 2D transform, in blocks on disk.

Each row is transformed, demodulated and phased, and its real part kept. Each column is then
transformed and phased, and its real part kept. A magnitude spectrum is the modulus of all four
parts of the hypercomplex transform.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from ..bruker.folder import Source
from ..errors import import_extra
from ..fourier.transform import transform
from ..fourier.windows import shape as window_shape
from ..numerics.tasks import Runner, split
from ..phasing.function import PhaseFunction, factors
from ..settings import Settings, Window
from .axes import Modulation
from .overview import Overview
from .peaks import MARGIN, finish_list, pick
from .vertical import origin

ROW_TASK_POINTS = 1 << 24
COLUMN_TASK_POINTS = 1 << 22
CHUNK = (64, 512)


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to transform its rows or columns."""

    source: Source
    settings: Settings
    modulation: Modulation
    phases: tuple[PhaseFunction, PhaseFunction] | None  # horizontal, vertical; None for magnitude
    scratch: Path

    @property
    def window(self) -> Window:
        return Window.parse(self.settings.window_2d)

    @property
    def points(self) -> int:
        """Of a whole row, from 0 Hz to the bandwidth."""
        return (self.source.acquisition.samples << self.settings.zero_fill_2d) // 2 + 1

    @property
    def width(self) -> int:
        return self.points - self.source.acquisition.first_point(self.points)

    @property
    def height(self) -> int:
        return (self.source.scans << self.settings.zero_fill_2d) // 2 + 1

    @property
    def row_blocks(self) -> list[range]:
        return split(0, self.source.scans, int(np.clip(ROW_TASK_POINTS // self.points, 1, 64)))

    def fragment_hz(self) -> np.ndarray:
        step_hz = self.source.acquisition.bandwidth_hz / (self.points - 1)
        return (self.points - 1 - np.arange(self.width)) * step_hz

    def apparent(self) -> np.ndarray:
        """Each row's place between 0 and the Nyquist, in the order of rising m/z."""
        v = np.linspace(0, 1, self.height)
        return v if self.modulation.folds % 2 else v[::-1]


def write_spectrum(
    path: Path, recipe: Recipe, labels: Mapping[str, Any], run: Runner
) -> np.ndarray:
    """Write `spectrum2d.h5`, and return the 2D peak list."""
    h5py = import_extra("h5py", "2d")
    acquisition, shape = recipe.source.acquisition, (recipe.height, recipe.width)
    for _ in run("transforming rows", _rows, [(recipe, rows) for rows in recipe.row_blocks]):
        pass
    blocks = split(
        0, recipe.width, max(COLUMN_TASK_POINTS // recipe.height // CHUNK[1], 1) * CHUNK[1]
    )
    precursor_hz = recipe.modulation.precursor_hz(recipe.apparent()) * acquisition.harmonic
    found = []
    with h5py.File(path, "w", locking=False) as file:
        file.attrs.update(labels)
        file["precursor_mz"] = acquisition.calibration.mz(precursor_hz)
        file["fragment_mz"] = acquisition.calibration.mz(recipe.fragment_hz())
        chunks = min(CHUNK[0], shape[0]), min(CHUNK[1], shape[1])
        spectrum = file.create_dataset("spectrum", shape, "f4", chunks=chunks)
        overview = Overview(file, shape)
        results = run("transforming columns", _columns, [(recipe, block) for block in blocks])
        for block, (values, peaks) in zip(blocks, results, strict=True):
            spectrum[:, block.start : block.stop] = values
            overview.add(block.start, values)
            found.append(peaks)
    for rows in recipe.row_blocks:
        _scratch_file(recipe, rows).unlink()
    return finish_list(
        np.concatenate(found), precursor_hz, recipe.fragment_hz(), recipe.modulation, acquisition
    )


def _scratch_file(recipe: Recipe, rows: range) -> Path:
    return recipe.scratch / f"rows-{rows.start}.tmp"


def _rows(recipe: Recipe, rows: range) -> None:
    modulation, first = recipe.modulation, recipe.points - recipe.width
    turn = factors(recipe.phases[0], recipe.points, first, recipe.points) if recipe.phases else 1
    block = np.empty((len(rows), recipe.width), np.float32 if recipe.phases else np.complex64)
    for line, row in zip(block, rows, strict=True):
        spectrum = transform(recipe.source.read(row), recipe.window, recipe.settings.zero_fill_2d)
        generator = row * modulation.demodulation_hz / (2 * modulation.nyquist_hz)
        values = spectrum[first:] * turn * np.complex64(np.exp(-2j * np.pi * generator))
        line[::-1] = values.real if recipe.phases else values
    with _scratch_file(recipe, rows).open("wb") as file:
        for part in split(0, recipe.width, 4096):  # column after column, for the next pass
            file.write(np.ascontiguousarray(block[:, part.start : part.stop].T).data)


def _vertical_weights(recipe: Recipe) -> np.ndarray:
    """The window, counted from the row at which all modulations are in phase.

    The rows before that one mirror those after it. A ramp shares the weight between each such
    pair, as Mertz does for an interferogram. Counted twice, they would put a pedestal under peaks.
    """
    rows = recipe.source.scans
    x = np.arange(rows) / rows
    start = max(origin(recipe.phases[1], rows), 0) if recipe.phases else 0
    ramp = 0.5 + np.sign(0.5 - start) * (x - start) / max(2 * min(start, 1 - start), 1 / rows)
    taper = window_shape(recipe.window, abs(x - start) / max(start, 1 - start))
    return (taper * ramp.clip(0, 1)).astype(np.float32)


def _columns(recipe: Recipe, columns: range) -> tuple[np.ndarray, np.ndarray]:
    first, last = max(columns.start - MARGIN, 0), min(columns.stop + MARGIN, recipe.width)
    kind = np.dtype(np.float32 if recipe.phases else np.complex64)
    block = np.empty((last - first, recipe.source.scans), kind)
    for rows in recipe.row_blocks:
        offset, count = first * len(rows) * kind.itemsize, (last - first) * len(rows)
        stored = np.fromfile(_scratch_file(recipe, rows), kind, count, offset=offset)
        block[:, rows.start : rows.stop] = stored.reshape(-1, len(rows))
    taper = _vertical_weights(recipe)
    block -= (block @ (taper / taper.sum()))[:, None]  # the unmodulated part is no precursor
    block *= taper
    length = 2 * (recipe.height - 1)
    if recipe.phases:
        turn = factors(recipe.phases[1], recipe.height, 0, recipe.height)
        values = (fft.rfft(block, length) * turn).real
    else:
        values = np.hypot(
            np.abs(fft.rfft(block.real, length)), np.abs(fft.rfft(block.imag, length))
        )
    values = values if recipe.modulation.folds % 2 else values[:, ::-1]
    own = slice(columns.start - first, columns.stop - first)
    return np.ascontiguousarray(values[own].T), pick(values, own, first, recipe.phases is not None)
