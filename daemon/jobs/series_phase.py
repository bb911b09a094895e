"""The phase functions of a series: the run's, from its main kind of scan, and those of the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.bruker.folder import Source
from ...core.numerics.tasks import Runner, split
from ...core.phasing.decide import Candidate
from ...core.phasing.find import expected_function
from ...core.phasing.function import PhaseFunction
from ...core.series.dropouts import unfinished_copy
from ...core.series.kinds import has_polarity_of, kinds_of, of_kind
from ...core.series.pooling import PooledPeaks, decide_run, gather, merge, review
from ...core.series.scans import has_failed
from ...core.spectrum.auto import chosen_window
from ..output.describe import describe_decision, describe_evidence
from ..output.journal import Journal
from .order import Order
from .series_list import whole_list
from .tree import stamp

SAMPLES_OF_SCANS = (48, 400)  # how many are pooled at first, and if those do not suffice
LIVE_CLUSTERS = 20
REFUTED_SHARE = 0.03  # more than this, and a function from the early scans is thought over


def tell_kinds_apart(order: Order, journal: Journal) -> None:
    """Once a run is whole, read which kinds its scans are, and forget what has mixed them."""
    state, files = journal.state, stamp(order.source.folder)
    if state.get("kinds_from") == files:
        return
    kinds = kinds_of(whole_list(order)[0], order.source.acquisition)
    kinds = kinds if np.ptp(kinds) else kinds[:0]
    state["kinds_from"] = files
    if not np.array_equal(kinds, journal.kinds):
        journal.kinds, journal.pool = kinds, None
        state |= {"pooled": [], "searched": 0, "decided_at": 0, "others_beside": None}
        if journal.others:
            journal.restart(others={})


def phase_other_kinds(order: Order, journal: Journal, run: Runner) -> None:
    """Give a function of its own, or none, to each kind of scan that the run's does not fit."""
    function, kinds, others = journal.function, journal.kinds, dict[int, PhaseFunction | None]()
    beside = list(function.coefficients) if function else []
    if not kinds.size or journal.state.get("others_beside") == beside:
        return
    main, *rest = np.unique(kinds).tolist()
    for kind in rest:
        source = replace(order.source, acquisition=of_kind(order.source.acquisition, kind))
        scans = _spread(np.flatnonzero(kinds == kind), SAMPLES_OF_SCANS[0])
        if not (pools := _gather(order, source, scans, function, run)):
            continue
        candidates = [Candidate(function)] if function else []
        decision = decide_run(merge(pools), source.acquisition, order.settings, candidates, True)
        # Too few peaks to tell will do for MS/MS, as for any stored function of the same key.
        trusted = decision.evidence.confirmed or has_polarity_of(kind, main)
        if (own := decision.function if trusted else None) != function:
            others[kind] = own
    journal.state["others_beside"] = beside
    if others != journal.others:
        journal.others = others
        journal.restart()


def count_refuting(journal: Journal, records: np.ndarray) -> tuple[int, int]:
    """Of the scans that got the run's function: how many refute it, and how many were checked."""
    given = records[~np.isin(journal.kinds, list(journal.others))] if journal.others else records
    refuting = ~given["absorption"] & ~has_failed(given)
    return int(refuting.sum()), int(np.isfinite(given["fom"]).sum())


def holds_for_whole_run(order: Order, journal: Journal, run: Runner) -> bool:
    """A function that was found from the first scans is checked on a sample of all of them."""
    source, function = order.source, journal.function
    refuting, checked = count_refuting(journal, journal.records())
    pool = _pool_more(order, journal, run, SAMPLES_OF_SCANS[0])
    if not function or refuting > REFUTED_SHARE * checked:
        return False
    if not (evidence := review(pool, source.acquisition, function)):
        return False
    assert journal.verdict
    support = describe_evidence(evidence, source.acquisition).plain()
    phase = journal.verdict.phase.model_copy(update=support)
    journal.verdict = journal.verdict.model_copy(update={"phase": phase})
    journal.state["decided_at"] = source.scans
    journal.checkpoint()
    return True


def search(order: Order, journal: Journal, run: Runner) -> None:
    """Find the run's function. If it is another than before, the scans are done again."""
    source, state, before = order.source, journal.state, journal.function
    if order.complete and state["decided_at"] == source.scans > journal.done:
        return  # decided in an earlier slice
    for count in SAMPLES_OF_SCANS:
        pool = _pool_more(order, journal, run, count)
        if not order.complete and len(pool) <= 1.1 * state["searched"]:
            return
        state["searched"] = len(pool)
        decision = decide_run(
            pool, source.acquisition, order.settings, order.candidates, order.complete
        )
        evidence = decision.evidence
        # A run that grows can wait for more peaks. Doing its scans twice would cost more.
        sure = evidence.confirmed and (
            decision.candidate or evidence.clusters >= LIVE_CLUSTERS or not evidence.improvable
        )
        if not order.complete and not sure:
            return
        if evidence.confirmed or count >= source.scans:
            break
    state["decided_at"] = source.scans if order.complete else 0
    if decision.function or not before:
        journal.verdict = describe_decision(decision, source.acquisition)
        if decision.function != before:
            window = chosen_window(order.settings, journal.pool if decision.function else None)
            journal.restart(window=str(window))


def _pool_more(order: Order, journal: Journal, run: Runner, count: int) -> PooledPeaks:
    """Add the peaks of up to `count` scans: from all over a whole run, or else the newest."""
    source, pooled, kinds = order.source, journal.state["pooled"], journal.kinds
    if not order.complete:
        scans = np.arange(max(pooled, default=-1) + 1, source.scans)
    else:
        scans = np.flatnonzero(kinds == kinds.min()) if kinds.size else np.arange(source.scans)
    fresh = sorted(set(_spread(scans, count)) - set(pooled))
    expected = journal.function or expected_function(
        source.acquisition, order.settings, order.candidates
    )
    earlier = [] if journal.pool is None else [journal.pool]
    if not (pools := earlier + _gather(order, source, fresh, expected, run)):
        raise unfinished_copy(source, f"all {len(fresh)} scans that were tried have")
    journal.pool = merge(pools)
    journal.state["pooled"] = (pooled + fresh)[-2 * SAMPLES_OF_SCANS[-1] :]
    return journal.pool


def _spread(scans: np.ndarray, count: int) -> list[int]:
    return scans[np.linspace(0, scans.size - 1, min(count, scans.size)).astype(int)].tolist()


def _gather(
    order: Order, source: Source, scans: Sequence[int], expected: PhaseFunction | None, run: Runner
) -> list[PooledPeaks]:
    parts = split(0, len(scans), order.block_scans)
    tasks = [(source, scans[part.start : part.stop], expected, order.settings) for part in parts]
    return [pool for pools in run("pooling peaks", gather, tasks) for pool in pools]
