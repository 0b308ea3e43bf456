"""Correlations made elsewhere, kept as they came so that any band can be derived from them."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

from sqlalchemy import bindparam, delete, select

from codawatch.products.dvv.queries.columns import columns_of
from codawatch.products.dvv.queries.correlations import Stack, blank_imported
from codawatch.products.dvv.tables import imported_correlation
from codawatch.science.arrays import Floats
from codawatch.store.database import Store, upsert

EVERY_BAND = ""  # in place of a band's name
_IMPORTS_A_WRITE = 100


class ImportKey(NamedTuple):
    """What tells one of a volcano's imports from all others."""

    day: int
    pair: str
    band: str  # the one that it is meant for, or `EVERY_BAND`


class ImportedPair(NamedTuple):
    """A pair that has imports."""

    pair: str
    band: str  # the one that they are meant for, or `EVERY_BAND`


class Imported(NamedTuple):
    """One pair's correlation of one day, on the lag axis with which it came."""

    day: int
    pair: str
    band: str
    origin: str  # the path of its file
    checksum: str  # of the samples and of all that describes them
    rate_hz: float
    first_lag_s: float
    coverage: float | None  # this and the next three are known only from a manifest
    windows_used: int | None
    filtered_low_hz: float | None  # set if codawatch itself has already limited it to a band
    filtered_high_hz: float | None
    samples: Floats


def save_imports(store: Store, volcano: str, correlations: Iterable[Imported]) -> None:
    """Store all the correlations or none: an error raised by `correlations` undoes what came before it."""
    remaining = iter(correlations)
    with store.writing() as connection:
        while batch := list(islice(remaining, _IMPORTS_A_WRITE)):
            upsert(connection, imported_correlation, [imported._asdict() | {"volcano": volcano} for imported in batch])


def remove_imports(store: Store, volcano: str, keys: Iterable[ImportKey], blank: Callable[[str], Stack]) -> None:
    """Delete imports, with the stacks that were made from them. `blank` gives a pair's stack that says "no data"."""
    keys_by_pair = defaultdict(list)
    for key in keys:
        keys_by_pair[key.pair].append(key)
    with store.writing() as connection:
        for pair, pair_keys in sorted(keys_by_pair.items()):
            statement = delete(imported_correlation).filter_by(
                volcano=volcano, pair=pair, day=bindparam("its_day"), band=bindparam("its_band")
            )
            connection.execute(statement, [{"its_day": key.day, "its_band": key.band} for key in pair_keys])
            blank_imported(connection, volcano, pair, sorted({key.day for key in pair_keys}), blank(pair))


def import_origins(store: Store, volcano: str) -> dict[ImportKey, str]:
    """Return the file that each of a volcano's imports came from."""
    table = imported_correlation.c
    query = select(table.day, table.pair, table.band, table.origin).where(table.volcano == volcano)
    with store.reading() as connection:
        return {ImportKey(day, pair, band): origin for day, pair, band, origin in connection.execute(query)}


def import_checksums(store: Store, volcano: str, first_day: int, last_day: int) -> dict[ImportKey, str]:
    """Return the checksum of each import from `first_day` to `last_day`, both included."""
    table = imported_correlation.c
    query = select(table.day, table.pair, table.band, table.checksum).where(
        table.volcano == volcano, table.day.between(first_day, last_day)
    )
    with store.reading() as connection:
        return {ImportKey(day, pair, band): checksum for day, pair, band, checksum in connection.execute(query)}


def load_import(store: Store, volcano: str, key: ImportKey) -> Imported:
    """Return one import with its samples. It must exist."""
    query = select(*columns_of(imported_correlation, Imported._fields)).filter_by(volcano=volcano, **key._asdict())
    with store.reading() as connection:
        return Imported(*connection.execute(query).one())


def imported_pairs(store: Store, volcano: str, first_day: int, last_day: int) -> list[ImportedPair]:
    """Return the pairs that have an import from `first_day` to `last_day`, both included."""
    table = imported_correlation.c
    query = select(table.pair, table.band).where(table.volcano == volcano, table.day.between(first_day, last_day))
    with store.reading() as connection:
        return [ImportedPair(pair, band) for pair, band in connection.execute(query.distinct())]


def imported_days(store: Store, volcano: str, first_day: int) -> set[int]:
    """Return the days from `first_day` on that have an import."""
    table = imported_correlation.c
    query = select(table.day).where(table.volcano == volcano, table.day >= first_day).distinct()
    with store.reading() as connection:
        return set(connection.scalars(query))
