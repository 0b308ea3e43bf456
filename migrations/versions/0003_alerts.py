"""Alerts with their outbox and silences, network series, MWCS, clock shifts, RSAM and further references."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "alert",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("uid", sa.Text(), nullable=False),
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("band", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("stations", sa.JSON(), nullable=False),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("evidence", sa.JSON(), nullable=False),
        sa.Column("opened", sa.DateTime(timezone=True), nullable=False),
        sa.Column("heard", sa.DateTime(timezone=True), nullable=False),
        sa.Column("recorded_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("is_backfill", sa.Boolean(), nullable=False),
        sa.Column("closed", sa.DateTime(timezone=True), nullable=True),
        sa.Column("ended", sa.DateTime(timezone=True), nullable=True),
        sa.Column("resolution", sa.Text(), nullable=False),
        sa.Column("resolved_by", sa.Text(), nullable=True),
        sa.Column("acknowledged_by", sa.Text(), nullable=True),
        sa.Column("acknowledged_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("note", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_alert"),
    )
    op.create_index("ix_alert_volcano", "alert", ["volcano"], unique=False)
    op.create_table(
        "silence",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=True),
        sa.Column("band", sa.Text(), nullable=True),
        sa.Column("station", sa.Text(), nullable=True),
        sa.Column("start", sa.DateTime(timezone=True), nullable=False),
        sa.Column("end", sa.DateTime(timezone=True), nullable=False),
        sa.Column("by", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_silence"),
    )
    op.create_table(
        "alert_event",
        sa.Column("alert_id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("recorded_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.Column("by", sa.Text(), nullable=True),
        sa.Column("evidence", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["alert_id"], ["alert.id"], name="fk_alert_event_alert_id"),
        sa.PrimaryKeyConstraint("alert_id", "number", name="pk_alert_event"),
    )
    op.create_table(
        "outbox",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("alert_id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("target", sa.Text(), nullable=False),
        sa.Column("message_id", sa.Text(), nullable=False),
        sa.Column("payload", sa.JSON(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("error", sa.Text(), nullable=False),
        sa.Column("next_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["alert_id"], ["alert.id"], name="fk_outbox_alert_id"),
        sa.PrimaryKeyConstraint("id", name="pk_outbox"),
    )
    op.create_index("ix_outbox_alert_id", "outbox", ["alert_id"], unique=False)
    op.create_index("ix_outbox_state", "outbox", ["state"], unique=False)
    op.create_table(
        "combined",
        sa.Column("set_id", sa.Integer(), nullable=False),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("dvv_percent", sa.Double(), nullable=True),
        sa.Column("error_percent", sa.Double(), nullable=True),
        sa.Column("cc", sa.Double(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("pairs", sa.Integer(), nullable=False),
        sa.Column("provisional", sa.Boolean(), nullable=False),
        sa.Column("clock_s", sa.Double(), nullable=True),
        sa.Column("clock_error_s", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["set_id"], ["dvv_set.id"], name="fk_combined_set_id"),
        sa.PrimaryKeyConstraint("set_id", "station", "time", name="pk_combined"),
    )
    op.create_index("ix_combined_time", "combined", ["set_id", "time"], unique=False)
    op.create_table(
        "watch",
        sa.Column("set_id", sa.Integer(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("rules_key", sa.Text(), nullable=False),
        sa.Column("watching_since", sa.DateTime(timezone=True), nullable=False),
        sa.Column("was_backfilling", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["set_id"], ["dvv_set.id"], name="fk_watch_set_id"),
        sa.PrimaryKeyConstraint("set_id", name="pk_watch"),
    )
    op.create_table(
        "watch_checkpoint",
        sa.Column("set_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("memory", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["set_id"], ["dvv_set.id"], name="fk_watch_checkpoint_set_id"),
        sa.PrimaryKeyConstraint("set_id", "time", name="pk_watch_checkpoint"),
    )
    op.add_column("channel_day", sa.Column("rsam", sa.LargeBinary(), nullable=True))
    op.add_column("channel_day", sa.Column("energy", sa.LargeBinary(), nullable=True))
    op.add_column("dvv", sa.Column("mwcs_percent", sa.Double(), nullable=True))
    op.add_column("dvv", sa.Column("mwcs_error_percent", sa.Double(), nullable=True))
    op.add_column("dvv", sa.Column("shift_s", sa.Double(), nullable=True))
    op.add_column("dvv", sa.Column("shift_error_s", sa.Double(), nullable=True))
    op.add_column("dvv_series", sa.Column("changed_from", sa.DateTime(timezone=True), nullable=True))
    op.add_column("reference", sa.Column("in_force", sa.BigInteger(), server_default="0", nullable=False))
    op.add_column("reference", sa.Column("offset_percent", sa.Double(), server_default="0", nullable=False))
    op.add_column("reference", sa.Column("offset_error_percent", sa.Double(), nullable=True))
    op.add_column("reference", sa.Column("shift_s", sa.Double(), server_default="0", nullable=False))
