"""Messages about alerts, each for one target, from the alert's transaction until they are delivered."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, insert, select, update

from codawatch.alerting.queries.alerts import Alert
from codawatch.alerting.tables import outbox
from codawatch.store.database import Store

PENDING = "pending"
SENT = "sent"
DROPPED = "dropped"


class Message(NamedTuple):
    id: int
    alert_id: int
    target: str
    message_id: str  # the same on every try, and for every target
    payload: dict[str, Any]
    state: str
    attempts: int
    error: str
    next_at: int
    created_at: int


_MESSAGES = select(*(outbox.c[name] for name in Message._fields)).order_by(outbox.c.id)


def add_messages(
    connection: Connection, alert: Alert, message_id: str, targets: Sequence[str], payload: Mapping[str, Any], now: int
) -> None:
    for target in targets:
        values = Message(0, alert.id, target, message_id, dict(payload), PENDING, 0, "", 0, now)._asdict()
        del values["id"]
        connection.execute(insert(outbox).values(volcano=alert.volcano, **values))


def pending(store: Store, volcano: str) -> list[Message]:
    with store.reading() as connection:
        return [Message(*row) for row in connection.execute(_MESSAGES.filter_by(volcano=volcano, state=PENDING))]


def messages_of(connection: Connection, alert_id: int) -> list[Message]:
    return [Message(*row) for row in connection.execute(_MESSAGES.filter_by(alert_id=alert_id))]


def update_message(store: Store, message: Message) -> None:
    values = {name: getattr(message, name) for name in ("state", "attempts", "error", "next_at")}
    with store.writing() as connection:
        connection.execute(update(outbox).filter_by(id=message.id, state=PENDING).values(**values))
