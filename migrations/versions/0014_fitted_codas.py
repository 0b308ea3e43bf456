"""A reference keeps the coda that was fitted to it, and a series the distance that its coda starts from."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.add_column("reference", sa.Column("coda", sa.JSON(), nullable=True))
    op.add_column("dvv_series", sa.Column("distance_km", sa.Double(), nullable=True))
