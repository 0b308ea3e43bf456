"""Alerts, their events, the messages about them, and silences."""

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    ForeignKey,
    Integer,
    Table,
    Text,
)

from codawatch.store.columns import LONG_ID, UtcTime
from codawatch.store.tables import metadata

alert = Table(
    "alert",
    metadata,
    Column("id", LONG_ID, primary_key=True),
    Column("uid", Text, nullable=False),
    Column("volcano", Text, nullable=False, index=True),
    Column("kind", Text, nullable=False),
    Column("band", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("stations", JSON, nullable=False),
    Column("severity", Text, nullable=False),
    Column("summary", Text, nullable=False),
    Column("evidence", JSON, nullable=False),
    Column("opened", UtcTime, nullable=False),
    Column("heard", UtcTime, nullable=False),
    Column("recorded_at", UtcTime, nullable=False),
    Column("is_backfill", Boolean, nullable=False),
    Column("closed", UtcTime),
    Column("ended", UtcTime),
    Column("resolution", Text, nullable=False),
    Column("resolved_by", Text),
    Column("acknowledged_by", Text),
    Column("acknowledged_at", UtcTime),
    Column("note", Text, nullable=False),
    Column("causes", JSON),
    Column("summary_said", JSON),  # the same sentences with their codes; null where none is known
    Column("resolution_said", JSON),
)

alert_event = Table(
    "alert_event",
    metadata,
    Column("alert_id", ForeignKey("alert.id"), primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("time", UtcTime, nullable=False),
    Column("recorded_at", UtcTime, nullable=False),
    Column("severity", Text, nullable=False),
    Column("text", Text, nullable=False),
    Column("by", Text),
    Column("evidence", JSON, nullable=False),
    Column("text_said", JSON),
)

outbox = Table(
    "outbox",
    metadata,
    Column("id", LONG_ID, primary_key=True),
    Column("alert_id", ForeignKey("alert.id"), nullable=False, index=True),
    Column("volcano", Text, nullable=False),
    Column("target", Text, nullable=False),  # its name; its address stays in the settings
    Column("message_id", Text, nullable=False),
    Column("payload", JSON, nullable=False),
    Column("state", Text, nullable=False, index=True),
    Column("attempts", Integer, nullable=False),
    Column("error", Text, nullable=False),
    Column("next_at", UtcTime, nullable=False),
    Column("created_at", UtcTime, nullable=False),
)

silence = Table(
    "silence",
    metadata,
    Column("id", LONG_ID, primary_key=True),
    Column("volcano", Text, nullable=False),
    Column("kind", Text),
    Column("band", Text),
    Column("station", Text),
    Column("start", UtcTime, nullable=False),
    Column("end", UtcTime, nullable=False),
    Column("by", Text, nullable=False),
    Column("note", Text, nullable=False),
)
