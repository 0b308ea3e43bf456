"""What products with versions share: describing the version that is wanted, and telling when it is due."""

from typing import Any

from codawatch import __version__, times
from codawatch.config import Volcano
from codawatch.digests import digest
from codawatch.errors import UsageError
from codawatch.planning.jobs import Context, Ticket
from codawatch.store import Store
from codawatch.store.requests import Request, save_request
from codawatch.store.versions import Version

_EARLY_DAYS = 0.1  # without it, a daily pass would just miss the time


def wanted_version(
    context: Context,
    volcano: Volcano,
    product: str,
    settings: dict[str, Any],
    inputs: object,
    parent: int | None = None,
) -> Version:
    """Return the version that these settings and inputs would give now, with an empty summary."""
    return Version(
        volcano=volcano.name,
        product=product,
        settings_hash=digest(settings),
        settings=settings,
        inputs=digest(settings, inputs),
        made_at=context.now,
        program=__version__,
        summary={},
        parent=parent,
    )


def is_time_for(context: Context, volcano: Volcano, newest: Version, every_days: float) -> bool:
    """Tell whether a product whose data has changed is to be made again now, and not wait for more data."""
    has_ended = volcano.end is not None and times.from_date(volcano.end) + times.DAY_S <= context.now
    if has_ended or context.redo:
        return True
    is_young = 0 <= context.now - newest.made_at < (every_days - _EARLY_DAYS) * times.DAY_S
    return not is_young


def ticket_of(version: Version, label: str, asked_at: int | None = None) -> Ticket:
    """Return the ticket of the job that makes a version. After a new request, its earlier failures do not count."""
    return Ticket(version.product, label, digest(version.inputs, asked_at))


def ask_for(store: Store, volcano: Volcano, product: str, table: str, now: int) -> None:
    """Make a new version of a product due. `table` names the volcano's table of settings that the product needs."""
    if getattr(volcano, table) is None:
        raise UsageError(f'volcano "{volcano.name}" has no [volcano.{table}] in the settings')
    save_request(store, Request(volcano.name, product, subject="", asked_at=now, details={}))
