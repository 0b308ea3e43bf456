"""Which raw files a product of earthquakes still needs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.channels import matches
from codawatch.earthquakes.queries import events
from codawatch.earthquakes.records import MethodsOfProduct, plan_records
from codawatch.earthquakes.sources import volcano_for_events
from codawatch.planning.jobs import Context
from codawatch.waveforms import holdings
from codawatch.waveforms.metadata import Metadata
from codawatch.waveforms.retention.needs import Use, planned_days
from codawatch.waveforms.stations import volcano_metadata


@dataclass
class EventNeeds:
    """A raw file is needed until its day's earthquakes have been listed and processed, unless it can be fetched."""

    context: Context
    viewpoint: Volcano  # the volcano with the channels and the first day that this product uses
    list_name: str  # under which its catalogue is stored
    days_of_due_events: Callable[[], set[int] | None]  # None if they cannot be told
    can_fetch_again: bool

    def busy_days(self) -> set[int] | None:
        """Return the days that the window of an unprocessed earthquake may touch."""
        if self.can_fetch_again:
            return set()
        event_days = self.days_of_due_events()
        if event_days is None:
            return None
        # An event's window may reach across either midnight.
        return {day + step for day in event_days for step in (-times.DAY_S, 0, times.DAY_S)}

    def first_unlisted_day(self) -> int | None:
        """Return the day from which the catalogue has not been read since the day was over."""
        if self.can_fetch_again:
            return None
        listed = events.load_list(self.context.store, self.list_name)
        return times.day_of(listed.asked_at) - times.DAY_S if listed else 0

    def uses(self, channel: str, day: int) -> Iterator[Use]:
        """Say whether the channel's earthquakes of that day could be processed, which takes its metadata."""
        first_day, last_day = holdings.day_bounds(self.viewpoint, self.context.now)
        if not (first_day <= day <= last_day and matches(channel, self.viewpoint.channels)):
            return
        epochs = self._metadata.epochs.get(channel, ())
        if any(epoch.start < day + times.DAY_S and day < epoch.end for epoch in epochs):
            yield Use(has_result=True)
        else:
            yield Use(lacks=f"the inventory does not have {channel}")

    @cached_property
    def _metadata(self) -> Metadata:
        return volcano_metadata(self.context.settings, self.viewpoint)


def distant_event_needs(
    methods: MethodsOfProduct, context: Context, volcano: Volcano, *, can_fetch_again: bool
) -> EventNeeds:
    """Return the needs of a product that has records made of distant earthquakes."""
    due_days = partial(_days_of_due_records, methods, context, volcano)
    return EventNeeds(context, volcano_for_events(volcano), volcano.name, due_days, can_fetch_again)


def _days_of_due_records(methods: MethodsOfProduct, context: Context, volcano: Volcano) -> set[int] | None:
    return planned_days(plan_records([methods], context, volcano))
