"""Radio pick-up, which is recognised by not decaying."""

from typing import Protocol

import numpy as np

STEADY_SIGMAS, STEADY_DECAY = 2.5, 0.08  # in e-foldings: within this of none, a line is steady
SLOWEST_ION = 0.7  # of the usual decay: the heaviest ions collide less often
FEWEST_TO_COMPARE = 7  # lines, whose median decay is then the ions'


class Decaying(Protocol):
    """Any table of peaks with decays, in e-foldings during the transient."""

    @property
    def decay(self) -> np.ndarray: ...
    @property
    def decay_sigma(self) -> np.ndarray: ...
    @property
    def is_cluster(self) -> np.ndarray: ...


def is_steady(lines: Decaying, usual_decay: float) -> np.ndarray:
    """Mark lines that do not decay while the ions clearly do, by `usual_decay` e-foldings."""
    tolerance = STEADY_SIGMAS * lines.decay_sigma + STEADY_DECAY
    steady = (abs(lines.decay) < tolerance) & ~lines.is_cluster
    return steady & (lines.decay < SLOWEST_ION * usual_decay - tolerance)


def is_steadier_than_most(lines: Decaying) -> np.ndarray:
    """Mark the lines that are steady against the median decay. None, if there are too few."""
    if lines.decay.size < FEWEST_TO_COMPARE:
        return np.zeros(lines.decay.size, bool)
    return is_steady(lines, float(np.median(lines.decay)))
