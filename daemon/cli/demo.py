"""`icrphase simulate` and `icrphase demo`."""

import contextlib
import logging
import tempfile
import threading
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ...core.errors import BadSettings
from . import options as o
from .serve import open_page, stop_on_signals

KINDS = ("mixture", "protein", "calibrant", "lc", "imaging", "2d")
DEMO_KEEPS = 16  # acquisitions; an endless demo must not fill the disk

Count = Annotated[int | None, Option(min=1, metavar="N", help="End after N acquisitions.")]
Interval = Annotated[
    float, Option(min=0, metavar="SECONDS", help="The pause between acquisitions.")
]


def simulate(
    folder: Annotated[Path, Argument(help="The folder to write in.")],
    sample: Annotated[
        list[str] | None, Option(metavar="NAME", help=f"{', '.join(KINDS)}. May be repeated.")
    ] = None,
    count: Count = None,
    interval: Interval = 5.0,
    samples: Annotated[
        int | None, Option(min=4096, max=1 << 25, metavar="N", help="Length of a transient.")
    ] = None,
    seed: Annotated[int, Option(min=0)] = 0,
) -> None:
    """Play an instrument that writes simulated .d folders."""
    if unknown := set(sample or ()) - set(KINDS):
        raise BadSettings(f"Unknown sample '{unknown.pop()}'. Choose from {', '.join(KINDS)}.")
    stop = stop_on_signals()
    from ..service.player import play

    for path in play(folder, sample or KINDS[:3], count, interval, stop, seed, samples):
        print(path, flush=True)


def demo(
    count: Count = None,
    interval: Interval = 4.0,
    browser: o.Browser = True,
    http: o.Http = "127.0.0.1:0",
    folder: Annotated[Path | None, Option(metavar="DIR", help="Keep the files here.")] = None,
) -> None:
    """Run the daemon and the page on a simulated instrument."""
    stop = stop_on_signals()
    import itertools
    import shutil

    from ..config import Config
    from ..logs import set_up_logs
    from ..service.main import Service
    from ..service.player import perform
    from ..service.script import CALIBRANTS, demo_scenes
    from .display import say

    results: dict[str, dict[str, Any]] = {}
    set_up_logs(level=logging.ERROR)
    with contextlib.ExitStack() as stack:
        home = folder or Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="icrphase-demo-"))
        )
        (home / "instrument").mkdir(parents=True, exist_ok=True)
        anywhere = "tcp://127.0.0.1:0"
        places = {
            "watch": home / "instrument",
            "output": home / "spectra",
            "store": home / "store.sqlite",
        }
        config = Config.model_validate(
            places
            | {
                "window": "auto",
                "calibrants_by_folder": CALIBRANTS,
                "settle": 1,
                "follow_growing": True,
                "outputs_move_away": True,
                "min_free_mb": 0,
                "publish": anywhere,
                "query": anywhere,
                "http": http,
            }
        )

        def acquire() -> None:
            written, scenes = [], itertools.islice(demo_scenes(interval), count)
            for path in perform(places["watch"], scenes, stop):
                written.append(path)
                if len(written) > DEMO_KEEPS and not folder and not count:
                    shutil.rmtree(old := written.pop(0), ignore_errors=True)
                    shutil.rmtree(places["output"] / old.stem, ignore_errors=True)

        instrument = threading.Thread(target=acquire, daemon=True)

        def ready(url: str) -> None:
            say("All data in this demo is SIMULATED: a 7 T instrument, and an empty store.")
            say(f"The page is at {url}" + ("" if count else ". Ctrl-C ends the demo."))
            if browser:
                open_page(url)
            instrument.start()

        def tell(record: dict[str, Any]) -> None:
            say(_story(record))
            results[record["source"]] = record
            if count and len(results) >= count:
                stop.set()

        service = Service(config, stop)
        service.on_result = tell
        service.on_notice = lambda notice: say(_news(notice))
        service.run(ready)
        instrument.join()
    raise typer.Exit(int(any(record["status"] == "failed" for record in results.values())))


def _news(notice: dict[str, Any]) -> str:
    if notice["state"] == "raised":
        return f"NOTICE: {notice['text']}"
    return "The runs are back to normal, and the notice is cleared."


def _story(record: dict[str, Any]) -> str:
    if record["status"] != "absorption":
        return f"{record['name']}: {record['status']}. {record['reason']}"
    origin, gains = record["phase"]["origin"], record["vendor_gains"]
    how = "function found by autophaser" if origin == "autophaser" else f"{origin} function reused"
    story = f"{record['name']}: absorption, {how}, {record['seconds']:.2f} s."
    won = " Over magnitude: resolving power x{resolving_power:.2f}, S/N x{signal_to_noise:.2f}."
    story += won.format(**gains) if gains else ""
    if (envelope := record["envelope"]) and envelope["drift_removed"]:
        story += f" A drift of {envelope['drift_hz']:.2g} Hz was corrected."
    if (masses := record["calibration"])["status"] == "internal" and masses["held_out_ppm"]:
        story += " Calibrated from {before_ppm:.1f} to {held_out_ppm:.2f} ppm.".format(**masses)
    return story
