"""Catalogues, counts of local earthquakes, and what each event gave at each station."""

from sqlalchemy import Boolean, Column, Double, Integer, Table, Text

from codawatch.store.columns import Float32Array, UtcTime
from codawatch.store.tables import metadata

event_list = Table(
    "event_list",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("request", Text, nullable=False),
    Column("start", UtcTime, nullable=False),
    Column("asked_at", UtcTime, nullable=False),
)

event = Table(
    "event",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("time", Double, nullable=False),  # seconds since 1970
    Column("latitude", Double, nullable=False),
    Column("longitude", Double, nullable=False),
    Column("depth_km", Double),
    Column("magnitude", Double),
    Column("magnitude_type", Text, nullable=False),
    Column("place", Text, nullable=False),
)

local_event = Table(
    "local_event",
    metadata,
    *(Column(name, Text, primary_key=True) for name in ("volcano", "source")),
    Column("time", UtcTime, primary_key=True),
    Column("type", Text, primary_key=True),
    Column("count", Integer, nullable=False),
)

image_event = Table(
    "image_event",
    metadata,
    *(Column(name, Text, primary_key=True) for name in ("volcano", "method", "event")),
    Column("inputs", Text, nullable=False),
    Column("content", Text, nullable=False),
    Column("asked_at", UtcTime, nullable=False),
    Column("lacks_data", Boolean, nullable=False),
)

image_record = Table(
    "image_record",
    metadata,
    *(Column(name, Text, primary_key=True) for name in ("volcano", "method", "event", "station", "wavefield", "band")),
    *(Column(name, Double) for name in ("latitude", "longitude", "elevation_m")),
    *(Column(name, Double) for name in ("distance_degrees", "back_azimuth_degrees")),
    Column("phase", Text),
    Column("status", Text, nullable=False),
    Column("reason", Text, nullable=False),
    *(Column(name, Double) for name in ("ray_parameter_s_km", "pick_s", "window_s", "snr")),
    Column("samples", Float32Array),
)
