"""Carry out an order. This is what runs in a worker."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...core.errors import BadSettings
from ...core.formats.mzml import require_writer
from ...core.numerics.tasks import Runner, run_here
from ..output.dataset import flush_all
from .contents import log_digest, other_files
from .order import Emit, Order, Product, ignore
from .series import advance_series
from .single import make_single
from .twod import make_2d


def execute(order: Order, emit: Emit = ignore, run: Runner = run_here) -> Product:
    """Fill the order's folder by the recipe for its kind. `run` does the tasks of a run."""

    def reporting(
        stage: str, work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[Any]:
        for done, result in enumerate(run(stage, work, tasks), 1):
            emit("progress", {"stage": stage, "done": done, "total": len(tasks)}, {})
            yield result

    _check_scans(order)
    if "mzml" in order.settings.export:
        require_writer()
    match order.source.kind:
        case "spectrum":
            product = make_single(order)
        case "2d":
            product = make_2d(order, reporting, emit)
        case _:
            product = advance_series(order, reporting, emit)
    return finished(order, product)


def finished(order: Order, product: Product) -> Product:
    """Have a whole output on the disk, and note what it holds and is made from."""
    if product.findings is None:
        return product
    marks, others, log = (
        flush_all(order.folder),
        other_files(order.source),
        log_digest(order.source),
    )
    return replace(product, findings=replace(product.findings, marks=marks, others=others, log=log))


def _check_scans(order: Order) -> None:
    source, scans = order.source, order.settings.scans
    if scans and source.kind == "2d":
        raise BadSettings(f"{source.folder}: --scans does not apply to a 2D run.")
    if scans and scans[1] > source.scans:
        asked = f"--scans {scans[0]}-{scans[1]}"
        raise BadSettings(f"{source.folder}: {asked} goes beyond its last scan, {source.scans}.")
