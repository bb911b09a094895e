"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "functions",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("key", sa.Text, nullable=False, index=True),
        sa.Column("excitation_key", sa.Text, nullable=False),
        sa.Column("sequence", sa.JSON, nullable=False),
        sa.Column("generation", sa.Integer, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("pinned", sa.Boolean, nullable=False),
        sa.Column("origin", sa.Text, nullable=False),
        sa.Column("coefficients", sa.JSON, nullable=False),
        sa.Column("conditions", sa.JSON, nullable=False),
        sa.Column("confirmed_u", sa.JSON),
        sa.Column("clusters", sa.Integer, nullable=False),
        sa.Column("fom", sa.Float),
        sa.Column("source", sa.Text),
        sa.Column("created", sa.Text, nullable=False),
    )
    op.create_table(
        "observations",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("key", sa.Text, nullable=False, index=True),
        sa.Column("generation", sa.Integer, nullable=False),
        sa.Column("origin", sa.Text, nullable=False),
        sa.Column("fom", sa.Float),
        sa.Column("drift_deg", sa.Float),
        sa.Column("conditions", sa.JSON, nullable=False),
        sa.Column("fitted", sa.JSON),
        sa.Column("confirmed_u", sa.JSON),
        sa.Column("created", sa.Text, nullable=False),
    )
    op.create_table(
        "jobs",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("turn", sa.Integer, nullable=False, unique=True),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("root", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("stamp", sa.Text, nullable=False, index=True),
        sa.Column("status", sa.Text, nullable=False, index=True),
        sa.Column("key", sa.Text, index=True),
        sa.Column("words", sa.Text, nullable=False),
        sa.Column("redo", sa.Boolean, nullable=False, index=True),
        sa.Column("redo_phase", sa.JSON),
        sa.Column("record", sa.JSON, nullable=False),
    )
    op.create_table(
        "watches",
        sa.Column("folder", sa.Text, primary_key=True),
        sa.Column("first_start", sa.Float, nullable=False),
    )
