"""The readings of the control charts: one for each acquisition, entered beside its result."""

import time
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ..charts.reading import duration_s, read
from ..logs import log
from ..output.record import Record, job_id
from ..output.vitals import acquired
from ..paths import usable
from .schema import jobs, readings

FAILURES = ""  # stands for the method of a run that failed
CARRIED_RESULTS = 2000  # of an earlier ledger, the latest; the migration holds the store meanwhile
LOOKING_S = 5.0  # for the times of their sources, which may lie on a slow share

r = readings.c
LATEST_FIRST = (r.acquired.desc(), r.id.desc())


def note(db: sa.Connection, record: Record, look: bool = True) -> None:
    """Whatever goes wrong here costs a reading, and never the result."""
    try:
        with db.begin_nested():
            _note(db, record, look)
    except Exception:
        log.exception("no reading for the health charts", source=record.source)


def carry_over(db: sa.Connection) -> None:
    """Take in the ledger of a store from before the charts."""
    latest = sa.select(jobs.c.record).order_by(jobs.c.turn.desc()).limit(CARRIED_RESULTS)
    end = time.monotonic() + LOOKING_S
    for fields in db.scalars(latest).all()[::-1]:
        try:
            note(db, Record(**fields), look=time.monotonic() < end)
        except (ValueError, TypeError) as error:
            log.warning("a result was not carried into the health charts", cause=str(error))


def _note(db: sa.Connection, record: Record, look: bool) -> None:
    if _says_nothing_of_the_instrument(record):
        return
    source, when = job_id(record.source, ""), acquired_at(record, look)
    row = {
        "data": record.digest or source,
        "source": source,
        "method": _method(record),
        "acquired": when,
        "changed": last_change(db) + 1,
        "result": record.id,
        "name": record.name,
        "status": record.status,
        "duration_s": duration_s(record),
        **asdict(read(record)),
    }
    of_source = r.source == source
    # The acquisition is as good as it was, if only a second processing of it has failed.
    if not record.phase and db.scalar(sa.select(r.id).where(of_source, r.acquired >= when)):
        return
    db.execute(readings.delete().where(of_source, r.status == "failed"))
    if record.series:  # one that was taken for finished, and has grown since
        shorter = r.method == row["method"], r.data != row["data"]
        db.execute(readings.delete().where(of_source, *shorter))
    if known := db.execute(readings.select().where(r.data == row["data"])).mappings().first():
        _complete(db, dict(known), row)
        return
    # A run that comes late, from before a new normal was accepted, is no part of that normal.
    retired = r.method == row["method"], r.retired
    ended = db.scalar(sa.select(sa.func.max(r.acquired)).where(*retired))
    db.execute(readings.insert(), row | {"retired": bool(ended and when < ended <= time.time())})


def _complete(db: sa.Connection, known: dict[str, Any], new: dict[str, Any]) -> None:
    """The first processing counts. A later one adds only what that one could not tell."""
    values = {name: value for name, value in new.items() if known[name] is None}
    values["changed"] = new["changed"]
    if not db.scalar(sa.select(jobs.c.id).where(jobs.c.id == known["result"])):  # it was renamed
        values |= {name: new[name] for name in ("result", "name", "source")}
    if new["status"] == "absorption":
        values["status"] = new["status"]
    db.execute(readings.update().where(r.id == known["id"]).values(**values))


def _says_nothing_of_the_instrument(record: Record) -> bool:
    averaged = record.mean and record.mean.sources
    return bool(averaged or record.is_magnitude_by_choice)


def _method(record: Record) -> str:
    """The mean spectrum of a run is not like a single one, so it has charts of its own."""
    if not record.phase:
        return FAILURES
    return record.phase.key + ("" if record.kind in (None, "spectrum") else f"-{record.kind}")


def acquired_at(record: Record, look: bool = False) -> float:
    """Nothing was acquired after it was processed, whatever a wrong clock has written."""
    own = record.acquired or (look and acquired(usable(record.source)))
    times = [datetime.fromisoformat(text).timestamp() for text in (own, record.finished) if text]
    return min(times, default=time.time())


def last_change(db: sa.Connection) -> int:
    """A count that rises whenever a reading changes."""
    return db.scalar(sa.select(sa.func.max(r.changed))) or 0


def methods(db: sa.Connection) -> Sequence[Any]:
    """Each `method` with its `runs`, its `latest` time and last change, the latest first."""
    latest = sa.func.max(r.acquired).label("latest")
    counts = sa.func.count().label("runs"), sa.func.max(r.changed).label("changed")
    query = sa.select(r.method, latest, *counts).group_by(r.method)
    return db.execute(query.order_by(latest.desc())).all()


def latest(db: sa.Connection, method: str | None, limit: int) -> Sequence[Any]:
    """Of one method or of all, the latest first."""
    query = sa.select(r.id, r.acquired, r.retired, r.result, r.name, r.status, r.duration_s)
    query = query if method is None else query.where(r.method == method)
    return db.execute(query.order_by(*LATEST_FIRST).limit(limit)).all()


def first_entries(db: sa.Connection, method: str, figure: str, limit: int) -> list[Any]:
    """Those to learn from. In the order of arrival, or a late backlog would redefine the normal."""
    query = _entries(method, figure).where(~r.retired).order_by(r.id)
    return list(db.execute(query.limit(limit)))


def last_entries(db: sa.Connection, method: str, figure: str, limit: int) -> list[Any]:
    """Those to judge, in the order of acquisition."""
    return list(db.execute(_entries(method, figure).order_by(*LATEST_FIRST).limit(limit)))[::-1]


def _entries(method: str, figure: str) -> sa.Select[Any]:
    query = sa.select(r.id, r[figure].label("entry"), r.acquired, r.retired, r.result, r.name)
    return query.where(r.method == method, r[figure].is_not(None))


def accept(db: sa.Connection, method: str, keep: int = 0) -> None:
    """Learn a method's normal anew, from its last `keep` runs and those to come."""
    kept = sa.select(r.id).where(r.method == method).order_by(*LATEST_FIRST).limit(keep)
    retiring = readings.update().where(r.method == method)
    db.execute(retiring.values(retired=r.id.not_in(kept), changed=last_change(db) + 1))
