"""The ledger of days in which nothing was due, and an index that finds changed correlations."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "settled",
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("stage", sa.Text(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("mark", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("volcano", "stage", "start", name="pk_settled"),
    )
    op.create_index("ix_correlation_revision", "correlation", ["series_id", "revision"])
