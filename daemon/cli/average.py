"""`icrphase average`."""

import json
import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...core.errors import BadSettings
from . import options as o


def average(
    paths: Annotated[list[Path], Argument(metavar="PATH...", help=".d folders, or trees of them.")],
    name: Annotated[str, Option("--name", metavar="NAME", help="Of the output folder.")],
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
    method: o.Method = None,
    phid: o.Phid = None,
    config_file: o.ConfigFile = None,
) -> None:
    """Co-add acquisitions of one pulse sequence into one spectrum."""
    flags = {k: v for k, v in locals().items() if k not in ("paths", "name", "as_json")}
    from ..config import load_config
    from ..jobs.average import average as average_folders
    from ..jobs.items import gather_items
    from ..jobs.job import Workplace
    from ..logs import set_up_logs
    from ..store.database import Database
    from .display import say, show_changes, show_results

    config = load_config(flags.pop("config_file"), **flags)
    if not config.output:
        raise BadSettings("Give --output, the folder that gets the spectrum.")
    set_up_logs(level=logging.INFO if as_json else logging.ERROR)
    items = gather_items(paths, config, config.settings(), True, False)
    place = Workplace(config, Database(config.store_file), config.output, "process")
    record = average_folders(place, items, name).plain()
    if as_json:
        print(json.dumps(record))
    else:
        show_results([record])
        show_changes([record])
        say(f"The mean of {record['mean']['transients']} transients. Output: {record['output']}")
