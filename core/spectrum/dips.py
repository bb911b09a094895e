"""The dip under each absorption peak, filled in from the peak itself.

An ion's signal starts when it is excited, but is recorded only after a delay. The transform of that
missing piece is known from the ion's amplitude and the phase function: it is the dip, with its
ripples. In a short transient they are as narrow as peaks, and no smoothing could tell them apart.
"""

from collections.abc import Iterator

import numpy as np

from ..fourier.windows import first_weight
from ..peaks.fit import Model
from ..phasing.function import PhaseFunction
from ..phasing.prior import FILTER_TURNS
from ..proteins import Clusters, log_burst
from ..settings import Window
from .artefacts import ION, classify_clusters
from .fitted import Fitted

SLOWEST_RISE = 0.15  # of the transient; the trough of a slower one is a part of the peak's shape
FOLLOWED_TO_SIGMAS = 0.5  # a lower ripple is lost in the noise
LONGEST_REACH = 4000  # points; beyond, the smoothing takes over
MOST_POINTS = 1 << 22  # bounds the time
POINTS_AT_ONCE = 1 << 15
SHORTEST_REACH = 16  # points
FADED_PART = 3  # the last third of the reach fades out, so that its end leaves no step
ISOTOPE_PLACES = np.arange(-4, 3.6, 0.75)  # of the lines that stand for a cluster, in its widths
LATEST_START = 3.2  # burst widths; more of a burst than this is not made up from its remains
LATEST_UNSURE_START, SURE_TURNS = 2.0, 20 / 360  # likewise, if its phase is less sure than this


def fill_dips(values: np.ndarray, fitted: Fitted, function: PhaseFunction, window: Window) -> None:
    """Add each peak's missing piece to an absorption spectrum with one zero fill or more."""
    if not (weight := dip_weight(window)):
        return
    detected, peaks, model = fitted.detected, fitted.peaks, fitted.fit.model
    last, late = detected.last, rise_time(window)
    if len(peaks):
        snr = peaks.amplitude / peaks.noise
        _fill(values, model, late, peaks.position, weight * peaks.amplitude, peaks.error, snr)
    clusters = fitted.unresolved[fitted.unresolved.has_burst]
    clusters = clusters[classify_clusters(detected, clusters) == ION]
    if len(clusters := clusters[~is_mostly_lost(clusters, function, last)]):
        # A cluster is filled as a row of lines, with the height that it had when it was excited.
        start = widths_missed(clusters, function, last)
        onset = clusters.onset * np.exp(-log_burst(start, clusters.skew).real)
        teeth = np.exp(-(ISOTOPE_PLACES**2) / 2) * (
            1 + clusters.skew[:, None] / 6 * (ISOTOPE_PLACES**3 - 3 * ISOTOPE_PLACES)
        )
        teeth *= weight * (onset / teeth.sum(axis=1))[:, None]
        position = (clusters.position[:, None] + clusters.width[:, None] * ISOTOPE_PLACES).ravel()
        snr = np.repeat(onset / clusters.noise, ISOTOPE_PLACES.size)
        _fill(values, model, late, position, teeth.ravel(), 0 * position, snr)


def rise_time(window: Window) -> float:
    """A window that rises quickly from 0 is like a delay of this share of the transient."""
    return window.number / 2 if window.name == "kilgour" and window.number <= SLOWEST_RISE else 0.0


def dip_weight(window: Window) -> float:
    """What the window would have been before the first sample."""
    return 1.0 if rise_time(window) else round(first_weight(window), 6)


def missing_share(model: Model, position: np.ndarray) -> np.ndarray:
    """How long the signal went unrecorded, as a share of the transient.

    It only comes through the receiver's filter some samples into the record.
    """
    return model.delays(position) + 2 * FILTER_TURNS / (model.bare.size - 1)


def widths_missed(unresolved: Clusters, function: PhaseFunction, last: int) -> np.ndarray:
    """How much of each burst had passed at the first sample."""
    return abs(2 * np.pi * unresolved.width * function.slope(unresolved.position / last) / last)


def is_mostly_lost(unresolved: Clusters, function: PhaseFunction, last: int) -> np.ndarray:
    """Too little of the burst was recorded to make up the rest. A guess would be a false peak."""
    latest = np.where(unresolved.systematic < SURE_TURNS, LATEST_START, LATEST_UNSURE_START)
    return widths_missed(unresolved, function, last) > latest


def _fill(
    values: np.ndarray,
    model: Model,
    late: float,
    position: np.ndarray,
    onset: np.ndarray,
    error: np.ndarray,
    snr: np.ndarray,
) -> None:
    """A line whose phase has an `error` keeps the tails of its dispersion, but not their ripple."""
    steps, last = (values.size - 1) // (model.bare.size - 1), values.size - 1
    reach = np.minimum(snr / np.pi / FOLLOWED_TO_SIGMAS, LONGEST_REACH)
    reach = (reach * min(1, MOST_POINTS / 2 / reach.sum())).astype(np.intp) + SHORTEST_REACH
    slope = np.pi * (missing_share(model, position) + late) / steps
    bend = np.pi * (model.delays(position + 0.5) - model.delays(position - 0.5)) / (2 * steps**2)
    position, reach = position * steps + 1e-3, reach * steps
    centre, angle = np.rint(position).astype(np.intp), 2 * np.pi * error
    aside, end, onset, slope, bend, angle = (
        x.astype(np.float32)
        for x in (position - centre, reach + 1, onset * steps / np.pi, slope, bend, angle)
    )
    for lines in _alike(reach):
        offsets, row = np.arange(-reach[lines[0]], reach[lines[0]] + 1), lines[:, None]
        away = offsets.astype(np.float32) - aside[row]
        piece = np.sin(away * (slope[row] + bend[row] * away) - angle[row])
        piece += np.sin(angle[row])
        piece /= away
        piece *= np.clip(FADED_PART - FADED_PART / end[row] * abs(away), 0, 1)
        piece *= onset[row]
        point = centre[row] + offsets
        if point[:, 0].min() < 0 or point[:, -1].max() > last:
            inside = (point >= 0) & (point <= last)
            point, piece = point[inside], piece[inside]
        np.add.at(values, point.ravel(), piece.ravel())


def _alike(reach: np.ndarray) -> Iterator[np.ndarray]:
    """Groups of lines that fill a table of POINTS_AT_ONCE, each with its widest first."""
    order, first = np.argsort(-reach), 0
    while first < order.size:
        lines = order[first : first + max(POINTS_AT_ONCE // (2 * reach[order[first]]), 1)]
        yield lines
        first += lines.size
