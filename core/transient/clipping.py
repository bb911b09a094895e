"""Whether the receiver has clipped a transient."""

import numpy as np

FIRST_SAMPLES = 1 << 16  # if a transient clips, it does so within these
CLIPPED_HITS = 20  # samples at the two extremes; noise reaches each of its own once
LEAST_SWING_STEPS = 200  # of the converter; with fewer, rounding alone makes samples equal


def is_clipped(transient: np.ndarray) -> bool:
    """Tell whether the strong start keeps hitting one and the same extreme, in whatever unit."""
    start = transient[:FIRST_SAMPLES]
    hits = np.count_nonzero(start == start.max()) + np.count_nonzero(start == start.min())
    if hits <= CLIPPED_HITS:
        return False
    steps = np.diff(np.unique(start).astype(float))
    return bool(steps.sum() > LEAST_SWING_STEPS * steps.min(initial=np.inf))
