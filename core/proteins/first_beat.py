"""The first beat of an isotope cluster, in which its isotopes are in phase again.

Unlike the burst that starts the transient, a beat is seen whole. So it shows the cluster's centre,
its adducts, and by its time, the excitation-to-detection delay. It says nothing of the starting
phase. Units are those of bursts.py.
"""

from dataclasses import dataclass

import numpy as np

from ..fourier.local import around
from ..fourier.turns import unit_phasors
from ..fourier.windows import HALF_HANN, shape
from ..numerics.columns import Columns
from .bursts import SAMPLES, Segment

TIMES = np.arange(-SAMPLES, SAMPLES + 1) / SAMPLES  # about the time at which the beat is expected
USUAL_START = 1.3  # burst widths between excitation and detection, by which the beat comes early
REACH_WIDTHS = 5.5  # of that time; further off, the next beat may begin
LAST_TIME = 0.96  # of the transient; later, the window has left too little to divide by
LEVEL_SHARE = 0.7  # of the band; the rest tapers off, or the first burst would ring this far


@dataclass(frozen=True)
class Beats(Columns):
    """One row for each charge state."""

    period: np.ndarray  # the time from excitation to the beat
    middle: np.ndarray  # the time of the middle sample
    weight: np.ndarray  # of each sample: 1 / its noise, or 0 if it was not recorded
    samples: np.ndarray  # times their weights


def passband(frequency: np.ndarray) -> np.ndarray:
    """The share of a signal that is left in the samples."""
    edge = (abs(frequency) / (np.pi * SAMPLES) - LEVEL_SHARE) / (1 - LEVEL_SHARE)
    return shape(HALF_HANN, edge.clip(0, 1))


def read_beats(
    spectrum: np.ndarray,
    part: Segment,
    points: np.ndarray,
    period: np.ndarray,
    width_rad: np.ndarray,
    sigma: np.ndarray,
) -> Beats:
    """The beats at `points` of a half-Hann spectrum. `sigma` is the noise of a sample."""
    middle, offsets = period - USUAL_START / width_rad, np.arange(-part.reach, part.reach + 1)
    band = around(spectrum, points, part.reach) * passband(np.pi * part.share * offsets)
    band = band * unit_phasors(np.outer(middle, offsets) * part.share / 2)
    samples = band @ unit_phasors(np.outer(offsets, TIMES) * part.share / 2) / 2
    time = part.share * (middle[:, None] + TIMES)
    weight = ((time < LAST_TIME) & (abs(width_rad[:, None] * TIMES) < REACH_WIDTHS)) / sigma[
        :, None
    ]
    return Beats(
        period, middle, weight, weight * samples / shape(HALF_HANN, time.clip(0, LAST_TIME))
    )
