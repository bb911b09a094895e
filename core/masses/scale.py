"""A mass scale: one of Bruker's laws, and the corrections that its constants cannot hold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..acquisition import Calibration


@dataclass(frozen=True)
class Abundance:
    """How far an ion stands off by its own height h: slope · (g(h) − g(typical)).

    g(h) is (h / highest)^power, or ln h for a power of 0. It is flat beyond the calibrants.
    """

    power: float
    in_hz: bool  # else in ppm
    lowest: float
    typical: float
    highest: float
    slope: float = 1.0

    def ppm(self, height: np.ndarray, hz: np.ndarray) -> np.ndarray:
        heights = np.r_[self.typical, height.astype(float)]  # 32 bits would round masses to 0.1 ppm
        share = heights.clip(self.lowest, self.highest) / self.highest
        shape = share**self.power if self.power else np.log(share)
        return self.slope * (shape[1:] - shape[0]) * (1e6 / hz if self.in_hz else 1)


@dataclass(frozen=True)
class Scale(Calibration):
    """The law's m/z, less an error that is linear between the knots and zero outside them."""

    knots_hz: tuple[float, ...] = ()  # rising
    knots_ppm: tuple[float, ...] = ()
    abundance: Abundance | None = None

    @property
    def law(self) -> Calibration:
        return Calibration(self.ml1, self.ml2, self.ml3)

    def mz(self, frequency_hz: Any) -> Any:
        """For the spectrum's axis, and for an ion of typical height."""
        return self.law.mz(frequency_hz) / self._excess(frequency_hz)

    def frequency_hz(self, mz: Any) -> Any:
        return self.law.frequency_hz(mz * self._excess(self.law.frequency_hz(mz)))

    def peak_mz(self, frequency_hz: np.ndarray, height: np.ndarray) -> np.ndarray:
        own = self.abundance.ppm(height, frequency_hz) if self.abundance else 0
        return self.mz(frequency_hz) / (1 + 1e-6 * own)

    def _excess(self, frequency_hz: Any) -> Any:
        if not self.knots_hz:
            return 1.0
        return 1 + 1e-6 * np.interp(frequency_hz, self.knots_hz, self.knots_ppm)


def shifted(law: Calibration, shift_hz: float) -> Calibration:
    """The scale of a scan whose frequencies all stand `shift_hz` higher."""
    return replace(law, ml2=law.ml2 + (shift_hz if law.ml3 else -shift_hz))


def on_scale(peaks: np.ndarray, law: Calibration) -> np.ndarray:
    """A peak table with the m/z that `law` gives its frequencies."""
    table, hz = peaks.copy(), peaks["frequency_hz"]
    table["mz"] = law.peak_mz(hz, peaks["intensity"]) if isinstance(law, Scale) else law.mz(hz)
    return table[np.argsort(table["mz"], kind="stable")]
