"""
Versions of velocity structure: dispersion curves, models and what follows from them.

A version is never changed, so that settings can name one. Each is read whole or by part, and so is kept as documents.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import delete, insert, null, select

from codawatch.science.arrays import Floats
from codawatch.store.database import Store, upsert
from codawatch.store.tables import structure_part, structure_request, structure_version


class Version(NamedTuple):
    volcano: str
    product: str
    settings_hash: str
    settings: dict[str, Any]
    inputs: str
    made_at: int
    program: str
    summary: dict[str, Any]
    parent_id: int | None = None  # the version that it was made from
    id: int = 0


class Part(NamedTuple):
    kind: str
    name: str
    content: dict[str, Any]
    samples: Floats | None = None


def list_versions(store: Store, volcano: str, limit: int | None = None, **equal: object) -> list[Version]:
    """The newest first."""
    query = select(*(structure_version.c[name] for name in Version._fields)).filter_by(volcano=volcano, **equal)
    with store.reading() as connection:
        return [Version(*row) for row in connection.execute(query.order_by(structure_version.c.id.desc()).limit(limit))]


def newest(store: Store, volcano: str, **equal: object) -> Version | None:
    return next(iter(list_versions(store, volcano, 1, **equal)), None)


def save_version(store: Store, version: Version, parts: Sequence[Part], answers: int | None = None) -> int:
    """`answers` is the time of the request that it settles."""
    row = {name: value for name, value in version._asdict().items() if name != "id"}
    with store.writing() as connection:
        saved: int = connection.execute(insert(structure_version).returning(structure_version.c.id), row).scalar_one()
        if parts:
            connection.execute(insert(structure_part), [one._asdict() | {"version_id": saved} for one in parts])
        if answers is not None:
            key = {"volcano": version.volcano, "product": version.product, "asked_at": answers}
            connection.execute(delete(structure_request).filter_by(**key))
    return saved


def load_parts(
    store: Store, version_id: int, kind: str, name: str | None = None, *, samples: bool = False
) -> list[Part]:
    table = structure_part.c
    query = select(table.kind, table.name, table.content, table.samples if samples else null())
    query = query.where(table.version_id == version_id, table.kind == kind, *([table.name == name] if name else ()))
    with store.reading() as connection:
        return sorted((Part(*row) for row in connection.execute(query)), key=lambda one: (":" in one.name, one.name))


def request(store: Store, volcano: str, product: str, now: int) -> None:
    with store.writing() as connection:
        upsert(connection, structure_request, [{"volcano": volcano, "product": product, "asked_at": now}])


def requested_at(store: Store, volcano: str, product: str) -> int | None:
    with store.reading() as connection:
        found: int | None = connection.scalar(
            select(structure_request.c.asked_at).filter_by(volcano=volcano, product=product)
        )
    return found


def stored_volcanoes(store: Store) -> set[str]:
    """Return the volcanoes that have a version."""
    with store.reading() as connection:
        return set(connection.scalars(select(structure_version.c.volcano).distinct()))
