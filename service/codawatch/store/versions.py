"""
Versioned results of any product. A version says what made a result, and its parts hold the result's bulk.

Versions are numbered within their family. People name a version by that number, so it never changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, delete, func, insert, null, select, update

from codawatch.science.arrays import Floats
from codawatch.store.database import Store, take_lock
from codawatch.store.renaming import has_twin_row
from codawatch.store.requests import settle_request
from codawatch.store.tables import result_part, result_version

_NUMBERING_LOCK = 0x636F6476
# A volcano has at most one version of a family with the same values here, unless the slot is empty.
_PLACE = ("product", "subject", "settings_hash", "slot")


class Version(NamedTuple):
    """One stored result, without its parts."""

    volcano: str
    product: str
    settings_hash: str
    settings: dict[str, Any]
    inputs: str  # a fingerprint of all that it was made from
    made_at: int  # seconds since 1970
    program: str  # the version of codawatch
    summary: dict[str, Any]  # what a listing needs, in the product's own words
    parent: int | None = None  # the number of the version that it was made from
    subject: str = ""  # what it is of, where a volcano has several: an image's name, or an event's id
    slot: int | None = None  # it replaces a version with the same slot, subject and settings; None replaces none
    number: int = 0  # given when it is stored


class Part(NamedTuple):
    """A piece of a version that can be read by itself, such as one pair's curve or one station's trace."""

    kind: str
    name: str
    content: dict[str, Any]
    samples: Floats | None = None  # stored as float32
    band: str = ""  # where a kind is made in several frequency bands


@dataclass(frozen=True)
class Family:
    """The versions that share one sequence of numbers. `equal` selects among them by fields of `Version`."""

    name: str

    def list_versions(self, store: Store, volcano: str, limit: int | None = None, **equal: object) -> list[Version]:
        """Return a volcano's versions, the highest number first."""
        with store.reading() as connection:
            return [Version(*row) for row in connection.execute(self._listing(volcano, **equal).limit(limit))]

    def newest(self, store: Store, volcano: str, **equal: object) -> Version | None:
        """Return the version with the highest number, or None if there is none."""
        versions = self.list_versions(store, volcano, 1, **equal)
        return versions[0] if versions else None

    def list_with_content(
        self, store: Store, volcano: str, kind: str, **equal: object
    ) -> list[tuple[Version, dict[str, Any]]]:
        """Return each version with the content of its one part of this kind, the highest number first."""
        query = self._listing(volcano, **equal).add_columns(result_part.c.content)
        query = query.join(result_part).where(result_part.c.kind == kind)
        with store.reading() as connection:
            return [(Version(*fields), content) for *fields, content in connection.execute(query)]

    def load_parts(
        self,
        store: Store,
        number: int,
        kind: str | None,
        name: str | None = None,
        *,
        band: str | None = None,
        samples: bool = False,
    ) -> list[Part]:
        """
        Return parts of a version by name, with those of pairs last. A `kind`, `name` or `band` of None means all.

        Their samples are read only if `samples` is set.
        """
        columns = result_part.c
        query = select(columns.kind, columns.name, columns.content, columns.samples if samples else null())
        query = query.add_columns(columns.band).where(columns.family == self.name, columns.number == number)
        for column, wanted in ((columns.kind, kind), (columns.name, name), (columns.band, band)):
            if wanted:
                query = query.where(column == wanted)
        with store.reading() as connection:
            parts = [Part(*row) for row in connection.execute(query)]
        return sorted(parts, key=lambda part: (":" in part.name, part.name))

    def save_version(self, store: Store, version: Version, parts: Sequence[Part], answers: int | None = None) -> int:
        """
        Store a version with its parts, and return its number. If it replaces another, it takes that one's number.

        `answers` is the time of the request that it settles.
        """
        with store.writing() as connection:
            take_lock(connection, _NUMBERING_LOCK)  # or two workers could take one number or slot
            number = self._replaced_number(connection, version)
            if number is None:
                number = self._next_number(connection)
                key = {"family": self.name, "number": number}
                connection.execute(insert(result_version), version._asdict() | key)
            else:
                key = {"family": self.name, "number": number}
                connection.execute(delete(result_part).filter_by(**key))
                connection.execute(update(result_version).filter_by(**key).values(version._asdict() | key))
            if parts:
                connection.execute(insert(result_part), [part._asdict() | key for part in parts])
            if answers is not None:
                settle_request(connection, version.volcano, version.product, version.subject, answers)
        return number

    def contested(self, connection: Connection, volcano: str, other: str) -> list[Version]:
        """Return those versions of a volcano whose slot is also filled under another name."""
        query = self._listing(volcano).where(_has_twin_under(other))
        return [Version(*row) for row in connection.execute(query)]

    def delete_version(self, connection: Connection, number: int) -> None:
        """Delete a version and its parts, as part of the caller's transaction."""
        for table in (result_part, result_version):
            connection.execute(delete(table).filter_by(family=self.name, number=number))

    def _listing(self, volcano: str, **equal: object) -> Select[*tuple[Any, ...]]:
        query = select(*(result_version.c[name] for name in Version._fields))
        return query.filter_by(family=self.name, volcano=volcano, **equal).order_by(result_version.c.number.desc())

    def _replaced_number(self, connection: Connection, version: Version) -> int | None:
        if version.slot is None:
            return None
        place = {name: getattr(version, name) for name in _PLACE}
        query = select(result_version.c.number).filter_by(family=self.name, volcano=version.volcano, **place)
        number: int | None = connection.scalar(query)
        return number

    def _next_number(self, connection: Connection) -> int:
        highest = connection.scalar(select(func.max(result_version.c.number)).filter_by(family=self.name))
        return (highest or 0) + 1


def _has_twin_under(volcano: str) -> ColumnElement[bool]:
    # In SQL an empty slot equals no other, so such a version never has a twin.
    return has_twin_row(result_version, "volcano", volcano, ["family", *_PLACE], result_version.alias())


def stored_volcanoes(store: Store) -> set[str]:
    """Return the volcanoes that have a version of any family."""
    with store.reading() as connection:
        return set(connection.scalars(select(result_version.c.volcano).distinct()))


def join_volcanoes(connection: Connection, old: str, new: str) -> None:
    """Of two versions that would share a slot once `old` is named `new`, keep that of the old name."""
    twins = select(result_version.c.family, result_version.c.number).filter_by(volcano=new).where(_has_twin_under(old))
    for family, number in connection.execute(twins).all():
        Family(family).delete_version(connection, number)
