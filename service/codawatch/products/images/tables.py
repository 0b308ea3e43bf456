"""Dated versions of images, and their traces."""

from sqlalchemy import JSON, Column, Double, ForeignKey, Integer, Table, Text, UniqueConstraint

from codawatch.store.columns import Float32Array, UtcTime
from codawatch.store.tables import metadata

image_version = Table(
    "image_version",
    metadata,
    Column("id", Integer, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("volcano", "image", "settings_hash")),
    *(Column(name, UtcTime, nullable=False) for name in ("day", "made_at")),
    *(Column(name, Text, nullable=False) for name in ("method", "inputs", "program")),
    Column("settings", JSON, nullable=False),
    UniqueConstraint("volcano", "image", "settings_hash", "day"),
)

image_trace = Table(
    "image_trace",
    metadata,
    Column("version_id", ForeignKey("image_version.id"), primary_key=True),
    *(Column(name, Text, primary_key=True) for name in ("wavefield", "band", "station")),
    *(Column(name, Double) for name in ("latitude", "longitude")),
    *(Column(name, Double, nullable=False) for name in ("elevation_m", "rate_hz", "mae", "rmse")),
    *(Column(name, Integer, nullable=False) for name in ("events", "records")),
    Column("peaks", JSON, nullable=False),
    *(Column(name, Float32Array, nullable=False) for name in ("amplitude", "linear", "error", "depth_km")),
)
