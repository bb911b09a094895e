"""The dip under each absorption peak, filled in from the peak itself.

An ion's signal starts when it is excited, but is recorded only after a delay. The transform of that
missing piece is known from the ion's amplitude and the phase function: it is the dip, with its
ripples. In a short transient they are as narrow as peaks, and no smoothing could tell them apart.
"""

from collections.abc import Iterator

import numpy as np

from ..fourier.windows import first_weight, starts_abruptly
from ..peaks.apex import onsets
from ..peaks.table import Lines
from ..phasing.function import PhaseFunction
from ..phasing.prior import FILTER_TURNS
from ..proteins import Clusters, log_burst
from ..settings import Window

FOLLOWED_TO_SIGMAS = 0.5  # a lower ripple is lost in the noise
LONGEST_REACH = 4000  # points; beyond, the smoothing takes over
MOST_POINTS = 1 << 22  # bounds the time
POINTS_AT_ONCE = 1 << 15
SHORTEST_REACH = 16  # points
FADED_PART = 3  # the last third of the reach fades out, so that its end leaves no step
DECAY_SPREAD, MOST_DECAY = (
    0.5,
    30,
)  # e-foldings: how much ions differ, and the most that is modelled
USUAL_DECAY = 1.5  # e-foldings; what overlapping isotopes show beyond this is their fanning out
ISOTOPE_PLACES = np.arange(
    -4, 3.6, 0.75
)  # the places of the lines that stand for a cluster, in its widths
LATEST_START = 3.2  # burst widths; more of a burst than this is not made up from its remains
LATEST_UNSURE_START, SURE_TURNS = 2.0, 20 / 360  # likewise, if its phase is less sure than this


def fill_dips(
    values: np.ndarray, ions: Lines, unresolved: Clusters, function: PhaseFunction, window: Window
) -> None:
    """Add each ion's missing piece to an absorption spectrum with one zero fill."""
    if not starts_abruptly(window):
        return
    start_weight, last = first_weight(window), values.size - 1
    if len(ions):
        # A poorly measured damping is drawn towards the usual one.
        trust = 1 / (1 + (ions.decay_sigma / DECAY_SPREAD) ** 2)
        decay = (trust * ions.decay + (1 - trust) * np.median(ions.decay)).clip(0, MOST_DECAY)
        decay = np.where(ions.blended & ions.in_protein, np.minimum(decay, USUAL_DECAY), decay)
        # Noise can make several lines of the top of one broad peak, which then share its dip.
        near = (ions.u + side * decay / (np.pi * last) for side in (-1, 1))
        first, end = (np.searchsorted(ions.u, u) for u in near)
        onset = onsets(ions.height, decay) / np.maximum(end - first, 1)
        _fill(values, ions.u, start_weight * onset, onset / (ions.height / ions.snr), function)
    unresolved = unresolved[~is_mostly_lost(unresolved, function, last)]
    if len(unresolved):
        # A cluster is filled as a row of lines, with the height that it had when it was excited.
        start = widths_missed(unresolved, function, last)
        onset = unresolved.onset * np.exp(-log_burst(start, unresolved.skew).real)
        teeth = np.exp(-(ISOTOPE_PLACES**2) / 2) * (
            1 + unresolved.skew[:, None] / 6 * (ISOTOPE_PLACES**3 - 3 * ISOTOPE_PLACES)
        )
        teeth *= start_weight * (onset / teeth.sum(axis=1))[:, None]
        u = (
            unresolved.position[:, None] + unresolved.width[:, None] * ISOTOPE_PLACES
        ).ravel() / last
        _fill(
            values,
            u,
            teeth.ravel(),
            np.repeat(onset / unresolved.noise, ISOTOPE_PLACES.size),
            function,
        )


def widths_missed(unresolved: Clusters, function: PhaseFunction, last: int) -> np.ndarray:
    """How much of each burst had passed at the first sample."""
    return abs(2 * np.pi * unresolved.width * function.slope(unresolved.position / last) / last)


def is_mostly_lost(unresolved: Clusters, function: PhaseFunction, last: int) -> np.ndarray:
    """Too little of the burst was recorded to make up the rest. A guess would be a false peak."""
    latest = np.where(unresolved.systematic < SURE_TURNS, LATEST_START, LATEST_UNSURE_START)
    return widths_missed(unresolved, function, last) > latest


def _fill(
    values: np.ndarray, u: np.ndarray, onset: np.ndarray, snr: np.ndarray, function: PhaseFunction
) -> None:
    last, onset = values.size - 1, (onset / np.pi).astype(np.float32)
    reach = np.minimum(snr / np.pi / FOLLOWED_TO_SIGMAS, LONGEST_REACH)
    reach = (reach * min(1, MOST_POINTS / 2 / reach.sum())).astype(np.intp) + SHORTEST_REACH
    # The signal itself only comes through the receiver's filter some samples into the record.
    slope = ((function.slope(u) + FILTER_TURNS) * 2 * np.pi / last).astype(np.float32)
    bend = np.float32(function.coefficients[2] * 2 * np.pi / last**2)
    position = u * last + 1e-3
    centre = np.rint(position).astype(np.intp)
    aside, end = (position - centre).astype(np.float32), (reach + 1).astype(np.float32)
    for lines in _alike(reach):
        steps, row = np.arange(-reach[lines[0]], reach[lines[0]] + 1), lines[:, None]
        away = steps.astype(np.float32) - aside[row]
        piece = np.sin(away * (slope[row] + bend * away)) / away
        piece *= np.clip(FADED_PART - FADED_PART / end[row] * abs(away), 0, 1)
        piece *= onset[row]
        point = centre[row] + steps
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
