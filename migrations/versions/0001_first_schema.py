"""The first schema: archive index, correlations and dv/v."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "archive_file",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("root", sa.Text(), nullable=False),
        sa.Column("path", sa.LargeBinary(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("modified_ns", sa.BigInteger(), nullable=False),
        sa.Column("format", sa.Text(), nullable=False),
        sa.Column("notes", sa.Text(), nullable=False),
        sa.Column("gone", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_archive_file"),
        sa.UniqueConstraint("root", "path", name="uq_archive_file_root"),
    )
    op.create_table(
        "correlation_set",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("settings_hash", sa.Text(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_correlation_set"),
        sa.UniqueConstraint("volcano", "settings_hash", name="uq_correlation_set_volcano"),
    )
    op.create_table(
        "imported_correlation",
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("day", sa.DateTime(timezone=True), nullable=False),
        sa.Column("pair", sa.Text(), nullable=False),
        sa.Column("band", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("checksum", sa.Text(), nullable=False),
        sa.Column("rate_hz", sa.Double(), nullable=False),
        sa.Column("first_lag_s", sa.Double(), nullable=False),
        sa.Column("coverage", sa.Double(), nullable=True),
        sa.Column("windows_used", sa.Integer(), nullable=True),
        sa.Column("filtered_low_hz", sa.Double(), nullable=True),
        sa.Column("filtered_high_hz", sa.Double(), nullable=True),
        sa.Column("samples", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("volcano", "day", "pair", "band", name="pk_imported_correlation"),
    )
    op.create_table(
        "volcano_survey",
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("surveyed_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("first_day", sa.DateTime(timezone=True), nullable=True),
        sa.Column("last_day", sa.DateTime(timezone=True), nullable=True),
        sa.Column("channels", sa.JSON(), nullable=False),
        sa.Column("problems", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("volcano", name="pk_volcano_survey"),
    )
    op.create_table(
        "archive_extent",
        sa.Column("file_id", sa.Integer(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("day", sa.DateTime(timezone=True), nullable=False),
        sa.Column("rate_hz", sa.Double(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.Column("first_byte", sa.BigInteger(), nullable=False),
        sa.Column("last_byte", sa.BigInteger(), nullable=False),
        sa.Column("checksum", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["file_id"], ["archive_file.id"], name="fk_archive_extent_file_id"),
        sa.PrimaryKeyConstraint("file_id", "channel", "day", name="pk_archive_extent"),
    )
    op.create_index("ix_archive_extent_day", "archive_extent", ["day"], unique=False)
    op.create_table(
        "channel_day",
        sa.Column("set_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.DateTime(timezone=True), nullable=False),
        sa.Column("channel", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("coverage", sa.Double(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["set_id"], ["correlation_set.id"], name="fk_channel_day_set_id"),
        sa.PrimaryKeyConstraint("set_id", "day", "channel", name="pk_channel_day"),
    )
    op.create_table(
        "correlation_day",
        sa.Column("set_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.DateTime(timezone=True), nullable=False),
        sa.Column("input_digest", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["set_id"], ["correlation_set.id"], name="fk_correlation_day_set_id"),
        sa.PrimaryKeyConstraint("set_id", "day", name="pk_correlation_day"),
    )
    op.create_table(
        "correlation_series",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("set_id", sa.Integer(), nullable=False),
        sa.Column("pair", sa.Text(), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["set_id"], ["correlation_set.id"], name="fk_correlation_series_set_id"),
        sa.PrimaryKeyConstraint("id", name="pk_correlation_series"),
        sa.UniqueConstraint("set_id", "pair", name="uq_correlation_series_set_id"),
    )
    op.create_table(
        "dvv_set",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("band", sa.Text(), nullable=False),
        sa.Column("settings_hash", sa.Text(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("correlation_set_id", sa.Integer(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["correlation_set_id"], ["correlation_set.id"], name="fk_dvv_set_correlation_set_id"),
        sa.PrimaryKeyConstraint("id", name="pk_dvv_set"),
        sa.UniqueConstraint("volcano", "band", "settings_hash", name="uq_dvv_set_volcano"),
    )
    op.create_table(
        "correlation",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("coverage", sa.Double(), nullable=True),
        sa.Column("windows_used", sa.Integer(), nullable=True),
        sa.Column("windows", sa.LargeBinary(), nullable=True),
        sa.Column("imported", sa.Boolean(), nullable=False),
        sa.Column("input_digest", sa.Text(), nullable=False),
        sa.Column("checksum", sa.Text(), nullable=False),
        sa.Column("program_version", sa.Text(), nullable=False),
        sa.Column("samples", sa.LargeBinary(), nullable=True),
        sa.ForeignKeyConstraint(["series_id"], ["correlation_series.id"], name="fk_correlation_series_id"),
        sa.PrimaryKeyConstraint("series_id", "time", name="pk_correlation"),
    )
    op.create_table(
        "dvv_series",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("set_id", sa.Integer(), nullable=False),
        sa.Column("pair", sa.Text(), nullable=False),
        sa.Column("correlation_series_id", sa.Integer(), nullable=False),
        sa.Column("selected", sa.Boolean(), nullable=False),
        sa.Column("changed_ns", sa.BigInteger(), nullable=False),
        sa.Column("correlation_revision", sa.BigInteger(), nullable=True),
        sa.Column("start", sa.DateTime(timezone=True), nullable=True),
        sa.Column("end", sa.DateTime(timezone=True), nullable=True),
        sa.Column("settled_end", sa.DateTime(timezone=True), nullable=True),
        sa.Column("closed", sa.Boolean(), nullable=True),
        sa.Column("reference_id", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["correlation_series_id"], ["correlation_series.id"], name="fk_dvv_series_correlation_series_id"
        ),
        sa.ForeignKeyConstraint(["set_id"], ["dvv_set.id"], name="fk_dvv_series_set_id"),
        sa.PrimaryKeyConstraint("id", name="pk_dvv_series"),
        sa.UniqueConstraint("set_id", "pair", name="uq_dvv_series_set_id"),
    )
    op.create_table(
        "dvv",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("dvv_percent", sa.Double(), nullable=True),
        sa.Column("error_percent", sa.Double(), nullable=True),
        sa.Column("cc", sa.Double(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("flags", sa.Text(), nullable=False),
        sa.Column("coverage", sa.Double(), nullable=True),
        sa.Column("stack_count", sa.Integer(), nullable=False),
        sa.Column("reference_id", sa.Text(), nullable=True),
        sa.Column("program_version", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["series_id"], ["dvv_series.id"], name="fk_dvv_series_id"),
        sa.PrimaryKeyConstraint("series_id", "time", name="pk_dvv"),
    )
    op.create_table(
        "reference",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("start", sa.DateTime(timezone=True), nullable=False),
        sa.Column("end", sa.DateTime(timezone=True), nullable=False),
        sa.Column("days", sa.Integer(), nullable=False),
        sa.Column("provisional", sa.Boolean(), nullable=False),
        sa.Column("hindsight", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("samples", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["series_id"], ["dvv_series.id"], name="fk_reference_series_id"),
        sa.PrimaryKeyConstraint("series_id", "id", name="pk_reference"),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Noise does not compress, so trying only costs time.
        for table in ("correlation", "imported_correlation", "reference"):
            op.execute(f"ALTER TABLE {table} ALTER COLUMN samples SET STORAGE EXTERNAL")
