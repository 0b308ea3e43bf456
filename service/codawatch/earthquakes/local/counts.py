"""Local earthquakes, counted by type."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import times
from codawatch.earthquakes.queries import local_events
from codawatch.store import Store

Bin = Literal["day", "hour"]


# How many earthquakes of one type there were in one day or hour.
class CountRow(TypedDict):
    time: Annotated[str, Field(description="Start of the day or hour. Those with no event are left out")]
    type: str
    count: int
    cumulative: Annotated[int, Field(description="Since `start`, to the end of this day or hour")]


def count_rows(store: Store, volcano: str, period: range, per: Bin = "day") -> Iterator[CountRow]:
    """Yield the count of each type in each day or hour of the period, the oldest first."""
    step_s = times.DAY_S if per == "day" else 3600
    binned = Counter[tuple[int, str]]()
    totals = Counter[str]()
    for (time, kind), count in local_events.load_counts(store, volcano, period).items():
        binned[time - time % step_s, kind] += count
    for (time, kind), count in sorted(binned.items()):
        totals[kind] += count
        yield {"time": times.iso(time), "type": kind, "count": count, "cumulative": totals[kind]}
