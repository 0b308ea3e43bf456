"""The chains of joint inversions that are under way."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.create_table(
        "structure_chain",
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("run", sa.Text(), nullable=False),
        sa.Column("observables_id", sa.Integer(), nullable=False),
        sa.Column("done", sa.Integer(), nullable=False),
        sa.Column("steps", sa.Integer(), nullable=False),
        sa.Column("state", sa.JSON(), nullable=True),
        sa.ForeignKeyConstraint(["observables_id"], ["structure_version.id"], name="fk_structure_chain_observables_id"),
        sa.PrimaryKeyConstraint("volcano", "number", name="pk_structure_chain"),
    )
