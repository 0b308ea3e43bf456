"""Dated versions of images, with their traces."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, insert, select

from codawatch.products.images.tables import image_trace, image_version
from codawatch.science.arrays import Floats
from codawatch.store.database import Store, upsert
from codawatch.store.renaming import ids_in_both

ARRAY = "array"


class Version(NamedTuple):
    volcano: str
    image: str
    settings_hash: str
    day: int
    made_at: int
    method: str  # of its records
    inputs: str
    settings: dict[str, Any]
    program: str
    id: int = 0


class Trace(NamedTuple):
    wavefield: str
    band: str
    station: str
    latitude: float | None
    longitude: float | None
    elevation_m: float
    rate_hz: float
    events: int
    records: int
    mae: float
    rmse: float
    peaks: list[dict[str, Any]]
    amplitude: Floats
    linear: Floats
    error: Floats
    depth_km: Floats


def list_versions(store: Store, volcano: str, image: str | None = None) -> list[Version]:
    """The newest first."""
    table = image_version.c
    query = select(*(table[name] for name in Version._fields)).filter_by(volcano=volcano)
    query = (query if image is None else query.filter_by(image=image)).order_by(table.made_at.desc(), table.id.desc())
    with store.reading() as connection:
        return [Version(*row) for row in connection.execute(query)]


def save_version(store: Store, version: Version, traces: Sequence[Trace]) -> None:
    """It replaces one of the same day and settings."""
    row = version._asdict()
    del row["id"]
    key = {name: row[name] for name in ("volcano", "image", "settings_hash", "day")}
    with store.writing() as connection:
        upsert(connection, image_version, [row], list(key))
        version_id = connection.scalar(select(image_version.c.id).filter_by(**key))
        connection.execute(delete(image_trace).filter_by(version_id=version_id))
        if traces:
            connection.execute(insert(image_trace), [one._asdict() | {"version_id": version_id} for one in traces])


def load_traces(store: Store, version_id: int, **equal: str) -> list[Trace]:
    """The array's before the stations'."""
    query = select(*(image_trace.c[name] for name in Trace._fields)).filter_by(version_id=version_id, **equal)
    with store.reading() as connection:
        found = [Trace(*row) for row in connection.execute(query)]
    return sorted(
        found, key=lambda one: (one.wavefield != "Z", one.wavefield, one.band, one.station != ARRAY, one.station)
    )


def stored_volcanoes(store: Store) -> set[str]:
    """Return the volcanoes that have an image."""
    with store.reading() as connection:
        return set(connection.scalars(select(image_version.c.volcano).distinct()))


def join_volcanoes(connection: Connection, old: str, new: str) -> None:
    """Of two versions with the same day and settings, keep that of the old name."""
    for version_id in ids_in_both(connection, image_version, "volcano", old, new, ["image", "settings_hash", "day"]):
        connection.execute(delete(image_trace).filter_by(version_id=version_id))
        connection.execute(delete(image_version).filter_by(id=version_id))
