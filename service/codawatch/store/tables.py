"""The schema. A change here needs a migration in `migrations/versions` and a new `SCHEMA_REVISION`."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    ForeignKeyConstraint,
    Integer,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

from codawatch.store.columns import LONG_ID, Float32Array, UtcTime

SCHEMA_REVISION = "0014"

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


# Versioned results of all products. See `store/versions.py`.
result_version = Table(
    "result_version",
    metadata,
    Column("family", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("volcano", Text, nullable=False),
    Column("product", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("settings_hash", Text, nullable=False),
    Column("slot", BigInteger),
    Column("inputs", Text, nullable=False),
    Column("program", Text, nullable=False),
    Column("made_at", UtcTime, nullable=False),
    Column("settings", JSON, nullable=False),
    Column("summary", JSON, nullable=False),
    Column("parent", Integer),
    ForeignKeyConstraint(["family", "parent"], ["result_version.family", "result_version.number"]),
    UniqueConstraint("volcano", "family", "product", "subject", "settings_hash", "slot"),  # empty slots never clash
)

result_part = Table(
    "result_part",
    metadata,
    Column("family", Text, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("band", Text, primary_key=True),
    Column("content", JSON, nullable=False),
    Column("samples", Float32Array),
    ForeignKeyConstraint(["family", "number"], ["result_version.family", "result_version.number"]),
)

# See `store/requests.py`.
result_request = Table(
    "result_request",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("product", Text, primary_key=True),
    Column("subject", Text, primary_key=True),
    Column("asked_at", UtcTime, nullable=False),
    Column("details", JSON, nullable=False),
)
