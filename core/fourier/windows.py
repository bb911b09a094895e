"""Apodization windows, and how far each one spreads a peak."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft

from ..settings import CONTINUED, Window

HALF_HANN, BARE = Window(), Window("none")
SMOOTH_ROWS = 128
SINE_BELL = Window("shifted-sine", 0.5)  # what the vendor's software shows
# Of the transient's length. Peaks that fade so are as narrow as those that are cut off at its end,
# and have no side lobe above 0.3%. They have gone by CONTINUED_TO.
FADE_TIME, CONTINUED_TO = 1.2, 2.25


def shape(window: Window, x: np.ndarray) -> np.ndarray:
    """Return the weight at `x`, the time as a fraction of the transient."""
    apex = window.number
    match window.name:
        case "none":
            return np.ones_like(x)
        case "half-sine":
            return np.cos(np.pi / 2 * x)
        case "shifted-sine":
            return np.cos(np.pi / 2 * (x - apex) / (1 - apex))
        case "exponential":
            return np.exp(-window.number * x)
        case "continued":
            return np.exp(-window.number * x) * (1 - x.clip(max=1) ** 6) ** 2
        case "hann":
            return np.sin(np.pi * x) ** 2
        case "kilgour" if apex > 0:
            side = np.where(x < apex, apex, 1 - apex).astype(x.dtype)
            return np.cos(np.pi / 2 * (x - apex) / side) ** 2
    return np.cos(np.pi / 2 * x) ** 2


def weights(window: Window, samples: int) -> np.ndarray:
    """The window's weight for each sample, in single precision."""
    x = np.arange(samples, dtype=np.float32)
    x /= np.float32(samples)
    return shape(window, x)


def weight_columns(window: Window, rows: int, width: int) -> Callable[[int, int], np.ndarray]:
    """Give ranges of columns of the weights, laid out in rows, without ever holding them all.

    Along one row, a smooth window is a parabola to within single precision.
    """
    row = np.arange(rows)[:, None]
    if window.name == "kilgour" or rows < SMOOTH_ROWS:  # its rise can be shorter than a row
        return lambda a, b: shape(window, ((row + np.arange(a, b) / width) / rows).astype("f4"))
    nodes = np.array([0, 0.5, 1])
    terms = shape(window, (row + nodes) / rows) @ np.linalg.inv(np.vander(nodes)).T
    left, powers = terms.astype("f4"), np.vander(np.arange(width) / width, 3).T.astype("f4")
    return lambda a, b: left @ powers[:, a:b]


def first_weight(window: Window) -> float:
    """The weight of the first sample, from 0 to 1."""
    return float(shape(window, np.zeros(1))[0])


def plain(window: Window) -> Window:
    """The window on the data alone, if this one hands over to the fitted peaks."""
    return Window("exponential", window.number) if window.name == CONTINUED else window


def on_peaks(window: Window, x: np.ndarray) -> np.ndarray:
    """The weight that the fitted peaks have, where `shape` is that of all else."""
    if window.name != CONTINUED:
        return shape(window, x) * (x <= 1)
    return np.exp(-window.number * x - (x / FADE_TIME) ** 3)


def height_gain(window: Window) -> float:
    """The height of a steady tone under this window, against that under the half-Hann."""
    return 2 * float(shape(window, np.linspace(0, 1, 512)).mean())


@lru_cache(maxsize=8)
def noise_gain(window: Window) -> float:
    """Likewise, the noise."""
    x = np.arange(4096) / 4096
    return float(np.linalg.norm(shape(window, x)) / np.linalg.norm(shape(HALF_HANN, x)))


def damped_area(decay: np.ndarray, spread: np.ndarray | float = 0.0) -> np.ndarray:
    """The half-Hann height of the signal exp(−decay·x − spread·x²/2)."""
    root = (np.arange(48) + 0.5) / 48  # dense at the start, where a quick signal is
    x = root**3
    level = np.exp(-decay[:, None] * x - np.asarray(spread)[..., None] * x**2 / 2)
    return level @ (shape(HALF_HANN, x) * 3 * root**2 / root.size)


def lobe_envelope(taper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return distances, in points at one zero fill, and the most that a unit peak reaches there.

    The tail from the window's abrupt start is left out: in absorption it is the dip, and is filled.
    """
    fine = 8
    line = fft.rfft(taper, 2 * fine * taper.size)[: fine * taper.size // 2]
    delay = np.exp(-1j * np.pi * np.arange(1, line.size) / (fine * taper.size))
    line[1:] -= taper[0] / (1 - delay)
    profile = np.minimum(np.abs(line) / taper.sum(), 1)
    return np.arange(line.size) / fine, np.maximum.accumulate(profile[::-1])[::-1]
