"""`icrphase run` and `icrphase view`."""

import contextlib
import signal
import threading
from typing import Annotated

from typer import Option

from . import options as o


def stop_on_signals() -> threading.Event:
    """Return an event that Ctrl-C, SIGTERM and Windows' Ctrl-Break set."""
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            # From another thread: the interrupted one may hold the event's own lock.
            signal.signal(
                getattr(signal, name), lambda *_: threading.Thread(target=stop.set).start()
            )
    return stop


def open_page(url: str) -> None:
    import webbrowser

    from ..host import has_screen

    if has_screen():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def run(
    watch: o.Watch = None,
    output: o.Output = None,
    store: o.Store = None,
    settle: Annotated[
        float | None, Option(metavar="SECONDS", help="Quiet time that ends an acquisition.")
    ] = None,
    config_file: o.ConfigFile = None,
    publish: o.Publish = None,
    query: o.Query = None,
    http: o.Http = None,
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
    method: o.Method = None,
    phid: o.Phid = None,
    profile: o.Profile = None,
    keys: o.Keys = None,
    insecure: o.Insecure = None,
) -> None:
    """Watch a folder, and process each new acquisition."""
    flags = dict(locals())
    stop = stop_on_signals()
    from ..config import load_config
    from ..logs import set_up_logs
    from ..service.main import Service

    config = load_config(flags.pop("config_file"), **flags)
    set_up_logs(config.log_path)
    Service(config, stop).run()


def view(
    publish: o.Publish = None,
    query: o.Query = None,
    http: o.Http = "127.0.0.1:8872",
    keys: o.Keys = None,
    insecure: o.Insecure = None,
    browser: o.Browser = True,
    config_file: o.ConfigFile = None,
) -> None:
    """Show the page of a daemon on this PC or another."""
    stop = stop_on_signals()
    from ..config import load_config
    from ..logs import set_up_logs
    from ..viewer.server import WebServer

    config = load_config(
        config_file, publish=publish, query=query, http=http, keys=keys, insecure=insecure
    )
    set_up_logs()
    with contextlib.closing(WebServer(config, config.publish, config.query)) as server:
        server.start()
        print(f"The page is at {server.url}. Ctrl-C ends it.", flush=True)
        if browser:
            open_page(server.url)
        while not stop.wait(0.5):
            pass
