"""`icrphase phases`: the library of phase functions."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from ...core.errors import IcrphaseError
from . import options as o

if TYPE_CHECKING:
    from ..store.database import Database

app = typer.Typer(no_args_is_help=True, help="List, move, pin and forget stored phase functions.")
Key = Annotated[str, Argument(help="A key, or enough of its start.")]


def open_store(config_file: Path | None, store: Path | None) -> "Database":
    from ..config import load_config
    from ..store.database import Database

    return Database(load_config(config_file, store=store).store_file)


def _active(database: "Database", key: str) -> Any:
    from ..store import functions

    rows = [
        row for row in database.read(functions.all_active) if key and row["key"].startswith(key)
    ]
    if len(rows) != 1:
        found = "more than one key starts" if rows else "no stored function has a key that starts"
        raise IcrphaseError(f"{database.path}: {found} with '{key}'. See `icrphase phases list`.")
    return rows[0]


def report(as_json: bool, fields: object, text: str) -> None:
    from .display import say

    print(json.dumps(fields)) if as_json else say(text)


def _terms(row: Any) -> str:
    return ", ".join(f"{c:.3f}" for c in row["coefficients"])


@app.command("list")
def list_(store: o.Store = None, as_json: o.Json = False, config_file: o.ConfigFile = None) -> None:
    """List the function of each pulse sequence."""
    from ..store import functions
    from ..store.exchange import describe
    from .display import figure, show_table

    rows = open_store(config_file, store).read(functions.all_active)
    if as_json or not rows:
        report(as_json, [describe(row) for row in rows], "No function is stored yet.")
        return
    show_table(
        ["Key", "Coefficients / turns", "Origin", "FoM", "Since", "Pinned"],
        (
            [
                r["key"],
                _terms(r),
                r["origin"],
                figure(r["fom"], "{:.3f}"),
                r["created"][:10],
                "yes" * r["pinned"],
            ]
            for r in rows
        ),
    )


@app.command()
def show(
    key: Key, store: o.Store = None, as_json: o.Json = False, config_file: o.ConfigFile = None
) -> None:
    """Show a function, its pulse sequence and its history."""
    from ..store import functions
    from ..store.exchange import describe
    from .display import say, show_table

    database = open_store(config_file, store)
    row = _active(database, key)
    history = [
        describe(r) | {"state": r["state"]} for r in database.read(functions.history, row["key"])
    ]
    observations = database.read(functions.trend, row["key"])
    if as_json:
        print(json.dumps(describe(row) | {"history": history, "observations": observations}))
        return
    say(f"Key {row['key']}{', pinned' * row['pinned']}, checked on {len(observations)} spectra.")
    say("Coefficients: " + ",".join(map(repr, row["coefficients"])))
    say("Sequence: " + ", ".join(f"{name} = {value}" for name, value in row["sequence"].items()))
    show_table(
        ["Since", "State", "Origin", "Coefficients / turns", "From"],
        (
            [r["created"][:19], r["state"], r["origin"], _terms(r), Path(r["source"] or "").name]
            for r in history
        ),
    )


@app.command()
def export(
    file: Annotated[
        Path | None, Argument(help="The file to write. Default: standard output.")
    ] = None,
    key: Annotated[list[str] | None, Option(help="Only this key. May be repeated.")] = None,
    store: o.Store = None,
    as_json: o.Json = False,
    config_file: o.ConfigFile = None,
) -> None:
    """Write functions to a JSON file, to move them to another PC."""
    from ..store import functions
    from ..store.exchange import export_functions

    database = open_store(config_file, store)
    rows = [_active(database, k) for k in key] if key else database.read(functions.all_active)
    text = json.dumps(export_functions(rows), indent=2)
    if file is None:
        print(text)
        return
    file.write_text(text + "\n")
    report(
        as_json,
        {"file": str(file), "keys": [r["key"] for r in rows]},
        f"Wrote {len(rows)} to {file}.",
    )


@app.command("import")
def import_(
    file: Path, store: o.Store = None, as_json: o.Json = False, config_file: o.ConfigFile = None
) -> None:
    """Take in the functions of an exported file. Each is checked before it is used."""
    from ..store.exchange import import_functions, read_export

    found, database = read_export(file), open_store(config_file, store)
    outcome = database.write(import_functions, found)
    database.back_up()
    report(
        as_json,
        outcome,
        "; ".join(f"{k}: {what}" for k, what in outcome.items()) or "The file is empty.",
    )


@app.command()
def pin(
    key: Key,
    off: Annotated[bool, Option("--off", help="Take the pin out.")] = False,
    store: o.Store = None,
    as_json: o.Json = False,
    config_file: o.ConfigFile = None,
) -> None:
    """Keep a function from being replaced. It is still checked on each spectrum."""
    from ..store import functions

    database = open_store(config_file, store)
    key = _active(database, key)["key"]
    database.write(functions.pin, key, not off)
    database.back_up()
    report(as_json, {"key": key, "pinned": not off}, f"{key} is {'no longer ' * off}pinned.")


@app.command()
def forget(
    key: Key, store: o.Store = None, as_json: o.Json = False, config_file: o.ConfigFile = None
) -> None:
    """Remove a function and its history. The next spectrum searches anew."""
    from ..store import functions

    database = open_store(config_file, store)
    key = _active(database, key)["key"]
    database.write(functions.forget, key)
    database.back_up()
    report(as_json, {"key": key, "forgotten": True}, f"{key} is forgotten.")
