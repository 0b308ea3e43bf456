"""Choose and build a series' reference. It depends on the stored correlations alone, not on when they came."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from codawatch import statuses, times
from codawatch.config import Volcano
from codawatch.digests import digest
from codawatch.products.dvv.measuring.coda_fitting import fit_coda
from codawatch.products.dvv.measuring.reference_parts import find_mends, stack_in_parts, weight_of
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import correlations, dvv_series
from codawatch.products.dvv.queries.correlations import Stack
from codawatch.products.dvv.queries.dvv_series import Reference, Series
from codawatch.science.arrays import Floats
from codawatch.science.noise.stacking import weighted_stack
from codawatch.store import Store
from codawatch.times import DAY_S

GOOD_DAY_COVERAGE = 0.5
_FIRST_PAGE = 40  # stacks; the default reference needs no more
_PAGE = 500


class Choice(NamedTuple):
    """The stacks that make a reference."""

    members: list[Stack]  # without samples
    complete_at: int | None  # when no later data can change it; None if that time is not known yet
    period: str  # in words


def stack_of(members: Iterable[Stack]) -> Floats:
    """Return the weighted mean of several stacks' samples."""
    return weighted_stack((stack.samples, weight_of(stack)) for stack in members if stack.samples is not None)


def each_stack(store: Store, series_id: int, start: int, end: int, *, with_samples: bool) -> Iterator[Stack]:
    """Yield a correlation series' usable stacks from `start` up to `end` in order, reading a page at a time."""
    page_size = _FIRST_PAGE
    while start < end:
        page = correlations.load_stacks(store, series_id, start, end, with_samples=with_samples, limit=page_size)
        yield from (stack for stack in page if stack.status == statuses.OK)
        if len(page) < page_size:
            return
        start = page[-1].time + 1
        page_size = _PAGE


def choose(store: Store, series: Series, method: DvvMethod, start: int, end: int) -> Choice:
    """Choose the stacks of a series' first reference, from `start` up to `end`."""
    stacks = each_stack(store, series.correlation_series_id, start, end, with_samples=False)
    match method.reference:
        case ("first", day_count):
            return _first_good_days(stacks, int(day_count), method)
        case ("dates", first_date, last_date):
            return between(store, series, first_date, last_date, start, end)
        case _:
            return Choice(list(stacks), None, "the whole period")


def between(store: Store, series: Series, first_date: str, last_date: str, start: int, end: int) -> Choice:
    """Choose the stacks from one date to another, both included, as far as they lie from `start` up to `end`."""
    period_end = start_of(last_date) + DAY_S
    start = max(start, start_of(first_date))
    stacks = each_stack(store, series.correlation_series_id, start, min(end, period_end), with_samples=False)
    return Choice(list(stacks), period_end, f"{first_date} to {last_date}")


def start_of(date: str) -> int:
    """Return the time at which a date of a `DvvMethod` begins."""
    return times.from_date(times.parse_date(date))


def _first_good_days(stacks: Iterator[Stack], day_count: int, method: DvvMethod) -> Choice:
    stacks_by_day: dict[int, list[Stack]] = defaultdict(list)
    good_days: list[int] = []
    for stack in stacks:
        day = times.day_of(stack.time)
        if len(good_days) == day_count and day != good_days[-1]:
            break
        stacks_by_day[day].append(stack)
        coverage = sum(map(weight_of, stacks_by_day[day])) * method.correlation.interval_s / DAY_S
        if coverage >= GOOD_DAY_COVERAGE - 1e-9 and day not in good_days:
            good_days.append(day)
    # A station that never records half a day still gets values, marked provisional.
    chosen_days = good_days or list(stacks_by_day)[:day_count]
    members = [stack for day in chosen_days for stack in stacks_by_day[day]]
    complete_at = good_days[-1] + DAY_S if len(good_days) == day_count else None
    return Choice(members, complete_at, f"the first {day_count} good days")


def build(
    store: Store, series: Series, method: DvvMethod, members: Sequence[Stack], pair_km: float | None, now: int
) -> Reference:
    """Stack the members, unless that reference is stored. It is marked provisional; the caller knows whether it is."""
    reference_id = digest([(stack.time, stack.checksum, stack.coverage, stack.reason) for stack in members])
    if pair_km is not None:
        reference_id = digest(reference_id, pair_km)
    if stored := dvv_series.load_references(store, series.id, reference_id):
        return stored[0]._replace(provisional=True)
    start = members[0].time
    end = members[-1].time + method.correlation.interval_s
    member_times = {stack.time for stack in members}

    def read_members() -> Iterator[Stack]:
        stacks = each_stack(store, series.correlation_series_id, start, end, with_samples=True)
        return (stack for stack in stacks if stack.time in member_times)

    coda = None
    if method.is_weighted or method.fits_coda:
        mends = find_mends(read_members, len(members), method, series.pair) if method.is_weighted else {}
        parts = stack_in_parts(read_members(), mends, method.correlation.sampling_rate_hz)
        samples = parts.mean
        coda = fit_coda(parts, list(mends.values()), method, series.pair, pair_km)
    else:
        samples = stack_of(read_members())
    return Reference(
        id=reference_id,
        start=start,
        end=end,
        days=len({times.day_of(time) for time in member_times}),
        provisional=True,
        hindsight=method.reference == ("all",),
        created_at=now,
        samples=samples.astype("<f4"),
        coda=coda,
    )


def reference_problems(volcano: Volcano) -> Iterator[str]:
    """Yield a warning for each band whose reference dates reach outside the volcano's `start` and `end`."""
    for band in volcano.bands:
        if not isinstance(band.reference, tuple):
            continue
        first, last = band.reference
        bounds = []
        if volcano.start and first < volcano.start:
            bounds.append(f"start = {volcano.start}")
        if volcano.end and last > volcano.end:
            bounds.append(f"end = {volcano.end}")
        if bounds:
            yield (
                f'band "{band.name}": reference = [{first}, {last}] reaches outside {" and ".join(bounds)}; '
                "days outside start and end are not used"
            )
