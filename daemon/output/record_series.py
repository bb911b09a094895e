"""The parts of the result record that only a series or a 2D run has."""

from .part import Part


class SeriesFacts(Part):
    scans: int
    absorption: int
    magnitude: int
    cut_last_scan: bool
    ms_levels: str | None = None
    """`listed` for each scan, the `method`'s for all, or `unknown` in a data-dependent run."""
    failed: int = 0
    """Scans with a dropout, which have no spectrum."""
    logged_calibration: bool = False
    """The scans have calibrations of their own in the run's log, other than the method's."""
    kinds: dict[str, int] | None = None
    """If the scans differ in polarity or MS level: how many there are of each kind."""


class TwoDFacts(Part):
    window: str
    rows: int
    rows_planned: int
    shape: list[int]
    demodulation_hz: float
    nominal_demodulation_hz: float | None
    nyquist_hz: float
    folds: int
    vertical_phase: list[float] | None
    vertical_fom: float | None
    vertical_peaks_used: int
    vertical_residual_deg: float | None
    vertical_false_alarm: float
    overridden: list[str]
    peaks: int
