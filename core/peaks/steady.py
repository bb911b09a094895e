"""Radio pick-up, which gives itself away by not decaying."""

from typing import Protocol

import numpy as np

STEADY_SIGMAS, STEADY_DECAY = 2.5, 0.08  # in e-foldings: within this of none, a line is steady
SLOWEST_ION = 0.7  # of the usual decay: the heaviest ions collide less often
FEWEST_TO_COMPARE = 7  # lines, whose median decay is then the ions'


class Decaying(Protocol):
    @property
    def decay(self) -> np.ndarray: ...
    @property
    def decay_sigma(self) -> np.ndarray: ...
    @property
    def is_cluster(self) -> np.ndarray: ...


def is_steady(lines: Decaying, usual_decay: float) -> np.ndarray:
    """Lines that do not decay while the ions clearly do are radio pick-up."""
    systematic = STEADY_SIGMAS * lines.decay_sigma + STEADY_DECAY
    steady = (abs(lines.decay) < systematic) & ~lines.is_cluster
    return steady & (lines.decay < SLOWEST_ION * usual_decay - systematic)


def is_steadier_than_most(lines: Decaying) -> np.ndarray:
    if lines.decay.size < FEWEST_TO_COMPARE:
        return np.zeros(lines.decay.size, bool)
    return is_steady(lines, float(np.median(lines.decay)))
