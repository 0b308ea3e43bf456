"""Alerts and their events. Functions that take a connection are parts of a caller's transaction."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, func, insert, or_, select, text, tuple_, update

from codawatch.alerting.tables import alert, alert_event
from codawatch.config.alerts import Severity
from codawatch.sentences import Sentence
from codawatch.store.database import MAX_ID, Store

_ALERTS_LOCK = 0x616C7274


class Alert(NamedTuple):
    id: int
    uid: str  # unlike the id, it is not used again by a restored or another database
    volcano: str
    kind: str
    band: str
    subject: str
    stations: list[str]
    severity: Severity
    summary: str
    evidence: list[dict[str, Any]]  # as at the opening
    opened: int
    heard: int  # the time of the newest finding that it has taken in
    recorded_at: int
    is_backfill: bool
    closed: int | None = None
    ended: int | None = None  # of its condition, which can outlast a person's resolving it
    resolution: str = ""
    resolved_by: str | None = None
    acknowledged_by: str | None = None
    acknowledged_at: int | None = None
    note: str = ""
    causes: list[str] | None = None  # of a data alert: the channels or errors told of, and not mended since
    summary_said: Sentence | None = None  # `summary` with its code; None if it was stored without one
    resolution_said: Sentence | None = None

    def with_summary(self, summary: Sentence) -> "Alert":
        """Return a copy that says this."""
        return self._replace(summary=summary["text"], summary_said=summary)

    def closed_at(self, time: int, resolution: Sentence, by: str | None = None) -> "Alert":
        """Return a copy that is resolved, by a person or else by the rules."""
        return self._replace(closed=time, resolution=resolution["text"], resolution_said=resolution, resolved_by=by)

    def reopened(self) -> "Alert":
        """Return a copy that is not resolved."""
        return self._replace(closed=None, resolution="", resolution_said=None, resolved_by=None)


class Event(NamedTuple):
    kind: str
    time: int
    recorded_at: int
    severity: str
    text: str
    by: str | None
    evidence: list[dict[str, Any]]
    text_said: Sentence | None = None  # `text` with its code; None if it was stored without one


class Filter(NamedTuple):
    volcanoes: Sequence[str]
    period: range  # alerts that were open at some time in it
    status: str | None = None  # "open" includes acknowledged ones
    kind: str | None = None
    band: str | None = None


_ALERTS = select(*(alert.c[name] for name in Alert._fields))


def lock(connection: Connection) -> None:
    """Until the transaction ends. In SQLite a writer is alone anyway."""
    if connection.dialect.name == "postgresql":
        connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _ALERTS_LOCK})


def touching(connection: Connection, volcano: str, band: str, since: int) -> list[Alert]:
    query = _ALERTS.filter_by(volcano=volcano, band=band).where(or_(alert.c.ended.is_(None), alert.c.ended >= since))
    return [Alert(*row) for row in connection.execute(query.order_by(alert.c.id))]


def of_volcano(connection: Connection, volcano: str) -> list[Alert]:
    return [Alert(*row) for row in connection.execute(_ALERTS.filter_by(volcano=volcano).order_by(alert.c.id))]


def delete_alert(connection: Connection, alert_id: int) -> None:
    """For one that has no messages."""
    connection.execute(delete(alert_event).filter_by(alert_id=alert_id))
    connection.execute(delete(alert).filter_by(id=alert_id))


def bands_with_alerts(store: Store, volcano: str) -> dict[str, bool]:
    """For each band that has had an alert, whether the condition of one has not ended."""
    query = select(alert.c.band, func.count() - func.count(alert.c.ended)).group_by(alert.c.band)
    with store.reading() as connection:
        rows = connection.execute(query.where(alert.c.volcano == volcano, alert.c.band != ""))
        return {band: going > 0 for band, going in rows}


def load_alert(connection: Connection, volcanoes: Sequence[str], alert_id: int) -> Alert | None:
    query = _ALERTS.where(alert.c.id == min(max(alert_id, 0), MAX_ID), alert.c.volcano.in_(volcanoes))
    return next((Alert(*row) for row in connection.execute(query)), None)


def insert_alert(connection: Connection, new: Alert) -> Alert:
    values = {name: value for name, value in new._asdict().items() if name != "id"}
    return new._replace(id=connection.execute(insert(alert).values(**values).returning(alert.c.id)).scalar_one())


def update_alert(connection: Connection, changed: Alert) -> None:
    connection.execute(update(alert).filter_by(id=changed.id).values(**changed._asdict()))


def add_event(connection: Connection, alert_id: int, event: Event) -> int:
    """Returns its number within the alert."""
    number = (connection.scalar(select(func.max(alert_event.c.number)).filter_by(alert_id=alert_id)) or 0) + 1
    connection.execute(insert(alert_event).values(alert_id=alert_id, number=number, **event._asdict()))
    return number


def load_events(connection: Connection, alert_id: int) -> list[Event]:
    query = select(*(alert_event.c[name] for name in Event._fields)).filter_by(alert_id=alert_id)
    return [Event(*row) for row in connection.execute(query.order_by(alert_event.c.number))]


def list_alerts(store: Store, wanted: Filter, limit: int | None = None, after_id: int | None = None) -> list[Alert]:
    """Sorted by the time of opening."""
    table = alert.c
    query = _ALERTS.where(table.volcano.in_(wanted.volcanoes), table.opened < wanted.period.stop)
    query = query.where(or_(table.closed.is_(None), table.closed >= wanted.period.start))
    query = query.filter_by(**{name: value for name in ("kind", "band") if (value := getattr(wanted, name))})
    if wanted.status:
        query = query.where(table.closed.is_not(None) if wanted.status == "resolved" else table.closed.is_(None))
        query = query.where(table.acknowledged_by.is_not(None)) if wanted.status == "acknowledged" else query
    if after_id is not None:
        last = alert.alias()
        place = select(last.c.opened, last.c.id).where(last.c.id == after_id).scalar_subquery()
        query = query.where(tuple_(table.opened, table.id) > place)
    with store.reading() as connection:
        return [Alert(*row) for row in connection.execute(query.order_by(table.opened, table.id).limit(limit))]


def count_open_alerts(store: Store, volcano: str) -> int:
    query = select(func.count()).where(alert.c.volcano == volcano, alert.c.closed.is_(None))
    with store.reading() as connection:
        return connection.execute(query).scalar_one()


def stored_volcanoes(store: Store) -> set[str]:
    """Return the volcanoes that have an alert."""
    with store.reading() as connection:
        return set(connection.scalars(select(alert.c.volcano).distinct()))


def stored_bands(store: Store, volcano: str) -> set[str]:
    """Return the bands of a volcano that have an alert."""
    with store.reading() as connection:
        return set(connection.scalars(select(alert.c.band).where(alert.c.volcano == volcano).distinct())) - {""}
