"""`icrphase health`: the instrument's control charts."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from ...core.errors import IcrphaseError
from . import options as o
from .phases import open_store, report

if TYPE_CHECKING:
    from ..store.database import Database

app = typer.Typer(no_args_is_help=True, help="Show how the instrument is doing, or accept it.")
Method = Annotated[
    str | None, Argument(help="A method's key, or enough of its start. Default: all.")
]


def standing_notices(database: "Database") -> list[dict[str, Any]]:
    from ..store import checkup

    return [] if database.outdated else list(map(asdict, database.read(checkup.notices)))


def _methods(database: "Database", given: str | None) -> list[dict[str, Any]]:
    from ..store import checkup

    if database.outdated:
        raise IcrphaseError(
            f"{database.path}: the store is from before the charts, and this user may not change "
            "it. Start the daemon once."
        )
    methods = database.read(checkup.overview)
    if given is None:
        return methods
    start, _, kind = given.partition("-")
    named = [m for m in methods if m["method"].startswith(start) and m["method"][13:] == kind]
    if len(named) != 1:
        found = "more than one method starts" if named else "no method starts"
        raise IcrphaseError(f"{database.path}: {found} with '{given}'. See `icrphase health show`.")
    return named


@app.command()
def show(
    method: Method = None,
    store: o.Store = None,
    as_json: o.Json = False,
    config_file: o.ConfigFile = None,
) -> None:
    """Show each figure's latest value, its usual one and its limits."""
    from ..store import checkup
    from .display import say, show_table

    database = open_store(config_file, store)
    methods = [
        about | {"charts": database.read(checkup.charts, about["method"])}
        for about in _methods(database, method)
    ]
    notices = standing_notices(database)
    if as_json or not (methods or notices):
        report(as_json, {"methods": methods, "notices": notices}, "There are no runs yet.")
        return
    for about in methods:
        say(f"Method {about['method']}. Runs: {about['runs']}, the last on {about['latest'][:10]}.")
        if rows := [_row(chart) for chart in about["charts"] if chart["runs"]]:
            show_table(["Figure", "Latest", "Usual", "From", "To", ""], rows)
    for notice in notices:
        say(f"Notice: {notice['text']}")


def _row(chart: dict[str, Any]) -> list[str]:
    values = chart["runs"][-1]["value"], chart["centre"]
    if chart["centre"] is not None:
        state = "OUTSIDE" if chart["alarm"] else "ok"
    else:
        state = f"learning {chart['learned']}/{chart['needed']}"
    return [
        " / ".join(filter(None, (chart["label"], chart["unit"]))),
        *("" if v is None else f"{float(f'{v:.3g}'):,.10g}" for v in (*values, *chart["warning"])),
        state,
    ]


@app.command()
def accept(
    method: Method = None,
    last: Annotated[
        int, Option(min=0, max=10**6, metavar="N", help="The last N runs are already normal.")
    ] = 0,
    store: o.Store = None,
    as_json: o.Json = False,
    config_file: o.ConfigFile = None,
) -> None:
    """After service or tuning: clear the notices, and learn the limits anew."""
    from ..store import readings

    database = open_store(config_file, store)
    names = [about["method"] for about in _methods(database, method)]
    for name in names:
        database.write(readings.accept, name, last)
    if method is None:
        database.write(readings.accept, readings.FAILURES)
    database.back_up()
    text = f"The limits are learned anew for: {', '.join(names) or 'no method'}."
    report(as_json, {"accepted": names}, text)
