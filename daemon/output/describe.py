"""From what the core found to the result record. No other module builds one."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...core import VERSION
from ...core.acquisition import Acquisition
from ...core.bruker.folder import Source
from ...core.phasing.decide import Decision
from ...core.phasing.prior import predicted_boxes
from ...core.phasing.verdict import Evidence
from ...core.settings import Settings
from ...core.spectrum.artefacts import ION
from ...core.spectrum.render import Spectrum
from .record import (
    RECORD_VERSION,
    AcquisitionFacts,
    Gains,
    PeakCounts,
    Phase,
    Record,
    RecordedSettings,
    SeriesFacts,
    Support,
    TwoDFacts,
    Verdict,
    job_id,
)


@dataclass(frozen=True)
class Subject:
    """Which acquisition a record is about."""

    folder: Path
    root: Path  # of the output tree
    name: Path


@dataclass(frozen=True)
class Findings:
    """What a worker reports of a finished output."""

    verdict: Verdict
    points: int
    peaks: PeakCounts
    unresolved_peaks: int
    isotopes_resolved: bool
    gains: Gains | None
    series: SeriesFacts | None = None
    two_d: TwoDFacts | None = None
    files: Sequence[str] = ()

    def noting(self, *notes: str) -> "Findings":
        noted = self.verdict.model_copy(update={"notes": [*self.verdict.notes, *notes]})
        return replace(self, verdict=noted)


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def finished_record(
    subject: Subject,
    source: Source,
    settings: Settings,
    findings: Findings,
    digest: str,
    output: Path,
    seconds: float,
) -> Record:
    verdict = findings.verdict
    runs = {"series": findings.series, "two_d": findings.two_d}
    return _record(
        subject,
        output=str(output),
        status=verdict.status,
        reason=verdict.reason,
        seconds=round(seconds, 4),
        phase=verdict.phase,
        finished=now(),
        notes=[*verdict.notes, *source.acquisition.notes],
        digest=digest,
        points=findings.points,
        peaks=findings.peaks,
        isotopes_resolved=findings.isotopes_resolved,
        unresolved_peaks=findings.unresolved_peaks,
        gains=findings.gains,
        files=list(findings.files),
        **{name: facts for name, facts in runs.items() if facts},
        **_about(source, settings),
    )


def failed_record(subject: Subject, reason: str, seconds: float) -> Record:
    return _record(subject, reason=reason, seconds=round(seconds, 4), finished=now())


def growing_record(subject: Subject, source: Source, settings: Settings) -> Record:
    return _record(subject, status="acquiring", **_about(source, settings))


def _record(subject: Subject, **known: Any) -> Record:
    blank: dict[str, Any] = dict.fromkeys(("output", "reason", "phase"))
    blank |= {"status": "failed", "seconds": 0.0}
    return Record(
        version=RECORD_VERSION,
        source=str(subject.folder),
        id=job_id(subject.folder, subject.root),
        name=subject.name.as_posix(),
        icrphase=VERSION,
        **blank | known,
    )


def _about(source: Source, settings: Settings) -> dict[str, Any]:
    return {
        "kind": source.kind,
        "sample": source.acquisition.sample,
        "settings": RecordedSettings.of(settings),
        "acquisition": describe_acquisition(source.acquisition),
    }


def describe_decision(decision: Decision, acquisition: Acquisition) -> Verdict:
    function, evidence, candidate = decision.function, decision.evidence, decision.candidate
    notes = []
    if function and not evidence.confirmed:
        notes.append(
            f"Too few peaks ({evidence.peaks}) can confirm or refute the function. It was applied "
            "unconfirmed."
        )
    if function and decision.refuted:
        notes.append("The stored function did not fit this spectrum, so a new one was found.")
    phase = Phase(
        origin=decision.origin if function else None,  # type: ignore[arg-type]
        key=acquisition.key,
        coefficients=list(function.coefficients) if function else None,
        predicted=bool(function and candidate and candidate.predicted),
        stored_id=candidate.id if candidate else None,
        stored_refuted=decision.refuted,
        drift_deg=decision.drift_deg,
        fitted=list(decision.fitted.coefficients) if decision.fitted else None,
        **describe_evidence(evidence, acquisition).plain(),
    )
    return Verdict(
        status="absorption" if function else "magnitude",
        reason=decision.reason,
        notes=notes,
        phase=phase,
    )


def overruled(verdict: Verdict, reason: str) -> Verdict:
    """The function fits, and yet the run as a whole is magnitude."""
    phase = verdict.phase.unapplied()
    return Verdict(status="magnitude", reason=reason, notes=verdict.notes, phase=phase)


def describe_evidence(evidence: Evidence, acquisition: Acquisition) -> Support:
    span = evidence.confirmed_u if evidence.passed else None
    hz = np.array(span or ())[::-1] * acquisition.bandwidth_hz
    return Support(
        fom=evidence.fom if evidence.passed else None,
        confirmed=span is not None,
        confirmed_mz=acquisition.calibration.mz(hz).tolist() if span else None,
        confirmed_u=list(span) if span else None,
        peaks_used=evidence.peaks,
        clusters=evidence.clusters,
        one_protein=evidence.ladder,
        residual_deg=evidence.residual_deg if evidence.passed else None,
        false_alarm=evidence.false_alarm,
    )


def describe_spectrum(verdict: Verdict, spectrum: Spectrum, settings: Settings) -> Findings:
    ions, gains = int((spectrum.peaks["flag"] == ION).sum()), spectrum.gains
    return Findings(
        verdict,
        points=spectrum.values.size - 1,
        peaks=PeakCounts(ions=ions, artefacts=spectrum.peaks.size - ions),
        unresolved_peaks=spectrum.unresolved,
        isotopes_resolved=not spectrum.overlapping,
        gains=Gains(**asdict(gains), window=settings.window) if gains else None,
    ).noting(*_spectrum_notes(spectrum))


def _spectrum_notes(spectrum: Spectrum) -> list[str]:
    notes = []
    if spectrum.unresolved:
        notes.append(
            f"Isotopes are not resolved. Of the peaks, {spectrum.unresolved} stand for a whole "
            "cluster each, at its average m/z. A longer transient would resolve more."
        )
    elif spectrum.overlapping:
        notes.append("Isotopes are not resolved, or only partly: their peaks overlap.")
    if spectrum.clipped:
        notes.append("The transient is clipped, so weak peaks may be mixing products.")
    return notes


def describe_acquisition(acquisition: Acquisition) -> AcquisitionFacts:
    limits_hz = [acquisition.bandwidth_hz, acquisition.lowest_hz]
    boxes = predicted_boxes(acquisition)
    return AcquisitionFacts(
        bandwidth_hz=acquisition.bandwidth_hz,
        samples=acquisition.samples,
        lowest_hz=acquisition.lowest_hz,
        mz_range=acquisition.calibration.mz(limits_hz).tolist(),
        harmonic=acquisition.harmonic,
        big_endian=acquisition.big_endian,
        calibration=acquisition.calibration,
        conditions=acquisition.conditions,
        predicted_phase=list(boxes[0].base.coefficients) if boxes else None,
        sequence=dict(acquisition.sequence),
    )
