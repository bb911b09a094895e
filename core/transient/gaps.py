"""Holes in a transient. An unfinished copy has long runs of exact zeros, and a detector none."""

import numpy as np

SHORTEST_GAP = 128  # samples: one sector of a disk. Noise of a single count gives runs of under 20
LONGEST_LEAD = 1000  # the receiver's filter starts a transient with up to about 100 zeros


def find_gap(samples: np.ndarray) -> range | None:
    """Return the sample numbers of the first run of zeros that is too long to be a signal."""
    step = SHORTEST_GAP // 2
    probed = samples[::step] == 0
    for start in np.flatnonzero(probed[:-1] & probed[1:]) * step:
        if samples[start : start + step].any():
            continue
        before = np.flatnonzero(samples[max(start - LONGEST_LEAD - step, 0) : start][::-1])
        after = samples[start:] != 0
        first = start - before[0] if before.size else 0
        gap = range(first, start + int(after.argmax()) if after.any() else samples.size)
        if len(gap) >= SHORTEST_GAP if first else len(gap) > LONGEST_LEAD:
            return gap
    return None
