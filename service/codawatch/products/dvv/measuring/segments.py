"""A series' references, each in force from its first day and joined to the one before."""

from bisect import bisect_right
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from codawatch import times
from codawatch.config.channels import matches, split_pair
from codawatch.digests import digest
from codawatch.products.dvv.measuring import references
from codawatch.products.dvv.measuring.references import Choice
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries.correlations import Stack
from codawatch.products.dvv.queries.dvv_series import Reference, Series
from codawatch.science.noise.comparison import Comparer
from codawatch.store import Store

LEAST_JOIN_CC = 0.6
_LOOK_BACK_S = 90 * times.DAY_S
_LAST_VALUES = 3


class Segment(NamedTuple):
    start: int
    choice: Choice
    reference: Reference | None = None
    comparer: Comparer | None = None


class Span(NamedTuple):
    start: int
    end: int
    settled_end: int  # intervals from here on are not over yet
    is_closed: bool


def build_segments(store: Store, series: Series, method: DvvMethod, span: Span, now: int) -> list[Segment]:
    """A further reference whose period has no data is passed over, so the one before it stays in force."""
    source = series.correlation_series_id
    channels = split_pair(series.pair)
    further = [
        (times.from_date(times.parse_date(first)), references.between(store, source, first, last, span.start, span.end))
        for first, last, *selectors in method.further_references
        if any(matches(channel, selectors) for channel in channels)
    ]
    further = [(start, choice) for start, choice in further if choice.members]
    first_end = further[0][0] if further else span.end
    first = references.choose(store, series, method, span.start, first_end)
    if further and first.complete_at is None:  # it can gain no more days
        first = first._replace(complete_at=first_end)
    segments: list[Segment] = []
    for start, choice in [(0, first), *further]:
        segment = _built(store, series, method, Segment(start, choice), span, now)
        segments.append(_joined(store, series, method, segments[-1], segment) if segments else segment)
    return segments


def segment_at(segments: Sequence[Segment], time: int) -> int:
    return bisect_right([segment.start for segment in segments], time) - 1


def _built(store: Store, series: Series, method: DvvMethod, segment: Segment, span: Span, now: int) -> Segment:
    if not segment.choice.members:
        return segment
    reference = references.build(store, series, method, segment.choice.members, now)
    is_complete = segment.choice.complete_at is not None and segment.choice.complete_at <= span.settled_end
    if is_complete or (reference.hindsight and span.is_closed):
        reference = reference._replace(provisional=False)
    try:
        return segment._replace(reference=reference, comparer=method.comparer(reference.samples, series.pair))
    except ValueError:  # nothing in its coda
        return segment


def _joined(store: Store, series: Series, method: DvvMethod, before: Segment, segment: Segment) -> Segment:
    """The overlap is the new reference's period, which is measured against both. Its stack measures that best."""
    old = before.reference
    new = segment.reference
    if new is None or old is None or before.comparer is None:
        return segment._replace(
            reference=new and new._replace(id=digest(new.id, segment.start), in_force=segment.start)
        )
    found = before.comparer.compare(method.comparable([new.samples]))
    cc, step_percent, error = (
        float(v[0]) for v in (found.stretching.cc, found.stretching.dvv_percent, found.stretching.error_percent)
    )
    is_measured = cc >= LEAST_JOIN_CC and error > 0 and not found.stretching.has_rival[0]
    if not is_measured:
        step_percent = _last_good_level(store, series, method, before.comparer, range(before.start, segment.start))
    shift_s = float(found.shift_s[0]) if is_measured and abs(found.shift_s[0]) > 0 else 0.0
    joined = new._replace(
        in_force=segment.start,
        offset_percent=round(compose(old.offset_percent, step_percent), 6),
        offset_error_percent=round(error, 6) if is_measured else None,
        shift_s=round(old.shift_s + shift_s, 6),
        provisional=new.provisional or old.provisional,
    )
    return segment._replace(reference=joined._replace(id=digest(new.id, old.id, joined.offset_percent, segment.start)))


def _last_good_level(store: Store, series: Series, method: DvvMethod, comparer: Comparer, period: range) -> float:
    """With nothing in common, as after a new sensor, all that can be done is to assume that nothing changed."""
    start = max(period.start, period.stop - _LOOK_BACK_S)
    stored = references.each_stack(store, series.correlation_series_id, start, period.stop, with_samples=True)
    days: dict[int, list[Stack]] = {}
    for stack in stored:
        days.setdefault(times.day_of(stack.time), []).append(stack)
    if not days:
        return 0.0
    found = comparer.stretcher.measure(method.comparable([references.stack_of(day) for day in days.values()]))
    good = found.dvv_percent[(found.cc >= method.min_cc) & ~found.at_edge][-_LAST_VALUES:]
    return float(median(good)) if len(good) else 0.0


def compose(first_percent: float, second_percent: float) -> float:
    """One stretch after another."""
    return first_percent + second_percent + first_percent * second_percent / 100
