"""The readings behind the control charts. database.py fills them from the ledger afterwards."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "readings",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("data", sa.Text, nullable=False, unique=True),
        sa.Column("source", sa.Text, nullable=False, index=True),
        sa.Column("method", sa.Text, nullable=False),
        sa.Column("acquired", sa.Float, nullable=False, index=True),
        sa.Column("changed", sa.Integer, nullable=False, index=True),
        sa.Column("retired", sa.Boolean, nullable=False),
        sa.Column("result", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("duration_s", sa.Float),
        sa.Column("resolving_power", sa.Float),
        sa.Column("decay_time", sa.Float),
        sa.Column("drift", sa.Float),
        sa.Column("ion_current", sa.Float),
        sa.Column("mass_error", sa.Float),
        sa.Column("mass_shift", sa.JSON),
        sa.Column("phase_drift", sa.JSON),
    )
    op.create_index("ix_readings_by_method", "readings", ["method", "acquired", "changed"])
    op.create_index("ix_readings_to_learn", "readings", ["method", "retired"])
