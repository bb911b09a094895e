"""The table of lines, which every later stage reads."""

from dataclasses import dataclass

import numpy as np

from ..columns import Columns


@dataclass(frozen=True)
class Lines(Columns):
    """Everything that oscillates in a transient, ions and artefacts alike, by rising frequency."""

    u: np.ndarray  # frequency / SW_h
    turns: np.ndarray  # phase at the start of the transient
    sigma: np.ndarray  # its uncertainty from noise and from neighbours, in turns
    height: np.ndarray
    snr: np.ndarray
    decay: np.ndarray  # e-foldings during the transient
    decay_sigma: np.ndarray
    skew: np.ndarray  # the turn that would make the absorption peak symmetric
    skew_sigma: np.ndarray
    point_u: np.ndarray  # the spacing of the spectrum that it was measured in
    doubt: np.ndarray  # the error in turns that it may share with all lines like it
    width_u: np.ndarray  # a hump's span; 0 for a single line
    slope: np.ndarray  # of the phase, in turns across the band, if it is a hump that shows one
    slope_sigma: np.ndarray  # 0 if the slope was assumed, and the phase holds only under it
    blended: np.ndarray  # it overlaps its neighbours too much for its apex to mean anything
    rung: np.ndarray  # it belongs to one of a protein's charge states
