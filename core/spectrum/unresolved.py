"""The peaks of a cluster whose isotopes overlap. Only a maximum that noise cannot make is one."""

from itertools import pairwise

import numpy as np

from ..fourier.local import vertex_at, within
from ..fourier.noise import Noise
from ..proteins import Clusters
from .shapes import Shapes

PROMINENCE = 1.25  # detection limits: noise also digs the valleys that a maximum is measured from
LEAST_SHARE = 0.04  # of the cluster's top: the filling of its dip is not truer than this
WHOLE_WIDTHS = 1.0  # a lone maximum this close to a cluster's centre is that cluster
GAUSSIAN_WIDTH = 2.355  # at half height, in standard deviations


def peaks_in_clusters(
    profile: np.ndarray, unresolved: Clusters, noise: Noise, limit: float
) -> tuple[Shapes, np.ndarray]:
    """Return the peaks, and which of them are whole clusters.

    A whole cluster stands at its centre of mass, which is its average m/z.
    """
    low, high = unresolved.extent
    low, high = np.sort(low), np.sort(high)
    first = np.r_[True, low[1:] > high[:-1]][: low.size]
    parts, whole = [Shapes.empty()], [np.zeros(0, bool)]
    for start, stop in zip(low[first], high[np.roll(first, -1)], strict=True):
        own = unresolved[within(unresolved.position, np.array([start]), np.array([stop]))]
        start = max(int(start), 0)
        found = _maxima(profile[start : int(stop) + 1], limit * noise.at(own.position[:1])[0])
        found = Shapes(found.position + start, found.height, found.width)
        away = abs(found.position - own.position[:, None]) / own.width[:, None]
        alone = (away < 2 * WHOLE_WIDTHS).sum(axis=1) == 1
        cluster, peak = np.nonzero((away < WHOLE_WIDTHS) & alone[:, None])
        taller = np.argsort(
            own.height[cluster]
        )  # of two clusters under one maximum, the taller counts
        cluster, peak = cluster[taller], peak[taller]
        found.position[peak] = own.position[cluster]
        found.width[peak] = np.maximum(found.width[peak], GAUSSIAN_WIDTH * own.width[cluster])
        parts.append(found)
        whole.append(np.isin(np.arange(len(found)), peak))
    return Shapes.joined(parts), np.concatenate(whole)


def _maxima(values: np.ndarray, least: float) -> Shapes:
    from scipy import signal  # slow to import, and seldom needed

    least = max(least, LEAST_SHARE * float(values.max(initial=0)))
    points, _ = signal.find_peaks(values, least, prominence=PROMINENCE * least)
    if not points.size and values.size > 2 and values[1:-1].max() > least:
        points = np.array([values[1:-1].argmax() + 1])
    if not points.size:
        return Shapes.empty()
    shift, height = vertex_at(values, points)
    # Between overlapping isotopes the spectrum stays up, so a width ends at their valleys.
    valleys = [a + values[a:b].argmin() for a, b in pairwise(points)]
    bounds = np.r_[0, valleys].astype(np.intp), np.r_[valleys, values.size - 1].astype(np.intp)
    width = signal.peak_widths(values, points, 0.5, (values[points].astype(float), *bounds))[0]
    return Shapes(points + shift, height, width)
