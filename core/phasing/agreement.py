"""How well the peaks agree with a function: the facts that the verdict's rules are applied to."""

from dataclasses import dataclass

import numpy as np

from ..fourier.turns import wrap
from ..peaks.pickup import is_steady
from .function import PhaseFunction
from .reference_peaks import ReferencePeaks

TOLERANCE_TURNS = 35 / 360  # a peak this far off has lost a fifth of its height
TOLERANCE_SIGMAS = 2.5  # a weak peak may be as far off as its noise can take it
MEDIAN_SIGMAS = 0.67  # the median of a Gaussian error's size
CAPPING_CLUSTER = 10  # no peak weighs more than the tallest of the cluster of this rank
CLUSTER_WEIGHT = 2  # peaks that one cluster weighs as, at the most
DECAY_SIGMAS, LEAST_DECAY = 3.0, 0.15  # in e-foldings: what is needed to say that a line decays
WEIGHT_IF_STEADY = 0.4  # a misfit that may be pick-up counts for this much of one that decays
SHARP_TURNS = 0.03  # a peak with this uncertainty can mark the end of the confirmed range
FEWEST_HELD = 3  # clusters that must follow the function although they were held out of its fit
NEIGHBOUR_CLUSTERS = 6  # agreeing ones, from which on their neighbours are looked at
NEIGHBOUR_RATIO = 1.5  # how much nearer the misfits may be to an ion than other ions are


@dataclass(frozen=True)
class Agreement:
    peaks: ReferencePeaks
    residual: np.ndarray  # in turns
    agree: np.ndarray
    weight: np.ndarray  # capped heights; 0 for pick-up
    size: np.ndarray  # of each cluster, against a typical strong one
    log_evidence: float

    @classmethod
    def of(cls, peaks: ReferencePeaks, residual: np.ndarray, log_evidence: float) -> "Agreement":
        agree, tallest = agrees(peaks, residual), peaks.tallest
        strong = np.sort(tallest)[::-1][min(CAPPING_CLUSTER, tallest.size // 2)]
        weight = np.minimum(peaks.height, strong) * peaks.share(CLUSTER_WEIGHT)
        weight = weight * ~is_pickup(peaks, agree)
        return cls(peaks, residual, agree, weight, tallest / strong, log_evidence)

    def most_of_cluster(self, marks: np.ndarray) -> np.ndarray:
        members = self.peaks.members
        return np.bincount(members, self.weight * marks) > np.bincount(members, self.weight) / 2

    @property
    def good(self) -> np.ndarray:
        """The clusters that agree."""
        return self.most_of_cluster(self.agree)

    @property
    def influence(self) -> np.ndarray:
        return self.weight * np.where(self.agree | decays(self.peaks), 1, WEIGHT_IF_STEADY)

    @property
    def share(self) -> float:
        """Of the signal, that agrees."""
        return float(np.average(self.agree, weights=self.influence))

    @property
    def height_kept(self) -> float:
        """Of what noise would leave to the true function."""
        possible = np.exp(-2 * (np.pi * self.peaks.sigma) ** 2)
        return float(
            self.influence @ np.cos(2 * np.pi * self.residual) / (self.influence @ possible)
        )

    @property
    def typical_turns(self) -> float:
        """The median residual of the peaks that agree, beyond what noise explains."""
        excess = abs(self.residual) - MEDIAN_SIGMAS * self.peaks.sigma
        weights = self.weight * self.agree + 1e-9 * self.weight
        return float(np.quantile(excess, 0.5, weights=weights, method="inverted_cdf"))

    def confirmed_range(self, held_out: np.ndarray) -> tuple[float, float] | None:
        """From the first to the last cluster that agrees even when it is held out of the fit."""
        peaks, members = self.peaks, self.peaks.members
        good = self.most_of_cluster(self.agree & agrees(peaks, held_out))
        if good.sum() < FEWEST_HELD:
            return None
        place, held = np.bincount(members, peaks.u) / np.bincount(members), np.flatnonzero(good)
        among_ions = ~_is_among_misfits(place[held], place[~good])
        held = held[among_ions] if among_ions.sum() > 1 else held
        is_sharp = peaks.sigma <= max(SHARP_TURNS, float(np.median(peaks.sigma)))
        sharp = np.bincount(members, is_sharp)[held] > 0
        held = held[sharp] if sharp.sum() > 1 else held
        u = peaks.u[(members >= held[0]) & (members <= held[-1])]
        return float(u[0]), float(u[-1])


def agrees(peaks: ReferencePeaks, residual: np.ndarray) -> np.ndarray:
    return abs(residual) < np.maximum(TOLERANCE_TURNS, TOLERANCE_SIGMAS * peaks.sigma)


def agreeing(peaks: ReferencePeaks, function: PhaseFunction) -> np.ndarray:
    """Mark the peaks whose phase is within the tolerance of the function, or within their noise."""
    return agrees(peaks, wrap(peaks.turns - function.turns(peaks.u)))


def decays(peaks: ReferencePeaks) -> np.ndarray:
    return (peaks.decay > DECAY_SIGMAS * peaks.decay_sigma + LEAST_DECAY) | peaks.is_cluster


def is_pickup(peaks: ReferencePeaks, agree: np.ndarray) -> np.ndarray:
    """Pick-up refutes nothing. Where it outnumbers the ions, only a function tells them apart."""
    if not agree.any():
        return np.zeros(len(peaks), bool)
    return ~agree & is_steady(peaks, float(np.median(peaks.decay[agree])))


def _is_among_misfits(agreeing: np.ndarray, misfits: np.ndarray) -> np.ndarray:
    """One artefact in five agrees by chance. It is recognised by the misfits around it."""
    if misfits.size <= 2 or agreeing.size <= NEIGHBOUR_CLUSTERS:
        return np.zeros(agreeing.size, bool)

    def second_nearest(to: np.ndarray, skip: int) -> np.ndarray:
        near = np.searchsorted(to, agreeing)[:, None] + np.arange(-3, 3)
        gaps = abs(np.pad(to, 3, constant_values=np.inf)[near + 3] - agreeing[:, None])
        return np.sort(gaps, axis=1)[:, 1 + skip]

    return second_nearest(agreeing, 1) >= NEIGHBOUR_RATIO * second_nearest(misfits, 0)
