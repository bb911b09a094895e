"""A series, in steps: find the run's function, work through the scans, write the outputs.

A step takes up where the journal left off. The same steps serve a file that is still growing, one
that grew again after a pause, and one that is whole.
"""

import time
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from ...core.bruker.scanlist import read_scan_list
from ...core.formats.mzml import require_writer
from ...core.numerics.tasks import Runner, split
from ...core.phasing.find import expected_function
from ...core.series.pooling import PooledPeaks, decide_run, gather, merge, review
from ...core.series.scans import Block, process_block
from ...core.spectrum.auto import chosen_window
from ..output.describe import describe_decision, describe_evidence
from ..output.integrity import faulty_files
from ..output.journal import KEPT_AS, Journal
from ..output.record import RecordedSettings
from ..output.staging import read_record
from ..paths import remove_tree, shown
from .contents import read_through
from .order import Emit, Order, Product
from .series_files import finish_series

SAMPLES_OF_SCANS = (48, 400)  # how many are pooled at first, and if those do not suffice
CHECKPOINT_S = 5.0
LIVE_CLUSTERS = 20
REFUTED_SHARE = 0.03  # more than this, and a function from the early scans is thought over


def advance_series(order: Order, run: Runner, emit: Emit) -> Product:
    source = order.source
    if source.kind != "imaging":
        require_writer()
    deadline = time.monotonic() + (order.slice_s or float("inf"))
    journal = _open(order)
    if not journal.function:
        _search(order, journal, run)
    _process(order, journal, run, emit, deadline)
    unreviewed = order.complete and journal.done == source.scans != journal.state["decided_at"]
    if unreviewed and not _holds_for_whole_run(order, journal, run):
        _search(order, journal, run)
        _process(order, journal, run, emit, deadline)
    if journal.done < source.scans or not order.complete:
        return Product(None, behind=journal.done < source.scans)
    sha1, crcs = read_through(source.transient, 4 * source.acquisition.samples, emit)
    if crcs[: len(journal.crcs)] != journal.crcs:  # a scan has changed since it was processed
        remove_tree(order.journal)
        return advance_series(replace(order, afresh=True), run, emit)
    return finish_series(order, journal, sha1, run, emit)


def _is_damaged(output: Path) -> bool:
    """Whether the journal that an output keeps is no longer as it was written."""
    record = read_record(output)
    return not record or any(
        name.startswith(f"{KEPT_AS}/") for name in faulty_files(output, record)
    )


def _open(order: Order) -> Journal:
    """Take up this run's journal, or the one in its earlier output, if the scans are the same."""
    source, settings = order.source, order.settings.for_each_scan()
    # A journal that names no law holds masses by the constants as they were written.
    law = list(astuple(source.acquisition.calibration))
    stated = list(astuple(source.acquisition.stated_calibration or source.acquisition.calibration))
    for folder in (order.journal, order.target / KEPT_AS):
        journal = Journal.load(folder)
        known = journal.state.get("digested", 0)
        if (
            folder != order.journal
            and known == source.scans
            and not ((order.slice_s and journal.crcs) or order.settings.scans)
        ):
            continue  # a finished run is done anew if `process` asks, or if it cannot be checked
        if (
            not order.afresh
            and (folder == order.journal or not _is_damaged(order.target))
            and 0 < known <= source.scans
            and RecordedSettings(**journal.state["settings"]).match(settings)
            and journal.state["digest"] == source.digest(known)
            and journal.state.get("law", stated) == law
        ):
            if folder != order.journal:
                journal.copy_to(order.journal)
                journal.folder = order.journal
            break
    else:
        journal = Journal(order.journal)
        recorded, window = RecordedSettings.of(settings).plain(), chosen_window(settings, None)
        journal.restart(
            settings=recorded,
            window=str(window),
            pooled=[],
            searched=0,
            decided_at=0,
            decision=None,
        )
    journal.state |= {
        "source": shown(source.origin or source.folder),
        "digested": source.scans,
        "digest": source.digest(),
        "law": law,
    }
    return journal


def _holds_for_whole_run(order: Order, journal: Journal, run: Runner) -> bool:
    """A function that was found from the first scans is checked on a sample of all of them."""
    source, function, records = order.source, journal.function, journal.records()
    refuted = (~records["absorption"]).sum() > REFUTED_SHARE * np.isfinite(records["fom"]).sum()
    pool = _pool_more(order, journal, run, SAMPLES_OF_SCANS[0])
    if not function or refuted or not (evidence := review(pool, source.acquisition, function)):
        return False
    assert journal.verdict
    support = describe_evidence(evidence, source.acquisition).plain()
    phase = journal.verdict.phase.model_copy(update=support)
    journal.verdict = journal.verdict.model_copy(update={"phase": phase})
    journal.state["decided_at"] = source.scans
    journal.checkpoint()
    return True


def _pool_more(order: Order, journal: Journal, run: Runner, count: int) -> PooledPeaks:
    """Add the peaks of up to `count` scans: from all over a whole run, or else the newest."""
    source, pooled = order.source, journal.state["pooled"]
    start = 0 if order.complete else max(pooled, default=-1) + 1
    wanted = np.linspace(start, source.scans - 1, min(count, source.scans - start)).astype(int)
    fresh = sorted(set(wanted.tolist()) - set(pooled))
    expected = journal.function or expected_function(
        source.acquisition, order.settings, order.candidates
    )
    tasks = [
        (source, fresh[p.start : p.stop], expected, order.settings)
        for p in split(0, len(fresh), order.block_scans)
    ]
    earlier = [] if journal.pool is None else [journal.pool]
    journal.pool = merge([*earlier, *run("pooling peaks", gather, tasks)])
    journal.state["pooled"] = (pooled + fresh)[-2 * SAMPLES_OF_SCANS[-1] :]
    return journal.pool


def _search(order: Order, journal: Journal, run: Runner) -> None:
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


def _process(order: Order, journal: Journal, run: Runner, emit: Emit, deadline: float) -> None:
    source, function = order.source, journal.function
    settings = journal.settings_for_scans(order.settings)
    blocks = split(journal.done, source.scans, order.block_scans)
    results = run("scans", process_block, [(source, b, function, settings) for b in blocks])
    listed = read_scan_list(source.scan_list, source.scans)
    saved = time.monotonic()
    for scans, block in zip(blocks, results, strict=True):
        journal.append(block)
        # In the daemon a scan is safe on the disk before it is announced, and so announced once.
        if order.slice_s or time.monotonic() - saved > CHECKPOINT_S:
            journal.checkpoint()
            saved = time.monotonic()
        _announce(scans, block, listed, function is None and not order.complete, emit)
        if time.monotonic() > deadline:
            break
    journal.checkpoint()


def _announce(
    scans: range, block: Block, listed: np.ndarray, provisional: bool, emit: Emit
) -> None:
    lists = np.split(block.peaks, np.cumsum(block.records["peaks"])[:-1])
    for scan, record, peaks in zip(scans, block.records, lists, strict=True):
        entry, ions = listed[scan], peaks[peaks["flag"] == 0]
        fields = {
            "scan": scan + 1,
            "status": "absorption" if record["absorption"] else "magnitude",
            "provisional": provisional,
            "fom": float(record["fom"]) if np.isfinite(record["fom"]) else None,
            "tic": float(record["tic"]),
            "minutes": float(entry["minutes"]) if np.isfinite(entry["minutes"]) else None,
            "spot": [int(entry["x"]), int(entry["y"])] if entry["region"] >= 0 else None,
            "spot_name": entry["spot"] or None,
        }
        emit("scan", fields, {"mz": ions["mz"], "intensity": ions["intensity"]})
