"""Correlations, references, dv/v values, and the means and checkpoints of the alert rules."""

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
    Table,
    Text,
    UniqueConstraint,
    true,
)

from codawatch.store.columns import Float32Array, UtcTime
from codawatch.store.tables import metadata

# Daily correlations made elsewhere, as they came.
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

# How each channel's day went: its coverage and amplitudes, or why it could not be used.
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

# One pair within a set.
correlation_series = Table(
    "correlation_series",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("set_id", ForeignKey("correlation_set.id"), nullable=False),
    Column("pair", Text, nullable=False),
    Column("revision", BigInteger, nullable=False, default=0),  # the set's, when this pair last changed
    UniqueConstraint("set_id", "pair"),
)

# One pair's stack of one interval, or the reason why there is none.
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

# One band under one choice of settings. Several may be measured from one set of correlations.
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
    Column("reference_id", Text),  # the ids of all references in use, separated by spaces
    Column("changed_from", UtcTime),  # the earliest row that has changed since the band was last watched
    Column("waiting", JSON),  # [first day, last day, status] of days that earlier stages had not finished
    Column("distance_km", Double),  # between the stations, if a fitted coda starts from it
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
    Column("coda", JSON),  # a `StoredCoda`; null for a fixed coda with no weights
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

# The mean dv/v of the network and of each station, with the station's clock error.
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

# The conditions under which each set was last watched.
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
