"""Which window a spectrum is written under.

Damping is a window of its own. Under `auto`, an exponential adds to it where the ions hardly decay,
and takes a little of it away where they have decayed far.
"""

import numpy as np

from ..acquisition import Acquisition
from ..fourier.windows import HALF_HANN, SINE_BELL
from ..peaks.pickup import is_steadier_than_most
from ..peaks.table import Lines
from ..settings import AUTO, CONTINUED, Settings, Window
from ..text import number

LEAST_DECAY = 1.15  # e-foldings, with the window's; less would have the fit narrow the peaks
LEAST_SNR_GAIN = 1.62  # over the sine-bell magnitude spectrum; no sharpening may cost more
NUMBERS = np.arange(-8, 24) / 20  # e-foldings that the window may add, the sharpest first
SLOW_QUANTILE = 0.4  # of the ions' decays
SUREST_DECAY = 0.6  # e-foldings; a line whose decay is less certain does not count
TALLEST = 200  # lines that count
HALF_WINDOWS = (AUTO, CONTINUED, "half-hann", "half-sine")  # these are right only for absorption
SQUARED_SINE = 4  # as `WDW` has it; 3 is the sine bell

_TIME = (np.arange(256) + 0.5) / 256


def chosen_window(settings: Settings, lines: Lines | None, drift_left: bool = False) -> Window:
    """For absorption, by the ions' `lines`. Under a drift, a sharp window only shows more lobes."""
    if settings.window != AUTO:
        return Window.parse(settings.window)
    if lines is None or drift_left:
        return HALF_HANN
    lines = lines[~lines.is_cluster & ~lines.blended & (lines.decay_sigma < SUREST_DECAY)]
    lines = lines[~is_steadier_than_most(lines)]
    if not len(lines):
        return Window(CONTINUED, 0.0)
    decay = lines.decay[np.argsort(-lines.height)[:TALLEST]]
    return window_for(max(float(np.quantile(decay, SLOW_QUANTILE)), 0))


def magnitude_window(settings: Settings, acquisition: Acquisition) -> Window:
    """The vendor's, by the method's `WDW`, unless a window that suits magnitude is named."""
    if (window := Window.parse(settings.window)).name not in HALF_WINDOWS:
        return window
    squared = number(acquisition.parameters.get("WDW", "")) == SQUARED_SINE
    return Window("hann") if squared else SINE_BELL


def window_for(decay: float) -> Window:
    signal, windows = np.exp(-decay * _TIME), np.exp(-np.outer(NUMBERS, _TIME))
    bell = np.sin(np.pi * _TIME)
    vendor = signal @ bell / np.linalg.norm(bell) / np.sqrt(2)
    snr_gain = windows @ signal / np.linalg.norm(windows, axis=1) / vendor
    allowed = (decay + NUMBERS > LEAST_DECAY - 0.01) & (
        (snr_gain >= LEAST_SNR_GAIN) | (NUMBERS >= 0)
    )
    return Window(CONTINUED, float(NUMBERS[allowed.argmax()]))
