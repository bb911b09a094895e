"""Autophaser step 3: extend the fit outwards from its region, tuning as it goes.

The paper triples the region and tunes again. That loses count of the turns across a gap, such as
the one between a protein's charge states. Here peaks join one at a time, nearest first. Each guess
predicts the next phase with its own uncertainty, and splits into one guess for each wrap count
that is plausible, and one that takes the peak for an artefact. Recursive least squares tunes them.
"""

import math

import numpy as np

from ..fourier.turns import wrap
from .function import PhaseFunction
from .initial import SEARCH_SCATTER_TURNS, Guesses
from .prior import HIGHER_TERM_TURNS, Box
from .reference_peaks import ReferencePeaks
from .tune import ARTEFACT_SHARE, polynomial_about

BEAM = 1000  # guesses; bounds the time
BEAM_DEPTH = 18.0  # a guess that is e^18 times less likely than the best is dropped
MOST_WRAPS = 30  # on each side; a wider gap cannot be bridged
NEAREST = 30  # peaks that are all used; the further ones are thinned to FURTHER
FURTHER = 70
HOPELESS = -12.0  # ln of the evidence lost since the best moment
FINALISTS = 6  # that are tuned on all peaks
DISTINCT_TURNS = 0.25  # finalists differ by this much somewhere
COMPARED_AT = (0, 0.3, 0.7, 1)  # the quantiles of the peaks at which that is looked for
CUBIC_AS_SLOPE = 0.6  # the least-squares line through x³ on ±1 has this slope
MANY_CLUSTERS = 40  # with more, fewer peaks of each will do
PER_CLUSTER_OF_MANY, PER_CLUSTER = 2, 6
WRAP_SIGMAS = 2.5  # of a prediction's uncertainty, that the branches cover


def extend(
    peaks: ReferencePeaks, region: slice, box: Box, guesses: Guesses, order: int
) -> list[PhaseFunction]:
    """Return the likeliest functions for the whole spectrum, the best first."""
    more = order - 2
    terms = np.pad(guesses.terms, ((0, 0), (0, more)))
    covariance = np.pad(guesses.covariance, ((0, 0), (0, more), (0, more)))
    if more:
        # Across the region, a cubic term stands in for a slope: let the slope make up for it.
        half_width = np.ptp(peaks.u[region]) / 2
        direction = np.array([0, -CUBIC_AS_SLOPE * half_width**2, 0, 1])
        covariance += (HIGHER_TERM_TURNS / 4) ** 2 * np.outer(direction, direction)
    score, record = guesses.score, guesses.score.max()

    outside = np.r_[0 : region.start, region.stop : len(peaks)]
    outer = peaks[outside].best_of_each_cluster(
        PER_CLUSTER_OF_MANY if peaks.clusters > MANY_CLUSTERS else PER_CLUSTER
    )
    queue = np.argsort(abs(outer.u - guesses.centre))
    if queue.size > NEAREST + FURTHER:
        queue = queue[np.r_[0:NEAREST, np.linspace(NEAREST, queue.size - 1, FURTHER).astype(int)]]
    offset = outer.turns - box.base.turns(outer.u)
    for peak in queue:
        row = (outer.u[peak] - guesses.centre) ** np.arange(order + 1)
        noise = outer.sigma[peak] ** 2 + SEARCH_SCATTER_TURNS**2
        terms, covariance, score = _add_peak(terms, covariance, score, row, offset[peak], noise)
        record = max(record, score[0])
        if score[0] - record < HOPELESS:
            break

    # Guesses that differ only in which peaks they trust end at the same function.
    ends = np.vander(np.quantile(peaks.u, COMPARED_AT) - guesses.centre, order + 1, True)
    phases, chosen = terms @ ends.T, list[int]()
    left = np.ones(len(terms), bool)
    while left.any() and len(chosen) < FINALISTS:
        chosen.append(int(left.argmax()))
        left &= np.ptp(phases - phases[chosen[-1]], axis=1) > DISTINCT_TURNS
    return [box.base.plus(polynomial_about(guesses.centre, terms[i])) for i in chosen]


def _add_peak(
    terms: np.ndarray,
    covariance: np.ndarray,
    score: np.ndarray,
    row: np.ndarray,
    measured: float,
    noise: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    gain = covariance @ row
    variance = np.maximum(gain @ row, 0) + noise
    wraps = min(int(WRAP_SIGMAS * math.sqrt(variance.max()) + 0.5), MOST_WRAPS)
    miss = wrap(measured - terms @ row)[:, None] + np.arange(-wraps, wraps + 1)
    as_ion = -0.5 * (miss**2 / variance[:, None] + np.log(2 * np.pi * variance)[:, None])
    as_artefact = np.full((len(terms), 1), math.log(ARTEFACT_SHARE))
    # Where a peak confirms a guess that was already sure, a second branch would only be a copy.
    as_artefact[(variance < 2 * noise) & (as_ion[:, wraps] > 0)] = -np.inf
    branches = score[:, None] + np.hstack([as_ion + math.log(1 - ARTEFACT_SHARE), as_artefact])
    flat = branches.ravel()
    kept = np.flatnonzero(flat > flat.max() - BEAM_DEPTH)
    kept = kept[np.argsort(-flat[kept], kind="stable")[:BEAM]]
    parent, branch = np.divmod(kept, branches.shape[1])
    is_ion = branch <= 2 * wraps
    step = gain[parent] * (is_ion / variance[parent])[:, None]
    return (
        terms[parent] + step * miss[parent, branch * is_ion][:, None],
        covariance[parent] - step[:, :, None] * gain[parent][:, None, :],
        flat[kept],
    )
