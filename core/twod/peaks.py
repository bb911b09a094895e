"""The 2D peak list, with its signs, and flags for the diagonal and for harmonics."""

import numpy as np

from ..acquisition import Acquisition
from ..fourier.local import vertex
from .axes import Modulation

FLAGS_2D = ("", "diagonal", "harmonic")
MARGIN = 1  # columns that a block needs from its neighbours
LEAST_SNR = 7.0
MOST_PER_BLOCK = 20_000
MOST_PEAKS = 50_000
TALLEST = 2000  # peaks whose lobes and harmonics are looked for

_FOUND = np.dtype([("row", "f8"), ("column", "f8"), ("intensity", "f4"), ("snr", "f4")])
PEAK_2D = np.dtype(
    [
        ("precursor_mz", "f8"),
        ("fragment_mz", "f8"),
        ("intensity", "f4"),
        ("snr", "f4"),
        ("flag", "u1"),
    ]
)


def pick(values: np.ndarray, own: slice, first: int, signed: bool) -> np.ndarray:
    """Find the extremes of a block, given as column by row.

    Scan-to-scan fluctuation raises the noise in the columns of strong ions, so each column has its
    own threshold.
    """
    size = np.abs(values)
    sample = size[:, :: max(size.shape[1] // 128, 1)]
    middle = np.partition(sample, sample.shape[1] // 2, axis=1)[:, sample.shape[1] // 2]
    noise = np.maximum(middle, np.median(middle)) / (0.6745 if signed else 1.3)
    column, row = np.nonzero(size > LEAST_SNR * noise[:, None] + 1e-30)
    inside = (column >= max(own.start, 1)) & (column < min(own.stop, len(size) - 1))
    inside &= (row > 0) & (row < size.shape[1] - 1)
    column, row = column[inside], row[inside]
    for step_column, step_row in np.ndindex(3, 3):
        top = size[column, row] >= size[column + step_column - 1, row + step_row - 1]
        column, row = column[top], row[top]
    best = np.argsort(-size[column, row])[:MOST_PER_BLOCK]
    column, row = column[best], row[best]
    sign, centre = np.sign(values[column, row]), size[column, row].astype(float)
    across, wide = vertex(sign * values[column - 1, row], centre, sign * values[column + 1, row])
    down, high = vertex(sign * values[column, row - 1], centre, sign * values[column, row + 1])
    found = np.zeros(column.size, _FOUND)
    found["row"], found["column"] = row + down, first + column + across
    found["intensity"] = sign * wide * high / centre
    found["snr"] = abs(found["intensity"]) / noise[column]
    return found


def finish_list(
    found: np.ndarray,
    precursor_hz: np.ndarray,
    fragment_hz: np.ndarray,
    modulation: Modulation,
    acquisition: Acquisition,
) -> np.ndarray:
    """Drop the side lobes, flag the rest, and put it on the m/z axes."""
    found = found[np.argsort(-abs(found["intensity"]))[:MOST_PEAKS]]
    row, column, size = found["row"], found["column"], abs(found["intensity"])
    vertical_hz = np.interp(row, np.arange(precursor_hz.size), precursor_hz)
    horizontal_hz = np.interp(column, np.arange(fragment_hz.size), fragment_hz)
    modulation_hz = vertical_hz / acquisition.harmonic - modulation.demodulation_hz
    v, row_v = modulation.apparent(modulation_hz), 1 / (precursor_hz.size - 1)
    diagonal = abs(vertical_hz - horizontal_hz) < 3 * abs(precursor_hz[1] - precursor_hz[0])
    flag, keep = diagonal.astype(np.uint8), np.ones(found.size, bool)
    for tall in range(min(found.size, TALLEST)):
        if not keep[tall]:
            continue
        weaker = slice(tall + 1, None)
        across, down = abs(column[weaker] - column[tall]), abs(row[weaker] - row[tall])
        # Tails and lobes fall as 1/distance along each axis.
        reach = 1 / np.maximum(across / 0.9, 1) / np.maximum(down / 0.9, 1)
        keep[weaker] &= size[weaker] * (1 - 3 / found["snr"][weaker]) > size[tall] * reach
        if flag[tall] != 2:
            images = modulation.apparent(modulation_hz[tall] * np.arange(2, 6))
            beside = tall + 1 + np.flatnonzero((across < 2.5) & ~diagonal[weaker])
            flag[beside[abs(v[beside, None] - images).min(axis=1) < 2.5 * row_v]] = 2
    table = np.zeros(found.size, PEAK_2D)
    table["precursor_mz"] = acquisition.calibration.mz(vertical_hz)
    table["fragment_mz"] = acquisition.calibration.mz(horizontal_hz)
    table["intensity"], table["snr"], table["flag"] = found["intensity"], found["snr"], flag
    return np.sort(table[keep], order=["precursor_mz", "fragment_mz"])
