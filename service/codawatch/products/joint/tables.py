"""The chains of a joint inversion that is under way."""

from sqlalchemy import JSON, Column, ForeignKey, Integer, Table, Text

from codawatch.store.tables import metadata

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
