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
from ...core.errors import BadSettings
from ...core.numerics.blocks import thread_budget
from ...core.phasing.function import PhaseFunction
from ...core.series.adding import Share, add_up
from ...core.series.mean import compare, read_tones
from ..output.describe import describe_mean
from ..output.record import Record
from .execute import finished
from .items import Item, opened
from .job import Job, Workplace, do_job, plan
from .order import Order, Product
from .single import make_output

_NO_NAME = re.compile(r'[\x00-\x1f/\\:*?"<>|]|^[. ]*$')


def average(place: Workplace, items: Sequence[Item], name: str) -> Record:
    """Raises BadSettings for acquisitions that do not belong together, and writes nothing."""
    if _NO_NAME.search(name):
        raise BadSettings(f"'{name}' cannot be the name of a folder. Give --name a plain one.")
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


def _make_mean(sources: Sequence[Source], order: Order) -> Product:
    acquisition = order.source.acquisition
    each = [(source, scan) for source in sources for scan in range(source.scans)]
    tones = [read_tones(source, scan, order.settings) for source, scan in each]
    shifts, turns, coherent = compare(tones, acquisition.duration_s)
    if unlike := {
        str(s.folder): None for (s, _), fits in zip(each, coherent, strict=True) if not fits
    }:
        raise BadSettings(
            f"The ions of {', '.join(unlike)} are out of phase with those of the others, and would "
            "cancel. The delay or the sweep must have changed: average them apart."
        )
    shares = [
        Share(source, scan, shift_hz, PhaseFunction((turn,)) if turn else None)
        for (source, scan), shift_hz, turn in zip(
            each, np.nan_to_num(shifts), np.nan_to_num(turns), strict=True
        )
    ]
    total, clipped = add_up(shares)
    product = make_output(order, total / np.float32(len(shares)), clipped)
    assert product.findings
    findings = describe_mean(
        product.findings, shifts, sources=[s.origin or s.folder for s in sources]
    )
    if len({source.acquisition.calibration for source in sources}) > 1:
        findings = findings.noting(
            f"The calibrations differ. That of {sources[0].folder.name} is used."
        )
    return finished(order, replace(product, findings=findings))
