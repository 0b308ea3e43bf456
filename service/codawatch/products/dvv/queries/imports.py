"""Correlations made elsewhere, kept as they came so that any band can be derived from them."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, NamedTuple

from sqlalchemy import bindparam, delete, select

from codawatch.products.dvv.queries.correlations import Stack, blank_imported
from codawatch.products.dvv.tables import imported_correlation
from codawatch.science.arrays import Floats
from codawatch.store.database import Store, upsert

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


def remove_imports(store: Store, volcano: str, keys: Iterable[ImportKey], blank: Callable[[str], Stack]) -> None:
    """With what was made from them. `blank` gives a pair's stack that says "no data"."""
    keys = sorted(keys, key=lambda key: key.pair)
    named: dict[str, Any] = {name: bindparam(f"its_{name}") for name in ImportKey._fields}
    with store.writing() as connection:
        for pair in dict.fromkeys(key.pair for key in keys):
            own = [key for key in keys if key.pair == pair]
            rows = [{f"its_{name}": value for name, value in key._asdict().items()} for key in own]
            connection.execute(delete(imported_correlation).filter_by(volcano=volcano, **named), rows)
            blank_imported(connection, volcano, pair, sorted({key.day for key in own}), blank(pair))


def import_origins(store: Store, volcano: str) -> dict[ImportKey, str]:
    table = imported_correlation.c
    query = select(table.day, table.pair, table.band, table.origin).where(table.volcano == volcano)
    with store.reading() as connection:
        return {ImportKey(day, pair, band): origin for day, pair, band, origin in connection.execute(query)}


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


def imported_pairs(store: Store, volcano: str, first_day: int, last_day: int) -> list[tuple[str, str]]:
    """Each with its band."""
    table = imported_correlation.c
    query = select(table.pair, table.band).where(table.volcano == volcano, table.day.between(first_day, last_day))
    with store.reading() as connection:
        return [(pair, band) for pair, band in connection.execute(query.distinct())]


def imported_days(store: Store, volcano: str, first_day: int) -> set[int]:
    table = imported_correlation.c
    with store.reading() as connection:
        return set(
            connection.scalars(select(table.day).where(table.volcano == volcano, table.day >= first_day).distinct())
        )
