"""From a recalibration to its part of the result record."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.masses import library
from ...core.masses.recalibrate import Recalibration, rms
from ..paths import shown
from .describe import Findings
from .record_masses import MassCalibration, ScanShifts
from .vitals import REFERENCE_MZ

NOTED_ROUNDING_PPM = 0.3  # a list's rounding beyond this is a large part of the error that is left


def with_calibration(
    findings: Findings,
    found: Recalibration,
    given: library.Calibrants,
    shifts: np.ndarray | None = None,
) -> Findings:
    """`shifts` are those of the scans of a series."""
    calibration = MassCalibration(
        status="internal" if found.scale else "external",
        reason=found.reason,
        given=library.digest(given),
        scans=None if shifts is None else _scans(shifts),
        **_match(found),
    )
    return replace(findings, calibration=calibration).noting(*_notes(found, calibration))


def _match(found: Recalibration) -> dict[str, Any]:
    if found.matched is None or found.list is None:
        return {}
    used, scale = found.matched[found.matched["used"]], found.scale
    held_out = rms(used["held_out_ppm"])
    facts = {
        "list": shown(found.list.name),
        "count": used.size,
        "outliers": found.matched.size - used.size,
        "range_mz": used["reference_mz"][[0, -1]].tolist(),
        "before_ppm": rms(used["before_ppm"]),
        "external_ppm": _external_ppm(used) if found.holds else None,
        "held_out_ppm": held_out if np.isfinite(held_out) else None,
        "false_alarm": found.false_alarm,
    }
    facts |= {"series": list(found.series)} if found.series else {}
    facts |= {"column": shown(found.list.column)} if found.list.column else {}
    if scale:
        apart = 1e6 * (scale.law.mz(used["frequency_hz"]) / used["mz"] - 1)
        facts |= {"terms": list(found.terms), "scale": scale, "law_alone_ppm": rms(apart)}
        facts["law_alone_worst_ppm"] = float(abs(apart).max())
    return facts


def _external_ppm(used: np.ndarray) -> float:
    """At one m/z, so that samples of different ranges can be compared."""
    mz, error = used["reference_mz"], used["before_ppm"]
    if not np.ptp(mz):
        return float(error.mean())
    offset = mz - np.clip(REFERENCE_MZ, mz[0], mz[-1])
    return float(np.polyfit(offset, error, 1)[1])


def _scans(shifts: np.ndarray) -> ScanShifts:
    unknown, by_calibrants, by_ions = np.bincount(shifts["source"], minlength=3).tolist()
    return ScanShifts(
        by_calibrants=by_calibrants,
        by_common_ions=by_ions,
        unshifted=unknown,
        largest_shift_hz=float(abs(shifts["hz"]).max(initial=0)),
    )


def _notes(found: Recalibration, calibration: MassCalibration) -> list[str]:
    if not found.scale:
        return [f"The masses are by the instrument's calibration. {found.reason}"] * bool(
            found.reason
        )
    assert found.list and calibration.range_mz
    notes, low = [], calibration.range_mz[0]
    if calibration.held_out_ppm is None:
        notes.append(f"The masses rest on one lock mass, {low:.4f}, which nothing could check.")
    if (rounding_ppm := 0.5e6 * 10.0**-found.list.decimals / low) > NOTED_ROUNDING_PPM:
        notes.append(
            f"The calibrants have only {found.list.decimals} decimals. If they are rounded, that "
            f"alone is up to {rounding_ppm:.1f} ppm."
        )
    return notes
