"""Each scan's own m/z scale: the calibration that was logged for it, or the run's with a shift."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..acquisition import Acquisition, Calibration
from ..masses.scale import shifted

CONSTANTS = ("ml1", "offset_hz", "ml3")
# A scan with constants has that law. One whose ml1 is NaN has the run's scale, shifted.
LAW = np.dtype([(name, "<f8") for name in (*CONSTANTS, "shift_hz")])
COMPARED_MZ = 500.0  # where laws are compared; a lock mass moves all frequencies alike


@dataclass(frozen=True)
class ScanLaws:
    common: Calibration  # that of the run's mean
    table: np.ndarray  # of LAW

    @classmethod
    def logged(cls, listed: np.ndarray, method: Calibration) -> "ScanLaws":
        """As the instrument has them: by its log, or else by the method."""
        table = np.zeros(listed.size, LAW)
        for name in CONSTANTS:
            table[name] = np.where(np.isnan(listed["ml1"]), getattr(method, name), listed[name])
        return cls(method, table)

    @classmethod
    def from_shifts(cls, common: Calibration, shifts_hz: np.ndarray) -> "ScanLaws":
        table = np.full(shifts_hz.size, np.nan, LAW)
        table["shift_hz"] = shifts_hz
        return cls(common, table)

    def __getitem__(self, scan: int) -> Calibration:
        ml1, offset_hz, ml3, shift_hz = self.table[scan].tolist()
        if np.isnan(ml1):
            return shifted(self.common, shift_hz)
        return Calibration.of(ml1, offset_hz, ml3)

    def frequency_hz(self, mz: float) -> np.ndarray:
        """Where an ion stands in each scan."""
        table = self.table
        own = table["ml1"] / mz + table["ml3"] / mz**2 + table["offset_hz"]
        return np.where(np.isnan(own), self.common.frequency_hz(mz) + table["shift_hz"], own)

    def shifts_hz(self) -> np.ndarray:
        """How far each scan's ions stand above where the common law has them."""
        return self.frequency_hz(COMPARED_MZ) - self.common.frequency_hz(COMPARED_MZ)

    def about_mean(self, weights: np.ndarray) -> "ScanLaws":
        """Of logged laws: the same, with their weighted mean as the common one."""
        if not (counted := np.flatnonzero(weights > 0)).size:
            return self
        # Averaged as departures from one of them, so that laws that are all alike stay exact.
        first, rows = self.table[counted[0]], self.table[counted]
        mean = (
            float(first[name] + np.average(rows[name] - first[name], weights=weights[counted]))
            for name in CONSTANTS
        )
        return ScanLaws(Calibration.of(*mean), self.table)


def on_axis(values: np.ndarray, own: Calibration, acquisition: Acquisition) -> np.ndarray:
    """The profile of a scan that has the law `own`, on the points that all scans share."""
    if own == acquisition.calibration:
        return values
    point_hz = acquisition.bandwidth_hz / (values.size - 1)
    hz = own.frequency_hz(acquisition.calibration.mz(np.arange(values.size) * point_hz))
    return ndimage.map_coordinates(values, [hz / point_hz], order=5, mode="nearest")
