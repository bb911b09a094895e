"""`icrphase average`: acquisitions of one pulse sequence, co-added into one output."""

import contextlib
import hashlib
import re
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.bruker.folder import Source
from ...core.bruker.scanlist import blank_list
from ...core.errors import BadSettings
from ...core.numerics.blocks import thread_budget
from ...core.phasing.function import PhaseFunction
from ...core.series.adding import Share, add_up
from ...core.series.dropouts import refuse_unfinished_copy
from ...core.series.kinds import alike, kinds_of
from ...core.series.laws import ScanLaws
from ...core.series.mean import Tones, compare, read_tones
from ...core.transient.gaps import find_gap
from ..output.describe import describe_mean
from ..output.describe_series import some_scans
from ..output.record import Record
from ..output.sizes import spectrum_bytes
from .execute import finished
from .items import Item, opened
from .job import Job, Workplace, do_job, plan, take_up
from .order import Order, Product
from .series_list import whole_list
from .single import make_output

_NO_NAME = re.compile(r'[\x00-\x1f/\\:*?"<>|]|^[. ]*$')


def average(place: Workplace, items: Sequence[Item], name: str) -> Record:
    """Raises BadSettings for acquisitions that do not belong together, and writes nothing."""
    if _NO_NAME.search(name):
        raise BadSettings(f"'{name}' cannot be the name of a folder. Give --name a plain one.")
    take_up(place)
    started = time.perf_counter()
    with thread_budget(), contextlib.ExitStack() as stack:
        sources = [stack.enter_context(opened(place, item)) for item in items]
        return _average(place, sources, name, items[0], started)


def _average(
    place: Workplace, sources: Sequence[Source], name: str, item: Item, started: float
) -> Record:
    _refuse_other_sequences(sources)
    # The job stands under a name that no acquisition has, so it replaces no one's output.
    folder = item.folder.with_name(f"{name}.average")
    job, first = (
        Job(folder, Path(f"{name}.d"), "", item.settings, started),
        replace(sources[0], scans=1),
    )
    together = hashlib.sha256(" ".join(s.digest() for s in sources).encode()).hexdigest()[:24]
    planned = plan(place, job, first, f"{first.digest()}-{together}")
    record = do_job(place, job, planned, partial(_make_mean, sources)).record
    assert record
    return record


def _refuse_other_sequences(sources: Sequence[Source]) -> None:
    if runs := [str(source.folder) for source in sources if source.is_2d_run]:
        raise BadSettings(f"A 2D run cannot be averaged: {', '.join(runs)}.")
    keys = [source.acquisition.key for source in sources]
    usual = sources[keys.index(max(keys, key=keys.count))]
    if others := [s for s in sources if s.acquisition.key != usual.acquisition.key]:
        named = "; ".join(f"{s.folder} ({_differences(s, usual)})" for s in others)
        raise BadSettings(
            f"These have another pulse sequence than {usual.folder}, and cannot be averaged with "
            f"it: {named}."
        )


def _differences(source: Source, usual: Source) -> str:
    own, other = source.acquisition.sequence, usual.acquisition.sequence
    return ", ".join(name for name in sorted({*own, *other}) if own.get(name) != other.get(name))


def _scans_to_add(order: Order, source: Source) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The numbers of its scans from 0, their rows of the scan list, and notes."""
    if source.scans == 1:
        return np.zeros(1, int), blank_list(1), []
    listed, notes = whole_list(order, source)
    unknown = source.acquisition.data_dependent and not listed["ms_level"].all()
    everything = np.ones(source.scans, bool)
    if unknown or not alike(listed, kinds_of(listed, source.acquisition), everything).all():
        raise BadSettings(
            f"{source.folder}: its scans differ, or may differ, in MS level, precursor or "
            "polarity, and cannot be averaged. `icrphase process` keeps them apart."
        )
    scans = np.flatnonzero([not find_gap(source.samples(scan)) for scan in range(source.scans)])
    refuse_unfinished_copy(source, failed := source.scans - scans.size)
    if failed:
        notes.append(f"{some_scans(failed, 'has', 'have')} a run of exact zeros: left out.")
    return scans, listed[scans], [f"{source.folder.name}: {note}" for note in notes]


def _make_mean(sources: Sequence[Source], order: Order) -> Product:
    acquisition = order.source.acquisition
    order.disk.require(spectrum_bytes(acquisition, order.settings))
    numbers, lists, noted = zip(*(_scans_to_add(order, s) for s in sources), strict=True)
    each = [(s, scan) for s, scans in zip(sources, numbers, strict=True) for scan in scans.tolist()]
    notes = [note for some in noted for note in some]
    tones = [read_tones(source, scan, order.settings) for source, scan in each]
    shifts, turns, coherent = compare(tones, acquisition.duration_s)
    if unlike := {
        str(s.folder): None for (s, _), fits in zip(each, coherent, strict=True) if not fits
    }:
        raise BadSettings(
            f"The ions of {', '.join(unlike)} are out of phase with those of the others, and would "
            "cancel. The delay or the sweep must have changed: average them apart."
        )
    logged_hz = np.zeros(len(each))
    if any(np.isfinite(listed["ml1"]).any() for listed in lists):
        laws = _mean_law(sources, lists, tones)
        acquisition, logged_hz = replace(acquisition, calibration=laws.common), laws.shifts_hz()
        notes.append("The calibration is the mean of those that were logged for the scans.")
    elif len({source.acquisition.calibration for source in sources}) > 1:
        notes.append(f"The calibrations differ. That of {sources[0].folder.name} is used.")
    if len({source.acquisition.precursor_mz for source in sources}) > 1:
        notes.append("The acquisitions isolate different precursors, and the mean mixes them.")
    shares = [
        Share(source, scan, shift_hz, PhaseFunction((turn,)) if turn else None)
        for (source, scan), shift_hz, turn in zip(
            each, np.where(np.isnan(shifts), logged_hz, shifts), np.nan_to_num(turns), strict=True
        )
    ]
    total, clipped, removed = add_up(shares)
    of_mean = replace(order, source=replace(order.source, acquisition=acquisition))
    product = make_output(of_mean, total / np.float32(len(shares)), clipped, removed)
    assert product.findings
    findings = describe_mean(
        product.findings, shifts, sources=[s.origin or s.folder for s in sources]
    )
    findings = replace(findings, acquisition=acquisition).noting(*notes)
    return finished(order, replace(product, findings=findings))


def _mean_law(
    sources: Sequence[Source], lists: Sequence[np.ndarray], tones: Sequence[Tones]
) -> ScanLaws:
    """Weighted as the shifts are, so that it holds for the frequencies of the mean."""
    own = [
        ScanLaws.logged(listed, source.acquisition.calibration)
        for source, listed in zip(sources, lists, strict=True)
    ]
    laws = ScanLaws(own[0].common, np.concatenate([each.table for each in own]))
    return laws.about_mean(np.array([each.height.sum(dtype=float) for each in tones]))
