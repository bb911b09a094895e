"""From what the core found to the result record. No other package builds one."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...core import VERSION
from ...core.acquisition import Acquisition
from ...core.bruker.folder import Source
from ...core.bruker.law import AMBIGUOUS
from ...core.fourier.windows import plain
from ...core.phasing.decide import Decision
from ...core.phasing.prior import predicted_boxes
from ...core.phasing.verdict import Evidence
from ...core.settings import Settings
from ...core.spectrum.artefacts import ION
from ...core.spectrum.make import Spectrum
from ...core.transient.decay import brief_decay
from ..paths import shown
from .describe_interference import describe_interference, interference_notes
from .record import (
    RECORD_VERSION,
    AcquisitionFacts,
    BurstsAndSpikes,
    Contents,
    FileMark,
    Gains,
    MassCalibration,
    Mean,
    Modulation,
    PeakCounts,
    Phase,
    Record,
    RecordedSettings,
    SeriesFacts,
    SharedEnvelope,
    Support,
    TwoDFacts,
    VendorGains,
    Verdict,
    Vitals,
    job_id,
)
from .vitals import acquired, describe_vitals

EXTERNAL = MassCalibration(status="external", reason=None)
PROTEIN_CLUSTERS = 3  # fewer may be the broad peaks of ions that die early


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
    clipped: bool
    drift_left: bool
    continued_peaks: int
    window: str
    gains: Gains | None
    vendor_gains: VendorGains | None
    resolving_power_400: float | None
    envelope: SharedEnvelope | None
    vitals: Vitals | None = None
    interference: BurstsAndSpikes | None = None
    mean: Mean | None = None
    series: SeriesFacts | None = None
    two_d: TwoDFacts | None = None
    calibration: MassCalibration = EXTERNAL
    sha1: str = ""  # of the source's transient
    others: str = ""  # a digest of its other files
    log: str = ""  # and one of the log of a series
    acquisition: Acquisition | None = None  # of a mean, if that is not as the method has it
    marks: Mapping[str, FileMark] = field(default_factory=dict)

    def noting(self, *notes: str) -> "Findings":
        noted = self.verdict.model_copy(update={"notes": [*self.verdict.notes, *notes]})
        return replace(self, verdict=noted)


def now() -> str:
    """The time as records have it: ISO 8601, in UTC."""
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
    """Of an output that was written. `seconds` is the time that its job has taken."""
    acquisition = findings.acquisition or source.acquisition
    return _record(
        subject,
        output=str(output),
        digest=digest,
        acquired=acquired(source.folder),
        files=list(findings.marks),
        marks=dict(findings.marks),
        contents=Contents(sha1=findings.sha1, others=findings.others, log=findings.log),
        **_found(findings, acquisition, seconds),
        **_about(source.kind, acquisition, settings),
    )


def with_brief_decay(findings: Findings, transient: np.ndarray) -> Findings:
    """Add the decay of ions that may have died too early to show a shared envelope."""
    # A protein's signal also ends early, when its isotopes run out of step.
    protein = findings.verdict.phase.one_protein or findings.unresolved_peaks >= PROTEIN_CLUSTERS
    if findings.envelope or protein or not findings.vitals:
        return findings
    vitals = findings.vitals.model_copy(update={"brief_decay": brief_decay(transient)})
    return replace(findings, vitals=vitals)


def unwritten_record(
    acquisition: Acquisition, settings: Settings, findings: Findings, seconds: float
) -> Record:
    """Of samples that came from no folder, and went to none."""
    about = _about("spectrum", acquisition, settings)
    return _record(None, **_found(findings, acquisition, seconds), **about)


def _found(findings: Findings, acquisition: Acquisition, seconds: float) -> dict[str, Any]:
    verdict = findings.verdict
    runs = {"series": findings.series, "two_d": findings.two_d, "mean": findings.mean}
    confirmed = findings.calibration.confirms_law
    of_method = [n for n in acquisition.notes if not (confirmed and n.startswith(AMBIGUOUS))]
    return {
        "status": verdict.status,
        "reason": verdict.reason and shown(verdict.reason),
        "seconds": round(seconds, 4),
        "phase": verdict.phase,
        "finished": now(),
        "notes": [*verdict.notes, *of_method],
        "points": findings.points,
        "peaks": findings.peaks,
        "isotopes_resolved": findings.isotopes_resolved,
        "unresolved_peaks": findings.unresolved_peaks,
        "clipped": findings.clipped,
        "drift_left": findings.drift_left,
        "continued_peaks": findings.continued_peaks,
        "interference": findings.interference,
        "window": findings.window,
        "gains": findings.gains,
        "vendor_gains": findings.vendor_gains,
        "resolving_power_400": findings.resolving_power_400,
        "envelope": findings.envelope,
        "vitals": findings.vitals,
        "calibration": findings.calibration,
    } | {name: facts for name, facts in runs.items() if facts}


def failed_record(subject: Subject, reason: str, seconds: float) -> Record:
    """Of a job that failed after `seconds`, and has no output."""
    return _record(
        subject,
        reason=shown(reason),
        seconds=round(seconds, 4),
        finished=now(),
        acquired=acquired(subject.folder),
        notes=[],
    )


def growing_record(subject: Subject, source: Source, settings: Settings) -> Record:
    """Of a series that is still being acquired."""
    about = _about(source.kind, source.acquisition, settings)
    return _record(subject, status="acquiring", acquired=acquired(source.folder), **about)


def _record(subject: Subject | None, **known: Any) -> Record:
    blank: dict[str, Any] = dict.fromkeys(("output", "reason", "phase"))
    blank |= {"status": "failed", "seconds": 0.0}
    return Record(
        version=RECORD_VERSION,
        source=str(subject.folder) if subject else "",
        id=job_id(subject.folder, subject.root) if subject else "",
        name=subject.name.as_posix() if subject else "",
        icrphase=VERSION,
        **blank | known,
    )


def _about(kind: str, acquisition: Acquisition, settings: Settings) -> dict[str, Any]:
    return {
        "kind": kind,
        "sample": acquisition.sample,
        "settings": RecordedSettings.of(settings),
        "acquisition": describe_acquisition(acquisition),
    }


def describe_decision(decision: Decision, acquisition: Acquisition) -> Verdict:
    """The status, the reason and the phase function of a record."""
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
    """What the reference peaks say of a function, with the confirmed range also in m/z."""
    span = evidence.confirmed_u if evidence.passed else None
    hz = np.array(span or ())[::-1] * acquisition.bandwidth_hz
    return Support(
        fom=evidence.fom if evidence.passed else None,
        confirmed=span is not None,
        confirmed_mz=acquisition.calibration.mz(hz).tolist() if span else None,
        confirmed_u=list(span) if span else None,
        peaks_used=evidence.peaks,
        clusters=evidence.clusters,
        one_protein=evidence.one_protein,
        residual_deg=evidence.residual_deg if evidence.passed else None,
        false_alarm=evidence.false_alarm,
    )


def describe_spectrum(verdict: Verdict, spectrum: Spectrum, acquisition: Acquisition) -> Findings:
    """Add to a verdict what the spectrum shows: its peaks, its gains, its drift and notes."""
    ions, gains = int((spectrum.peaks["flag"] == ION).sum()), spectrum.gains
    interference = describe_interference(spectrum.interference, acquisition)
    return Findings(
        verdict,
        points=spectrum.values.size - 1,
        peaks=PeakCounts(ions=ions, artefacts=spectrum.peaks.size - ions),
        unresolved_peaks=spectrum.unresolved,
        isotopes_resolved=not spectrum.overlapping,
        clipped=spectrum.clipped,
        drift_left=spectrum.drift_left,
        continued_peaks=spectrum.continued,
        interference=interference,
        window=str(spectrum.window),
        gains=_describe_gains(spectrum),
        vendor_gains=VendorGains(**asdict(gains.vendor)) if gains and gains.vendor else None,
        resolving_power_400=gains.resolving_power_400 if gains else None,
        envelope=_describe_envelope(spectrum, acquisition.duration_s),
        vitals=describe_vitals(spectrum, acquisition),
    ).noting(
        *interference_notes(interference),
        *_spectrum_notes(spectrum),
        *_drift_notes(spectrum, acquisition.duration_s),
    )


def describe_mean(
    findings: Findings,
    shifts_hz: np.ndarray,
    scans: range | None = None,
    sources: Sequence[Path] = (),
) -> Findings:
    """`shifts_hz` has one for each transient, and NaN where it is not known."""
    known = shifts_hz[np.isfinite(shifts_hz)]
    mean = Mean(
        transients=shifts_hz.size,
        aligned=known.size,
        shift_rms_hz=float(np.sqrt(np.mean(known**2))) if known.size else 0.0,
        largest_shift_hz=float(abs(known).max(initial=0)),
        scans=[scans.start + 1, scans.stop] if scans else None,
        sources=[shown(folder) for folder in sources] or None,
    )
    findings = replace(findings, mean=mean)
    if sources and (unknown := mean.transients - mean.aligned) and mean.transients > 1:
        return findings.noting(
            f"Of the transients, {unknown} share too few ions with the others to be aligned, and "
            "were added as they are."
        )
    return findings


def _describe_gains(spectrum: Spectrum) -> Gains | None:
    if not (gains := spectrum.gains):
        return None
    return Gains(
        resolving_power=gains.resolving_power,
        signal_to_noise=gains.signal_to_noise,
        noise=gains.noise,
        peaks=gains.peaks,
        window=str(plain(spectrum.window)),
    )


def _describe_envelope(spectrum: Spectrum, duration_s: float) -> SharedEnvelope | None:
    if not (envelope := spectrum.envelope):
        return None
    return SharedEnvelope(
        lines=envelope.lines,
        decay=envelope.decay,
        drift_hz=envelope.drift_cycles / duration_s,
        held_out_gain=envelope.gain,
        drift_removed=spectrum.corrected and envelope.removes_drift,
        modulations=[
            Modulation(frequency_hz=term.cycles / duration_s, sideband=term.height)
            for term in envelope.modulations
        ],
        modulations_removed=spectrum.corrected and bool(envelope.modulations),
    )


def _drift_notes(spectrum: Spectrum, duration_s: float) -> list[str]:
    envelope, notes = spectrum.envelope, []
    harm = "Peaks are broader, close ones are listed as one, and no gain is claimed."
    if spectrum.drift_left and envelope and envelope.removes_drift and not spectrum.corrected:
        drift_hz = envelope.drift_cycles / duration_s
        notes.append(
            f"The frequencies drift by {drift_hz:+.2g} Hz, and drift correction is off. {harm}"
        )
    elif spectrum.drift_left:
        notes.append(
            f"The frequencies drift in a way that could not be removed. {harm} Lower the ion load."
        )
    if envelope and envelope.modulations and not spectrum.corrected:
        notes.append("Every peak has sidebands, and drift correction is off. Some may be listed.")
    return notes


def _spectrum_notes(spectrum: Spectrum) -> list[str]:
    notes = []
    if spectrum.overlapping:
        notes.append(
            f"Isotopes are not resolved. Of the peaks, {spectrum.unresolved} stand for a whole "
            "cluster each, at its average m/z. A longer transient would resolve more."
        )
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
