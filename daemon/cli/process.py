"""`icrphase process`."""

import contextlib
import json
import logging
import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ...core.errors import BadSettings
from ...core.text import number
from . import options as o

# Every other argument goes to the config, which refuses one that it does not know.
NO_SETTINGS = ("paths", "as_json", "workers", "scheduler", "force", "config_file")


def process(
    paths: Annotated[
        list[Path], Argument(metavar="PATH...", help=".d folders, trees or zip files.")
    ],
    output: o.Output = None,
    store: o.Store = None,
    as_json: o.Json = False,
    window: o.Window = None,
    zero_fill: o.ZeroFill = None,
    baseline: o.Baseline = None,
    drift_correction: o.DriftCorrection = None,
    min_snr: o.MinSnr = None,
    magnitude: o.Magnitude = None,
    calibrants: o.Calibrants = None,
    calibration_ppm: o.CalibrationPpm = None,
    export: o.Export = None,
    pixel_size: o.PixelSize = None,
    kind: Annotated[
        str | None,
        Option(metavar="lc|imaging|2d", help="What a ser file holds, if it is mistaken."),
    ] = None,
    scans: Annotated[
        str | None, Option(metavar="FIRST-LAST", help="Average only these scans of a series.")
    ] = None,
    method: o.Method = None,
    phase: Annotated[
        str | None, Option(metavar="C0,C1,C2", help="Use this function, in turns.")
    ] = None,
    phid: o.Phid = None,
    profile: o.Profile = None,
    demodulation_hz: Annotated[
        float | None, Option("--demodulation", metavar="HZ", help="2D: the generator's frequency.")
    ] = None,
    folds: Annotated[int | None, Option(metavar="N", help="2D: folds of the modulation.")] = None,
    vertical_phase: Annotated[
        str | None, Option(metavar="C0,C1", help="2D: the vertical terms, in turns.")
    ] = None,
    workers: Annotated[
        int | None,
        Option(min=1, max=256, metavar="N", help="Work in N processes. A long series takes 2."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Work on this Dask cluster.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Also process what is already done.")] = False,
    config_file: o.ConfigFile = None,
) -> None:
    """Process acquisitions that are already there."""
    flags = {name: value for name, value in locals().items() if name not in NO_SETTINGS}
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from ..config import load_settings
    from ..jobs.batch import Batch
    from ..jobs.items import gather_items
    from ..jobs.job import Workplace
    from ..jobs.pool import ClusterPool, LocalPool, WorkerPool
    from ..logs import log, set_up_logs
    from ..output.record import Record
    from ..store.database import Database
    from .display import mass_scales, say, show_changes, show_results

    flags["phase"] = _numbers("--phase", phase, 3)
    flags["vertical_phase"] = _numbers("--vertical-phase", vertical_phase, 2)
    flags["scans"] = _scan_range(scans)
    config, settings = load_settings(config_file, **flags)
    if not config.output:
        raise BadSettings("Give --output, the folder that gets the spectra.")
    if workers and scheduler:
        raise BadSettings("Give --workers or --scheduler, not both.")
    set_up_logs(level=logging.INFO if as_json else logging.ERROR)
    items = gather_items(paths, config, settings, force, resume=bool(workers or scheduler))
    place = Workplace(config, Database(config.store_file), config.output, "process")
    pool: WorkerPool | None = None
    records = []
    with contextlib.ExitStack() as stack:
        if scheduler or (workers or 1) > 1:
            pool = ClusterPool(scheduler) if scheduler else LocalPool(workers or 1, config)
            stack.callback(pool.close)
        terminal = Console(stderr=True)
        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        hidden = as_json or not terminal.is_terminal
        bars = stack.enter_context(
            Progress(*columns, console=terminal, transient=True, disable=hidden)
        )
        whole, part = (
            bars.add_task("acquisitions", total=len(items)),
            bars.add_task("", visible=False),
        )

        def show_stage(topic: str, fields: dict[str, Any], arrays: object) -> None:
            if topic == "progress":
                bars.update(
                    part,
                    description=fields["stage"],
                    completed=fields["done"],
                    total=fields["total"],
                    visible=True,
                )

        batch = Batch(place, pool, show_stage, may_start_pool=workers is None)
        for record in map(Record.plain, batch.run(items)):
            bars.advance(whole)
            bars.update(part, visible=False)
            records.append(record)
            if as_json:
                print(json.dumps(record), flush=True)
    counts = Counter(record["status"] for record in records)
    if not as_json:
        show_results(records)
        show_changes(records)
        skipped = f" ({batch.skipped} were already done)" if batch.skipped else ""
        say(
            ", ".join(f"{n} {status}" for status, n in counts.items())
            + f"{skipped}. Output: {config.output}"
        )
    if scales := mass_scales(records):
        (log.info if as_json else say)(scales)
    raise typer.Exit(1 if counts["failed"] else 0)


def _numbers(flag: str, text: str | None, usual: int) -> tuple[float, ...] | None:
    """A comma is a decimal one if blanks or semicolons part the numbers."""
    if text is None:
        return None
    bare = text.strip(" ()[]")
    if "." in bare or not re.search(r"[;\s]", bare):
        fields = re.split(r"\s*[,;]\s*|\s+", bare)
    else:
        fields = re.split(r"\s*;\s*|,?\s+", bare)
    values = [number(field) for field in fields]
    if None in values:
        raise BadSettings(f"{flag} takes numbers with commas between them, not '{text}'.")
    if len(fields) > usual and not re.search(r"[.;\s]", bare):
        raise BadSettings(
            f"{flag} '{text}' may have decimal commas. Write decimal points, as in 0.5,12.0, or "
            "part the numbers with semicolons."
        )
    return tuple(value or 0.0 for value in values)


def _scan_range(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?", text)):
        raise BadSettings(f"--scans takes the first and the last, as in 10-50, not '{text}'.")
    return int(found[1]), int(found[2] or found[1])
