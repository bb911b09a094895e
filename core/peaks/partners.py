"""Whether a peak beside a taller one is an ion, or only a flaw in that one's shape.

Real ions drift, lose a part of their cloud early, and have shoulders. A fit explains all that by
further peaks. But a second ion is a copy of the first: it starts in phase with it and lasts as
long. So a partner counts only as far as it is such a copy, and must then stand out from what this
spectrum's peaks leave unexplained. Each figure here is a share of the taller peak's signal.
"""

import numpy as np

from ..fourier.local import ranges
from ..fourier.turns import unit_phasors, wrap
from . import taper
from .fit import Model, Peaks
from .residual import TIMES, Residual

TALLEST = 100  # peaks, that show how true the line shape is
SINGLE_QUANTILE = 0.4  # of their misfits; the others may hide a partner that is not yet found
MISFITS = 3.0  # a partner must be so many times the misfit,
LEAST_SHARE, MOST_SHARE = 0.015, 0.19  # within these; no real shoulder that was seen is taller
NEAR_POINTS = 4.0  # a flaw of the shape reaches so far, and then falls to a tail of 1/distance
FAR_POINTS = 50.0  # there, that tail ends
MEAN_TIME = 0.4  # of the transient: a partner that decays faster counts as it is by then
MOST_FASTER = 5.0  # e-foldings, for which it is marked down
COPY_WEIGHT = 0.7  # of the test for a copy, in the geometric mean of both tests
SURE_SHARES = 4.0  # a partner that is so many times the least share needs no second test

_DECAYS, _OFFSETS = np.arange(-0.5, 8, 0.25), np.arange(-1.5, 1.51, 0.1)


def misfit(residual: Residual, peaks: Peaks) -> float:
    """What a typical tall peak leaves, with what only partners that are unlike it explain."""
    residual.follow(peaks)
    if not len(peaks):
        return 0.0
    size, distinct = peaks.size, peaks.evidence * peaks.noise
    unlike = np.hypot(2 * np.pi * wrap(np.diff(peaks.error)), MEAN_TIME * np.diff(peaks.decay))
    borrowed = np.minimum(distinct[1:], distinct[:-1]) * unlike.clip(max=1)
    borrowed = np.r_[0, borrowed * (np.diff(peaks.position) < 1.5 * NEAR_POINTS), 0]
    tall = np.argsort(-size / peaks.noise)[:TALLEST]
    left = np.hypot(residual.left_by(peaks[tall]), np.hypot(borrowed[tall], borrowed[tall + 1]))
    return float(np.quantile(left / size[tall], SINGLE_QUANTILE))


def least_share(misfit: float) -> float:
    """The share of a peak that a close partner must have, where peaks have this misfit."""
    return float(np.clip(MISFITS * misfit, LEAST_SHARE, MOST_SHARE))


def flaws_at(position: np.ndarray, peaks: Peaks, blur: float) -> tuple[np.ndarray, ...]:
    """The pairs of a sorted position and a peak that reaches it, and how much its flaws do."""
    reach = peaks.reach + blur
    first, end = (np.searchsorted(position, peaks.position + side * reach) for side in (-1, 1))
    peak, place = ranges(first, end - first)
    apart = abs(position[place] - peaks.position[peak])
    beyond = (apart - blur).clip(1)
    level = np.hypot((NEAR_POINTS / beyond) ** 2, 1 / beyond) * np.exp(
        -((beyond / FAR_POINTS) ** 2)
    )
    return place, peak, level.clip(max=1) * (apart > 0)


def flaws_beside(position: np.ndarray, peaks: Peaks, blur: float) -> np.ndarray:
    """The amplitude at each position that the flaws of others reach, if they are whole shares."""
    place, peak, level = flaws_at(position, peaks, blur)
    return np.sqrt(np.bincount(place, (level * peaks.amplitude[peak]) ** 2, position.size))


def is_shoulder(
    model: Model, residual: Residual, peaks: Peaks, share: float, blur: float
) -> np.ndarray:
    """Mark the peaks that the flaws of their neighbours, each with this `share`, can explain."""
    own, other, level = flaws_at(peaks.position, peaks, blur)
    flaw = share * level * peaks.amplitude[other]
    faster = (peaks.decay[own] - peaks.decay[other]).clip(0, MOST_FASTER)
    bar, raised = (
        np.sqrt(np.bincount(own, each**2, len(peaks))) + 1e-30
        for each in (flaw, flaw * np.exp(MEAN_TIME * level * faster))
    )
    merit = peaks.evidence * peaks.noise / taper.norms(peaks.decay) / raised

    largest = np.lexsort((-flaw, own))
    largest = largest[np.diff(own[largest], prepend=-1) > 0]
    own, other = own[largest], other[largest]
    tested = (merit[own] < np.minimum(SURE_SHARES, merit[other])) & (level[largest] > 0.4)
    tested &= (peaks.decay[other] < _DECAYS[-1]) & (abs(own - other) == 1)
    if (own := own[tested]).size:
        residual.follow(peaks)
        tall = peaks[other[tested]]
        copied = _share_of_a_copy(residual, tall, peaks[own], model.delays(tall.position))
        copied = copied.clip(0) * tall.amplitude / bar[own]
        merit[own] = copied**COPY_WEIGHT * merit[own] ** (1 - COPY_WEIGHT)
    return merit < 1


def _share_of_a_copy(
    residual: Residual, tall: Peaks, partner: Peaks, delay: np.ndarray
) -> np.ndarray:
    """Fit each pair as one peak, and return how much of it a copy near the partner then explains.

    The later transient weighs more: shoulders have died by then.
    """
    time, signal = TIMES, residual.signals(tall, tall, partner)
    root = time**0.75
    shapes = np.exp((1j * np.pi * _OFFSETS - _DECAYS[:, None]).reshape(-1, 1) * time) * root
    shapes = (shapes / np.linalg.norm(shapes, axis=1, keepdims=True)).astype(np.complex64)
    overlap = (signal := (signal * root).astype(np.complex64)) @ shapes.conj().T
    best = abs(overlap).argmax(axis=1)
    single = shapes[best] * np.exp(1j * np.angle(overlap[np.arange(best.size), best]))[:, None]
    moved = single * (time - (abs(single) ** 2 @ time)[:, None])
    apart = (partner.position - tall.position)[:, None] + np.linspace(-1, 1, 9)
    apart = np.where(abs(apart) < 1.5, 1.5 * np.sign(apart[:, 4:5]), apart)
    copies = single[:, None] * unit_phasors(apart[:, :, None] * (time + delay[:, None, None]) / 2)
    for own in (single, moved / np.linalg.norm(moved, axis=1, keepdims=True)):
        copies -= (copies @ own.conj()[:, :, None]) * own[:, None]
    explained = (copies.conj() @ signal[:, :, None])[..., 0].real / np.linalg.norm(copies, axis=2)
    return explained.max(axis=1) / np.linalg.norm(signal, axis=1)
