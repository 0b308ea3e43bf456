"""The schema of velocity structure. See `tables.py`."""

from sqlalchemy import JSON, Column, ForeignKey, Index, Integer, Table, Text

from codawatch.store.columns import Float32Array, UtcTime
from codawatch.store.tables import metadata

structure_version = Table(
    "structure_version",
    metadata,
    Column("id", Integer, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("volcano", "product", "settings_hash", "inputs", "program")),
    Column("made_at", UtcTime, nullable=False),
    *(Column(name, JSON, nullable=False) for name in ("settings", "summary")),
    Column("parent_id", ForeignKey("structure_version.id")),
    Index(None, "volcano", "product"),
)

structure_part = Table(
    "structure_part",
    metadata,
    Column("version_id", ForeignKey("structure_version.id"), primary_key=True),
    *(Column(name, Text, primary_key=True) for name in ("kind", "name")),
    Column("content", JSON, nullable=False),
    Column("samples", Float32Array),
)

structure_request = Table(
    "structure_request",
    metadata,
    *(Column(name, Text, primary_key=True) for name in ("volcano", "product")),
    Column("asked_at", UtcTime, nullable=False),
)

structure_chain = Table(
    "structure_chain",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("run", Text, nullable=False),
    Column("observables_id", ForeignKey("structure_version.id"), nullable=False),
    *(Column(name, Integer, nullable=False) for name in ("done", "steps")),
    Column("state", JSON),
)
