"""The peaks that a function is fitted to and judged by."""

from dataclasses import dataclass, fields

import numpy as np

from ..numerics.columns import Columns
from ..peaks.table import Delay, Kind, Lines

LONE_SNR = 8.0  # noise alone makes no line that is taller


@dataclass(frozen=True)
class ReferencePeaks(Columns):
    """Columns of `Lines`, and each peak's independent group."""

    kind: np.ndarray
    u: np.ndarray
    turns: np.ndarray
    sigma: np.ndarray
    height: np.ndarray
    snr: np.ndarray
    decay: np.ndarray
    decay_sigma: np.ndarray
    point_u: np.ndarray
    systematic: np.ndarray
    width_u: np.ndarray
    delay: np.ndarray
    slope: np.ndarray
    slope_sigma: np.ndarray
    in_protein: np.ndarray
    cluster: np.ndarray  # peaks of one cluster are not independent

    @classmethod
    def of(cls, lines: Lines, cluster: np.ndarray) -> "ReferencePeaks":
        shared = {f.name: getattr(lines, f.name) for f in fields(cls) if f.name != "cluster"}
        return cls(**shared, cluster=cluster)

    @property
    def is_cluster(self) -> np.ndarray:
        return self.kind == Kind.CLUSTER

    @property
    def members(self) -> np.ndarray:
        """For each peak, the number of its cluster, counted from 0 without gaps."""
        return np.cumsum(np.diff(self.cluster, prepend=self.cluster[:1]) != 0)

    @property
    def clusters(self) -> int:
        return int(self.members[-1]) + 1 if len(self) else 0

    @property
    def tallest(self) -> np.ndarray:
        """The greatest height in each cluster."""
        return np.maximum.reduceat(self.height, np.flatnonzero(np.diff(self.members, prepend=-1)))

    @property
    def are_one_protein(self) -> bool:
        """They are the charge states of one protein, which many functions fit."""
        return bool(2 * self.in_protein.sum() > len(self))

    @property
    def are_unresolved(self) -> bool:
        return bool(2 * np.unique(self.cluster[self.is_cluster]).size > self.clusters)

    @property
    def assume_delay(self) -> bool:
        """Their phases hold only under an assumed excitation-to-detection delay."""
        return bool(2 * np.count_nonzero(self.delay == Delay.ASSUMED) > len(self))

    def share(self, worth: float) -> np.ndarray:
        """Weights by which one cluster counts as `worth` peaks at the most."""
        members = self.members
        return np.minimum(1, worth / np.bincount(members)[members])

    def strongest(self, count: int) -> "ReferencePeaks":
        return self[np.sort(np.argsort(-self.height)[:count])]

    def best_of_each_cluster(self, count: int) -> "ReferencePeaks":
        order = np.lexsort((-self.height, self.cluster))
        rank = np.arange(len(self)) - np.searchsorted(self.cluster, self.cluster)
        return self[np.sort(order[rank < count])]
