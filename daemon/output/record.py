"""The result record: `result.json`, the `--json` line and the `result` message."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...core import VERSION
from ...core.acquisition import Acquisition, Calibration
from ...core.phasing.decide import Decision
from ...core.phasing.prior import predicted_boxes
from ...core.phasing.verdict import Evidence
from ...core.pipeline import Spectrum
from ...core.settings import Settings

Record = dict[str, Any]
RECORD_VERSION = 1


def job_id(source: Path | str, root: Path) -> str:
    return hashlib.sha256(os.fsencode(source) + b"\0" + os.fsencode(root)).hexdigest()[:16]


def blank(source: Path, root: Path, name: Path) -> Record:
    return {
        "version": RECORD_VERSION,
        "source": str(source),
        "output": None,
        "status": "failed",
        "reason": None,
        "seconds": 0.0,
        "phase": None,
        "id": job_id(source, root),
        "name": name.as_posix(),
        "icrphase": VERSION,
    }


def describe_settings(settings: Settings) -> Record:
    return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(settings).items()}


def describe_decision(decision: Decision, acquisition: Acquisition) -> Record:
    """The fields `status`, `reason`, `notes` and `phase`."""
    function, evidence, candidate = decision.function, decision.evidence, decision.candidate
    notes = []
    if function and not evidence.confirmed:
        notes.append(
            f"Too few peaks ({evidence.peaks}) to confirm or refute the function. It was applied "
            "unconfirmed."
        )
    if function and decision.refuted:
        notes.append("The stored function did not fit this spectrum, so a new one was found.")
    return {
        "status": "absorption" if function else "magnitude",
        "reason": decision.reason,
        "notes": notes,
        "phase": {
            "origin": decision.origin if function else None,
            "key": acquisition.key,
            "coefficients": list(function.coefficients) if function else None,
            **describe_evidence(evidence, acquisition),
            "predicted": bool(function and candidate and candidate.predicted),
            "stored_id": candidate.id if candidate else None,
            "stored_refuted": decision.refuted,
            "drift_deg": decision.drift_deg,
            "fitted": list(decision.fitted.coefficients) if decision.fitted else None,
        },
    }


def describe_evidence(evidence: Evidence, acquisition: Acquisition) -> Record:
    span = evidence.confirmed_u if evidence.passed else None
    hz = np.array(span or ())[::-1] * acquisition.bandwidth_hz
    return {
        "fom": evidence.fom if evidence.passed else None,
        "confirmed": span is not None,
        "confirmed_mz": span and acquisition.calibration.mz(hz).tolist(),
        "confirmed_u": span and list(span),
        "peaks_used": evidence.peaks,
        "clusters": evidence.clusters,
        "one_protein": evidence.ladder,
        "residual_deg": evidence.residual_deg if evidence.passed else None,
        "false_alarm": evidence.false_alarm,
    }


def describe_spectrum(spectrum: Spectrum, settings: Settings) -> Record:
    flags = spectrum.peaks["flag"]
    return {
        "points": spectrum.values.size - 1,
        "peaks": {"ions": int((flags == 0).sum()), "artefacts": int((flags != 0).sum())},
        "unresolved_peaks": spectrum.unresolved,
        "isotopes_resolved": not spectrum.overlapping,
        "gains": spectrum.gains and asdict(spectrum.gains) | {"window": settings.window},
    }


def spectrum_notes(spectrum: Spectrum) -> list[str]:
    if spectrum.unresolved:
        return [
            f"Isotopes are not resolved: {spectrum.unresolved} peaks are whole clusters, listed at "
            "their average m/z. A longer transient would resolve them."
        ]
    if spectrum.overlapping:
        return ["Isotopes are not resolved, or only partly: their peaks overlap."]
    return []


def describe_acquisition(acquisition: Acquisition) -> Record:
    limits_hz = [acquisition.bandwidth_hz, acquisition.lowest_hz]
    boxes = predicted_boxes(acquisition)
    return {
        "bandwidth_hz": acquisition.bandwidth_hz,
        "samples": acquisition.samples,
        "lowest_hz": acquisition.lowest_hz,
        "mz_range": acquisition.calibration.mz(limits_hz).tolist(),
        "harmonic": acquisition.harmonic,
        "big_endian": acquisition.big_endian,
        "calibration": asdict(acquisition.calibration),
        "conditions": asdict(acquisition.conditions),
        "predicted_phase": list(boxes[0].base.coefficients) if boxes else None,
        "sequence": dict(acquisition.sequence),
    }


def recorded_acquisition(record: Mapping[str, Any]) -> Acquisition:
    """Enough of the acquisition to transform an output's own `fid` again."""
    about = record["acquisition"]
    plain = ("bandwidth_hz", "samples", "lowest_hz", "harmonic", "big_endian", "sequence")
    return Acquisition(
        calibration=Calibration(**about["calibration"]), **{k: about[k] for k in plain}
    )
