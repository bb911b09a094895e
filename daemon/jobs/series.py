"""A series, in steps: find the run's function, work through the scans, write the outputs.

A step takes up where the journal left off. The same steps serve a file that is still growing, one
that grew again after a pause, and one that is whole.
"""

import time
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from ...core.bruker.folder import Source
from ...core.formats.mzml import require_writer
from ...core.numerics.tasks import Runner, split
from ...core.series.dropouts import refuse_unfinished_copy
from ...core.series.scans import process_block
from ...core.spectrum.auto import chosen_window
from ...core.transient.gaps import find_gap
from ..output.integrity import faulty_files
from ..output.journal import KEPT_AS, Journal
from ..output.record import RecordedSettings
from ..output.sizes import journal_bytes, series_bytes
from ..output.staging import read_record
from ..paths import remove_tree, shown
from .contents import read_through
from .order import Emit, Order, Product
from .series_finish import finish_series
from .series_list import Announcer
from .series_phase import holds_for_whole_run, phase_other_kinds, search, tell_kinds_apart

CHECKPOINT_S = 5.0


def advance_series(order: Order, run: Runner, emit: Emit) -> Product:
    source = order.source
    if source.kind != "imaging":
        require_writer()
    if not order.complete and not _can_be_followed(source):
        return Product(None)
    refuse_unfinished_copy(source)
    deadline = time.monotonic() + (order.slice_s or float("inf"))
    journal = _open(order)
    _require_room(order, journal)
    if order.complete:
        tell_kinds_apart(order, journal)
    if not journal.function:
        search(order, journal, run)
    _process(order, journal, run, emit, deadline)
    unreviewed = order.complete and journal.done == source.scans != journal.state["decided_at"]
    if unreviewed and not holds_for_whole_run(order, journal, run):
        search(order, journal, run)
        _process(order, journal, run, emit, deadline)
    if journal.done < source.scans or not order.complete:
        return Product(None, behind=journal.done < source.scans)
    sha1, crcs = read_through(source.transient, 4 * source.acquisition.samples, emit)
    known = journal.crcs()
    if not np.array_equal(crcs[: known.size], known):  # a scan has changed since it was processed
        remove_tree(order.journal)
        return advance_series(replace(order, afresh=True), run, emit)
    return finish_series(order, journal, sha1, run, emit)


def _can_be_followed(source: Source) -> bool:
    """Not while the newest scan is being filled, nor if only the whole log tells the polarities."""
    return not (source.acquisition.alternating or find_gap(source.samples(source.scans - 1)))


def _require_room(order: Order, journal: Journal) -> None:
    """For the rest of the journal and for the output, if the other scans are like those so far."""
    source, done, peaks = order.source, journal.done, journal.state["peaks"]
    expected = peaks * source.scans // max(done, 1)
    to_come = journal_bytes(source.scans - done, expected - peaks)
    order.disk.require(to_come + series_bytes(source, order.settings, expected))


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
            and 0 < known == source.scans
            and not ((order.slice_s and journal.crcs().size) or order.settings.scans)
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
                journal.copy_to(order.journal, order.disk)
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


def _process(order: Order, journal: Journal, run: Runner, emit: Emit, deadline: float) -> None:
    if order.complete:
        phase_other_kinds(order, journal, run)
    source, function, others = order.source, journal.function, journal.others
    settings, kinds = journal.settings_for_scans(order.settings), journal.kinds.tolist()
    blocks = split(journal.done, source.scans, order.block_scans)
    tasks = [(source, b, function, settings, kinds[b.start : b.stop], others) for b in blocks]
    announcer = Announcer(source, function is None and not order.complete, emit)
    saved = time.monotonic()
    for scans, block in zip(blocks, run("scans", process_block, tasks), strict=True):
        order.disk.require(journal_bytes(len(scans), block.peaks.size))
        journal.append(block)
        # In the daemon a scan is safe on the disk before it is announced, and so announced once.
        if order.slice_s or time.monotonic() - saved > CHECKPOINT_S:
            journal.checkpoint()
            saved = time.monotonic()
        announcer.announce(scans, block)
        if time.monotonic() > deadline:
            break
        try:
            _require_room(order, journal)
        except OSError:
            journal.checkpoint()  # so that the next try knows the run's size at once
            raise
    journal.checkpoint()
