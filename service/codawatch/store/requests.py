"""
Requests for results. Planning reads them, and a running service makes a pass for each new one.

A request stays until a version settles it. One that is never settled keeps its subject wanted.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, select

from codawatch.store.database import Store, upsert
from codawatch.store.tables import result_request


class Request(NamedTuple):
    """A wish that a product be made, or be made of one subject."""

    volcano: str
    product: str
    subject: str  # such as an event's id; empty where the product has no subjects
    asked_at: int  # seconds since 1970; if that is still to come, a service waits for it
    details: dict[str, Any]  # what else was given, in the product's own words


class _Asking(NamedTuple):
    """What tells a request from all others, and from an earlier one for the same thing."""

    volcano: str
    product: str
    subject: str
    asked_at: int


def save_request(store: Store, request: Request) -> None:
    """Store a request in place of any earlier one for the same product and subject."""
    with store.writing() as connection:
        upsert(connection, result_request, [request._asdict()])


def list_requests(store: Store, volcano: str, product: str) -> list[Request]:
    """Return a volcano's requests for a product, by subject."""
    query = select(*(result_request.c[name] for name in Request._fields)).filter_by(volcano=volcano, product=product)
    with store.reading() as connection:
        return [Request(*row) for row in connection.execute(query.order_by(result_request.c.subject))]


def requested_at(store: Store, volcano: str, product: str) -> int | None:
    """Return when a product that has no subjects was asked for, or None if no request is waiting."""
    requests = list_requests(store, volcano, product)
    return requests[0].asked_at if requests else None


def settle_request(connection: Connection, volcano: str, product: str, subject: str, asked_at: int) -> None:
    """Delete a request that has been met, as part of the caller's transaction. One that was made later stays."""
    asking = _Asking(volcano, product, subject, asked_at)
    connection.execute(delete(result_request).filter_by(**asking._asdict()))


class RequestWatch:
    """Tells a worker of each request once, whichever process made it, and however long it stays in the store."""

    def __init__(self, store: Store, volcanoes: Sequence[str]) -> None:
        self._store = store
        self._volcanoes = volcanoes
        self._seen: set[_Asking] = set()

    def look(self, now: int) -> bool:
        """Read the requests whose time has come, and tell whether any is new since the last look."""
        query = select(*(result_request.c[name] for name in _Asking._fields))
        query = query.where(result_request.c.volcano.in_(self._volcanoes), result_request.c.asked_at <= now)
        with self._store.reading() as connection:
            asked = {_Asking(*row) for row in connection.execute(query)}
        has_new = not asked <= self._seen
        self._seen = asked
        return has_new
