"""The ledger's time of acquisition, and whole settings for a job that is to be done again.

A search no longer looks through what the history does not show.
"""

from datetime import datetime

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

AT_ONCE = 500  # records; a ledger of years need not fit the memory

jobs = sa.table(
    "jobs",
    sa.column("id"),
    sa.column("acquired"),
    sa.column("words"),
    sa.column("redo_settings", sa.JSON(none_as_null=True)),
    sa.column("record", sa.JSON),
)


def upgrade() -> None:
    op.alter_column("jobs", "redo_phase", new_column_name="redo_settings")
    op.add_column("jobs", sa.Column("acquired", sa.Float, nullable=False, server_default="0"))
    db, last = op.get_bind(), ""
    query = sa.select(jobs.c.id, jobs.c.redo_settings, jobs.c.record).order_by(jobs.c.id)
    while rows := db.execute(query.where(jobs.c.id > last).limit(AT_ONCE)).all():
        for last, phase, record in rows:
            times = filter(None, map(record.get, ("acquired", "finished")))
            words = " ".join(filter(None, map(record.get, ("name", "sample", "status"))))
            values = {
                "acquired": min((datetime.fromisoformat(t).timestamp() for t in times), default=0),
                "words": words.casefold().encode(errors="replace").decode(),
                "redo_settings": phase and record["settings"] | {"phase": phase},
            }
            db.execute(jobs.update().where(jobs.c.id == last).values(values))
    op.create_index("ix_jobs_by_acquisition", "jobs", ["acquired", "name"])
