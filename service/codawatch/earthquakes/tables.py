"""Catalogues, counts of local earthquakes, and what each event gave at each station."""

from sqlalchemy import Boolean, Column, Double, Integer, Table, Text

from codawatch.store.columns import Float32Array, UtcTime
from codawatch.store.tables import metadata

# What was last asked of the catalogues, for each list of events.
event_list = Table(
    "event_list",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("request", Text, nullable=False),
    Column("start", UtcTime, nullable=False),
    Column("asked_at", UtcTime, nullable=False),
)

# The events of those lists.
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

# How many local earthquakes of each type there were at a time.
local_event = Table(
    "local_event",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("source", Text, primary_key=True),  # a digest of the files that the settings name; empty if imported
    Column("time", UtcTime, primary_key=True),
    Column("type", Text, primary_key=True),
    Column("count", Integer, nullable=False),
)

# The next two serve every product that makes records of distant earthquakes, though their SQL names say "image".

# Each event that a method has processed, and from what.
event_visit = Table(
    "image_event",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("method", Text, primary_key=True),
    Column("event", Text, primary_key=True),
    Column("inputs", Text, nullable=False),
    Column("content", Text, nullable=False),
    Column("asked_at", UtcTime, nullable=False),
    Column("lacks_data", Boolean, nullable=False),
)

# What such an event gave at each sensor.
event_record = Table(
    "image_record",
    metadata,
    Column("volcano", Text, primary_key=True),
    Column("method", Text, primary_key=True),
    Column("event", Text, primary_key=True),
    Column("station", Text, primary_key=True),
    Column("wavefield", Text, primary_key=True),
    Column("band", Text, primary_key=True),
    Column("latitude", Double),
    Column("longitude", Double),
    Column("elevation_m", Double),
    Column("distance_degrees", Double),
    Column("back_azimuth_degrees", Double),
    Column("phase", Text),
    Column("status", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("ray_parameter_s_km", Double),
    Column("pick_s", Double),
    Column("window_s", Double),
    Column("snr", Double),
    Column("samples", Float32Array),
)
