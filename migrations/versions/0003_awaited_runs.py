"""Keep which results a job's next step needs, since that is no longer all of them."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("awaited", sa.BigInteger(), nullable=False, server_default="0"))
    op.add_column("jobs", sa.Column("may_lack", sa.Integer(), nullable=False, server_default="0"))
    op.execute("UPDATE jobs SET awaited = issued")
