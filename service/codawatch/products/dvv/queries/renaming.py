"""
Give correlations and dv/v to another volcano or band, as part of a caller's transaction.

The new name may have been run already, and its raw data pruned since. So the two are joined, and where both have a
result for the same thing, the fuller one stays.
"""

from sqlalchemy import Connection, and_, delete, func, or_, select, update

from codawatch.products.dvv import tables
from codawatch.products.dvv.tables import (
    channel_day,
    correlation,
    correlation_day,
    correlation_series,
    correlation_set,
    dvv_series,
    dvv_set,
)
from codawatch.store.renaming import has_twin_row, ids_in_both, move_rows


def join_volcanoes(connection: Connection, old: str, new: str) -> None:
    """Keep one of each set that both names have, with the fuller correlation of each pair and interval."""
    for set_id in ids_in_both(connection, dvv_set, "volcano", old, new, ["band", "settings_hash"]):
        _delete_dvv_set(connection, set_id)
    _join_correlation_sets(connection, old, new)
    for volcano in (old, new):
        _watch_again(connection, volcano)


def rename_band(connection: Connection, volcano: str, old: str, new: str) -> None:
    # A band's dv/v is measured from correlations that all bands share, so the set that stays catches up by itself.
    of_volcano = dvv_set.c.volcano == volcano
    for set_id in ids_in_both(connection, dvv_set, "band", old, new, ["volcano", "settings_hash"], of_volcano):
        _delete_dvv_set(connection, set_id)
    for table in (dvv_set, tables.imported_correlation):
        move_rows(connection, table, "band", old, new, table.c.volcano == volcano)
    _watch_again(connection, volcano)


def _watch_again(connection: Connection, volcano: str) -> None:
    """So that the next pass matches the alerts with the series, even if no data has come."""
    sets = select(dvv_set.c.id).filter_by(volcano=volcano)
    connection.execute(update(tables.watch).where(tables.watch.c.set_id.in_(sets)).values(key=""))


def _delete_dvv_set(connection: Connection, set_id: int) -> None:
    series = select(dvv_series.c.id).filter_by(set_id=set_id)
    for table in (tables.dvv, tables.reference):
        connection.execute(delete(table).where(table.c.series_id.in_(series)))
    for table in (tables.combined, tables.watch, tables.watch_checkpoint, dvv_series):
        connection.execute(delete(table).filter_by(set_id=set_id))
    connection.execute(delete(dvv_set).filter_by(id=set_id))


def _join_correlation_sets(connection: Connection, old: str, new: str) -> None:
    older = {row.settings_hash: row for row in connection.execute(select(correlation_set).filter_by(volcano=old))}
    for newer in connection.execute(select(correlation_set).filter_by(volcano=new)).all():
        if (kept := older.get(newer.settings_hash)) is None:
            continue
        _join_series(connection, kept.id, newer.id)
        twin = channel_day.alias()
        has_fuller = has_twin_row(
            channel_day, "set_id", kept.id, ["day", "channel"], twin, twin.c.coverage > channel_day.c.coverage
        )
        connection.execute(delete(channel_day).where(channel_day.c.set_id == newer.id, has_fuller))
        move_rows(connection, channel_day, "set_id", newer.id, kept.id, replaces=True)
        connection.execute(update(dvv_set).filter_by(correlation_set_id=newer.id).values(correlation_set_id=kept.id))
        # Every day is compared with its files again, and every value is measured again.
        connection.execute(delete(correlation_day).where(correlation_day.c.set_id.in_([kept.id, newer.id])))
        connection.execute(delete(correlation_set).filter_by(id=newer.id))
        revision = max(kept.revision, newer.revision) + 1
        series = select(correlation_series.c.id).filter_by(set_id=kept.id)
        connection.execute(update(correlation).where(correlation.c.series_id.in_(series)).values(revision=revision))
        connection.execute(update(correlation_series).filter_by(set_id=kept.id).values(revision=revision))
        connection.execute(update(correlation_set).filter_by(id=kept.id).values(revision=revision))


def _join_series(connection: Connection, kept_set: int, newer_set: int) -> None:
    pairs = select(correlation_series.c.pair, correlation_series.c.id)
    kept_ids = {row.pair: row.id for row in connection.execute(pairs.filter_by(set_id=kept_set))}
    for pair, newer_id in connection.execute(pairs.filter_by(set_id=newer_set)).all():
        if pair not in kept_ids:
            connection.execute(update(correlation_series).filter_by(id=newer_id).values(set_id=kept_set))
            continue
        twin = correlation.alias()
        kept_id = kept_ids[pair]
        has_more_data = func.coalesce(twin.c.coverage, 1) > func.coalesce(correlation.c.coverage, 1)
        is_fuller = or_(correlation.c.status != "ok", and_(twin.c.status == "ok", has_more_data))
        has_fuller = has_twin_row(correlation, "series_id", kept_id, ["time"], twin, is_fuller)
        connection.execute(delete(correlation).where(correlation.c.series_id == newer_id, has_fuller))
        move_rows(connection, correlation, "series_id", newer_id, kept_id, replaces=True)
        follow = update(dvv_series).filter_by(correlation_series_id=newer_id).values(correlation_series_id=kept_id)
        connection.execute(follow)
        connection.execute(delete(correlation_series).filter_by(id=newer_id))
