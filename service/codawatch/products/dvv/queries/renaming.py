"""
Move all that is stored under one name to another. Both are parts of a caller's transaction.

The new name may have been run already, and its raw data pruned since. So the two are joined, and where both have a
result for the same thing, the fuller one stays.
"""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, Connection, FromClause, Table, and_, delete, exists, func, or_, select, update

from codawatch.alerting.queries.outbox import PENDING
from codawatch.earthquakes.tables import image_event, image_record, image_trace, image_version
from codawatch.products.tensors.tables import moment_tensor
from codawatch.store import tables
from codawatch.store.structure_tables import structure_chain
from codawatch.store.tables import (
    channel_day,
    correlation,
    correlation_day,
    correlation_series,
    correlation_set,
    dvv_series,
    dvv_set,
)

# Lists of events are stored under the volcano's name, a new line and a word.
NAME_ENDINGS = ("", "\nevents", "\ntensors")


def rename_volcano(connection: Connection, old: str, new: str) -> None:
    for table in (tables.job, tables.settled):  # planning makes them again
        connection.execute(delete(table).where(table.c.volcano.in_([old, new])))
    for set_id in _ids_in_both(connection, dvv_set, "volcano", old, new, ["band", "settings_hash"]):
        _delete_dvv_set(connection, set_id)
    _join_correlation_sets(connection, old, new)
    _choose_event_results(connection, old, new)
    if connection.scalar(select(structure_chain.c.number).filter_by(volcano=new).limit(1)) is not None:
        connection.execute(delete(structure_chain).filter_by(volcano=old))  # sampling has begun again
    for table in tables.metadata.sorted_tables:
        if "volcano" in table.c:
            for ending in NAME_ENDINGS:
                _move(connection, table, "volcano", old + ending, new + ending)
    _rename_in_messages(connection, new, "volcano", old, new)
    _watch_again(connection, new)


def rename_band(connection: Connection, volcano: str, old: str, new: str) -> None:
    # A band's dv/v is measured from correlations that all bands share, so the set that stays catches up by itself.
    of_volcano = dvv_set.c.volcano == volcano
    for set_id in _ids_in_both(connection, dvv_set, "band", old, new, ["volcano", "settings_hash"], of_volcano):
        _delete_dvv_set(connection, set_id)
    for table in (dvv_set, tables.imported_correlation):
        _move(connection, table, "band", old, new, table.c.volcano == volcano)
    move_band_alerts(connection, volcano, old, new)
    connection.execute(delete(tables.settled).filter_by(volcano=volcano))
    _watch_again(connection, volcano)


def move_band_alerts(connection: Connection, volcano: str, old: str, new: str) -> None:
    """With its silences, and the messages that wait."""
    for table in (tables.alert, tables.silence):
        _move(connection, table, "band", old, new, table.c.volcano == volcano)
    _rename_in_messages(connection, volcano, "band", old, new)


def _rename_in_messages(connection: Connection, volcano: str, field: str, old: str, new: str) -> None:
    """Silences are matched against what a waiting message says."""
    outbox = tables.outbox
    waiting = select(outbox.c.id, outbox.c.payload).filter_by(volcano=volcano, state=PENDING)
    for message_id, payload in connection.execute(waiting).all():
        if payload["data"][field] == old:
            payload["data"][field] = new
            connection.execute(update(outbox).filter_by(id=message_id).values(payload=payload))


def _watch_again(connection: Connection, volcano: str) -> None:
    """So that the next pass matches the alerts with the series, even if no data has come."""
    sets = select(dvv_set.c.id).filter_by(volcano=volcano)
    connection.execute(update(tables.watch).where(tables.watch.c.set_id.in_(sets)).values(key=""))


def _has_twin(
    table: Table, column: str, value: object, same: Sequence[str], twin: FromClause, *more: ColumnElement[bool]
) -> ColumnElement[bool]:
    """Whether the table has another row with `value` in that column, and with the `same` columns equal."""
    return exists().where(twin.c[column] == value, *(twin.c[name] == table.c[name] for name in same), *more)


def _move(
    connection: Connection,
    table: Table,
    column: str,
    source: object,
    target: object,
    *only: ColumnElement[bool],
    replaces: bool = False,
) -> None:
    """Give the rows of `source` to `target`. Of two with the same key the target's stays, unless `replaces`."""
    key = [part.name for part in table.primary_key]
    if column in key:
        loser, winner = (target, source) if replaces else (source, target)
        has_twin = _has_twin(table, column, winner, [name for name in key if name != column], table.alias())
        connection.execute(delete(table).where(table.c[column] == loser, has_twin, *only))
    connection.execute(update(table).where(table.c[column] == source, *only).values({column: target}))


def _ids_in_both(
    connection: Connection,
    table: Table,
    column: str,
    old: str,
    new: str,
    same: Sequence[str],
    *only: ColumnElement[bool],
) -> list[int]:
    """Of the rows under the new name."""
    has_twin = _has_twin(table, column, old, same, table.alias())
    return list(connection.scalars(select(table.c.id).where(table.c[column] == new, has_twin, *only)))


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
        has_fuller = _has_twin(
            channel_day, "set_id", kept.id, ["day", "channel"], twin, twin.c.coverage > channel_day.c.coverage
        )
        connection.execute(delete(channel_day).where(channel_day.c.set_id == newer.id, has_fuller))
        _move(connection, channel_day, "set_id", newer.id, kept.id, replaces=True)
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
        has_fuller = _has_twin(correlation, "series_id", kept_id, ["time"], twin, is_fuller)
        connection.execute(delete(correlation).where(correlation.c.series_id == newer_id, has_fuller))
        _move(connection, correlation, "series_id", newer_id, kept_id, replaces=True)
        follow = update(dvv_series).filter_by(correlation_series_id=newer_id).values(correlation_series_id=kept_id)
        connection.execute(follow)
        connection.execute(delete(correlation_series).filter_by(id=newer_id))


def _choose_event_results(connection: Connection, old: str, new: str) -> None:
    """An event's older result stays if it has one. Should its inputs have changed, planning finds that."""
    visits = select(image_event.c.method, image_event.c.event, image_event.c.content)
    older = {(row.method, row.event): row.content for row in connection.execute(visits.filter_by(volcano=old))}
    for method, event, _ in connection.execute(visits.filter_by(volcano=new)).all():
        if (method, event) in older:
            loser = new if older[method, event] else old
            for table in (image_event, image_record):
                connection.execute(delete(table).filter_by(volcano=loser, method=method, event=event))
    for version_id in _ids_in_both(connection, image_version, "volcano", old, new, ["image", "settings_hash", "day"]):
        connection.execute(delete(image_trace).filter_by(version_id=version_id))
        connection.execute(delete(image_version).filter_by(id=version_id))
    tensors = select(moment_tensor.c.settings_hash, moment_tensor.c.event, moment_tensor.c.summary)
    for settings_hash, event, summary in connection.execute(tensors.filter_by(volcano=old)).all():
        if summary["mw"] is not None:
            connection.execute(delete(moment_tensor).filter_by(volcano=new, settings_hash=settings_hash, event=event))
