"""Unresolved clusters that belong to no charge-state series, as after an isolation.

One burst alone cannot tell an adduct from a skew, so its phase is only good enough to notice a
function that is far out. Its place and width serve the baseline and the peak list.
"""

from functools import lru_cache

import numpy as np

from ..fourier.windows import damped_area
from ..peaks.table import Delay
from .bursts import FLANK_WIDTHS, SAMPLES, segment
from .charge_states import HEAVY_ISOTOPES_PER_DA
from .clusters import Clusters

WIDTHS_RAD = np.geomspace(1.2, 20, 22)  # rad per segment; 0, a damped line, is tried besides
STARTS = np.array([0, 0.3, 0.6, 1.0, 1.5, 2.0])  # burst widths that had passed at the first sample
FADES = np.geomspace(0.3, 30, 24)  # e-foldings of a damped line in a segment
OFFSETS = np.arange(-8, 8.1, 0.25)
CLUSTER_GAIN = 12.0  # of χ², by which a cluster must fit better than a damped line
CLUSTER_SHARE = 0.6  # and the share of that line's χ² that it may leave
LARGEST_MISFIT = 0.03  # of the signal's energy
PHASE_ERROR_TURNS = 28 / 360  # what an adduct of a third of the height can do
NARROWEST_POINTS = 1.5  # the burst of a narrower cluster looks like a real ion's uneven decay
USUAL_SKEW = -0.17

_WIDTH_RAD, _START = (grid.ravel() for grid in np.meshgrid(WIDTHS_RAD, STARTS))


def fit_isolated(
    spectrum: np.ndarray, points: np.ndarray, noise: np.ndarray, halvings: int
) -> Clusters:
    """Return a cluster for each of `points` whose signal fades ever faster, as no line's does."""
    part = segment(halvings)
    samples = part.samples(spectrum, points) / part.sigma(noise)[:, None]
    energy = (abs(samples) ** 2).sum(axis=1)
    as_line = energy - _best(samples, *_matched_filters(halvings, False))[0]
    taken, shape, offset, amplitude = _best(samples, *_matched_filters(halvings, True))
    left = energy - taken
    is_cluster = left < np.minimum(as_line - CLUSTER_GAIN, 2 * SAMPLES + CLUSTER_SHARE * as_line)
    is_cluster &= left - 3 * SAMPLES < LARGEST_MISFIT * energy
    start = _START[shape]
    width_rad, onset = _WIDTH_RAD[shape] / part.share, abs(amplitude) * part.sigma(noise)
    is_cluster &= width_rad > np.pi * NARROWEST_POINTS
    same = np.ones(points.size)
    return Clusters(
        position=points + offset / (np.pi * part.share),
        width=width_rad / np.pi,
        spacing=(width_rad / np.pi) ** 2 / (HEAVY_ISOTOPES_PER_DA * points),
        skew=USUAL_SKEW * same,
        onset=onset,
        height=onset * damped_area(width_rad * start, width_rad**2),
        noise=noise,
        turns=np.angle(amplitude) / (2 * np.pi),
        sigma=PHASE_ERROR_TURNS * (1 + start**2 / 8),
        systematic=PHASE_ERROR_TURNS * same,
        delay=np.full(points.size, Delay.UNKNOWN),
        slope=0 * same,
        slope_sigma=0 * same,
        span=FLANK_WIDTHS * width_rad / np.pi,
    )[is_cluster]


@lru_cache(maxsize=6)
def _matched_filters(halvings: int, clusters: bool) -> tuple[np.ndarray, np.ndarray]:
    """The matched filter of each burst, or else of each damped line, and the shape's norm."""
    part = segment(halvings)
    fade, spread = (_WIDTH_RAD * _START, _WIDTH_RAD**2) if clusters else (FADES, 0 * FADES)
    time = part.time
    shapes = np.exp(-fade[:, None] * time - spread[:, None] * time**2 / 2).astype(np.float32)
    waves = np.exp(1j * OFFSETS[:, None] * time).astype(np.complex64)
    models = (shapes[:, None] * waves).reshape(-1, time.size) @ part.from_model.astype("c8")
    norm = np.linalg.norm(models, axis=1)
    return (models.conj() / norm[:, None]).T, norm


def _best(samples: np.ndarray, filters: np.ndarray, norm: np.ndarray) -> tuple[np.ndarray, ...]:
    """The χ² that the best shape takes away, and its index, frequency and amplitude."""
    overlap = samples.astype(np.complex64) @ filters
    best = abs(overlap).argmax(axis=1)
    found = overlap[np.arange(len(samples)), best]
    shape, offset = np.divmod(best, OFFSETS.size)
    return abs(found).astype(float) ** 2, shape, OFFSETS[offset], found / norm[best]
