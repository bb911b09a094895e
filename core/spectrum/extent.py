"""The part of the band that the ions are in."""

import numpy as np

from .artefacts import ION

LEFT_OUT_SHARE = 0.005  # of the ions' summed height, at either end: a few strays must not widen it
TALL_SHARE = 0.05  # of the tallest ion; one so tall is never a stray
MARGIN_SHARE = 0.04  # of the range, at either end, which leaves room for a label
LEAST_MARGIN_MZ = 5.0  # so that a lone ion is seen with its neighbourhood


def ion_range(peaks: np.ndarray) -> tuple[float, float] | None:
    """In m/z, of a peak list that is sorted by it. None if it has no ion."""
    ions = peaks[(peaks["flag"] == ION) & (peaks["intensity"] > 0)]
    if not ions.size:
        return None
    height = ions["intensity"].astype(float)
    below, above = np.cumsum(height), np.cumsum(height[::-1])[::-1]
    central = np.minimum(below, above) > LEFT_OUT_SHARE * height.sum()
    low, high = ions["mz"][central | (height >= TALL_SHARE * height.max())][[0, -1]].tolist()
    margin = max(MARGIN_SHARE * (high - low), LEAST_MARGIN_MZ)
    return low - margin, high + margin
