"""`icrphase status`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.errors import BadSettings
from ..paths import patiently
from . import options as o
from .health import standing_notices

if TYPE_CHECKING:
    from ..config import Config
    from ..store.database import Database


def ask_daemon(
    store: "Database", config: "Config", query: str | None = None
) -> dict[str, Any] | None:
    """Return the status of the daemon at `query`, or else of the one that works on this store."""
    from ..host import is_running
    from ..messaging.client import NoAnswer, ask

    keys, named = config.keys, bool(query)
    try:
        if not query:
            where = json.loads(patiently(store.beside("daemon.json").read_text))
            if not is_running(where["pid"]):
                return None
            query, keys = where["query"], keys or (where["keys"] and Path(where["keys"]))
        return ask(query or "", {"request": "status"}, keys)[0]["status"]
    except (FileNotFoundError, NoAnswer, ValueError, KeyError):
        return None
    except BadSettings:  # the daemon's keys are not this user's to read
        if named:
            raise
        return None


def status(
    store: o.Store = None,
    query: o.Query = None,
    keys: o.Keys = None,
    as_json: o.Json = False,
    config_file: o.ConfigFile = None,
) -> None:
    """Show what the daemon is doing, its faults, and the latest results."""
    from ..config import load_config
    from ..messaging.client import NoAnswer, ask
    from ..output.staging import with_presence
    from ..store import functions, ledger
    from ..store.database import Database
    from .display import say, show_results

    config = load_config(config_file, store=store, query=query, keys=keys)
    database = Database(config.store_file)
    daemon = ask_daemon(database, config, query)
    if query:  # that daemon may be on another PC, with another store
        if not daemon:
            raise NoAnswer(query)
        counts = daemon["results"]
        recent = ask(query, {"request": "results", "limit": 10}, config.keys)[0]["results"]
        known = len(ask(query, {"request": "functions"}, config.keys)[0]["functions"])
    else:
        counts, recent = database.read(ledger.counts), database.read(ledger.recent, 10)
        known, recent = len(database.read(functions.all_active)), list(map(with_presence, recent))
    if daemon:
        notices, instrument = daemon["notices"], daemon.get("instrument", [])
    else:
        instrument = standing_notices(database)
        notices = database.notices() + [notice["text"] for notice in instrument]
    if as_json:
        found = {"version": 1, "daemon": daemon, "results": counts, "functions": known}
        print(json.dumps(found | {"notices": notices, "instrument": instrument, "recent": recent}))
        return
    if daemon:
        say(f"The daemon is watching {daemon['watch']}, and writes to {daemon['output']}.")
        jobs = daemon.get("jobs") or filter(None, [daemon["working"]])  # as older daemons say it
        working = ", ".join(job["name"] for job in jobs) or "nothing"
        say(
            f"Working on {working}. {daemon['queued']} queued, "
            f"{len(daemon['acquiring'])} being acquired."
        )
        for problem in daemon["problems"]:
            say(f"PROBLEM: {problem}")
    else:
        locked = database.beside("daemon.json").exists()
        hint = " If one should be, it may need keys that this user cannot read." * locked
        say(f"No daemon {'answers' if locked else 'is running'} on {database.path}.{hint}")
    for notice in notices:
        say(f"Notice: {notice}")
    say(
        f"Phase functions: {known}. Results: "
        + ", ".join(f"{n} {name}" for name, n in counts.items())
        + "."
    )
    if recent:
        show_results(recent[::-1])
