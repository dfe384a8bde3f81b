"""Keep a job's earlier runs, its tries, its submission's warnings, and results not yet told."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("tried", sa.BigInteger(), nullable=False, server_default="0"))
    op.add_column("jobs", sa.Column("trying", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("offers", sa.Column("noted", sa.Text()))
    op.add_column("specs", sa.Column("warnings", sa.Text()))
    op.create_table(
        "data",
        sa.Column("job", sa.BigInteger(), primary_key=True),
        sa.Column("id", sa.BigInteger(), primary_key=True),
        sa.Column("design", sa.Text(), nullable=False),
        sa.Column("outputs", sa.Text(), nullable=False),
        sa.Column("seed", sa.BigInteger()),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("reused", sa.Boolean(), nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "tries",
        sa.Column("job", sa.BigInteger(), primary_key=True),
        sa.Column("number", sa.BigInteger(), primary_key=True),
        sa.Column("design", sa.BigInteger(), nullable=False),
        sa.Column("incumbent", sa.BigInteger(), nullable=False),
        sa.Column("replications", sa.Integer(), nullable=False),
        sa.Column("idempotency_key", sa.Text()),
    )
