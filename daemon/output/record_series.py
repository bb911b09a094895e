"""The parts of the result record that only a series or a 2D run has."""

from .part import Part


class SeriesFacts(Part):
    scans: int
    absorption: int
    magnitude: int
    cut_last_scan: bool
    ms_levels: str | None = None
    """`listed` for each scan, the `method`'s for all, or `unknown` in a data-dependent run."""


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
