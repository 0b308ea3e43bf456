"""Versions of velocity structure, and requests for them."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "structure_request",
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("asked_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("volcano", "product", name="pk_structure_request"),
    )
    op.create_table(
        "structure_version",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("settings_hash", sa.Text(), nullable=False),
        sa.Column("inputs", sa.Text(), nullable=False),
        sa.Column("program", sa.Text(), nullable=False),
        sa.Column("made_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("summary", sa.JSON(), nullable=False),
        sa.Column("parent_id", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(["parent_id"], ["structure_version.id"], name="fk_structure_version_parent_id"),
        sa.PrimaryKeyConstraint("id", name="pk_structure_version"),
    )
    op.create_index("ix_structure_version_volcano", "structure_version", ["volcano", "product"], unique=False)
    op.create_table(
        "structure_part",
        sa.Column("version_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.Column("samples", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(["version_id"], ["structure_version.id"], name="fk_structure_part_version_id"),
        sa.PrimaryKeyConstraint("version_id", "kind", "name", name="pk_structure_part"),
    )

    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE structure_part ALTER COLUMN samples SET STORAGE EXTERNAL")
