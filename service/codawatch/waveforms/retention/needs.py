"""What a product tells retention about the raw files that it reads."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from codawatch.config import Volcano
from codawatch.planning.jobs import Context, Plan


class Use(NamedTuple):
    """What one product has made of one channel's day."""

    has_result: bool = False
    lacks: str = ""  # why it has none, though it should
    could_gain: str = ""  # a fault, perhaps of another channel, whose mending would give more results


class RawDataNeeds(Protocol):
    """One product's needs at one volcano."""

    def busy_days(self) -> set[int] | None:
        """Return the days on which it has work due, or None if that cannot be told."""

    def first_unlisted_day(self) -> int | None:
        """Return the first day of which a catalogue may yet bring earthquakes, or None if it waits for none."""

    def uses(self, channel: str, day: int) -> Iterable[Use]:
        """Say what it has made of a channel's day. That is nothing if it has no interest in it."""


class NeedsOfProduct(Protocol):
    """Gives a product's needs. `can_fetch_again` says that a deleted file is not the only copy."""

    def __call__(self, context: Context, volcano: Volcano, *, can_fetch_again: bool) -> RawDataNeeds | None:
        """Return its needs at a volcano, or None if it has none there."""


def planned_days(plan: Plan) -> set[int] | None:
    """Return the days of a plan's jobs, or None if planning could not tell what is due."""
    if plan.outcome.errors or plan.is_blocked:
        return None
    return {job.ticket.day for job in plan.jobs if job.ticket.day is not None}
