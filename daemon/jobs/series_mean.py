"""The mean transient of a series, or of the part of it that `--scans` names."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core.acquisition import Acquisition
from ...core.bruker.folder import Source
from ...core.errors import BadSettings
from ...core.numerics.tasks import Runner, split
from ...core.phasing.function import PhaseFunction
from ...core.series.adding import Share, add_up
from ...core.series.alignment import find_shifts
from ...core.series.kinds import alike, has_polarity_of, kinds_of, of_kind
from ...core.series.laws import ScanLaws
from ...core.series.mean import shifts_matter, turn_between
from ...core.series.scans import function_of, has_failed
from ...core.spectrum.artefacts import ION
from ...core.transient.interference import NO_INTERFERENCE, Interference
from ..output.journal import Journal
from .order import Emit, Order

BLOCKS_A_TASK = 8  # adding is quick, and each task ends with a few transforms
REPORTED_SCANS = 64


@dataclass(frozen=True)
class RunMean:
    transient: np.ndarray
    acquisition: Acquisition  # with the calibration, polarity and precursor of its scans
    kind: int
    clipped: bool  # one of its scans is
    removed: Interference
    scans: range  # that it was taken from
    shifts_hz: np.ndarray  # of those that were added; NaN where their ions do not tell
    laws: ScanLaws  # of all the run's scans, as they were logged


def mean_of_scans(
    order: Order, journal: Journal, listed: np.ndarray, run: Runner, emit: Emit
) -> RunMean:
    """It holds one kind of scan, without those that have failed or refute the function."""
    source, function, records = order.source, journal.function, journal.records()
    first, last = order.settings.scans or (1, source.scans)
    scans, duration_s = range(first - 1, last), source.acquisition.duration_s
    kinds = kinds_of(listed, source.acquisition)
    taken = _choose(order, journal, listed, kinds, scans)
    loads = np.zeros(source.scans)
    loads[taken] = records["tic"][taken] if records["tic"][taken].any() else 1
    laws = ScanLaws.logged(listed, source.acquisition.calibration).about_mean(loads)
    # The log's shifts come off first, so that scans with no ion in common are aligned as well.
    logged_hz = laws.shifts_hz()[taken]
    lists = (p[p["flag"] == ION] for _, p in each_scan(journal, "comparing scans", emit, taken))
    ions = (
        (p["frequency_hz"] - hz, p["intensity"]) for p, hz in zip(lists, logged_hz, strict=True)
    )
    found_hz = find_shifts(ions, duration_s)
    shifts_hz = logged_hz + np.nan_to_num(found_hz)
    shifts_hz *= len(scans) < source.scans or shifts_matter(shifts_hz, duration_s)
    parts = (
        slice(p.start, p.stop) for p in split(0, taken.size, BLOCKS_A_TASK * order.block_scans)
    )
    tasks = [(source, taken[p], records[taken[p]], shifts_hz[p], function) for p in parts]
    total, clipped, removed = np.zeros(source.acquisition.samples), False, NO_INTERFERENCE
    for part, some_clipped, found in run("aligning scans", _add_scans, tasks):
        total += part
        clipped |= some_clipped
        removed += found
    entry, kind = listed[taken[0]], int(kinds[taken[0]])
    acquisition = replace(of_kind(source.acquisition, kind), calibration=laws.common)
    if entry["ms_level"]:
        precursor_mz = float(np.nan_to_num(entry["precursor_mz"])) or None
        acquisition = replace(acquisition, precursor_mz=precursor_mz, isolation_width_mz=None)
    mean = (total / taken.size).astype(np.float32)
    return RunMean(mean, acquisition, kind, clipped, removed, scans, logged_hz + found_hz, laws)


def each_scan(
    journal: Journal, stage: str, emit: Emit, scans: np.ndarray, every: int = REPORTED_SCANS
) -> Iterator[tuple[np.void, np.ndarray]]:
    """The records and peaks of `scans`, with reports: a worker that says nothing counts as hung."""
    for done, scan in enumerate(journal.each_scan(scans)):
        if done % every == 0:
            emit("progress", {"stage": stage, "done": done, "total": scans.size}, {})
        yield scan


def _choose(
    order: Order, journal: Journal, listed: np.ndarray, kinds: np.ndarray, scans: range
) -> np.ndarray:
    records, numbers = journal.records(), np.arange(kinds.size)
    eligible = (numbers >= scans.start) & (numbers < scans.stop) & ~has_failed(records)
    eligible &= has_polarity_of(kinds, kinds.min()) & ~np.isin(kinds, list(journal.others))
    chosen = alike(listed, kinds, eligible)
    if not journal.function:
        taken = chosen
    elif not (taken := chosen & records["absorption"]).any() and not order.settings.scans:
        taken = chosen  # the run is magnitude
    if not taken.any():
        raise BadSettings(
            f"{order.source.folder}: all of scans {scans.start + 1} to {scans.stop} refute the "
            "function, have failed, or are of another kind than the run's function is for."
        )
    return np.flatnonzero(taken)


def _add_scans(
    source: Source,
    scans: np.ndarray,
    records: np.ndarray,
    shifts_hz: np.ndarray,
    function: PhaseFunction | None,
) -> tuple[np.ndarray, bool, Interference]:
    def share(scan: int, record: np.void, shift_hz: float) -> Share:
        own, shift_u = function_of(record), shift_hz / source.acquisition.bandwidth_hz
        turn = turn_between(own, function, shift_u) if own and function else None
        return Share(source, scan, shift_hz, turn)

    return add_up(list(map(share, scans.tolist(), records, shifts_hz.tolist())))
