"""Correlations made elsewhere, kept as they came so that any band can be derived from them."""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from sqlalchemy import select

from codawatch.science.arrays import Floats
from codawatch.store.database import Store, upsert
from codawatch.store.tables import imported_correlation

EVERY_BAND = ""


class ImportKey(NamedTuple):
    day: int
    pair: str
    band: str


class Imported(NamedTuple):
    day: int
    pair: str
    band: str
    origin: str
    checksum: str
    rate_hz: float
    first_lag_s: float
    coverage: float | None
    windows_used: int | None
    filtered_low_hz: float | None  # set if codawatch itself has already limited it to a band
    filtered_high_hz: float | None
    samples: Floats


def save_imports(store: Store, volcano: str, correlations: Iterable[Imported]) -> None:
    """All or nothing: an error raised by `correlations` undoes what came before it."""
    remaining = iter(correlations)
    with store.writing() as connection:
        while batch := [row._asdict() | {"volcano": volcano} for row in islice(remaining, 100)]:
            upsert(connection, imported_correlation, batch)


def import_checksums(store: Store, volcano: str, first_day: int, last_day: int) -> dict[ImportKey, str]:
    table = imported_correlation.c
    query = select(table.day, table.pair, table.band, table.checksum).where(
        table.volcano == volcano, table.day.between(first_day, last_day)
    )
    with store.reading() as connection:
        return {ImportKey(day, pair, band): checksum for day, pair, band, checksum in connection.execute(query)}


def load_import(store: Store, volcano: str, key: ImportKey) -> Imported:
    columns = (imported_correlation.c[name] for name in Imported._fields)
    with store.reading() as connection:
        return Imported(*connection.execute(select(*columns).filter_by(volcano=volcano, **key._asdict())).one())
