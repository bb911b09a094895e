"""The mean transient of a series, or of the part of it that `--scans` names."""

import itertools

import numpy as np

from ...core.errors import BadSettings
from ...core.numerics.tasks import Runner, split
from ...core.series.adding import Share, add_up
from ...core.series.alignment import find_shifts
from ...core.series.mean import shifts_matter, turn_between
from ...core.series.scans import function_of
from ...core.spectrum.artefacts import ION
from ...core.transient.interference import NO_INTERFERENCE, Interference
from ..output.journal import Journal
from .order import Order

BLOCKS_A_TASK = 8  # adding is quick, and each task ends with a few transforms


def mean_of_scans(
    order: Order, journal: Journal, run: Runner
) -> tuple[np.ndarray, bool, Interference, range, np.ndarray]:
    """Return the mean, whether a scan is clipped, what was taken out, the scans and their shifts.

    Scans that refute the function are left out.
    """
    source, function, records = order.source, journal.function, journal.records()
    first, last = order.settings.scans or (1, source.scans)
    scans, duration_s = range(first - 1, last), source.acquisition.duration_s
    taken = np.array([n for n in scans if records["absorption"][n] or not function], np.intp)
    if not taken.size and order.settings.scans:
        raise BadSettings(f"{source.folder}: all of scans {first} to {last} refute the function.")
    lists = itertools.islice(journal.each_scan(), scans.start, scans.stop)
    ions = (p[p["flag"] == ION] for record, p in lists if record["absorption"] or not function)
    shifts_hz = find_shifts(((p["frequency_hz"], p["intensity"]) for p in ions), duration_s)
    moving = len(scans) < source.scans or (
        bool(taken.size) and shifts_matter(shifts_hz, duration_s)
    )

    def share(scan: int, shift_hz: float) -> Share:
        own, shift_u = function_of(records[scan]), shift_hz / source.acquisition.bandwidth_hz
        turn = turn_between(own, function, shift_u) if own and function else None
        return Share(source, scan, shift_hz, turn)

    shares = list(map(share, taken.tolist(), (moving * np.nan_to_num(shifts_hz)).tolist()))
    parts = split(0, len(shares), BLOCKS_A_TASK * order.block_scans)
    tasks = [(shares[part.start : part.stop],) for part in parts]
    total, clipped, removed = np.zeros(source.acquisition.samples), False, NO_INTERFERENCE
    for part, some_clipped, found in run("aligning scans", add_up, tasks):
        total += part
        clipped |= some_clipped
        removed += found
    return (total / max(len(shares), 1)).astype(np.float32), clipped, removed, scans, shifts_hz
