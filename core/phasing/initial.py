"""Autophaser step 2: fit a narrow region by brute force.

The paper tries wrap counts for three peaks and keeps the best figure of merit. The same family
of parabolas is scored here on a grid of slope and curvature, as one matrix product. Since a
sparse region fits many parabolas, the best few thousand are all kept for step 3.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..fourier.turns import unit_phasors, wrap
from ..numerics.blocks import in_blocks
from .prior import Box
from .reference_peaks import ReferencePeaks
from .tune import ARTEFACT_SHARE, CLUSTER_WORTH, ion_odds

SEARCH_SCATTER_TURNS = 7 / 360  # of real ions about the true function
MOST_PEAKS = 100  # in a region; bounds the time
AMPLE_WEIGHT = 30  # a region with this many independent peaks needs no more
FEWEST_PEAKS = 5  # two more than a parabola has terms
MOST_GUESSES = 2000  # bounds the time
# Grid steps for a region of width W: the worst error at its edge is an eighth of a turn each.
SLOPE_STEP = 0.5  # / W
CURVATURE_STEP = 1.2  # / W²
REGIONS = 3  # the richest, one elsewhere, and a narrower one
MOST_OVERLAP = 0.6  # of its peaks, that the second may share with the first
NARROWING = 2.5  # of the third, which leaves a sixteenth of a cubic term's error
CELLS_PER_GUESS, FEWEST_GUESSES = 20, 30
LEAST_MERIT = 0.65  # of the best: the grid's coarseness can take a true function down to this
SCATTER_STEPS = (4, 2, 1, 1)  # times the search's scatter: a guess is drawn in from far off


@dataclass(frozen=True)
class Guesses:
    """Rival corrections to a box's base function, as polynomials in u − centre."""

    centre: float
    terms: np.ndarray  # guess, term
    covariance: np.ndarray  # guess, term, term
    score: np.ndarray


def choose_regions(peaks: ReferencePeaks, box: Box, cells: float) -> list[slice]:
    """Return up to three runs of peaks, each the richest that `cells` grid cells can cover."""
    widths = np.geomspace(1e-4, 1, 200)
    cost = (2 * box.slope * widths / SLOPE_STEP + 1) * (
        2 * box.curvature * widths**2 / CURVATURE_STEP + 1
    )
    widest = widths[max(int(np.searchsorted(cost, cells)) - 1, 0)]
    total = np.r_[0, np.cumsum(_quality(peaks))]
    first = np.arange(len(peaks))
    enough = np.minimum(np.searchsorted(total, total[:-1] + AMPLE_WEIGHT), first + MOST_PEAKS)
    regions: list[slice] = []
    for attempt in range(REGIONS):
        last = np.minimum(np.searchsorted(peaks.u, peaks.u + widest, "right"), enough)
        span = peaks.u[last - 1] - peaks.u
        worth = np.minimum(total[last] - total[first], AMPLE_WEIGHT) - span / widest
        if attempt == 1:  # elsewhere, in case the first region is one of artefacts
            overlap = np.minimum(last, regions[0].stop) - np.maximum(first, regions[0].start)
            worth[overlap > MOST_OVERLAP * (last - first)] = -np.inf
        best = int(worth.argmax())
        if attempt != 1 or np.isfinite(worth[best]):
            regions.append(slice(best, int(last[best])))
        if attempt == 1:  # and then narrower, in case the phase is no parabola
            widest = max(np.ptp(peaks.u[regions[0]]) / NARROWING, 1e-6)
    return [
        r
        for i, r in enumerate(regions)
        if r.stop - r.start >= FEWEST_PEAKS and r not in regions[:i]
    ]


def fit_region(peaks: ReferencePeaks, box: Box) -> Guesses:
    centre, width = float(peaks.u[0] + peaks.u[-1]) / 2, max(float(np.ptp(peaks.u)), 1e-6)
    x, lever = peaks.u - centre, 2 * (centre - box.pivot)
    offset = wrap(peaks.turns - box.base.turns(peaks.u))
    curvatures, step = _axis(box.curvature, CURVATURE_STEP / width**2)
    slopes, _ = _axis(box.slope + abs(lever) * step / 2, SLOPE_STEP / width)
    weight = _quality(peaks).astype(np.float32)
    by_slope = unit_phasors(-np.outer(x, slopes))
    keep = int(
        np.clip(curvatures.size * slopes.size // CELLS_PER_GUESS, FEWEST_GUESSES, MOST_GUESSES)
    )
    bar = [0.0]  # what a cell must beat; it only rises, so the two threads may share it

    def score_rows(a: int, b: int) -> tuple[np.ndarray, np.ndarray]:
        phasors = weight * unit_phasors(offset - np.outer(curvatures[a:b], x * (x + lever)))
        merit = np.abs(phasors @ by_slope).ravel()
        bar[0] = max(bar[0], LEAST_MERIT * float(merit.max()))
        good = np.flatnonzero(merit >= bar[0])
        if good.size > keep:
            good = good[np.argpartition(merit[good], -keep)[-keep:]]
            bar[0] = max(bar[0], float(merit[good].min()))
        return good + a * slopes.size, merit[good]

    found = in_blocks(score_rows, 0, curvatures.size, max(8, (1 << 18) // slopes.size))
    cell, merit = (np.concatenate(part) for part in zip(*found, strict=True))
    best = np.argsort(-merit, kind="stable")[:keep]
    row, column = np.divmod(cell[best[merit[best] >= LEAST_MERIT * merit.max()]], slopes.size)
    terms = np.stack([0 * row, slopes[column] + lever * curvatures[row], curvatures[row]], axis=1)
    design = np.vander(x, 3, increasing=True)
    terms[:, 0] = np.angle(unit_phasors(offset - terms @ design.T) @ weight) / (2 * np.pi)
    return tune_guesses(peaks, box, centre, terms)


def tune_guesses(peaks: ReferencePeaks, box: Box, centre: float, terms: np.ndarray) -> Guesses:
    """The iterative tune on all guesses at once. Those that meet are kept once."""
    design = np.vander(peaks.u - centre, 3, increasing=True)
    outer = (design[:, :, None] * design[:, None, :]).reshape(len(peaks), 9)
    offset = wrap(peaks.turns - box.base.turns(peaks.u))
    share, prior = peaks.share(CLUSTER_WORTH), box.precision(centre, 2)
    for scatter in SCATTER_STEPS:
        variance = peaks.sigma**2 + (scatter * SEARCH_SCATTER_TURNS) ** 2
        residual = wrap(offset - terms @ design.T)
        odds = ion_odds(residual, variance)
        weight = share * odds / (odds + ARTEFACT_SHARE) / variance
        covariance = np.linalg.inv((weight @ outer).reshape(-1, 3, 3) + prior)
        pull = (weight * residual) @ design - terms @ prior
        terms = terms + np.einsum("gij,gj->gi", covariance, pull)
    score = np.log(odds + ARTEFACT_SHARE) @ share
    order = np.argsort(-score, kind="stable")
    wraps = np.rint(offset - terms @ design.T)[order]
    wraps = (wraps - wraps[:, :1]) @ np.sqrt(np.arange(2, len(peaks) + 2))  # one number a pattern
    distinct = order[np.sort(np.unique(wraps.round(6), return_index=True)[1])]
    return Guesses(centre, terms[distinct], covariance[distinct], score[distinct])


def _quality(peaks: ReferencePeaks) -> np.ndarray:
    return peaks.share(CLUSTER_WORTH) * np.exp(-((2 * np.pi * peaks.sigma) ** 2))


def _axis(reach: float, step: float) -> tuple[np.ndarray, float]:
    count = max(math.ceil(2 * reach / step), 1)
    step = 2 * reach / count
    return (np.arange(count) + 0.5) * step - reach, step
