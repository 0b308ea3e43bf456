"""The index of archive files, what sources have answered, and what the last run found."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
    false,
)

from codawatch.store.columns import UtcTime
from codawatch.store.tables import metadata

# Each file that has been looked through. One that vanishes stays, marked as gone.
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

# Where in a file one channel's day lies, and how much of it.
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

# What a file no longer holds since it was changed. See `shrinkage.py`.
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
    Column("problems_said", JSON),  # `problems` with their codes
)

# Each FDSN source's last answer about each channel's day.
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
