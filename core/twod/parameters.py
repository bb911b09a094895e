"""Everything that Delsuc and co-workers (2021) set by hand, found from the data.

1. The strongest columns, along the encoding delay             traces.py
2. The demodulation frequency, and from it the folds           traces.py, axes.py
3. The horizontal function, on the mean of the demodulated rows, as for a 1D spectrum
4. The two vertical terms                                      vertical.py
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ..bruker.folder import Source
from ..detection import Detection
from ..errors import BadAcquisition
from ..fourier.local import nearest
from ..numerics.tasks import Runner, split
from ..phasing.decide import Candidate, Decision, decide
from ..phasing.function import PhaseFunction
from ..phasing.reference_peaks import ReferencePeaks
from ..phasing.selection import PhaseReadings, select_reference_peaks
from ..phasing.verdict import Evidence
from ..pipeline import analyse, read_phases
from ..settings import Settings
from ..transient.clipping import is_clipped
from .axes import Modulation, count_folds
from .traces import ROWS_PER_TASK, demodulated, find_demodulation, on_diagonal, read_traces
from .vertical import fit_vertical

FEWEST_ROWS = 16
SAME_COLUMN_POINTS = 6


@dataclass(frozen=True)
class Parameters:
    """What the 2D transform needs, and the evidence for it."""

    modulation: Modulation
    nominal_hz: float | None
    horizontal: Decision
    vertical: PhaseFunction | None
    vertical_evidence: Evidence
    mean: Detection  # the fragments of all precursors together
    reason: str | None  # why the spectrum is magnitude


def find_parameters(
    source: Source, settings: Settings, candidates: Sequence[Candidate], run: Runner
) -> Parameters:
    """Find what `settings` do not give. `candidates` are stored horizontal functions."""
    acquisition = source.acquisition
    assert acquisition.encoding
    if source.scans < FEWEST_ROWS:
        raise BadAcquisition(
            f"{source.transient}: the 2D run was stopped after {source.scans} rows, and at least "
            f"{FEWEST_ROWS} are needed."
        )
    increment_s, nominal_hz = acquisition.encoding.increment_s, acquisition.excitation.low_hz
    if (start_hz := settings.demodulation_hz or nominal_hz) is None:
        raise BadAcquisition(
            f"{source.folder}: the method does not give the sweep's lowest frequency, which the "
            "precursor axis needs. Pass --demodulation."
        )
    traces = read_traces(source, run)
    found_hz = settings.demodulation_hz or find_demodulation(traces, increment_s, start_hz)
    demodulation_hz, nyquist_hz = found_hz or start_hz, 0.5 / increment_s
    folds = settings.folds
    if folds is None and (folds := count_folds(acquisition, demodulation_hz, nyquist_hz)) is None:
        raise BadAcquisition(
            f"{source.folder}: the modulation is narrowband, but the method has no isolated mass "
            "(Q1Mass) to count the folds from. Pass --folds."
        )
    modulation = Modulation(demodulation_hz, nyquist_hz, folds)
    diagonal = on_diagonal(
        traces, modulation, traces.u * acquisition.bandwidth_hz / acquisition.harmonic
    )

    tasks = [(source, rows, modulation) for rows in split(0, source.scans, ROWS_PER_TASK)]
    total, clipped = np.zeros(acquisition.samples, np.float32), False
    for part, some_clipped in run("averaging rows", _demodulated_sum, tasks):
        total += part
        clipped |= some_clipped
    # The rows of the 2D spectrum keep their drift, so the function must fit them with it.
    as_recorded = replace(settings, drift_correction=False)
    mean = analyse(total / source.scans, acquisition, as_recorded, clipped=clipped)
    lines = read_phases(mean).readable
    if diagonal.any():  # precursors were excited by the encoding pulses too, and have another phase
        apart = abs(traces.u[diagonal][nearest(traces.u[diagonal], lines.u)] - lines.u)
        lines = lines[apart > SAME_COLUMN_POINTS * lines.point_u]
    peaks = select_reference_peaks(lines, acquisition.bandwidth_hz, clipped)
    refitted = [_with_new_constant(candidate, peaks) for candidate in candidates]
    horizontal = decide(
        PhaseReadings(lines, peaks), acquisition, settings, refitted if peaks.clusters > 4 else []
    )

    given = PhaseFunction(settings.vertical_phase) if settings.vertical_phase else None
    vertical, evidence = fit_vertical(demodulated(traces[~diagonal], modulation), modulation, given)
    reason = None
    if found_hz is None:
        reason = (
            f"No demodulation frequency was found near {start_hz:.0f} Hz. Check that the run has "
            "fragments, or pass --demodulation."
        )
    elif not horizontal.function:
        reason = "Fragment dimension: " * (not settings.magnitude) + str(horizontal.reason)
    elif not vertical:
        reason = f"Precursor dimension: {evidence.objection}. Check the encoding pulses."
    return Parameters(modulation, nominal_hz, horizontal, vertical, evidence, mean, reason)


def _demodulated_sum(
    source: Source, rows: range, modulation: Modulation
) -> tuple[np.ndarray, bool]:
    """Also tell whether a row is clipped."""
    total, clipped = np.zeros(source.acquisition.samples, np.complex64), False
    for row in rows:
        turns = row * modulation.demodulation_hz / (2 * modulation.nyquist_hz)
        clipped |= is_clipped(transient := source.read(row))
        total += transient.astype(np.float32) * np.complex64(np.exp(-2j * np.pi * turns))
    return fft.irfft(fft.fft(total)[: total.size // 2 + 1], total.size), clipped


def _with_new_constant(candidate: Candidate, peaks: ReferencePeaks) -> Candidate:
    """The third pulse starts at the generator's running phase, so a 1D function's c0 is void."""
    residual = peaks.turns - candidate.function.turns(peaks.u)
    constant = np.angle(peaks.share(1) @ np.exp(2j * np.pi * residual)) / (2 * np.pi)
    return replace(candidate, function=candidate.function.plus([constant]), predicted=True)
