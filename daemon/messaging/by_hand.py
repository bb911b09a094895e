"""Phasing by hand. A function that is set by hand passes the same verdict as any other."""

from dataclasses import asdict, replace

import numpy as np
import sqlalchemy as sa

from ...core.errors import BadSettings
from ...core.fourier.turns import wrap
from ...core.phasing.autophaser import QUICK_CELLS, search, too_few
from ...core.phasing.function import PhaseFunction
from ...core.phasing.prior import drift_box
from ...core.phasing.reference_peaks import ReferencePeaks
from ...core.phasing.tune import tune
from ...core.phasing.verdict import judge_given
from ...core.pipeline import analyse, read_phases
from ..output.dataset import Arrays
from ..output.record import Record
from ..store import functions, ledger
from ..store.database import Database
from .cache import Cache, settings_as_processed, transient
from .requests import ByHand
from .wire import Fields

TUNE_REACH_TURNS = 30.0


def by_hand(
    request: ByHand, record: Record, cache: Cache, store: Database
) -> tuple[Fields, Arrays]:
    acquisition, about, phase = record.acquisition_again(), record.acquisition, record.phase
    assert about and phase
    known = phase.coefficients or about.predicted_phase

    def reference_peaks() -> ReferencePeaks:
        expected, settings = (
            PhaseFunction.of(known) if known else None,
            settings_as_processed(record),
        )
        detected = analyse(transient(record), acquisition, settings, expected, record.clipped)
        return read_phases(detected).peaks

    peaks = cache.get(record, "reference peaks", reference_peaks)
    function = PhaseFunction.of(request.coefficients)
    if request.request == "tune" and len(peaks):
        function = _tuned(peaks, function)
    evidence = judge_given(peaks, function)
    if request.request == "store":
        if not evidence.passed:
            raise BadSettings(f"Not stored: {evidence.objection}.")
        if record.kind == "2d":
            raise BadSettings("Not stored: the constant term of a 2D run holds for that run alone.")
        entry = {
            "sequence": about.sequence,
            "conditions": asdict(about.conditions),
            "origin": "manual",
            "coefficients": list(function.coefficients),
            "confirmed_u": evidence.confirmed_u,
            "clusters": functions.worth(evidence.clusters, evidence.one_protein),
            "fom": evidence.fom,
            "source": record.source,
        }
        store.write(_keep, record, phase.key, entry)
        store.back_up()
    fields = {
        "coefficients": function.coefficients,
        "passed": evidence.passed,
        "objection": evidence.objection,
        "fom": evidence.fom,
        "peaks_used": evidence.peaks,
    }
    return fields, {
        "mz": acquisition.calibration.mz(peaks.u * acquisition.bandwidth_hz),
        "phase_error_deg": 360 * wrap(peaks.turns - function.turns(peaks.u)),
    }


def _tuned(peaks: ReferencePeaks, start: PhaseFunction) -> PhaseFunction:
    box = drift_box(start, float(np.median(peaks.u)))
    wider = replace(box, slope=TUNE_REACH_TURNS, curvature=10 * TUNE_REACH_TURNS)
    if not too_few(peaks):
        found, evidence = search(peaks, [([box, wider], QUICK_CELLS)])
        if found and evidence.passed:
            return found.function
    return tune(peaks, start, box).function


def _keep(db: sa.Connection, record: Record, key: str, entry: Fields) -> None:
    if (current := functions.active(db, key)) and current["pinned"]:
        raise BadSettings(
            f"Not stored: the function is pinned. See `icrphase phases pin {key} --off`."
        )
    functions.install(db, entry, "replaced")
    ledger.amend(db, record.id, redo=True, redo_phase=entry["coefficients"])
