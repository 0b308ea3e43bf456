"""What changed files no longer hold, the causes that an alert has told of, and whether a band's past is known."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.create_table(
        "archive_loss",
        sa.Column("file_id", sa.Integer(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("day", sa.DateTime(timezone=True), nullable=False),
        sa.Column("stretches", sa.JSON(), nullable=False),
        sa.Column("checksum", sa.Text(), nullable=False),
        sa.Column("is_cut", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["file_id"], ["archive_file.id"], name="fk_archive_loss_file_id"),
        sa.PrimaryKeyConstraint("file_id", "channel", "day", name="pk_archive_loss"),
    )
    op.add_column("alert", sa.Column("causes", sa.JSON(), nullable=True))
    op.add_column("watch", sa.Column("knows_history", sa.Boolean(), nullable=False, server_default=sa.true()))
