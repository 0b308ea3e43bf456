"""What the products of this package share: their names, and when a new version is due."""

from typing import Any

from codawatch import __version__, times
from codawatch.config import Volcano
from codawatch.digests import digest
from codawatch.errors import UsageError
from codawatch.planning.jobs import Context, Ticket
from codawatch.store import Store, jobs
from codawatch.store import versions as structure
from codawatch.store.versions import Version

ARRAY = "array"
DISPERSION = "dispersion"
INVERSION = "inversion"
SENSITIVITY = "sensitivity"
OBSERVABLES = "observables"
JOINT = "joint"


def wanted_version(
    context: Context,
    volcano: Volcano,
    product: str,
    settings: dict[str, Any],
    inputs: object,
    parent_id: int | None = None,
) -> Version:
    tags = digest(settings), settings, digest(settings, inputs)
    return Version(volcano.name, product, *tags, context.now, __version__, {}, parent_id)


def is_time_for(context: Context, volcano: Volcano, newest: Version, every_days: float) -> bool:
    """For a product whose data has changed. A series that has ended waits for nothing more."""
    has_ended = volcano.end is not None and times.from_date(volcano.end) + times.DAY_S <= context.now
    # A little early, or a daily pass would just miss it.
    return has_ended or bool(context.redo) or not 0 <= context.now - newest.made_at < (every_days - 0.1) * times.DAY_S


def ticket_of(version: Version, label: str, asked_at: int | None = None) -> Ticket:
    return Ticket(version.product, label, digest(version.inputs, asked_at))


def ask_for(store: Store, volcano: Volcano, product: str, now: int) -> None:
    """Makes it due. The job that is queued wakes a running service."""
    if getattr(volcano, table := "joint" if product == JOINT else "structure") is None:
        raise UsageError(f'volcano "{volcano.name}" has no [volcano.{table}] in the settings')
    structure.request(store, volcano.name, product, now)
    known = jobs.stage_jobs(store, volcano.name, product)
    ticket = Ticket(product, f"{product}, on request", str(now))
    if not any(row.state == jobs.RUNNING for row in known.values()):
        jobs.enqueue(store, volcano.name, product, [ticket], known, now)
