"""The schema. A change here needs a migration in `migrations/versions` and a new `SCHEMA_REVISION`."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    false,
    true,
)

from codawatch.store.columns import Float32Array, UtcTime

SCHEMA_REVISION = "0010"
_LONG_ID = BigInteger().with_variant(Integer, "sqlite")

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)

archive_file = Table(
    "archive_file",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("root", Text, nullable=False),
    Column("path", LargeBinary, nullable=False),  # within the root; file names need not be valid text
    Column("size", BigInteger, nullable=False),
    Column("modified_ns", BigInteger, nullable=False),
    Column("format", Text, nullable=False),
    Column("notes", Text, nullable=False),
    Column("gone", Boolean, nullable=False),
    UniqueConstraint("root", "path"),
)

archive_extent = Table(
    "archive_extent",
    metadata,
    Column("file_id", ForeignKey("archive_file.id"), primary_key=True),
    Column("channel", Text, primary_key=True),
    Column("day", UtcTime, primary_key=True, index=True),
    Column("rate_hz", Double, nullable=False),
    Column("seconds", Double, nullable=False),
    Column("first_byte", BigInteger, nullable=False),
    Column("last_byte", BigInteger, nullable=False),
    Column("checksum", Text, nullable=False),
    Column("held", JSON),  # [start, end] in seconds of the day, for each unbroken stretch
    Column("written_off", Boolean, nullable=False, server_default=false()),  # gone, and a result needed it
)

# What a file no longer holds since it was changed. See `pipelines/shrinkage.py`.
archive_loss = Table(
    "archive_loss",
    metadata,
    Column("file_id", ForeignKey("archive_file.id"), primary_key=True),
    Column("channel", Text, primary_key=True),
    Column("day", UtcTime, primary_key=True),
    Column("stretches", JSON, nullable=False),
    Column("checksum", Text, nullable=False),
    Column("is_cut", Boolean, nullable=False),
)

# What the last run found for each volcano: its channels, and selectors or files that gave nothing.
volcano_survey = Table(
    "volcano_survey",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("surveyed_at", UtcTime, nullable=False),
    Column("first_day", UtcTime),
    Column("last_day", UtcTime),
    Column("channels", JSON, nullable=False),
    Column("problems", JSON, nullable=False),
    Column("sites", JSON),  # latitude, longitude and elevation by station
)

# See `pipelines/ledger.py`.
settled = Table(
    "settled",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("stage", Text, primary_key=True),
    Column("start", BigInteger, primary_key=True),  # seconds since 1970
    Column("mark", Text, nullable=False),
)

imported_correlation = Table(
    "imported_correlation",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("day", UtcTime, primary_key=True),
    Column("pair", Text, primary_key=True),
    Column("band", Text, primary_key=True),  # empty: for every band
    Column("origin", Text, nullable=False),
    Column("checksum", Text, nullable=False),
    Column("rate_hz", Double, nullable=False),
    Column("first_lag_s", Double, nullable=False),
    Column("coverage", Double),
    Column("windows_used", Integer),
    Column("filtered_low_hz", Double),
    Column("filtered_high_hz", Double),
    Column("samples", Float32Array, nullable=False),
)

# A set is all that one choice of settings has made. Changed settings make a new set beside the old.
correlation_set = Table(
    "correlation_set",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("volcano", Text, nullable=False),
    Column("settings_hash", Text, nullable=False),
    Column("settings", JSON, nullable=False),
    Column("revision", BigInteger, nullable=False, default=0),  # counts writes
    UniqueConstraint("volcano", "settings_hash"),
)

# The inputs with which a day was last brought up to date, so that an unchanged day costs one comparison.
correlation_day = Table(
    "correlation_day",
    metadata,
    Column("set_id", ForeignKey("correlation_set.id"), primary_key=True),
    Column("day", UtcTime, primary_key=True),
    Column("input_digest", Text, nullable=False),
)

channel_day = Table(
    "channel_day",
    metadata,
    Column("set_id", ForeignKey("correlation_set.id"), primary_key=True),
    Column("day", UtcTime, primary_key=True),
    Column("channel", Text, primary_key=True),
    Column("status", Text, nullable=False),
    Column("coverage", Double, nullable=False),
    Column("detail", Text, nullable=False),
    Column("rsam", Float32Array),  # a value a window
    Column("energy", Float32Array),
)

correlation_series = Table(
    "correlation_series",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("set_id", ForeignKey("correlation_set.id"), nullable=False),
    Column("pair", Text, nullable=False),
    Column("revision", BigInteger, nullable=False, default=0),  # the set's, when this pair last changed
    UniqueConstraint("set_id", "pair"),
)

correlation = Table(
    "correlation",
    metadata,
    Column("series_id", ForeignKey("correlation_series.id"), primary_key=True),
    Column("time", UtcTime, primary_key=True),
    Column("revision", BigInteger, nullable=False),
    Column("status", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("coverage", Double),  # null for an import that does not say
    Column("windows_used", Integer),
    Column("windows", LargeBinary),  # a byte a window: percent covered, plus 128 if it was used
    Column("imported", Boolean, nullable=False),
    Column("input_digest", Text, nullable=False),
    Column("checksum", Text, nullable=False),
    Column("program_version", Text, nullable=False),
    Column("samples", Float32Array),  # last, so that SQLite can read the rest without it
    Index("ix_correlation_revision", "series_id", "revision"),
)

dvv_set = Table(
    "dvv_set",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("volcano", Text, nullable=False),
    Column("band", Text, nullable=False),
    Column("settings_hash", Text, nullable=False),
    Column("settings", JSON, nullable=False),
    Column("correlation_set_id", ForeignKey("correlation_set.id"), nullable=False),
    Column("created_at", UtcTime, nullable=False),
    UniqueConstraint("volcano", "band", "settings_hash"),
)

dvv_series = Table(
    "dvv_series",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("set_id", ForeignKey("dvv_set.id"), nullable=False),
    Column("pair", Text, nullable=False),
    Column("correlation_series_id", ForeignKey("correlation_series.id"), nullable=False),
    Column("selected", Boolean, nullable=False),  # false once the settings no longer ask for the pair
    Column("changed_ns", BigInteger, nullable=False, default=0),
    # How far the rows are up to date:
    Column("correlation_revision", BigInteger),
    Column("start", UtcTime),
    Column("end", UtcTime),
    Column("settled_end", UtcTime),
    Column("closed", Boolean),
    Column("reference_id", Text),
    Column("changed_from", UtcTime),
    Column("waiting", JSON),  # [first day, last day, status] of days that earlier stages had not finished
    UniqueConstraint("set_id", "pair"),
)

reference = Table(
    "reference",
    metadata,
    Column("series_id", ForeignKey("dvv_series.id"), primary_key=True),
    Column("id", Text, primary_key=True),  # of its content, so the same however the data arrived
    Column("version", Integer, nullable=False),  # counts the series' references as they were made
    Column("start", UtcTime, nullable=False),
    Column("end", UtcTime, nullable=False),
    Column("days", Integer, nullable=False),
    Column("provisional", Boolean, nullable=False),
    Column("hindsight", Boolean, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("samples", Float32Array, nullable=False),
    Column("in_force", BigInteger, nullable=False, server_default="0"),  # seconds since 1970
    Column("offset_percent", Double, nullable=False, server_default="0"),
    Column("offset_error_percent", Double),
    Column("shift_s", Double, nullable=False, server_default="0"),
)

dvv = Table(
    "dvv",
    metadata,
    Column("series_id", ForeignKey("dvv_series.id"), primary_key=True),
    Column("time", UtcTime, primary_key=True),
    Column("dvv_percent", Double),
    Column("error_percent", Double),
    Column("cc", Double),
    Column("status", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("flags", Text, nullable=False),
    Column("coverage", Double),
    Column("stack_count", Integer, nullable=False),
    Column("reference_id", Text),
    Column("program_version", Text, nullable=False),
    Column("mwcs_percent", Double),
    Column("mwcs_error_percent", Double),
    Column("shift_s", Double),
    Column("shift_error_s", Double),
)

fdsn_ask = Table(
    "fdsn_ask",
    metadata,
    Column("url", Text, primary_key=True),
    Column("day", UtcTime, primary_key=True),
    Column("channel", Text, primary_key=True),
    Column("asked_at", UtcTime, nullable=False),
    Column("asks", Integer, nullable=False),
    Column("missing_s", Double, nullable=False),
)

job = Table(
    "job",
    metadata,
    Column("id", _LONG_ID, primary_key=True),
    Column("volcano", Text, nullable=False),
    Column("stage", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("label", Text, nullable=False),
    Column("inputs", Text, nullable=False),
    Column("day", UtcTime),
    Column("awaited", JSON, nullable=False),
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

combined = Table(
    "combined",
    metadata,
    Column("set_id", ForeignKey("dvv_set.id"), primary_key=True),
    Column("station", Text, primary_key=True),  # empty for the network
    Column("time", UtcTime, primary_key=True),
    Column("dvv_percent", Double),
    Column("error_percent", Double),
    Column("cc", Double),
    Column("status", Text, nullable=False),
    Column("pairs", Integer, nullable=False),
    Column("provisional", Boolean, nullable=False),
    Column("clock_s", Double),
    Column("clock_error_s", Double),
    Index("ix_combined_time", "set_id", "time"),
)

watch = Table(
    "watch",
    metadata,
    Column("set_id", ForeignKey("dvv_set.id"), primary_key=True),
    Column("key", Text, nullable=False),
    Column("rules_key", Text, nullable=False),
    Column("watching_since", UtcTime, nullable=False),
    Column("was_backfilling", Boolean, nullable=False),
    Column("knows_history", Boolean, nullable=False, server_default=true()),
)

# Only saves time: another `revisions.WATCH_MEMORY` starts afresh.
watch_checkpoint = Table(
    "watch_checkpoint",
    metadata,
    Column("set_id", ForeignKey("dvv_set.id"), primary_key=True),
    Column("time", UtcTime, primary_key=True),
    Column("memory", LargeBinary, nullable=False),
)

alert = Table(
    "alert",
    metadata,
    Column("id", _LONG_ID, primary_key=True),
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
)

outbox = Table(
    "outbox",
    metadata,
    Column("id", _LONG_ID, primary_key=True),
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
    Column("id", _LONG_ID, primary_key=True),
    Column("volcano", Text, nullable=False),
    Column("kind", Text),
    Column("band", Text),
    Column("station", Text),
    Column("start", UtcTime, nullable=False),
    Column("end", UtcTime, nullable=False),
    Column("by", Text, nullable=False),
    Column("note", Text, nullable=False),
)
