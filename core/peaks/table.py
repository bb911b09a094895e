"""The table of lines, which every later stage reads."""

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from ..numerics.columns import Columns

LARGEST_SYSTEMATIC_TURNS = 9 / 360  # an error that all peaks share is no smaller for their number


class Kind(IntEnum):
    """What a row of the table stands for."""

    LINE = 0  # one frequency
    CLUSTER = 1  # a whole isotope cluster, which the transient does not resolve


class Delay(IntEnum):
    """What a peak knows of its excitation-to-detection delay, the slope of the phase function."""

    UNKNOWN = 0
    ASSUMED = 1  # it was taken from an expected function, and the phase holds only under that
    MEASURED = 2  # by how far a protein's signal had faded at the first sample


@dataclass(frozen=True)
class Lines(Columns):
    """Everything that oscillates in a transient, ions and artefacts alike, by rising frequency."""

    kind: np.ndarray  # a Kind
    u: np.ndarray  # frequency / SW_h
    turns: np.ndarray  # phase at the start of the transient
    sigma: np.ndarray  # its uncertainty from noise and from neighbours, in turns
    height: np.ndarray  # of its magnitude under the half-Hann window
    snr: np.ndarray
    decay: np.ndarray  # e-foldings during the transient
    decay_sigma: np.ndarray
    skew: np.ndarray  # the turn that would make the absorption peak symmetric
    skew_sigma: np.ndarray
    point_u: np.ndarray  # the spacing of the spectrum that it was measured in
    systematic: np.ndarray  # the systematic error in turns, which all lines like it may share
    width_u: np.ndarray  # the RMS distance of a cluster's isotopes from `u`
    delay: np.ndarray  # a Delay: where `slope` is from
    slope: np.ndarray  # of the phase, in turns across the band
    slope_sigma: np.ndarray  # of one that was measured
    blended: np.ndarray  # it overlaps its neighbours too much for its apex to mean anything
    in_protein: np.ndarray  # it belongs to one of a protein's charge states

    @classmethod
    def plain(cls, u: np.ndarray, **known: np.ndarray) -> "Lines":
        """Single lines of no protein, whose skew and delay are not known, unless they are given."""
        none = np.zeros(u.size)
        usual = {field.name: none for field in fields(cls)} | {"skew_sigma": none + np.inf}
        usual |= {"kind": np.full(u.size, Kind.LINE), "delay": np.full(u.size, Delay.UNKNOWN)}
        return cls(**usual | {"u": u, "blended": none > 0, "in_protein": none > 0} | known)

    @property
    def is_cluster(self) -> np.ndarray:
        return self.kind == Kind.CLUSTER


def systematic_error(systematic: np.ndarray) -> float:
    """The RMS, in turns, of the peaks' systematic errors. 0 if there are no peaks."""
    return float(np.sqrt(np.mean(systematic**2))) if systematic.size else 0.0
