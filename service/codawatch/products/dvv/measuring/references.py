"""Choose and build a series' reference. It depends on the stored correlations alone, not on when they came."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from codawatch import statuses, times
from codawatch.config import Volcano
from codawatch.digests import digest
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import correlations, dvv_series
from codawatch.products.dvv.queries.correlations import Stack
from codawatch.products.dvv.queries.dvv_series import Reference, Series
from codawatch.science.arrays import Floats
from codawatch.science.noise.stacking import weighted_stack
from codawatch.store import Store
from codawatch.times import DAY_S

GOOD_DAY_COVERAGE = 0.5
_FIRST_PAGE = 40
_PAGE = 500


class Choice(NamedTuple):
    members: list[Stack]  # without samples
    complete_at: int | None  # when no later data can change it; None if that time is not known yet
    period: str  # in words


def weight_of(stack: Stack) -> float:
    return 1.0 if stack.coverage is None else stack.coverage


def stack_of(members: Iterable[Stack]) -> Floats:
    return weighted_stack((stack.samples, weight_of(stack)) for stack in members if stack.samples is not None)


def each_stack(store: Store, series_id: int, start: int, end: int, *, with_samples: bool) -> Iterator[Stack]:
    """The usable stacks in order, a page at a time."""
    limit = _FIRST_PAGE  # the default reference needs no more
    while start < end and (
        page := correlations.load_stacks(store, series_id, start, end, with_samples=with_samples, limit=limit)
    ):
        yield from (stack for stack in page if stack.status == statuses.OK)
        start = end if len(page) < limit else page[-1].time + 1
        limit = _PAGE


def choose(store: Store, series: Series, method: DvvMethod, start: int, end: int) -> Choice:
    """`start` and `end` bound the series."""
    kind, *arguments = method.reference
    source = series.correlation_series_id
    if kind == "first":
        return _first_good_days(each_stack(store, source, start, end, with_samples=False), int(arguments[0]), method)
    if kind == "all":
        return Choice(list(each_stack(store, source, start, end, with_samples=False)), None, "the whole period")
    return between(store, source, arguments[0], arguments[1], start, end)


def between(store: Store, correlation_series_id: int, first_date: str, last_date: str, start: int, end: int) -> Choice:
    first, last = (times.from_date(times.parse_date(day)) for day in (first_date, last_date))
    stacks = each_stack(store, correlation_series_id, max(first, start), min(last + DAY_S, end), with_samples=False)
    return Choice(list(stacks), last + DAY_S, f"{first_date} to {last_date}")


def _first_good_days(stacks: Iterator[Stack], count: int, method: DvvMethod) -> Choice:
    days: dict[int, list[Stack]] = defaultdict(list)
    good: list[int] = []
    for stack in stacks:
        day = times.day_of(stack.time)
        if len(good) == count and day != good[-1]:
            break
        days[day].append(stack)
        coverage = sum(map(weight_of, days[day])) * method.correlation.interval_s / DAY_S
        if coverage >= GOOD_DAY_COVERAGE - 1e-9 and day not in good:
            good.append(day)
    # A station that never records half a day still gets values, marked provisional.
    members = [stack for day in good or list(days)[:count] for stack in days[day]]
    return Choice(members, good[-1] + DAY_S if len(good) == count else None, f"the first {count} good days")


def build(store: Store, series: Series, method: DvvMethod, members: Sequence[Stack], now: int) -> Reference:
    """Marked provisional; the caller knows whether it is."""
    identity = digest([(stack.time, stack.checksum, stack.coverage, stack.reason) for stack in members])
    if known := dvv_series.load_references(store, series.id, identity):
        return known[0]._replace(provisional=True)
    start = members[0].time
    end = members[-1].time + method.correlation.interval_s
    chosen = {stack.time for stack in members}
    stored = each_stack(store, series.correlation_series_id, start, end, with_samples=True)
    samples = stack_of(stack for stack in stored if stack.time in chosen)
    days = len({times.day_of(time) for time in chosen})
    hindsight = method.reference == ("all",)
    return Reference(identity, start, end, days, True, hindsight, now, samples.astype("<f4"))


def reference_problems(volcano: Volcano) -> Iterator[str]:
    for band in volcano.bands:
        if not isinstance(band.reference, tuple):
            continue
        first, last = band.reference
        bounds = [f"start = {volcano.start}"] if volcano.start and first < volcano.start else []
        bounds += [f"end = {volcano.end}"] if volcano.end and last > volcano.end else []
        if bounds:
            yield (
                f'band "{band.name}": reference = [{first}, {last}] reaches outside {" and ".join(bounds)}; '
                "days outside start and end are not used"
            )
