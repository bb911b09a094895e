"""The part of the result record that says what the masses rest on."""

import builtins
from typing import Literal

from ...core.masses.scale import Scale
from .part import Part


class ScanShifts(Part):
    """How many scans had their own frequency shift taken off, and by what."""

    by_calibrants: int
    by_common_ions: int
    unshifted: int
    largest_shift_hz: float


class MassCalibration(Part):
    """What the masses rest on. Errors are RMS, over the calibrants that were used."""

    status: Literal["internal", "external"]
    reason: str | None
    """Why it is external, if calibrants were given."""
    given: str | None = None
    """A fingerprint of the lists that were given."""
    count: int | None = None
    outliers: int | None = None
    """Further matches, which lie far from all the others."""
    range_mz: builtins.list[float] | None = None
    """Beyond it, only the law is extrapolated."""
    before_ppm: float | None = None
    external_ppm: float | None = None
    """The instrument's error with its sign, at m/z 400 or the nearest end of `range_mz`."""
    held_out_ppm: float | None = None
    """Of each calibrant under the fit to the others. Null for one lock mass."""
    false_alarm: float | None = None
    terms: builtins.list[str] | None = None
    scale: Scale | None = None
    """The ML constants that were written, and the corrections beyond them."""
    law_alone_ppm: float | None = None
    """How far masses by those constants, as DataAnalysis computes them, are from peaks.csv."""
    law_alone_worst_ppm: float | None = None
    scans: ScanShifts | None = None
    series: builtins.list[str] | None = None
    """The homologous series that were used, with `petroleum` or `series:`."""
    column: str | None = None
    """The heading of the column that the masses were taken from, if the list is a table."""
    list: str | None = None
    """The one that was found in the spectrum."""

    @property
    def confirms_law(self) -> bool:
        """Known masses were found where the method's law has them, and they predict each other."""
        return self.external_ppm is not None and self.held_out_ppm is not None
