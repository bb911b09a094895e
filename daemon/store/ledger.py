"""The ledger of jobs. Each function takes the connection of one transaction."""

import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ...core.settings import Settings
from ..output.record import Record, RecordedSettings, job_id
from ..paths import identity, same, shown
from . import readings
from .schema import jobs, watches

Row = Mapping[Any, Any]

_KEY = re.compile(r"[0-9a-f]{6,12}")  # as much of one as a notice gives
_DAY = re.compile(r"\d{4}-\d\d(-\d\d)?")


@dataclass(frozen=True)
class Entry:
    """A job as the ledger has it."""

    record: Record
    stamp: str
    redo: bool
    redo_settings: RecordedSettings | None  # what an operator has asked for, until it is done


def enter(db: sa.Connection, record: Record, root: Path, name: Path, stamp: str) -> None:
    """Enter a result in the place of an earlier one with its id.

    What was asked for these files while their job ran is still to be done.
    """
    turn = (db.scalar(sa.select(sa.func.max(jobs.c.turn))) or 0) + 1
    words = " ".join(str(part) for part in (name, record.sample, record.status) if part)
    old = db.execute(jobs.select().where(jobs.c.id == record.id, jobs.c.stamp == stamp)).first()
    asked = old.redo_settings if old and record.settings else None
    if asked and RecordedSettings(**asked).again() == record.settings_again():
        asked = None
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
            "key": record.phase.key if record.phase else None,
            "words": _searchable(words),
            "redo": bool(asked),
            "redo_settings": asked,
            "acquired": _earliest(record, old.acquired if old and stamp else None),
            "record": record.plain(),
        },
    )
    readings.note(db, record)


def _earliest(record: Record, known: float | None) -> float:
    """A record that knows no time but its own must not move up by being made again."""
    own = readings.acquired_at(record)
    return min(own, known) if known else own


def find(db: sa.Connection, entry_id: str) -> Entry | None:
    """The entry of a result's id, if there is one."""
    return next(iter(_entries(db, jobs.c.id == entry_id)), None)


def with_stamp(db: sa.Connection, root: Path, stamp: str) -> list[Entry]:
    """The entries of an output tree whose source's files had this stamp."""
    return _entries(db, jobs.c.stamp == stamp, jobs.c.root == identity(root))


def _entries(db: sa.Connection, *conditions: sa.ColumnElement[bool]) -> list[Entry]:
    rows = db.execute(jobs.select().where(*conditions))
    return [
        Entry(
            Record(**row.record),
            row.stamp,
            row.redo,
            row.redo_settings and RecordedSettings(**row.redo_settings),
        )
        for row in rows
    ]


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


def ask_again(db: sa.Connection, entry_id: str, settings: Settings) -> None:
    """Mark an entry to be done again with these settings."""
    record = db.scalars(sa.select(jobs.c.record).where(jobs.c.id == entry_id)).one()
    record.pop("not_redone", None)
    asked = RecordedSettings.of(settings).plain()
    amend(db, entry_id, redo=True, redo_settings=asked, record=record)


def redo_magnitudes(db: sa.Connection, key: str) -> None:
    """Mark those that lacked a function, and not those that were asked for."""
    asked_for = jobs.c.record["settings", "magnitude"].as_boolean().is_(True)
    lacking = jobs.c.key == key, jobs.c.status == "magnitude", ~asked_for
    db.execute(jobs.update().where(*lacking).values(redo=True))


def redo_phased_by(db: sa.Connection, key: str, function_ids: Sequence[int]) -> None:
    """Mark the results that rest on these stored functions."""
    resting = jobs.c.record["phase", "stored_id"].as_integer().in_(function_ids)
    db.execute(jobs.update().where(jobs.c.key == key, resting).values(redo=True))


def asked_again(db: sa.Connection) -> set[str]:
    """The ids of the results that an operator waits for."""
    asked = jobs.c.redo == sa.true(), jobs.c.redo_settings.is_not(None)
    return set(db.scalars(sa.select(jobs.c.id).where(*asked)))


def to_redo(db: sa.Connection, root: Path) -> Sequence[Row]:
    """The jobs of an output tree that are marked to be done again."""
    query = sa.select(jobs.c.id, jobs.c.source, jobs.c.name, jobs.c.stamp, jobs.c.redo_settings)
    return (
        db.execute(query.where(jobs.c.redo == sa.true(), jobs.c.root == identity(root)))
        .mappings()
        .all()
    )


def recent(
    db: sa.Connection, limit: int, search: str = "", offset: int = 0, by_acquisition: bool = False
) -> list[dict[str, Any]]:
    """The records that match every word of `search`, the last processed or acquired first."""
    order = (jobs.c.acquired, jobs.c.name) if by_acquisition else (jobs.c.turn,)
    query = sa.select(jobs.c.record).order_by(*(column.desc() for column in order))
    matches = map(_matches, _searchable(search).split())
    return list(db.scalars(query.where(*matches).limit(limit).offset(offset)))


def _matches(word: str) -> sa.ColumnElement[bool]:
    """In the name, the sample or the status. A key or a day counts only if it is typed as one."""
    found: sa.ColumnElement[bool] = jobs.c.words.contains(word, autoescape=True)
    if _KEY.fullmatch(word):
        found |= jobs.c.key.startswith(word)
    if _DAY.fullmatch(word):
        found |= sa.func.date(jobs.c.acquired, "unixepoch", "localtime").startswith(word)
    return found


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
