"""The drifts that are allowed for where a protein's phase is counted back to its excitation."""

import numpy as np

from ..fourier.windows import HALF_HANN, shape

DRIFT_SPREADS_HZ = np.array([0.7, 0.5])  # of an even drift, and of one that soon settles
SETTLING_TIME = 0.3  # of the transient
LEAST_SYSTEMATIC_TURNS = 2 / 360  # no real pattern is quite evenly spaced

_TIME = (np.arange(64) + 0.5) / 64


def drift_turns(time: np.ndarray) -> np.ndarray:
    """One column for each drift: its phase at shares of the transient, for one cycle in it.

    The frequency that a peak has under the half-Hann window stays as it is.
    """
    rates = np.stack([_TIME, -np.expm1(-_TIME / SETTLING_TIME)], axis=1)
    turns = np.stack([time**2 / 2, time + SETTLING_TIME * np.expm1(-time / SETTLING_TIME)], axis=1)
    return turns - np.outer(time, np.average(rates, axis=0, weights=shape(HALF_HANN, _TIME)))
