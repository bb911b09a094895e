"""Autophaser's iterative tune, and the likelihood that it maximises.

A peak is an ion, whose phase follows the function to within its noise and a common scatter, or
an artefact with any phase. The tune is reweighted least squares under that mixture: where the
paper moves three points of the curve in turn, this moves all terms at once.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import i0e

from ..fourier.turns import wrap
from .function import PhaseFunction
from .prior import Box
from .reference_peaks import ReferencePeaks

ARTEFACT_SHARE = 0.2  # of the peaks, as a prior
SCATTERS_TURNS = np.array([1.5, 3, 6, 12, 24]) / 360  # from the simulator to a drifting instrument
CLUSTER_WORTH = 3  # peaks that a cluster counts for in a fit: it fixes a phase and a slope
MOST_STEPS, FEWEST_STEPS = 14, 7
SCATTER_STEPS = (2, 5, 9)  # the scatter starts at its widest, and is chosen anew at these
SETTLED_TURNS = 1e-4
OFF_CENTRE_COST = 0.1  # a box is all but flat: this only prefers its middle among equals


@dataclass(frozen=True)
class Fit:
    """A tuned function, with its evidence and its uncertainty."""

    function: PhaseFunction
    log_evidence: float  # ln of how much likelier the phases are under the box than at random
    held_out_turns: np.ndarray  # each peak's residual, had its cluster been left out
    held_out_score: float
    centre: float
    covariance: np.ndarray  # of the terms of a polynomial in u − centre

    def sigma(self, u: np.ndarray) -> np.ndarray:
        """The function's uncertainty from the scatter of the peaks, in turns."""
        design = np.vander(u - self.centre, len(self.covariance), increasing=True)
        return np.sqrt(abs(((design @ self.covariance) * design).sum(axis=1)))


def ion_odds(residual: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The likelihood of a residual as an ion's, against that of a random phase. In turns."""
    kappa = 1 / (4 * np.pi**2 * variance)
    exponent = np.maximum(kappa * (np.cos(2 * np.pi * residual) - 1), -60)
    return (1 - ARTEFACT_SHARE) * np.exp(exponent) / i0e(kappa)


def scores(residual: np.ndarray, variance: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Return the log likelihood ratio for each of the scatters, over the last axis."""
    scatters = SCATTERS_TURNS.astype(variance.dtype).reshape(-1, *[1] * residual.ndim)
    total = variance + scatters**2
    return np.log(ion_odds(residual, total) + ARTEFACT_SHARE) @ share


def log_mean(values: np.ndarray) -> float:
    """ln of the mean of likelihoods that are given as logarithms."""
    top = values.max()
    return float(top + np.log(np.mean(np.exp(values - top))))


def polynomial_about(centre: float, terms: np.ndarray) -> np.ndarray:
    """Rewrite a polynomial in u − centre as one in u."""
    shifted = np.array(terms[-1:], float)
    for term in terms[-2::-1]:
        shifted = np.convolve(shifted, [-centre, 1.0])
        shifted[0] += term
    return shifted


def tune(peaks: ReferencePeaks, start: PhaseFunction, box: Box, order: int = 2) -> Fit:
    """Climb from `start` to the nearest best function."""
    order = max(order, start.order)
    centre = float(peaks.u.mean())
    design = np.vander(peaks.u - centre, order + 1, increasing=True)
    prior, share = box.precision(centre, order), peaks.share(CLUSTER_WORTH)
    offset = wrap(peaks.turns - start.turns(peaks.u))
    away = _terms_about(centre, start.plus(np.negative(box.base.coefficients)), order)
    terms, scatter = np.zeros(order + 1), SCATTERS_TURNS[-1]
    for step in range(MOST_STEPS):
        residual = wrap(offset - design @ terms)
        if step in SCATTER_STEPS:
            scatter = SCATTERS_TURNS[scores(residual, peaks.sigma**2, share).argmax()]
        variance = peaks.sigma**2 + scatter**2
        odds = ion_odds(residual, variance)
        weight = share * odds / (odds + ARTEFACT_SHARE) / variance
        information = (design.T * weight) @ design + prior
        pull = prior @ (away + terms) if order == 2 else 0
        move = np.linalg.solve(information, design.T @ (weight * residual) - pull)
        terms += move
        if step + 1 >= FEWEST_STEPS and np.abs(design @ move).max() < SETTLED_TURNS:
            break
    residual = wrap(offset - design @ terms)

    # The evidence is the likelihood, times the share of the box that fits about as well.
    log_share = 0.5 * ((order + 1) * math.log(2 * np.pi) - np.linalg.slogdet(information)[1])
    log_share -= np.log(box.widths(order)).sum()
    if order == 2:
        log_share -= OFF_CENTRE_COST * (away + terms) @ prior @ (away + terms)
    log_evidence = log_mean(scores(residual, peaks.sigma**2, share)) + min(log_share, 0)

    members = peaks.members
    spread = np.einsum("ij,ji->i", design, np.linalg.solve(information, design.T))
    leverage = np.minimum(np.bincount(members, weight * spread), 1 - 1e-6)
    pulled = np.bincount(members, weight * spread * residual) / (1 - leverage)
    held_out = residual + pulled[members]
    held_out_variance = peaks.sigma**2 + spread / (1 - leverage[members])
    return Fit(
        start.plus(polynomial_about(centre, terms)),
        log_evidence + math.log(box.belief),
        held_out,
        log_mean(scores(np.clip(held_out, -0.5, 0.5), held_out_variance, peaks.share(1))),
        centre,
        np.linalg.inv(information),
    )


def _terms_about(centre: float, function: PhaseFunction, order: int) -> np.ndarray:
    terms = polynomial_about(-centre, np.array(function.coefficients))[: order + 1]
    terms[0] = 0
    return np.pad(terms, (0, order + 1 - terms.size))
