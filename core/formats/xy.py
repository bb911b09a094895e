"""A profile as two columns of text. Millions of lines are formatted as arrays, not one by one."""

from typing import IO

import numpy as np

ROWS_AT_ONCE = 1 << 16
MZ_DECIMALS = 7
HEIGHT_DIGITS = 8  # of the tallest point, as many as its 32 bits hold


def write_xy(file: IO[bytes], mz: np.ndarray, intensity: np.ndarray) -> None:
    """Write one line for each point: its m/z, a space and its intensity."""
    largest = max(float(intensity.max(initial=0)), -float(intensity.min(initial=0)), 1e-9)
    decimals = max(HEIGHT_DIGITS - 1 - int(np.floor(np.log10(largest))), 1)
    for start in range(0, mz.size, ROWS_AT_ONCE):
        part = slice(start, start + ROWS_AT_ONCE)
        columns = _column(mz[part], MZ_DECIMALS, " "), _column(intensity[part], decimals, "\n")
        letters = np.vstack(columns).T.ravel()
        file.write(letters[letters != 0].tobytes())


def _column(values: np.ndarray, decimals: int, ending: str) -> np.ndarray:
    """One column of letters for each value, with 0 where nothing is to be written."""
    left = np.rint(abs(values.astype(float)) * 10.0**decimals).astype(np.int64)
    rows = [np.full(values.size, ord(ending))]
    sign = np.where((values < 0) & (left > 0), ord("-"), 0)
    for place in range(max(len(str(left.max())), decimals + 1)):
        if place == decimals:
            rows.append(np.full(values.size, ord(".")))
        shown = (left > 0) | (place <= decimals)
        left, digit = np.divmod(left, 10)
        rows.append((digit + ord("0")) * shown)
    return np.array([sign, *rows[::-1]], np.uint8)
