"""The schema. A change here needs a migration in `migrations/versions` and a new `SCHEMA_REVISION`."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

from codawatch.store.columns import LONG_ID, Float32Array, UtcTime

SCHEMA_REVISION = "0011"

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)


# See `planning/unchanged_days.py`.
settled = Table(
    "settled",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("stage", Text, primary_key=True),
    Column("start", BigInteger, primary_key=True),  # seconds since 1970
    Column("mark", Text, nullable=False),
)


# What planning last found due of each day. See `store/pending_days.py`.
pending_day = Table(
    "pending_day",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("stage", Text, primary_key=True),
    Column("job", Text, primary_key=True),  # its name
    Column("day", UtcTime, nullable=False),
    Column("channels", JSON, nullable=False),
    Column("inputs", Text, nullable=False),
    Column("done_at", UtcTime),
)

# Leases and failures. See `store/jobs.py`.
job = Table(
    "job",
    metadata,
    Column("id", LONG_ID, primary_key=True),
    Column("volcano", Text, nullable=False),
    Column("stage", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("label", Text, nullable=False),
    Column("inputs", Text, nullable=False),
    Column("day", UtcTime),
    Column("state", Text, nullable=False),
    Column("runs", BigInteger, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("error", Text, nullable=False),
    Column("not_before", UtcTime, nullable=False),
    Column("updated_at", UtcTime, nullable=False),
    Column("worker", Text),  # while the job runs, its lease lasts as long as this worker's heartbeat
    Column("lane", Text),
    UniqueConstraint("volcano", "stage", "name"),
    sqlite_autoincrement=True,  # an id that a user has noted must not pass to another job
)

job_total = Table(
    "job_total",
    metadata,
    Column("stage", Text, primary_key=True),
    Column("outcome", Text, primary_key=True),
    Column("total", BigInteger, nullable=False),
)

worker = Table(
    "worker",
    metadata,
    Column("id", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("host", Text, nullable=False),
    Column("pid", Integer, nullable=False),
    Column("started_at", UtcTime, nullable=False),
    Column("heartbeat_at", UtcTime, nullable=False),
    Column("stopped", Boolean, nullable=False),
    Column("details", JSON, nullable=False),
)

api_token = Table(
    "api_token",
    metadata,
    Column("name", Text, primary_key=True),
    Column("hash", Text, nullable=False, unique=True),
    Column("scope", Text, nullable=False),
    Column("created_at", UtcTime, nullable=False),
)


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
