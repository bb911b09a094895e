"""One acquisition's figures, read off its record. None marks what it does not show."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.phasing.function import PhaseFunction
from ..output.record import Record
from ..output.vitals import REFERENCE_MZ

SLOWEST_DECAY = 0.1  # e-foldings; a slower one is not told from none
PHASE_GRID = np.linspace(0.025, 0.975, 39)  # of the bandwidth
PHASE_CLUSTERS = 8  # with fewer, a function is free to wander between its peaks


@dataclass(frozen=True)
class Reading:
    resolving_power: float | None = None
    decay_time: float | None = None  # s
    drift: float | None = None  # Hz
    ion_current: float | None = None  # counts
    mass_error: float | None = None  # ppm
    mass_shift: list[float] | None = None  # the tallest ions' m/z, to be compared with other runs
    phase_drift: list[float | None] | None = None  # turns on PHASE_GRID, likewise


def duration_s(record: Record) -> float | None:
    """The length of a result's transient in seconds, if the record has it."""
    about = record.acquisition
    return about.samples / (2 * about.bandwidth_hz) if about else None


def read(record: Record) -> Reading:
    """A 2D run has no figures: its spectrum is a mean over rows that are modulated on purpose."""
    if record.status == "failed" or record.kind == "2d":
        return Reading()
    vitals, envelope = record.vitals, record.envelope
    return Reading(
        resolving_power=_positive(_vendors_resolving_power(record)),
        decay_time=_positive(_decay_time_s(record)),
        drift=_finite(envelope and envelope.drift_hz),
        ion_current=_positive(vitals and vitals.ion_current),
        mass_error=_finite(_mass_error_ppm(record)),
        mass_shift=(vitals.tallest_mz or None) if vitals else None,
        phase_drift=_phases(record),
    )


def _finite(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _positive(value: Any) -> float | None:
    return _finite(value) if value and value > 0 else None


def _vendors_resolving_power(record: Record) -> float | None:
    """That of the raw sine-bell magnitude spectrum, which no setting of ours changes."""
    if not (record.resolving_power_400 and record.vendor_gains):
        return None
    return record.resolving_power_400 / record.vendor_gains.resolving_power


def _decay_time_s(record: Record) -> float | None:
    brief = record.vitals.brief_decay if record.vitals else None
    decay, length_s = record.envelope.decay if record.envelope else brief, duration_s(record)
    return length_s / max(decay, SLOWEST_DECAY) if length_s and decay is not None else None


def _mass_error_ppm(record: Record) -> float | None:
    if not ((masses := record.calibration) and record.acquisition):
        return None
    if masses.external_ppm is not None or not (masses.scale and masses.range_mz):
        return masses.external_ppm
    # A record of an earlier release tells it by the scale that was fitted.
    mz = min(max(REFERENCE_MZ, masses.range_mz[0]), masses.range_mz[-1])
    return 1e6 * (record.acquisition.calibration.mz(masses.scale.frequency_hz(mz)) / mz - 1)


def _phases(record: Record) -> list[float | None] | None:
    """The function itself, and not its distance from the stored one, which follows a drift."""
    phase = record.phase
    if not (phase and phase.coefficients and phase.confirmed_u) or phase.origin == "manual":
        return None
    if phase.one_protein or phase.clusters < PHASE_CLUSTERS:
        return None
    low, high = phase.confirmed_u
    turns = PhaseFunction(tuple(phase.fitted or phase.coefficients)).turns(PHASE_GRID) % 1
    pairs = zip(PHASE_GRID, turns.round(4).tolist(), strict=True)
    return [turn if low <= u <= high else None for u, turn in pairs]
