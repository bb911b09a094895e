"""The peak list: the fitted peaks, and the clusters whose isotopes are not resolved."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..fourier.local import nearest
from ..fourier.noise import Noise, detection_limit
from ..fourier.turns import wrap
from ..fourier.windows import noise_gain, plain
from ..settings import Window
from .artefacts import image_flags
from .fitted import Fitted
from .shapes import Shapes, Views
from .table import by_mass, rows
from .unresolved import GAUSSIAN_WIDTH, peaks_in_clusters


@dataclass(frozen=True)
class PeakList:
    table: np.ndarray  # of PEAK, by rising m/z
    whole: int  # how many of its peaks are whole isotope clusters


def make_peak_list(fitted: Fitted, window: Window, profile: Callable[[], np.ndarray]) -> PeakList:
    """`profile` gives that under `window`, less its baseline and with one zero fill."""
    detected, peaks, views = fitted.detected, fitted.peaks, Views(fitted)
    noise = detected.noise.scaled(noise_gain(plain(window)) * (1 if fitted.function else 2**0.5))
    shown = views.measure(window)
    of_data = shown if window == plain(window) else views.measure(plain(window))
    table = rows(shown, peaks.amplitude, peaks.position_sigma, detected)
    table["snr"], table["flag"] = of_data.height / noise.at(peaks.position), fitted.flags
    table["phase_error_deg"] = 360 * fitted.error if fitted.function else np.nan
    if not len(detected.unresolved):
        return PeakList(by_mass(table), 0)
    clusters = _of_clusters(fitted, profile(), noise)
    return PeakList(by_mass(table, clusters.table), clusters.whole)


def _of_clusters(fitted: Fitted, profile: np.ndarray, noise: Noise) -> PeakList:
    detected = fitted.detected
    clusters, image = detected.unresolved, detected.unresolved_images > 0
    found, whole = peaks_in_clusters(
        profile, clusters[~image], noise, detection_limit(detected.last)
    )
    own = np.flatnonzero(~image)[nearest(clusters.position[~image], found.position)]
    images = Shapes(clusters.position, clusters.height, GAUSSIAN_WIDTH * clusters.width)[image]
    found, own = Shapes.joined([found, images]), np.r_[own, np.flatnonzero(image)]
    snr, share = found.height / noise.at(found.position), found.height
    share = share / np.bincount(own, share, len(clusters))[own]
    table = rows(found, share * clusters.onset[own], found.width / snr, detected)
    table["snr"], table["flag"] = snr, image_flags(detected.unresolved_images[own])
    error = wrap(clusters.turns - fitted.fit.model.turns(clusters.position))
    table["phase_error_deg"] = 360 * error[own] if fitted.function else np.nan
    return PeakList(table, int(whole.sum()))
