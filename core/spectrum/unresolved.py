"""The rows of clusters whose isotopes are not resolved. Each is one peak, at its average m/z."""

import numpy as np

from ..fourier.noise import Noise, detection_limit
from ..fourier.turns import wrap
from .artefacts import classify_clusters
from .fitted import Fitted
from .shapes import Shapes
from .table import rows

GAUSSIAN_WIDTH = 2.355  # at half height, in standard deviations
TOP_WIDTHS = np.linspace(-1.2, 1.2, 13)  # from its centre, within which a cluster has its top
SAME_WIDTHS = 1.5  # of two clusters that are this close, the profile shows only the taller


def cluster_rows(fitted: Fitted, profile: np.ndarray, noise: Noise) -> np.ndarray:
    """Those that show in `profile`, which has one zero fill and this `noise`."""
    detected, clusters = fitted.detected, fitted.unresolved
    flags = classify_clusters(detected, clusters)
    top = np.rint(clusters.position[:, None] + np.outer(clusters.width, TOP_WIDTHS)).astype(np.intp)
    level = profile.take(top, mode="clip")
    level = np.where(flags[:, None], abs(level), level)
    height, on_a_flank = level.max(axis=1), level.max(axis=1) == level[:, [0, -1]].max(axis=1)
    snr, width = height / noise.at(clusters.position), GAUSSIAN_WIDTH * clusters.width
    # Without a burst, a cluster's area stands in for its amplitude.
    onset = np.where(clusters.has_burst, clusters.onset, height * width / 2)
    table = rows(Shapes(clusters.position, height, width), onset, width / snr.clip(1), detected)
    error = wrap(clusters.turns - fitted.fit.model.turns(clusters.position))
    table["snr"], table["flag"], table["whole_cluster"] = snr, flags, True
    known = clusters.has_burst & bool(fitted.function)
    table["phase_error_deg"] = np.where(known, 360 * error, np.nan)
    close = abs(clusters.position - clusters.position[:, None]) < SAME_WIDTHS * clusters.width
    hidden = (close & (onset > onset[:, None])).any(axis=1)
    return table[(snr > detection_limit(detected.last)) & ~(hidden | on_a_flank)]
