"""Messages about alerts, each for one target, from the alert's transaction until they are delivered."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, insert, select, update

from codawatch.alerting.payloads import Payload
from codawatch.alerting.queries.alerts import Alert
from codawatch.alerting.tables import outbox
from codawatch.store.database import Store

PENDING = "pending"
SENT = "sent"
DROPPED = "dropped"


class Message(NamedTuple):
    """One event of an alert on its way to one target."""

    id: int
    alert_id: int
    target: str
    message_id: str  # the same on every try, and for every target
    payload: Payload
    state: str
    attempts: int
    error: str  # of the last try, or why it was dropped
    next_at: int  # the earliest time of the next try
    created_at: int


_MESSAGES = select(*(outbox.c[name] for name in Message._fields)).order_by(outbox.c.id)


def add_messages(
    connection: Connection, alert: Alert, message_id: str, targets: Sequence[str], payload: Payload, now: int
) -> None:
    """Put the same message in the outbox for each of the named targets, due at once."""
    for target in targets:
        statement = insert(outbox).values(
            alert_id=alert.id,
            volcano=alert.volcano,
            target=target,
            message_id=message_id,
            payload=payload,
            state=PENDING,
            attempts=0,
            error="",
            next_at=0,
            created_at=now,
        )
        connection.execute(statement)


def pending(store: Store, volcano: str) -> list[Message]:
    """Return a volcano's messages that are neither sent nor dropped, oldest first."""
    with store.reading() as connection:
        return [Message(*row) for row in connection.execute(_MESSAGES.filter_by(volcano=volcano, state=PENDING))]


def messages_of(connection: Connection, alert_id: int) -> list[Message]:
    """Return an alert's messages to all targets and in any state, oldest first."""
    return [Message(*row) for row in connection.execute(_MESSAGES.filter_by(alert_id=alert_id))]


def update_message(store: Store, message: Message) -> None:
    """Store how a try went. A message that has been sent or dropped meanwhile stays so."""
    values = {name: getattr(message, name) for name in ("state", "attempts", "error", "next_at")}
    with store.writing() as connection:
        connection.execute(update(outbox).filter_by(id=message.id, state=PENDING).values(**values))
