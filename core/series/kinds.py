"""Unlike scans: those of another polarity or MS level share no mean and no pool of peaks.

A kind is a small number, and the least that a run has is its main kind. Journals store them.
"""

from dataclasses import replace

import numpy as np

from ..acquisition import Acquisition

UNKNOWN_LEVEL = 3  # a known level counts double, so this stands after MS and before MS/MS
OTHER_POLARITY = 32  # than the method's


def kinds_of(listed: np.ndarray, acquisition: Acquisition) -> np.ndarray:
    """The kind of each scan of a scan list."""
    level = np.where(listed["ms_level"] > 0, 2 * listed["ms_level"], UNKNOWN_LEVEL)
    opposite = listed["polarity"] == (1 if acquisition.negative else -1)
    return (level + OTHER_POLARITY * opposite).astype(np.int8)


def has_polarity_of(kinds: np.ndarray | int, kind: int) -> np.ndarray:
    return np.equal(kinds >= OTHER_POLARITY, kind >= OTHER_POLARITY)


def of_kind(acquisition: Acquisition, kind: int) -> Acquisition:
    """With the polarity that scans of this kind have."""
    return replace(acquisition, negative=acquisition.negative != (kind >= OTHER_POLARITY))


def kind_name(kind: int, acquisition: Acquisition) -> str:
    """As in "negative MS2 scans"."""
    polarity = "negative" if of_kind(acquisition, kind).negative else "positive"
    if (level := kind % OTHER_POLARITY) == UNKNOWN_LEVEL:
        return f"{polarity} scans" + " of unknown level" * acquisition.data_dependent
    return f"{polarity} MS{level // 2} scans"


def alike(listed: np.ndarray, kinds: np.ndarray, eligible: np.ndarray) -> np.ndarray:
    """Of the eligible scans, those of the least kind, and of its commonest precursor."""
    if not eligible.any():
        return eligible
    chosen = eligible & (kinds == kinds[eligible].min())
    precursors = np.nan_to_num(listed["precursor_mz"])
    values, counts = np.unique(precursors[chosen], return_counts=True)
    return chosen & (precursors == values[counts.argmax()])
