"""The drift of a resolved isotope cluster, from the chirp that makes it sharpest.

A drift turns the apexes of all its lines alike. A lone line shows that in its wings, but those of
an isotope lie under its neighbours.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from ..fourier.local import around, vertex_at
from .apex import apex_lag, rise
from .overlap import LineGroups
from .table import Lines

FEWEST_LINES = 4
MOST_GROUPS = 40
REACH = 64  # points on each side of the tallest line
BENDS_TURNS = np.arange(-1.5, 1.51, 0.1)  # what a steady drift has added by the transient's end
SCATTER_TURNS = 0.004
NOISE_TURNS = 0.6  # at a signal-to-noise of 1

_TIME = np.arange(REACH) / REACH


def with_cluster_skews(
    lines: Lines, groups: LineGroups, group: np.ndarray, spectrum: np.ndarray
) -> Lines:
    """Give each resolved cluster one skew, in turns. `group` numbers each line's group."""
    clusters = np.flatnonzero((groups.lines >= FEWEST_LINES) & ~groups.blended)
    if not clusters.size:
        return lines
    taken = clusters[np.argsort(-groups.height[clusters])[:MOST_GROUPS]]
    rows = np.flatnonzero(np.isin(group, taken) & (lines.height == groups.height[group]))
    skew, sigma = np.zeros(len(groups)), np.full(len(groups), np.inf)
    points = np.rint(lines.u[rows] * (spectrum.size - 1)).astype(np.intp)
    skew[group[rows]] = _skews(spectrum, points, float(np.median(lines.decay[rows])))
    sigma[group[rows]] = SCATTER_TURNS + NOISE_TURNS / lines.snr[rows]
    clustered = np.isin(group, clusters)
    return replace(
        lines,
        skew=np.where(clustered, skew[group], lines.skew),
        skew_sigma=np.where(clustered, sigma[group], lines.skew_sigma),
    )


def _skews(spectrum: np.ndarray, points: np.ndarray, decay: float) -> np.ndarray:
    cut = around(spectrum, points, REACH)[:, :-1] * np.sin(np.pi * np.arange(2 * REACH) / 2 / REACH)
    signal = fft.ifft(fft.ifftshift(cut / abs(cut).max(axis=1, keepdims=True), axes=1))[:, :REACH]
    signal = (signal * rise(_TIME)).astype(np.complex64)
    chirps = np.exp(-2j * np.pi * np.outer(BENDS_TURNS, _TIME**2)).astype(np.complex64)
    sharpness = np.log((abs(fft.fft(signal[:, None] * chirps, 2 * REACH)) ** 4).sum(axis=2))
    top = sharpness[:, 1:-1].argmax(axis=1) + 1
    shift = vertex_at(sharpness, top)[0]
    bend = BENDS_TURNS[top] + shift * (BENDS_TURNS[1] - BENDS_TURNS[0])
    return bend * apex_lag(decay)
