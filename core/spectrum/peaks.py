"""The peak list: the fitted peaks, and the clusters whose isotopes are not resolved."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..fourier.windows import noise_gain, plain
from ..settings import LOWEST_SNR, Window
from .fitted import Fitted
from .shapes import Views
from .table import by_mass, rows
from .unresolved import cluster_rows


def make_peak_list(fitted: Fitted, window: Window, profile: Callable[[], np.ndarray]) -> np.ndarray:
    """A table of PEAK. `profile` gives that under `window`, with one zero fill and no baseline."""
    detected, peaks, views = fitted.detected, fitted.peaks, Views(fitted)
    noise = detected.noise.scaled(noise_gain(plain(window)) * (1 if fitted.function else 2**0.5))
    shown = replace(views.measure(window), position=views.positions())
    of_data = shown if window == plain(window) else views.measure(plain(window))
    table = rows(shown, peaks.amplitude, peaks.position_sigma, detected)
    table["snr"], table["flag"] = of_data.height / noise.at(peaks.position), fitted.flags
    table["phase_error_deg"] = 360 * fitted.error if fitted.function else np.nan
    # The vendor's window hides the start of a transient, and with it all of a brief signal.
    shown_at_all = (table["snr"] >= LOWEST_SNR) | bool(fitted.function)
    table = table[(peaks.evidence >= fitted.limit) & shown_at_all]
    if not len(fitted.unresolved):
        return by_mass(table)
    return by_mass(table, cluster_rows(fitted, profile(), noise))
