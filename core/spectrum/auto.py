"""`--window auto`: the sharpest window that the ions' damping allows.

Damping is a window of its own. An exponential window adds to it where the side lobes would be too
deep without, and takes a little of it away where the ions have decayed far.
"""

import numpy as np

from ..fourier.windows import BARE, HALF_HANN, is_sharp
from ..peaks.steady import is_steadier_than_most
from ..peaks.table import Lines
from ..settings import AUTO, Settings, Window
from .artefacts import ION
from .phased import Phased
from .profiles import fine_profiles

DEEPEST_LOBE = 0.06  # of the peak, in theory; noise and neighbours add a few percent to it
DEEPEST_SEEN_LOBE = 0.08  # of the median tall peak, as it came out, beyond the noise
LOBES_OF, LOBES_SNR = 80, 15.0  # the tallest peaks, if they are tall enough to show a lobe
MOST_ADDED = 0.7  # e-foldings; lobes that need more have another cause than the window
LEAST_SNR_GAIN = 1.62  # over the sine-bell magnitude spectrum; no sharpening may cost more
NUMBERS = np.arange(-8, 21) / 20  # e-foldings that the window may add, the sharpest first
SLOW_QUANTILE = 0.4  # of the ions' decays: the slower ions have the deeper lobes
SUREST_DECAY = 0.6  # e-foldings; a line whose decay is less certain does not count
TALLEST = 200  # lines that count

_TIME = (np.arange(256) + 0.5) / 256
_DISTANCES = np.arange(0, 8, 0.1)  # points


def chosen_window(settings: Settings, lines: Lines | None) -> Window:
    """The window that is asked for. Give no `lines` for magnitude, which would only gain lobes."""
    if settings.window != AUTO:
        return Window.parse(settings.window)
    if lines is None:
        return HALF_HANN
    lines = lines[~lines.blended & ~lines.is_cluster & (lines.decay_sigma < SUREST_DECAY)]
    lines = lines[~is_steadier_than_most(lines)]
    if not len(lines):
        return HALF_HANN
    decay = lines.decay[np.argsort(-lines.height)[:TALLEST]]
    return window_for(max(float(np.quantile(decay, SLOW_QUANTILE)), 0))


def may_be_sharp(settings: Settings) -> bool:
    return settings.window == AUTO or is_sharp(Window.parse(settings.window))


def gentler_window(phased: Phased) -> Window | None:
    """Real ions can have deeper lobes than their decay says. Return a window that allows for it."""
    lines, window = phased.detected.lines, phased.window
    lines = lines[(phased.flags == ION) & ~lines.blended & (lines.snr > LOBES_SNR)]
    if not len(lines) or window == HALF_HANN:
        return None
    position = lines.u[np.argsort(-lines.height)[:LOBES_OF]] * phased.detected.last
    points = np.rint(position).astype(np.intp)
    fine = fine_profiles(phased.spectrum, points, phased.function, phased.flat)
    lobe = -np.median((fine.min(axis=1) + phased.noise.at(points)) / fine.max(axis=1))
    if lobe <= DEEPEST_SEEN_LOBE:
        return None
    decays = np.arange(-1, 2, 0.05)
    shapes = _shapes(np.exp(-np.outer(decays, _TIME)))
    needed, had = np.interp([-DEEPEST_LOBE, -lobe], shapes.min(axis=1) / shapes[:, 0], decays)
    return _exponential(window.number + min(needed - had, MOST_ADDED))


def _shapes(signals: np.ndarray) -> np.ndarray:
    return signals @ np.cos(np.pi * np.outer(_TIME, _DISTANCES))


def _exponential(number: float) -> Window:
    rounded = round(20 * float(number)) / 20
    return Window("exponential", rounded) if rounded else BARE


def window_for(decay: float) -> Window:
    signal = np.exp(-decay * _TIME)
    windows = np.exp(-np.outer(NUMBERS, _TIME))
    shapes = _shapes(windows * signal)
    bell = np.sin(np.pi * _TIME)
    vendor = signal @ bell / np.linalg.norm(bell) / np.sqrt(2)
    snr_gain = shapes[:, 0] / np.linalg.norm(windows, axis=1) / vendor
    allowed = -shapes.min(axis=1) / shapes[:, 0] <= DEEPEST_LOBE
    allowed &= (snr_gain >= LEAST_SNR_GAIN) | (NUMBERS >= 0)
    return _exponential(NUMBERS[allowed.argmax()])
