"""Local earthquakes, and where the stations are."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "local_event",
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("count", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("volcano", "source", "time", "type", name="pk_local_event"),
    )
    op.add_column("volcano_survey", sa.Column("sites", sa.JSON(), nullable=True))
