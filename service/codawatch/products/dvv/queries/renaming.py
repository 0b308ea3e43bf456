"""
Give correlations and dv/v to another volcano or band, as part of a caller's transaction.

The new name may have been run already, and its raw data pruned since. So the two are joined, and where both have a
result for the same thing, the fuller one stays.
"""

from sqlalchemy import Connection, and_, delete, func, or_, select, update

from codawatch import statuses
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
    """Give a band's sets and imports to another name, keeping one of each set that both names have."""
    # A band's dv/v is measured from correlations that all bands share, so the set that stays catches up by itself.
    of_volcano = dvv_set.c.volcano == volcano
    for set_id in ids_in_both(connection, dvv_set, "band", old, new, ["volcano", "settings_hash"], of_volcano):
        _delete_dvv_set(connection, set_id)
    for table in (dvv_set, tables.imported_correlation):
        move_rows(connection, table, "band", old, new, table.c.volcano == volcano)
    _watch_again(connection, volcano)


def _watch_again(connection: Connection, volcano: str) -> None:
    """Make the next pass match the alerts with the series, even if no data has come."""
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
    """Merge each of the new name's sets into the old name's set of the same settings, if it has one."""
    old_sets = {row.settings_hash: row for row in connection.execute(select(correlation_set).filter_by(volcano=old))}
    for newer in connection.execute(select(correlation_set).filter_by(volcano=new)).all():
        kept = old_sets.get(newer.settings_hash)
        if kept is None:
            continue
        _join_series(connection, kept.id, newer.id)
        _join_channel_days(connection, kept.id, newer.id)
        connection.execute(update(dvv_set).filter_by(correlation_set_id=newer.id).values(correlation_set_id=kept.id))
        # Every day is compared with its files again, and every value is measured again.
        connection.execute(delete(correlation_day).where(correlation_day.c.set_id.in_([kept.id, newer.id])))
        connection.execute(delete(correlation_set).filter_by(id=newer.id))
        _mark_all_changed(connection, kept.id, revision=max(kept.revision, newer.revision) + 1)


def _join_series(connection: Connection, kept_set: int, newer_set: int) -> None:
    pairs = select(correlation_series.c.pair, correlation_series.c.id)
    kept_ids = {row.pair: row.id for row in connection.execute(pairs.filter_by(set_id=kept_set))}
    for pair, newer_id in connection.execute(pairs.filter_by(set_id=newer_set)).all():
        if pair not in kept_ids:
            connection.execute(update(correlation_series).filter_by(id=newer_id).values(set_id=kept_set))
            continue
        kept_id = kept_ids[pair]
        _join_stacks(connection, kept_id, newer_id)
        follow = update(dvv_series).filter_by(correlation_series_id=newer_id).values(correlation_series_id=kept_id)
        connection.execute(follow)
        connection.execute(delete(correlation_series).filter_by(id=newer_id))


def _join_stacks(connection: Connection, kept_series: int, newer_series: int) -> None:
    """Move a series' stacks to another. One replaces its twin there if it is good, and the twin has no more data."""
    twin = correlation.alias()
    has_more_data = func.coalesce(twin.c.coverage, 1) > func.coalesce(correlation.c.coverage, 1)
    twin_is_fuller = or_(correlation.c.status != statuses.OK, and_(twin.c.status == statuses.OK, has_more_data))
    has_fuller_twin = has_twin_row(correlation, "series_id", kept_series, ["time"], twin, twin_is_fuller)
    connection.execute(delete(correlation).where(correlation.c.series_id == newer_series, has_fuller_twin))
    move_rows(connection, correlation, "series_id", newer_series, kept_series, replaces=True)


def _join_channel_days(connection: Connection, kept_set: int, newer_set: int) -> None:
    twin = channel_day.alias()
    twin_is_fuller = twin.c.coverage > channel_day.c.coverage
    has_fuller_twin = has_twin_row(channel_day, "set_id", kept_set, ["day", "channel"], twin, twin_is_fuller)
    connection.execute(delete(channel_day).where(channel_day.c.set_id == newer_set, has_fuller_twin))
    move_rows(connection, channel_day, "set_id", newer_set, kept_set, replaces=True)


def _mark_all_changed(connection: Connection, set_id: int, revision: int) -> None:
    series = select(correlation_series.c.id).filter_by(set_id=set_id)
    connection.execute(update(correlation).where(correlation.c.series_id.in_(series)).values(revision=revision))
    connection.execute(update(correlation_series).filter_by(set_id=set_id).values(revision=revision))
    connection.execute(update(correlation_set).filter_by(id=set_id).values(revision=revision))
