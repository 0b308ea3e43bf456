"""Give alerts, silences and waiting messages a new name, as part of a caller's transaction."""

from sqlalchemy import Connection, select, update

from codawatch.alerting import tables
from codawatch.alerting.queries.outbox import PENDING
from codawatch.store.renaming import move_rows


def move_band_alerts(connection: Connection, volcano: str, old: str, new: str) -> None:
    """Give a band's alerts to another name, with its silences and the messages that wait."""
    for table in (tables.alert, tables.silence):
        move_rows(connection, table, "band", old, new, table.c.volcano == volcano)
    rename_in_messages(connection, volcano, "band", old, new)


def rename_in_messages(connection: Connection, volcano: str, field: str, old: str, new: str) -> None:
    """Change the `volcano` or `band` that waiting messages name, since silences are matched against that."""
    outbox = tables.outbox
    waiting = select(outbox.c.id, outbox.c.payload).filter_by(volcano=volcano, state=PENDING)
    for message_id, payload in connection.execute(waiting).all():
        if payload["data"][field] == old:
            payload["data"][field] = new
            connection.execute(update(outbox).filter_by(id=message_id).values(payload=payload))
