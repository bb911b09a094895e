"""From the stored readings to charts and notices. No verdict is stored, so none goes stale."""

from collections.abc import MutableMapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from ..charts import notices as words
from ..charts.control import ACTION_REACH, FEWEST_RUNS, Alarm, Normal, learn
from ..charts.figures import FIGURES, Figure
from ..charts.notices import Notice
from ..paths import shown
from . import readings

LEARNED_AMONG = 200  # the first runs that have a figure
JUDGED_RUNS = 30  # the latest that have it; an alarm depends on no earlier one
SHOWN_RUNS = 200
COUNTED_RUNS = 1000  # of a streak
IN_USE_S = 7 * 86400.0  # a method that has rested while others ran for longer has no notices

# A method's last change, and its notices then.
Known = MutableMapping[str, tuple[int, list[Notice]]]


@dataclass(frozen=True)
class _Chart:
    normal: Normal
    points: list[tuple[Any, float]]  # a reading, and its value on the even scale
    alarm: Alarm


def notices(db: sa.Connection, known: Known | None = None) -> list[Notice]:
    """All that stand. `known` spares the work on methods that have not changed."""
    known, methods = {} if known is None else known, readings.methods(db)
    found = []
    latest = _current(readings.latest(db, None, COUNTED_RUNS))
    if text := words.failures([run.status for run in latest]):
        found.append(_notice(readings.FAILURES, "failed", text, latest[0]))
    for row in methods:
        if row.method != readings.FAILURES and row.latest >= methods[0].latest - IN_USE_S:
            if known.get(row.method, (None,))[0] != row.changed:
                known[row.method] = row.changed, _of_method(db, row.method)
            found += known[row.method][1]
    return found


def overview(db: sa.Connection) -> list[dict[str, Any]]:
    """The methods, the one that was used last first."""
    return [
        {"method": row.method, "runs": row.runs, "latest": _iso(row.latest)}
        for row in readings.methods(db)
        if row.method != readings.FAILURES
    ]


def charts(db: sa.Connection, method: str) -> list[dict[str, Any]]:
    """The control chart of each figure for one method, as plain data."""
    if not (runs := readings.latest(db, method, 1)):
        return []
    return [_plain(_chart(db, method, f, runs[0].duration_s, SHOWN_RUNS)) for f in FIGURES]


def _notice(method: str, figure: str, text: str, run: Any) -> Notice:
    name = shown(run.name)
    return Notice(method, figure, f"{text} Latest run: {name}.", run.result, name)


def _current(runs: Sequence[Any]) -> list[Any]:
    """Those since a new normal was accepted."""
    return list(runs[: next((i for i, run in enumerate(runs) if run.retired), len(runs))])


def _of_method(db: sa.Connection, method: str) -> list[Notice]:
    if not (runs := _current(readings.latest(db, method, COUNTED_RUNS))):
        return []
    found, label = {}, method[:6] + method[12:]  # as much of the key as a command needs
    if text := words.magnitudes(label, [run.status for run in runs]):
        found["magnitude"] = _notice(method, "magnitude", text, runs[0])
    for figure in FIGURES:
        chart = _chart(db, method, figure, runs[0].duration_s, JUDGED_RUNS)
        if chart.normal.limits and chart.alarm.latest is not None:
            value, usual = map(figure.unscaled, (chart.alarm.latest, chart.normal.limits.centre))
            text = words.moved(figure, label, value, usual)
            found[figure.name] = _notice(method, figure.name, text, chart.points[-1][0])
    explained = {figure.name for figure in FIGURES if figure.explained_by in found}
    return [notice for name, notice in found.items() if name not in explained]


def _chart(db: sa.Connection, method: str, figure: Figure, duration_s: float, runs: int) -> _Chart:
    first = readings.first_entries(db, method, figure.name, LEARNED_AMONG)
    normal = learn(figure, ((row.id, row.entry) for row in first), duration_s)
    last = readings.last_entries(db, method, figure.name, runs)
    points = [(row, v) for row in last if (v := normal.value(row.id, row.entry)) is not None]
    judged = {row.id for row in last[-JUDGED_RUNS:] if not row.retired}
    return _Chart(normal, points, normal.alarm(v for row, v in points if row.id in judged))


def _plain(chart: _Chart) -> dict[str, Any]:
    figure, limits = chart.normal.figure, chart.normal.limits

    def at(reaches: float) -> list[float | None]:
        return [
            figure.unscaled(limits.centre + side * reaches * limits.reach)
            if limits and reaches and side in figure.sides
            else None
            for side in (-1, 1)
        ]

    return {
        "figure": figure.name,
        "label": figure.label,
        "unit": figure.unit,
        "by_ratio": figure.by_ratio,
        "learned": len(chart.normal.values),
        "needed": FEWEST_RUNS,
        "centre": figure.unscaled(limits.centre) if limits else None,
        "warning": at(1),
        "action": at(0 if figure.follows_sample else ACTION_REACH),
        "alarm": chart.alarm.on,
        "runs": [
            {
                "result": row.result,
                "name": shown(row.name),
                "acquired": _iso(row.acquired),
                "value": figure.unscaled(value),
                "outside": bool(limits and not row.retired and limits.excess(figure, value)),
                "retired": row.retired,
            }
            for row, value in chart.points
        ],
    }


def _iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
