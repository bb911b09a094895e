"""`icrphase init`, `doctor` and `keys`."""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from ...core.errors import BadSettings, IcrphaseError
from ..paths import shown
from . import options as o


def init(
    file: Annotated[
        Path | None, Argument(help="Default: config.toml in the user's config folder.")
    ] = None,
    watch: o.Watch = None,
    output: o.Output = None,
    store: o.Store = None,
    config_file: o.ConfigFile = None,
) -> None:
    """Write a config file in which every setting is explained."""
    from ..config import default_file, template

    path = file or config_file or default_file()
    if path.exists():
        raise BadSettings(f"{path} is there already. Edit it, or name another file.")
    chosen = {"watch": watch, "output": output, "store": store}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        template(**{k: v and v.absolute() for k, v in chosen.items()}), encoding="utf-8"
    )
    print(f"Wrote {path}. Edit it, and check it with `icrphase doctor`.")


def doctor(
    watch: o.Watch = None,
    output: o.Output = None,
    store: o.Store = None,
    publish: o.Publish = None,
    query: o.Query = None,
    http: o.Http = None,
    as_json: o.Json = False,
    config_file: o.ConfigFile = None,
) -> None:
    """Check folders, rights, ports, store and versions, and process a simulated acquisition."""
    from ..config import load_config
    from ..jobs.worker import WorkerLost
    from ..service.doctor import checks
    from ..store.database import Database
    from .display import show_table
    from .status import ask_daemon

    config = load_config(
        config_file,
        watch=watch,
        output=output,
        store=store,
        publish=publish,
        query=query,
        http=http,
    )
    rows = []
    for name, check in checks(
        config, lambda: bool(ask_daemon(Database(config.store_file), config))
    ).items():
        try:
            rows.append((name, "ok", shown(check())))
        except (IcrphaseError, OSError, ImportError, WorkerLost) as error:
            rows.append((name, "FAILED", shown(error)))
    if as_json:
        print(json.dumps([{"check": n, "ok": state == "ok", "detail": d} for n, state, d in rows]))
    else:
        show_table(["Check", "Result", "Detail"], rows)
    raise typer.Exit(int(any(state != "ok" for _, state, _ in rows)))


def keys(folder: Annotated[Path, Argument(help="A new folder for the keys.")]) -> None:
    """Make the CURVE keys that viewers on other PCs need."""
    from ..messaging.keys import make_keys

    viewer = make_keys(folder)
    print(f"Start the daemon with --keys {folder}")
    print(f"Copy {viewer} to each viewer's PC, and pass the copy to `icrphase view --keys`.")
