"""The schema of moment tensors. See `tables.py`."""

from sqlalchemy import JSON, Column, Table, Text

from codawatch.store.columns import UtcTime
from codawatch.store.tables import metadata

moment_tensor = Table(
    "moment_tensor",
    metadata,
    *(Column(name, Text, primary_key=True) for name in ("volcano", "settings_hash", "event")),
    *(Column(name, Text, nullable=False) for name in ("inputs", "program")),
    Column("made_at", UtcTime, nullable=False),
    *(Column(name, JSON, nullable=False) for name in ("settings", "summary", "details")),
)

tensor_request = Table(
    "tensor_request",
    metadata,
    *(Column(name, Text, primary_key=True) for name in ("volcano", "event")),
    Column("origin", JSON),
    Column("polarities", JSON, nullable=False),
    Column("asked_at", UtcTime, nullable=False),
)
