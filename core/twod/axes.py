"""The vertical axis. A precursor modulates at its frequency less the generator's, often folded."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..acquisition import Acquisition

BROADBAND_FROM_HZ = 100_000.0


@dataclass(frozen=True)
class Modulation:
    """How a precursor's frequency appears along the encoding delay."""

    demodulation_hz: float
    nyquist_hz: float
    folds: int

    def precursor_hz(self, v: Any) -> Any:
        """The cyclotron frequency at `v`, the apparent frequency as a share of the Nyquist."""
        return self.demodulation_hz + self.nyquist_hz * (
            self.folds + (1 - v if self.folds % 2 else v)
        )

    def apparent(self, modulation_hz: Any) -> Any:
        """Where a modulation frequency appears after folding, as a share of the Nyquist."""
        return 1 - abs(modulation_hz / self.nyquist_hz % 2 - 1)


def count_folds(acquisition: Acquisition, demodulation_hz: float, nyquist_hz: float) -> int | None:
    """Place the isolation window in its Nyquist zone. None if the method does not say."""
    encoding = acquisition.encoding
    assert encoding
    # Every method has a Q1Mass. In a broadband run it only counts if a window is set around it.
    if nyquist_hz >= BROADBAND_FROM_HZ and not (
        encoding.isolated_mz and encoding.isolation_width_mz
    ):
        return 0
    if not encoding.isolated_mz:
        return None
    centre_hz = acquisition.calibration.frequency_hz(encoding.isolated_mz) / acquisition.harmonic
    return max(int(np.floor((centre_hz - demodulation_hz) / nyquist_hz)), 0)
