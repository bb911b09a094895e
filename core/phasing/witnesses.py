"""The peaks that a function is fitted to and judged by."""

from dataclasses import dataclass, fields

import numpy as np

from ..columns import Columns
from ..lines.table import Lines

LONE_SNR = 8.0  # noise alone makes no line that is taller


@dataclass(frozen=True)
class Witnesses(Columns):
    u: np.ndarray
    turns: np.ndarray
    sigma: np.ndarray
    height: np.ndarray
    snr: np.ndarray
    decay: np.ndarray
    decay_sigma: np.ndarray
    point_u: np.ndarray
    doubt: np.ndarray
    width_u: np.ndarray
    slope: np.ndarray
    slope_sigma: np.ndarray
    rung: np.ndarray
    cluster: np.ndarray  # peaks of one cluster are not independent

    @classmethod
    def of(cls, lines: Lines, cluster: np.ndarray) -> "Witnesses":
        shared = {f.name: getattr(lines, f.name) for f in fields(cls) if f.name != "cluster"}
        return cls(**shared, cluster=cluster)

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
    def is_ladder(self) -> bool:
        """They are the charge states of one protein, which many functions fit."""
        return bool(2 * self.rung.sum() > len(self))

    @property
    def are_humps(self) -> bool:
        return bool(2 * np.unique(self.cluster[self.width_u > 0]).size > self.clusters)

    @property
    def are_timed(self) -> bool:
        """Their phases hold only under an expected slope."""
        return bool(2 * np.count_nonzero(self.slope_sigma == 0) > len(self))

    def share(self, worth: float) -> np.ndarray:
        """Weights by which one cluster counts as `worth` peaks at the most."""
        members = self.members
        return np.minimum(1, worth / np.bincount(members)[members])

    def strongest(self, count: int) -> "Witnesses":
        return self[np.sort(np.argsort(-self.height)[:count])]

    def best_of_each_cluster(self, count: int) -> "Witnesses":
        order = np.lexsort((-self.height, self.cluster))
        rank = np.arange(len(self)) - np.searchsorted(self.cluster, self.cluster)
        return self[np.sort(order[rank < count])]
