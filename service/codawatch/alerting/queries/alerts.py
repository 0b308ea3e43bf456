"""Alerts and their events. Functions that take a connection are parts of a caller's transaction."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, insert, or_, select, tuple_, update

from codawatch.alerting.rules.episodes import Evidence
from codawatch.alerting.tables import alert, alert_event
from codawatch.config.alerts import Severity
from codawatch.sentences import Sentence
from codawatch.store.database import MAX_ID, Store, take_lock

_ALERTS_LOCK = 0x616C7274


class Alert(NamedTuple):
    """A stored alert, which follows one episode of the rules. Times are seconds since 1970."""

    id: int
    uid: str  # unlike the id, it is not used again by a restored or another database
    volcano: str
    kind: str
    band: str  # empty for a data alert
    subject: str  # such as "drop" or a station: it tells alerts of one kind and band apart
    stations: list[str]
    severity: Severity
    summary: str
    evidence: list[Evidence]  # as at the opening
    opened: int  # the time of the value that raised it
    heard: int  # the time of the newest finding that it has taken in
    recorded_at: int
    is_backfill: bool  # it was found in past data, and nobody was notified
    closed: int | None = None  # when it was resolved, by the rules or by a person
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
    """One step in the life of an alert."""

    kind: str  # "opened", "escalated", "acknowledged", "resolved" or "reopened"
    time: int
    recorded_at: int
    severity: str
    text: str
    by: str | None  # the person; None for the rules
    evidence: list[Evidence]
    text_said: Sentence | None = None  # `text` with its code; None if it was stored without one


class Filter(NamedTuple):
    """Which alerts to list. None lets all pass."""

    volcanoes: Sequence[str]
    period: range  # alerts that were open at some time in it
    status: str | None = None  # "open" includes acknowledged ones
    kind: str | None = None
    band: str | None = None


_ALERTS = select(*(alert.c[name] for name in Alert._fields))


def lock(connection: Connection) -> None:
    """Keep other writers of alerts waiting until the transaction ends. In SQLite a writer is alone anyway."""
    take_lock(connection, _ALERTS_LOCK)


def touching(connection: Connection, volcano: str, band: str, since: int) -> list[Alert]:
    """Return a band's alerts whose condition had not ended before `since`, in the order of their ids."""
    query = _ALERTS.filter_by(volcano=volcano, band=band).where(or_(alert.c.ended.is_(None), alert.c.ended >= since))
    return [Alert(*row) for row in connection.execute(query.order_by(alert.c.id))]


def of_volcano(connection: Connection, volcano: str) -> list[Alert]:
    """Return every alert of a volcano, in the order of their ids."""
    return [Alert(*row) for row in connection.execute(_ALERTS.filter_by(volcano=volcano).order_by(alert.c.id))]


def delete_alert(connection: Connection, alert_id: int) -> None:
    """Delete an alert and its events. It must have no messages."""
    connection.execute(delete(alert_event).filter_by(alert_id=alert_id))
    connection.execute(delete(alert).filter_by(id=alert_id))


def bands_with_alerts(store: Store, volcano: str) -> dict[str, bool]:
    """Tell for each band that has had an alert whether the condition of one has not ended."""
    query = select(alert.c.band, func.count() - func.count(alert.c.ended)).group_by(alert.c.band)
    with store.reading() as connection:
        rows = connection.execute(query.where(alert.c.volcano == volcano, alert.c.band != ""))
        return {band: not_ended > 0 for band, not_ended in rows}


def load_alert(connection: Connection, volcanoes: Sequence[str], alert_id: int) -> Alert | None:
    """Return an alert, or None if none of these volcanoes has one of that id."""
    query = _ALERTS.where(alert.c.id == min(max(alert_id, 0), MAX_ID), alert.c.volcano.in_(volcanoes))
    row = connection.execute(query).first()
    return None if row is None else Alert(*row)


def insert_alert(connection: Connection, new: Alert) -> Alert:
    """Store a new alert, and return it with the id that the store has given it."""
    values = {name: value for name, value in new._asdict().items() if name != "id"}
    return new._replace(id=connection.execute(insert(alert).values(**values).returning(alert.c.id)).scalar_one())


def update_alert(connection: Connection, changed: Alert) -> None:
    """Replace all fields of the stored alert of the same id."""
    connection.execute(update(alert).filter_by(id=changed.id).values(**changed._asdict()))


def add_event(connection: Connection, alert_id: int, event: Event) -> int:
    """Store an alert's next event, and return its number, counting from 1."""
    number = (connection.scalar(select(func.max(alert_event.c.number)).filter_by(alert_id=alert_id)) or 0) + 1
    connection.execute(insert(alert_event).values(alert_id=alert_id, number=number, **event._asdict()))
    return number


def load_events(connection: Connection, alert_id: int) -> list[Event]:
    """Return an alert's events, in the order in which they were recorded."""
    query = select(*(alert_event.c[name] for name in Event._fields)).filter_by(alert_id=alert_id)
    return [Event(*row) for row in connection.execute(query.order_by(alert_event.c.number))]


def list_alerts(store: Store, wanted: Filter, limit: int | None = None, after_id: int | None = None) -> list[Alert]:
    """Return the wanted alerts in order of opening. For paging, `after_id` is the last alert of the page before."""
    table = alert.c
    query = _ALERTS.where(table.volcano.in_(wanted.volcanoes), table.opened < wanted.period.stop)
    query = query.where(or_(table.closed.is_(None), table.closed >= wanted.period.start))
    if wanted.kind:
        query = query.where(table.kind == wanted.kind)
    if wanted.band:
        query = query.where(table.band == wanted.band)
    if wanted.status == "resolved":
        query = query.where(table.closed.is_not(None))
    elif wanted.status == "acknowledged":
        query = query.where(table.closed.is_(None), table.acknowledged_by.is_not(None))
    elif wanted.status:
        query = query.where(table.closed.is_(None))
    if after_id is not None:
        last = alert.alias()
        place = select(last.c.opened, last.c.id).where(last.c.id == after_id).scalar_subquery()
        query = query.where(tuple_(table.opened, table.id) > place)
    with store.reading() as connection:
        return [Alert(*row) for row in connection.execute(query.order_by(table.opened, table.id).limit(limit))]


def count_open_alerts(store: Store, volcano: str) -> int:
    """Count a volcano's alerts that are not resolved, acknowledged ones included."""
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
