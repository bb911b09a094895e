"""What is known about an acquisition before its transient is read."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# Where the harmonics of a peak stand, against its frequency, under 1ω and under 2ω detection.
MULTIPLES = {1: (2, 3, 4, 5), 2: (0.5, 1.5, 2, 3)}


@dataclass(frozen=True)
class Calibration:
    """Bruker's two laws between m/z and the detected frequency.

    With `ml3` = 0: f = ml1/m − ml2. Otherwise: f = ml1/m + ml3/m² + ml2. The sign of `ml2` does
    differ between the two.
    """

    ml1: float
    ml2: float = 0.0
    ml3: float = 0.0

    @classmethod
    def of(cls, ml1: float, offset_hz: float, ml3: float) -> "Calibration":
        """From f = ml1/m + ml3/m² + offset_hz."""
        return Calibration(ml1, offset_hz if ml3 else -offset_hz, ml3)

    @property
    def offset_hz(self) -> float:
        """The frequency of an infinitely heavy ion."""
        return self.ml2 if self.ml3 else -self.ml2

    def is_possible(self, bandwidth_hz: float) -> bool:
        return abs(self.ml2) <= 0.1 * bandwidth_hz and self.ml1**2 >= -8 * self.ml3 * bandwidth_hz

    def frequency_hz(self, mz: Any) -> Any:
        return self.ml1 / mz + self.ml3 / mz**2 + self.offset_hz

    def mz(self, frequency_hz: Any) -> Any:
        above = np.maximum(np.asarray(frequency_hz, dtype=float) - self.offset_hz, 1e-6)
        return (self.ml1 + np.sqrt(np.maximum(self.ml1**2 + 4 * self.ml3 * above, 0))) / (2 * above)


@dataclass(frozen=True)
class Excitation:
    """The staircase sweep, in cyclotron frequencies. None marks what the method does not say."""

    low_hz: float | None = None
    high_hz: float | None = None
    step_hz: float | None = None
    step_s: float | None = None
    falling: bool = True
    delay_s: float | None = None


@dataclass(frozen=True)
class Conditions:
    """Settings that shift every frequency a little, and are no part of the key."""

    trap_v: float = 0.0
    accumulation_s: float = 0.0
    attenuation_db: float = 0.0


@dataclass(frozen=True)
class Encoding:
    """The indirect dimension of a 2D run."""

    increments: int
    increment_s: float
    isolated_mz: float | None
    isolation_width_mz: float | None


@dataclass(frozen=True)
class Acquisition:
    bandwidth_hz: float
    samples: int
    calibration: Calibration
    excitation: Excitation = Excitation()
    conditions: Conditions = Conditions()
    lowest_hz: float = 0.0  # below this, nothing is taken for an ion
    harmonic: int = 1  # 2 under 2ω detection
    negative: bool = False
    big_endian: bool = False
    precursor_mz: float | None = None  # set for MS/MS
    isolation_width_mz: float | None = None
    data_dependent: bool = False  # the instrument chose precursors as it went
    alternating: bool = False  # the polarity changes from scan to scan
    encoding: Encoding | None = None
    sample: str = ""
    sequence: Mapping[str, Any] = field(default_factory=dict)  # all that the key is made of
    parameters: Mapping[str, str] = field(default_factory=dict)  # the method, as written
    stated_calibration: Calibration | None = None  # the constants as written, stale ones included
    notes: tuple[str, ...] = ()  # what a reader should know of how the method was understood

    @property
    def duration_s(self) -> float:
        return self.samples / (2 * self.bandwidth_hz)

    def first_point(self, size: int) -> int:
        """The lowest point that may hold an ion, in a spectrum of `size` points."""
        return max(int(self.lowest_hz / self.bandwidth_hz * (size - 1)), 2)

    @property
    def key(self) -> str:
        """Names the pulse sequence. Acquisitions with one key share a phase function."""
        return sequence_key(self.sequence)

    @property
    def excitation_key(self) -> str:
        """The key without what a 2D run may change while it keeps the detection sweep."""
        return excitation_key(self.sequence)


def sequence_key(sequence: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(dict(sequence), sort_keys=True).encode()).hexdigest()[:12]


def excitation_key(sequence: Mapping[str, Any]) -> str:
    return sequence_key({k: v for k, v in sequence.items() if k not in ("TD", "P_0")})
