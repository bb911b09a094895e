"""The ledger of jobs. Each function takes the connection of one transaction."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ..output.record import Record, job_id
from ..paths import identity, same, shown
from . import readings
from .schema import jobs, watches

Row = Mapping[Any, Any]


@dataclass(frozen=True)
class Entry:
    """A job as the ledger has it."""

    record: Record
    stamp: str
    redo: bool
    redo_phase: list[float] | None  # the function that it is to be done with, if set by hand


def enter(db: sa.Connection, record: Record, root: Path, name: Path, stamp: str) -> None:
    """Enter a result as the newest, in the place of an earlier one with its id."""
    turn = (db.scalar(sa.select(sa.func.max(jobs.c.turn))) or 0) + 1
    key = record.phase.key if record.phase else None
    words = (
        name,
        record.sample,
        record.status,
        key,
        record.reason,
        record.finished,
    )
    db.execute(
        jobs.insert().prefix_with("OR REPLACE"),
        {
            "id": record.id,
            "turn": turn,
            "source": record.source,
            "root": identity(root),
            "name": str(name),
            "stamp": stamp,
            "status": record.status,
            "key": key,
            "words": _searchable(" ".join(str(part) for part in words if part)),
            "redo": False,
            "record": record.plain(),
        },
    )
    readings.note(db, record)


def find(db: sa.Connection, entry_id: str) -> Entry | None:
    """The entry of a result's id, if there is one."""
    return next(iter(_entries(db, jobs.c.id == entry_id)), None)


def with_stamp(db: sa.Connection, root: Path, stamp: str) -> list[Entry]:
    """The entries of an output tree whose source's files had this stamp."""
    return _entries(db, jobs.c.stamp == stamp, jobs.c.root == identity(root))


def _entries(db: sa.Connection, *conditions: sa.ColumnElement[bool]) -> list[Entry]:
    rows = db.execute(jobs.select().where(*conditions))
    return [Entry(Record(**row.record), row.stamp, row.redo, row.redo_phase) for row in rows]


def amend(db: sa.Connection, entry_id: str, **values: Any) -> None:
    """Set columns of one entry."""
    db.execute(jobs.update().where(jobs.c.id == entry_id).values(**values))


def remove(db: sa.Connection, entry_id: str) -> None:
    """Delete an entry. Its output stays."""
    db.execute(jobs.delete().where(jobs.c.id == entry_id))


def finished(db: sa.Connection, root: Path) -> dict[str, tuple[str, str | None]]:
    """Each source's stamp and output."""
    query = sa.select(jobs.c.source, jobs.c.stamp, jobs.c.record).where(
        jobs.c.root == identity(root)
    )
    return {row.source: (row.stamp, row.record["output"]) for row in db.execute(query)}


def respell(db: sa.Connection) -> None:
    """Up to release 0.2, Windows paths were entered as opened. Of twins, the later stays."""
    rows = db.execute(sa.select(jobs.c.id, jobs.c.source, jobs.c.root).order_by(jobs.c.turn)).all()
    latest = {job_id(row.source, row.root): row for row in rows}
    for row in rows:
        if latest[job_id(row.source, row.root)] is not row:
            remove(db, row.id)
    for own_id, row in latest.items():
        if (own_id, identity(row.root)) != (row.id, row.root):
            record = db.scalars(sa.select(jobs.c.record).where(jobs.c.id == row.id)).one()
            record |= {name: record[name] and shown(record[name]) for name in ("source", "output")}
            place = {"source": shown(row.source), "root": identity(row.root)}
            amend(db, row.id, id=own_id, record=record | {"id": own_id}, **place)


def redo_magnitudes(db: sa.Connection, key: str) -> None:
    db.execute(
        jobs.update().where(jobs.c.key == key, jobs.c.status == "magnitude").values(redo=True)
    )


def to_redo(db: sa.Connection, root: Path) -> Sequence[Row]:
    """The jobs of an output tree that are marked to be done again."""
    query = sa.select(jobs.c.id, jobs.c.source, jobs.c.name, jobs.c.redo_phase)
    return (
        db.execute(query.where(jobs.c.redo == sa.true(), jobs.c.root == identity(root)))
        .mappings()
        .all()
    )


def recent(
    db: sa.Connection, limit: int, search: str = "", offset: int = 0
) -> list[dict[str, Any]]:
    """The records that match every word of `search`, the newest first."""
    query = sa.select(jobs.c.record).order_by(jobs.c.turn.desc()).limit(limit).offset(offset)
    for word in _searchable(search).split():
        query = query.where(jobs.c.words.contains(word, autoescape=True))
    return list(db.scalars(query))


def counts(db: sa.Connection) -> dict[str, int]:
    """How many results there are of each status."""
    found = db.execute(sa.select(jobs.c.status, sa.func.count()).group_by(jobs.c.status))
    return dict.fromkeys(("absorption", "magnitude", "failed"), 0) | {s: n for s, n in found}  # noqa: C416


def first_start(db: sa.Connection, folder: Path) -> float:
    """When a folder was first watched, in seconds since the epoch. The first call enters it."""
    starts = [row.first_start for row in db.execute(watches.select()) if same(row.folder, folder)]
    if not starts:
        starts.append(time.time())
        db.execute(watches.insert(), {"folder": shown(folder), "first_start": starts[0]})
    return min(starts)


def _searchable(text: str) -> str:
    return text.casefold().encode(errors="replace").decode()
