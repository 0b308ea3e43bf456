"""Which raw files moment tensors still need."""

from functools import partial

from codawatch import times
from codawatch.config import Volcano
from codawatch.earthquakes.raw_data import EventNeeds
from codawatch.planning.jobs import Context
from codawatch.products.tensors.listing import list_name, volcano_for_tensors
from codawatch.products.tensors.service import plan_tensors, unsolved_events
from codawatch.waveforms.retention.needs import planned_days


def tensor_needs(context: Context, volcano: Volcano, *, can_fetch_again: bool) -> EventNeeds:
    """Return the needs of a volcano that has `[volcano.tensors]`."""
    due_days = partial(_days_of_unsolved_events, context, volcano)
    return EventNeeds(context, volcano_for_tensors(volcano), list_name(volcano), due_days, can_fetch_again)


def _days_of_unsolved_events(context: Context, volcano: Volcano) -> set[int] | None:
    days = planned_days(plan_tensors(context, volcano))
    if days is None:
        return None
    # A plan takes only a few events at a time.
    return days | {times.day_of(int(event.time)) for event in unsolved_events(context.store, volcano)}
