"""The peaks that a function is fitted to and judged by."""

from dataclasses import dataclass, field, fields

import numpy as np

from ..columns import Columns
from ..lines.bursts import LARGEST_DOUBT_TURNS, shared_doubt
from .detection import Lines

CLUSTER_GAP_HZ = 400.0
CLUSTER_SPAN_HZ = 1500.0  # an error of 0.2 ms in the delay turns peaks this close much alike
PER_CLUSTER = 12
PER_RUNG = 40  # only their flanks and adducts tell the functions apart that fit a protein
WEAKEST_IN_CLUSTER = 0.12  # of its tallest; below this are sidebands
LARGEST_SIGMA_TURNS = 0.09
WEAKEST_IF_CLIPPED = 0.25  # clipping fills a spectrum with sums and differences of its ions
LONE_SNR = 8.0
FEWEST_TO_COMPARE = 7
ENOUGH = 900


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


@dataclass(frozen=True)
class Testimony:
    """All that a spectrum says about its phase."""

    voices: Lines  # the lines and humps whose phase means something, without harmonics
    peaks: Witnesses  # the best of them
    mute_u: np.ndarray = field(default_factory=lambda: np.zeros(0))  # ions that cannot testify


def is_clipped(transient: np.ndarray) -> bool:
    """Tell whether the loud start of a transient keeps hitting one and the same extreme."""
    start = transient[: 1 << 16]
    top, bottom = int(start.max()), int(start.min())
    hits = np.count_nonzero(start == top) + np.count_nonzero(start == bottom)
    return top - bottom > 200 and int(hits) > 20


def is_steady(lines: Lines | Witnesses, usual_decay: float) -> np.ndarray:
    """Lines that do not decay while the ions clearly do are radio pick-up."""
    doubt = 2.5 * lines.decay_sigma + 0.08
    steady = (abs(lines.decay) < doubt) & (lines.width_u == 0)
    return steady & (lines.decay < 0.7 * usual_decay - doubt)


def choose_witnesses(
    lines: Lines, bandwidth_hz: float, clipped: bool = False, among_mute: bool = False
) -> Witnesses:
    """Take the tallest clear peaks of each cluster, from lines that are not harmonics."""
    lines = lines[lines.sigma < LARGEST_SIGMA_TURNS]
    if shared_doubt(lines.doubt[humps := lines.width_u > 0]) > LARGEST_DOUBT_TURNS:
        lines = lines[~humps]
    if len(lines) <= 2:  # now and then noise alone reaches the detection limit
        lines = lines[lines.snr > LONE_SNR]
    if among_mute:  # the ions cannot show how ions decay here
        lines = lines[~is_steady(lines, np.inf)]
    elif len(lines) >= FEWEST_TO_COMPARE:
        lines = lines[~is_steady(lines, float(np.median(lines.decay)))]
    if clipped and len(lines):
        heights = np.sort(lines.height)
        lines = lines[lines.height >= min(WEAKEST_IF_CLIPPED * heights[-3:][0], heights[-15:][0])]
    hz = lines.u * bandwidth_hz
    after_gap = np.diff(hz, prepend=-np.inf) > CLUSTER_GAP_HZ
    part = (hz - hz[after_gap][np.cumsum(after_gap) - 1]) // CLUSTER_SPAN_HZ
    first = after_gap | (np.diff(part, prepend=0) != 0)
    cluster = np.cumsum(first) - 1
    found = Witnesses.of(lines, cluster)
    if not len(found):
        return found
    tallest = np.maximum.reduceat(found.height, np.flatnonzero(first))[cluster]
    found = found[found.height >= WEAKEST_IN_CLUSTER * tallest]
    most = PER_RUNG if found.is_ladder else PER_CLUSTER
    return found.best_of_each_cluster(int(np.clip(ENOUGH // found.clusters, 3, most)))
