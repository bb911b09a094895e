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
from ..jobs.job import Workplace
from ..output.dataset import Arrays
from ..output.describe import describe_evidence
from ..output.record import Record, Support
from ..store import functions
from ..store.ledger import Row
from .cache import Cache, settings_as_processed, transient
from .reprocess import with_phase
from .requests import ByHand
from .wire import Fields

TUNE_REACH_TURNS = 30.0
MISPHASED_TURNS = 1 / 8  # from here on, a peak is visibly lopsided
COMPARED_POINTS = 2001  # many for each turn by which two functions may differ


def by_hand(
    request: ByHand, record: Record, cache: Cache, place: Workplace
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
    support = describe_evidence(evidence, acquisition).model_copy(
        update={"clusters": functions.worth(evidence.clusters, evidence.one_protein)}
    )
    current = place.store.read(functions.active, phase.key)
    better = current if current and not functions.is_as_good(support, current) else None
    fields = {
        "coefficients": function.coefficients,
        "passed": evidence.passed,
        "objection": evidence.objection,
        "fom": evidence.fom,
        "peaks_used": evidence.peaks,
        "confirmed_mz": support.confirmed_mz,
        "caution": _caution(support) if evidence.passed else None,
        "better": _tell_better(better, function, record) if better else None,
    }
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
            "clusters": support.clusters,
            "fom": evidence.fom,
            "source": record.source,
        }
        fields["stored"] = not (better and request.keep_better)
        if fields["stored"]:
            place.store.write(_keep, phase.key, entry)
            place.store.back_up(place.config.min_free_mb)
            fields |= with_phase(place, record, function.coefficients)
    return fields, {
        "mz": acquisition.calibration.mz(peaks.u * acquisition.bandwidth_hz),
        "phase_error_deg": 360 * wrap(peaks.turns - function.turns(peaks.u)),
    }


def restore(record: Record, place: Workplace) -> Fields:
    """Undo `store`."""
    place.store.write(_take_back, record)
    place.store.back_up(place.config.min_free_mb)
    return with_phase(place, record, None)


def _caution(support: Support) -> str:
    if not support.confirmed_mz:
        return f"These peaks ({support.peaks_used}) are too few to confirm it anywhere."
    low, high = support.confirmed_mz
    which = "peaks of one protein" if support.one_protein else "peaks"
    return (
        f"These {support.peaks_used} {which} cannot confirm it below m/z {low:.0f} or above "
        f"{high:.0f}."
    )


def _tell_better(stored: Row, function: PhaseFunction, record: Record) -> str:
    acquisition, (first, last) = record.acquisition_again(), stored["confirmed_u"]
    u = np.linspace(first, last, COMPARED_POINTS)
    high, low = acquisition.calibration.mz(u[[0, -1]] * acquisition.bandwidth_hz)
    apart = wrap(function.turns(u) - PhaseFunction.of(stored["coefficients"]).turns(u))
    share = np.mean(abs(apart) > MISPHASED_TURNS)
    return (
        f"The stored function has better support: {stored['clusters']} groups of peaks confirmed "
        f"it from m/z {low:.0f} to {high:.0f}. Yours is over {360 * MISPHASED_TURNS:.0f}° "
        f"away from it in {share:.0%} of that band."
    )


def _tuned(peaks: ReferencePeaks, start: PhaseFunction) -> PhaseFunction:
    box = drift_box(start, float(np.median(peaks.u)))
    wider = replace(box, slope=TUNE_REACH_TURNS, curvature=10 * TUNE_REACH_TURNS)
    if not too_few(peaks):
        found, evidence = search(peaks, [([box, wider], QUICK_CELLS)])
        if found and evidence.passed:
            return found.function
    return tune(peaks, start, box).function


def _keep(db: sa.Connection, key: str, entry: Fields) -> None:
    _refuse_if_pinned(db, key, "Not stored")
    functions.install(db, entry, "replaced")


def _take_back(db: sa.Connection, record: Record) -> None:
    if not (record.phase and functions.is_set_by_hand_on(db, record)):
        raise BadSettings(f"Not undone: the function in use was not stored from {record.name}.")
    _refuse_if_pinned(db, record.phase.key, "Not undone")
    functions.undo(db, record.phase.key)


def _refuse_if_pinned(db: sa.Connection, key: str, outcome: str) -> None:
    if (current := functions.active(db, key)) and current["pinned"]:
        raise BadSettings(
            f"{outcome}: the function is pinned. See `icrphase phases pin {key} --off`."
        )
