"""The chains of a joint inversion that is under way."""

from sqlalchemy import JSON, Column, ForeignKeyConstraint, Integer, Table, Text

from codawatch.store.tables import metadata

structure_chain = Table(
    "structure_chain",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("run", Text, nullable=False),
    Column("observables_id", Integer, nullable=False),
    *(Column(name, Integer, nullable=False) for name in ("done", "steps")),
    Column("state", JSON),
    Column("family", Text, nullable=False, server_default="structure"),  # in which the observables have that number
    ForeignKeyConstraint(["family", "observables_id"], ["result_version.family", "result_version.number"]),
)
