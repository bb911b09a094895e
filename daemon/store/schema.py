"""The tables as they are now. A change here needs a new module in migrations/versions."""

import os
from typing import Any

import sqlalchemy as sa

REVISION = "0003"


class PathText(sa.TypeDecorator[str]):
    """Text, or raw bytes for a file name that is not valid Unicode."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Any) -> Any:
        try:
            return value and value.encode().decode()
        except UnicodeError:
            return os.fsencode(value)

    def process_result_value(self, value: Any, dialect: Any) -> Any:
        return value and os.fsdecode(value)


metadata = sa.MetaData()

# Every function that a key has had. One a key is active; the others are its history.
functions = sa.Table(
    "functions",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("key", sa.Text, nullable=False, index=True),
    sa.Column("excitation_key", sa.Text, nullable=False),
    sa.Column("sequence", sa.JSON, nullable=False),
    sa.Column("generation", sa.Integer, nullable=False),  # refinements share one
    sa.Column("state", sa.Text, nullable=False),  # active, refined, stale, replaced, rival, undone
    sa.Column("pinned", sa.Boolean, nullable=False),
    sa.Column("origin", sa.Text, nullable=False),
    sa.Column("coefficients", sa.JSON, nullable=False),
    sa.Column("conditions", sa.JSON, nullable=False),
    sa.Column("confirmed_u", sa.JSON),
    sa.Column("clusters", sa.Integer, nullable=False),
    sa.Column("fom", sa.Float),
    sa.Column("source", PathText),
    sa.Column("created", sa.Text, nullable=False),
)

# How each spectrum of a key compared with the stored function.
observations = sa.Table(
    "observations",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("key", sa.Text, nullable=False, index=True),
    sa.Column("generation", sa.Integer, nullable=False),
    sa.Column("origin", sa.Text, nullable=False),
    sa.Column("fom", sa.Float),
    sa.Column("drift_deg", sa.Float),
    sa.Column("conditions", sa.JSON, nullable=False),
    sa.Column("fitted", sa.JSON(none_as_null=True)),  # only from well-confirmed spectra
    sa.Column("confirmed_u", sa.JSON),
    sa.Column("created", sa.Text, nullable=False),
)

# The ledger: the last result of each source in each output tree.
jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("turn", sa.Integer, nullable=False, unique=True),  # orders results without a clock
    sa.Column("source", PathText, nullable=False),
    sa.Column("root", PathText, nullable=False),
    sa.Column("name", PathText, nullable=False),
    sa.Column("stamp", sa.Text, nullable=False, index=True),
    sa.Column("status", sa.Text, nullable=False, index=True),
    sa.Column("key", sa.Text, index=True),
    sa.Column("words", sa.Text, nullable=False),  # what a search looks through
    sa.Column("redo", sa.Boolean, nullable=False, index=True),
    sa.Column("redo_settings", sa.JSON(none_as_null=True)),  # if an operator has asked for it
    sa.Column("record", sa.JSON, nullable=False),
    sa.Column("acquired", sa.Float, nullable=False, server_default="0"),  # seconds since 1970
    sa.Index("ix_jobs_by_acquisition", "acquired", "name"),
)

watches = sa.Table(
    "watches",
    metadata,
    sa.Column("folder", PathText, primary_key=True),
    sa.Column("first_start", sa.Float, nullable=False),
)

# One row for each acquisition, however often and wherever it was processed.
readings = sa.Table(
    "readings",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("data", sa.Text, nullable=False, unique=True),  # the digest; of a failure, its source
    sa.Column("source", sa.Text, nullable=False, index=True),  # a hash of its path
    sa.Column("method", sa.Text, nullable=False),  # empty for a failure
    sa.Column("acquired", sa.Float, nullable=False, index=True),  # seconds since 1970
    sa.Column("changed", sa.Integer, nullable=False, index=True),  # rises with every change
    sa.Column("retired", sa.Boolean, nullable=False),  # from before a new normal was accepted
    sa.Column("result", sa.Text, nullable=False),  # its id in the ledger
    sa.Column("name", PathText, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("duration_s", sa.Float),
    # The fields of charts.reading.Reading.
    sa.Column("resolving_power", sa.Float),
    sa.Column("decay_time", sa.Float),
    sa.Column("drift", sa.Float),
    sa.Column("ion_current", sa.Float),
    sa.Column("mass_error", sa.Float),
    sa.Column("mass_shift", sa.JSON(none_as_null=True)),
    sa.Column("phase_drift", sa.JSON(none_as_null=True)),
    sa.Index("ix_readings_by_method", "method", "acquired", "changed"),
    sa.Index("ix_readings_to_learn", "method", "retired"),
)
