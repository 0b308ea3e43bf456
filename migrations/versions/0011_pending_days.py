"""The days whose results are still due get a table of their own, so that `job` holds only leases and failures."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.create_table(
        "pending_day",
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("stage", sa.Text(), nullable=False),
        sa.Column("job", sa.Text(), nullable=False),
        sa.Column("day", sa.DateTime(timezone=True), nullable=False),
        sa.Column("channels", sa.JSON(), nullable=False),
        sa.Column("done_at", sa.DateTime(timezone=True), nullable=True),
        sa.PrimaryKeyConstraint("volcano", "stage", "job", name="pk_pending_day"),
    )
    op.execute(
        "INSERT INTO pending_day (volcano, stage, job, day, channels, done_at) "
        "SELECT volcano, stage, name, day, awaited, CASE WHEN state = 'done' THEN updated_at END "
        "FROM job WHERE day IS NOT NULL"
    )
    op.drop_column("job", "awaited")
