"""The SQLite file: creating, migrating, backing up, and recovering from damage.

No connection outlives its transaction. So several programs can share the file, and a damaged one
can be replaced while they run.
"""

import contextlib
import os
import shutil
import sqlite3
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa
from filelock import FileLock
from sqlalchemy.exc import DBAPIError

from ...core.errors import IcrphaseError
from ..host import is_on_network
from ..logs import log
from ..output.disk import Disk
from ..paths import patiently, shown
from .readings import carry_over
from .schema import REVISION

P = ParamSpec("P")
T = TypeVar("T")

BUSY_TIMEOUT_S = 20
LOCK_TIMEOUT_S = 60
BEFORE_READINGS = "0001"
READABLE = (BEFORE_READINGS, "0002")  # as they are, by the commands that only show the store


class StoreUnavailable(IcrphaseError):
    """The store cannot be used at the moment, or not by this version."""


class Database:
    """The store's file. Opening it creates or migrates it, or raises StoreUnavailable."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.outdated = False  # it has no readings, and this user may not migrate it
        self._backup = self.beside("backup")
        self._engine = sa.create_engine("sqlite://", creator=self._connect, poolclass=sa.NullPool)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._make_usable()
        except (OSError, sqlite3.Error, DBAPIError) as error:
            raise StoreUnavailable(f"{path}: the store cannot be opened: {error}") from error

    def beside(self, ending: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{ending}")

    def read(
        self, work: Callable[Concatenate[sa.Connection, P], T], *a: P.args, **k: P.kwargs
    ) -> T:
        return self._transact("BEGIN", lambda connection: work(connection, *a, **k))

    def write(
        self, work: Callable[Concatenate[sa.Connection, P], T], *a: P.args, **k: P.kwargs
    ) -> T:
        return self._transact("BEGIN IMMEDIATE", lambda connection: work(connection, *a, **k))

    def back_up(self, min_free_mb: int = 0) -> None:
        """Keep a checked copy beside the store. A failure leaves the last one as it is."""
        fresh = self.beside("backup-new")
        try:
            with FileLock(self.beside("repair-lock"), LOCK_TIMEOUT_S):
                fresh.unlink(missing_ok=True)
                Disk(self.path.parent, min_free_mb << 20).require(self.path.stat().st_size)
                with (
                    contextlib.closing(self._connect()) as source,
                    contextlib.closing(sqlite3.connect(fresh)) as copy,
                ):
                    source.backup(copy)
                if _revision(fresh):
                    patiently(os.replace, fresh, self._backup)
                fresh.unlink(missing_ok=True)
        except (OSError, sqlite3.Error) as error:
            log.warning("backup failed", store=str(self.path), cause=str(error))

    def notices(self) -> list[str]:
        kept = self.path.name + ".corrupt-"
        texts = [
            f"The store was corrupt, and was restored from its last backup if it had one. The "
            f"damaged file is kept as {path}. Delete it to clear this notice."
            for path in sorted(self.path.parent.iterdir())
            if path.name.startswith(kept)
        ]
        if is_on_network(self.path):
            texts.append(f"{self.path} is on a network share, where SQLite corrupts. Move it.")
        return [shown(text) for text in texts]

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.path, BUSY_TIMEOUT_S, isolation_level=None)

    def _transact(self, begin: str, work: Callable[[sa.Connection], T], repair: bool = True) -> T:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(begin)
                return work(connection)
        except DBAPIError as error:
            if not repair or "locked" in str(error.orig):
                raise StoreUnavailable(f"{self.path}: the store failed: {error.orig}") from error
        with contextlib.suppress(sqlite3.Error, OSError):
            self._make_usable()
        return self._transact(begin, work, repair=False)

    def _make_usable(self) -> None:
        found = _revision(self.path) if self.path.exists() else ""
        as_it_is = found in READABLE and not self._may_change(found)
        self.outdated = as_it_is and found == BEFORE_READINGS
        if found == REVISION or as_it_is:
            return  # with no lock, which a user who may only read cannot take
        with FileLock(self.beside("repair-lock"), LOCK_TIMEOUT_S):
            revision = _revision(self.path) if self.path.exists() else ""
            # An emptied file is damage. A deleted one is the user's way to start afresh.
            if revision is None or (not revision and self.path.exists() and self._backup.exists()):
                revision = self._restore()
            if revision != REVISION:
                self._migrate(revision)

    def _may_change(self, revision: str | None) -> bool:
        """By trying: on Windows, os.access knows nothing of a user's rights."""
        try:
            self.path.open("r+b").close()
            for ending in ("repair-lock", f"schema-{revision}"):  # what a migration writes
                self.beside(ending).open("ab").close()
        except OSError:
            return False
        return True

    def _restore(self) -> str:
        kept = self.beside(f"corrupt-{datetime.now(UTC):%Y%m%dT%H%M%S%f}")
        shutil.copyfile(self.path, kept)
        self.path.with_name(self.path.name + "-journal").unlink(missing_ok=True)
        revision = (_revision(self._backup) if self._backup.exists() else "") or ""
        if revision:
            patiently(
                os.replace, shutil.copyfile(self._backup, self.beside("restoring")), self.path
            )
        else:
            patiently(self.path.unlink)
        log.error("corrupt store replaced", kept=str(kept), from_backup=bool(revision))
        return revision

    def _migrate(self, revision: str) -> None:
        from alembic import command
        from alembic.config import Config

        if revision > REVISION:
            raise StoreUnavailable(
                f"{self.path}: the store was made by a newer icrphase (schema {revision}). Upgrade."
            )
        if revision:
            shutil.copyfile(self.path, self.beside(f"schema-{revision}"))
        scripts = str(Path(__file__).with_name("migrations")).replace("%", "%%")

        def upgrade(connection: sa.Connection) -> None:
            if not revision and sa.inspect(connection).get_table_names():
                raise StoreUnavailable(f"{self.path}: this database belongs to another program.")
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", scripts)
            command.upgrade(config, "head")
            if revision == BEFORE_READINGS:
                carry_over(connection)

        self._transact("BEGIN IMMEDIATE", upgrade, repair=False)


def _revision(path: Path) -> str | None:
    """The schema of a sound file: "" if it has none yet. None if the file is damaged."""
    try:
        with contextlib.closing(sqlite3.connect(path, BUSY_TIMEOUT_S)) as connection:
            if connection.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
                return None
            versioned = "SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'"
            if not connection.execute(versioned).fetchone():
                return ""
            return str(connection.execute("SELECT version_num FROM alembic_version").fetchone()[0])
    except sqlite3.OperationalError:  # busy, or not ours to read: no sign of damage
        raise
    except (sqlite3.DatabaseError, UnicodeError, TypeError):
        return None
