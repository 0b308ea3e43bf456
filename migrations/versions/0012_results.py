"""Images, structure and moment tensors move into one store of versions, and their requests into one table."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

BATCH_ROWS = 200
VERSION_KEY = ["result_version.family", "result_version.number"]
# Those that refer to another come before it.
OLD_TABLES = (
    "image_trace",
    "image_version",
    "structure_part",
    "structure_version",
    "structure_request",
    "moment_tensor",
    "tensor_request",
)


def upgrade() -> None:
    versions, parts, requests = _create_tables()
    _move_structure()
    _move_tensors()
    _copy_rows("image_version", versions, _image_version)
    _copy_rows("image_trace", parts, _image_trace)
    _copy_rows("tensor_request", requests, _tensor_request)
    with op.batch_alter_table("structure_chain") as chains:
        chains.drop_constraint("fk_structure_chain_observables_id", type_="foreignkey")
        chains.add_column(sa.Column("family", sa.Text(), nullable=False, server_default="structure"))
        chains.create_foreign_key(
            "fk_structure_chain_family", "result_version", ["family", "observables_id"], ["family", "number"]
        )
    for name in OLD_TABLES:
        op.drop_table(name)


def _create_tables() -> tuple[sa.Table, sa.Table, sa.Table]:
    versions = op.create_table(
        "result_version",
        sa.Column("family", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("settings_hash", sa.Text(), nullable=False),
        sa.Column("slot", sa.BigInteger(), nullable=True),
        sa.Column("inputs", sa.Text(), nullable=False),
        sa.Column("program", sa.Text(), nullable=False),
        sa.Column("made_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("summary", sa.JSON(), nullable=False),
        sa.Column("parent", sa.Integer(), nullable=True),
        sa.PrimaryKeyConstraint("family", "number", name="pk_result_version"),
        sa.ForeignKeyConstraint(["family", "parent"], VERSION_KEY, name="fk_result_version_family"),
        sa.UniqueConstraint(
            "volcano", "family", "product", "subject", "settings_hash", "slot", name="uq_result_version_volcano"
        ),
    )
    parts = op.create_table(
        "result_part",
        sa.Column("family", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("band", sa.Text(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.Column("samples", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("family", "number", "kind", "name", "band", name="pk_result_part"),
        sa.ForeignKeyConstraint(["family", "number"], VERSION_KEY, name="fk_result_part_family"),
    )
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE result_part ALTER COLUMN samples SET STORAGE EXTERNAL")
    requests = op.create_table(
        "result_request",
        sa.Column("volcano", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("asked_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("details", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("volcano", "product", "subject", name="pk_result_request"),
    )
    return versions, parts, requests


def _move_structure() -> None:
    op.execute(
        "INSERT INTO result_version "
        "(family, number, volcano, product, subject, settings_hash, inputs, program, made_at, settings, summary, "
        "parent) "
        "SELECT 'structure', id, volcano, product, '', settings_hash, inputs, program, made_at, settings, summary, "
        "parent_id FROM structure_version ORDER BY id"
    )
    op.execute(
        "INSERT INTO result_part (family, number, kind, name, band, content, samples) "
        "SELECT 'structure', version_id, kind, name, '', content, samples FROM structure_part"
    )
    op.execute(
        "INSERT INTO result_request (volcano, product, subject, asked_at, details) "
        "SELECT volcano, product, '', asked_at, '{}' FROM structure_request"
    )


def _move_tensors() -> None:
    """They had no numbers, and get them in the order in which they were made."""
    op.execute(
        "INSERT INTO result_version "
        "(family, number, volcano, product, subject, settings_hash, slot, inputs, program, made_at, settings, summary) "
        "SELECT 'tensors', ROW_NUMBER() OVER (ORDER BY made_at, volcano, event, settings_hash), "
        "volcano, 'tensor', event, settings_hash, 0, inputs, program, made_at, settings, summary FROM moment_tensor"
    )
    op.execute(
        "INSERT INTO result_part (family, number, kind, name, band, content) "
        "SELECT v.family, v.number, 'details', '', '', t.details FROM moment_tensor t JOIN result_version v "
        "ON v.family = 'tensors' AND v.product = 'tensor' "
        "AND v.volcano = t.volcano AND v.subject = t.event AND v.settings_hash = t.settings_hash"
    )


def _copy_rows(name: str, target: sa.Table, converted: Callable[[Any], dict[str, Any]]) -> None:
    """Copy a table whose rows change their shape. It goes in batches, since all traces need not fit in memory."""
    connection = op.get_bind()
    source = sa.Table(name, sa.MetaData(), autoload_with=connection, resolve_fks=False)
    key = list(source.primary_key)
    first_batch = sa.select(source).order_by(*key).limit(BATCH_ROWS)
    query = first_batch
    while rows := connection.execute(query).all():
        connection.execute(target.insert(), [converted(row) for row in rows])
        last_key = tuple(getattr(rows[-1], column.name) for column in key)
        query = first_batch.where(sa.tuple_(*key) > last_key)


def _image_version(row: Any) -> dict[str, Any]:
    return {
        "family": "images",
        "number": row.id,
        "volcano": row.volcano,
        "product": "image",
        "subject": row.image,
        "settings_hash": row.settings_hash,
        "slot": _seconds(row.day),
        "inputs": row.inputs,
        "program": row.program,
        "made_at": row.made_at,
        "settings": row.settings,
        "summary": {"method": row.method},
    }


def _seconds(time: datetime) -> int:
    if time.tzinfo is None:  # SQLite keeps no offset, and holds UTC
        time = time.replace(tzinfo=UTC)
    return int(time.timestamp())


def _image_trace(row: Any) -> dict[str, Any]:
    facts = ("latitude", "longitude", "elevation_m", "rate_hz", "events", "records", "mae", "rmse", "peaks")
    return {
        "family": "images",
        "number": row.version_id,
        "kind": row.wavefield,
        "name": row.station,
        "band": row.band,
        "content": {name: getattr(row, name) for name in facts},
        "samples": row.amplitude + row.linear + row.error + row.depth_km,  # the bytes of four equally long arrays
    }


def _tensor_request(row: Any) -> dict[str, Any]:
    return {
        "volcano": row.volcano,
        "product": "tensor",
        "subject": row.event,
        "asked_at": row.asked_at,
        "details": {"origin": row.origin, "polarities": row.polarities},
    }
