"""The chains of a joint inversion that is under way."""

from sqlalchemy import JSON, Column, ForeignKeyConstraint, Integer, Table, Text

from codawatch.store.tables import metadata

# A row is a `queries.ChainRow`.
structure_chain = Table(
    "structure_chain",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("run", Text, nullable=False),
    Column("observables_id", Integer, nullable=False),
    Column("done", Integer, nullable=False),
    Column("steps", Integer, nullable=False),
    Column("state", JSON),
    Column("family", Text, nullable=False, server_default="structure"),  # in which the observables have that number
    ForeignKeyConstraint(["family", "observables_id"], ["result_version.family", "result_version.number"]),
)
