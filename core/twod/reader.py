"""Scans and pictures from a written `spectrum2d.h5`."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BadSettings, import_extra
from ..fourier.local import nearest
from .overview import extremes

FILE_NAME = "spectrum2d.h5"


class Spectrum2D:
    """A 2D spectrum on disk. The file is open only while a method runs.

    Each scan is returned as two arrays, m/z and intensity, by rising m/z.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
        try:
            with self._open() as file:
                self.precursor_mz: np.ndarray = file["precursor_mz"][:]
                self.fragment_mz: np.ndarray = file["fragment_mz"][:]
                self.status: str = file.attrs["status"]
        except (OSError, KeyError) as error:
            raise BadSettings(
                f"{self._path}: this is no 2D spectrum of icrphase ({error})."
            ) from error

    def fragment_scan(self, precursor_mz: float) -> tuple[np.ndarray, np.ndarray]:
        """The fragments of one precursor: the row nearest to `precursor_mz`."""
        with self._open() as file:
            return self.fragment_mz, file["spectrum"][_index(self.precursor_mz, precursor_mz)]

    def precursor_scan(self, fragment_mz: float) -> tuple[np.ndarray, np.ndarray]:
        """The precursors of one fragment: the column nearest to `fragment_mz`."""
        with self._open() as file:
            return self.precursor_mz, file["spectrum"][:, _index(self.fragment_mz, fragment_mz)]

    def autocorrelation(self) -> tuple[np.ndarray, np.ndarray]:
        """The diagonal, where a fragment has its precursor's m/z, at the finer axis's points."""
        first, last = np.searchsorted(self.fragment_mz, self.precursor_mz[[0, -1]])
        mz = self.fragment_mz[first:last]
        rows, values = nearest(self.precursor_mz, mz), np.zeros(mz.size, np.float32)
        starts = np.flatnonzero(np.diff(rows, prepend=-1))
        with self._open() as file:
            for a, b in zip(starts, [*starts[1:], mz.size], strict=False):
                values[a:b] = file["spectrum"][rows[a], first + a : first + b]
        return mz, values

    def _open(self) -> Any:
        return import_extra("h5py", "2d").File(self._path, "r", locking=False)


def picture(
    spectrum: Spectrum2D,
    fragments: tuple[float, float],
    precursors: tuple[float, float],
    width: int,
    height: int,
) -> dict[str, np.ndarray]:
    """Return `x`, `y` and `z` for a range, keeping in each pixel the value furthest from zero."""
    columns = _pixels(spectrum.fragment_mz, fragments, width)
    rows = _pixels(spectrum.precursor_mz, precursors, height)
    with spectrum._open() as file:
        narrowing = int(file["overview"].attrs["columns_per_point"])
        step = narrowing if columns[-1] - columns[0] > narrowing * width // 2 else 1
        edges = np.unique(np.r_[columns[:-1] // step, -(-columns[-1] // step)])
        values = file["overview" if step > 1 else "spectrum"][
            rows[0] : rows[-1], edges[0] : edges[-1]
        ]
    z = extremes(extremes(values, edges[:-1] - edges[0], 1), rows[:-1] - rows[0], 0)
    middle = ((edges[:-1] + edges[1:]) * step - 1) // 2
    return {
        "x": spectrum.fragment_mz.take(middle, mode="clip"),
        "y": spectrum.precursor_mz[(rows[:-1] + rows[1:] - 1) // 2],
        "z": z,
    }


def _pixels(axis: np.ndarray, limits: tuple[float, float], count: int) -> np.ndarray:
    edges = np.searchsorted(axis, np.linspace(*limits, count + 1))
    first = int(np.clip(edges[0] - 1, 0, axis.size - 1))
    return np.unique(np.r_[first, edges.clip(first), min(max(edges[-1], first) + 1, axis.size)])


def _index(axis: np.ndarray, mz: float) -> int:
    if not axis[0] <= mz <= axis[-1]:
        raise BadSettings(f"m/z {mz:g} is outside the axis, {axis[0]:.3f} to {axis[-1]:.3f}.")
    return int(nearest(axis, np.array(mz)))
