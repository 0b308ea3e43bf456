"""
A series' references, each in force from its first day and joined to the one before.

After a lasting change, such as a new sensor, the coda does not resemble the first reference any more, and the settings
name a further one. Its offset from the one before is added to all that is measured against it, so the series goes on.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from codawatch import statuses, times
from codawatch.config.channels import matches, split_pair
from codawatch.digests import digest
from codawatch.products.dvv.measuring import references
from codawatch.products.dvv.measuring.coda_fitting import why_no_room
from codawatch.products.dvv.measuring.comparers import AnyComparer, comparer_for
from codawatch.products.dvv.measuring.references import Choice
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries.correlations import Stack
from codawatch.products.dvv.queries.dvv_series import Reference, Series
from codawatch.statuses import Problem
from codawatch.store import Store

LEAST_JOIN_CC = 0.6
# A join that cannot be measured goes on from the median of so many good days, sought this far back.
_LAST_VALUES = 3
_LOOK_BACK_S = 90 * times.DAY_S


class Segment(NamedTuple):
    """The part of a series in which one reference is in force."""

    start: int  # 0 for the first
    choice: Choice  # the stacks that make its reference
    reference: Reference | None = None  # None if there are none, or their coda is empty
    comparer: AnyComparer | None = None  # measures against that reference
    problem: Problem | None = None  # why no reference could serve the pair


class SeriesSpan(NamedTuple):
    """The time that a series covers, in seconds since 1970, and the distance."""

    start: int
    end: int
    settled_end: int  # intervals from here on are not over yet
    is_closed: bool  # the settings end the series, and that day is over
    distance_km: float | None = None  # between the stations, if a fitted coda starts from it


class _Join(NamedTuple):
    """How a further reference stands to the one before it."""

    step_percent: float
    error_percent: float | None  # None if the step is assumed
    shift_s: float


def build_segments(store: Store, series: Series, method: DvvMethod, span: SeriesSpan, now: int) -> list[Segment]:
    """Return a series' segments in order, with their references built and joined. There is always a first one."""
    if reason := why_no_room(method, span.distance_km):
        return [Segment(0, Choice([], None, ""), problem=Problem(statuses.SHORT_LAGS, reason))]
    further = _further_segments(store, series, method, span)
    first_end = further[0].start if further else span.end
    first_choice = references.choose(store, series, method, span.start, first_end)
    if further and first_choice.complete_at is None:  # it can gain no more days
        first_choice = first_choice._replace(complete_at=first_end)
    segments = [_with_reference(store, series, method, Segment(0, first_choice), span, now)]
    for chosen in further:
        segment = _with_reference(store, series, method, chosen, span, now)
        segments.append(_joined(store, series, method, segments[-1], segment))
    return segments


def segment_at(segments: Sequence[Segment], time: int) -> int:
    """Return the index of the segment that is in force at a time."""
    return bisect_right([segment.start for segment in segments], time) - 1


def compose(first_percent: float, second_percent: float) -> float:
    """
    Return the dv/v of one stretch after another: 1 + e = (1 + e1) (1 + e2).

    >>> compose(10.0, -10.0)
    -1.0
    """
    return first_percent + second_percent + first_percent * second_percent / 100


def _further_segments(store: Store, series: Series, method: DvvMethod, span: SeriesSpan) -> list[Segment]:
    """Choose the stacks of the pair's further references. One with no data is passed over, so the last one stays."""
    segments = []
    for period in method.further_periods:
        if not any(matches(channel, period.selectors) for channel in split_pair(series.pair)):
            continue
        choice = references.between(store, series, period.first_date, period.last_date, span.start, span.end)
        if choice.members:
            segments.append(Segment(references.start_of(period.first_date), choice))
    return segments


def _with_reference(
    store: Store, series: Series, method: DvvMethod, segment: Segment, span: SeriesSpan, now: int
) -> Segment:
    if not segment.choice.members:
        return segment
    reference = references.build(store, series, method, segment.choice.members, span.distance_km, now)
    is_complete = segment.choice.complete_at is not None and segment.choice.complete_at <= span.settled_end
    if is_complete or (reference.hindsight and span.is_closed):
        reference = reference._replace(provisional=False)
    try:
        return segment._replace(reference=reference, comparer=comparer_for(method, reference, series.pair))
    except ValueError:  # nothing in its coda
        return segment


def _joined(store: Store, series: Series, method: DvvMethod, before: Segment, segment: Segment) -> Segment:
    """Give a further segment's reference its offset from the first one, and an id that depends on that."""
    old = before.reference
    new = segment.reference
    if new is None:
        return segment
    if old is None or before.comparer is None:  # there is nothing to join it to
        return segment._replace(reference=new._replace(id=digest(new.id, segment.start), in_force=segment.start))

    join = _measure_join(method, before.comparer, new)
    if join is None:
        # With nothing in common, as after a new sensor, all that can be done is to assume that nothing changed.
        level_percent = _last_good_level(store, series, method, before.comparer, range(before.start, segment.start))
        join = _Join(level_percent, error_percent=None, shift_s=0.0)
    offset_percent = round(compose(old.offset_percent, join.step_percent), 6)
    joined = new._replace(
        id=digest(new.id, old.id, offset_percent, segment.start),
        in_force=segment.start,
        offset_percent=offset_percent,
        offset_error_percent=join.error_percent,
        shift_s=round(old.shift_s + join.shift_s, 6),
        provisional=new.provisional or old.provisional,
    )
    return segment._replace(reference=joined)


def _measure_join(method: DvvMethod, old_comparer: AnyComparer, new: Reference) -> _Join | None:
    """
    Measure a new reference against the old one. Return None if they are too unlike for that.

    The two overlap in the new reference's period, which is measured against both. Its stack measures that best.
    """
    comparison = old_comparer.compare(method.comparable([new.samples]))
    stretching = comparison.stretching
    error_percent = float(stretching.error_percent[0])
    is_measured = float(stretching.cc[0]) >= LEAST_JOIN_CC and error_percent > 0 and not stretching.has_rival[0]
    if not is_measured:
        return None
    shift_s = float(comparison.shift_s[0])
    has_shift = abs(shift_s) > 0  # it is NaN where both channels share a clock
    return _Join(float(stretching.dvv_percent[0]), round(error_percent, 6), shift_s if has_shift else 0.0)


def _last_good_level(store: Store, series: Series, method: DvvMethod, comparer: AnyComparer, period: range) -> float:
    """Return the median dv/v of the last good days of a period, or zero if it has none."""
    start = max(period.start, period.stop - _LOOK_BACK_S)
    stacks_by_day: dict[int, list[Stack]] = defaultdict(list)
    for stack in references.each_stack(store, series.correlation_series_id, start, period.stop, with_samples=True):
        stacks_by_day[times.day_of(stack.time)].append(stack)
    if not stacks_by_day:
        return 0.0
    daily_stacks = [references.stack_of(stacks) for stacks in stacks_by_day.values()]
    stretching = comparer.stretcher.measure(method.comparable(daily_stacks))
    is_good = (stretching.cc >= method.min_cc) & ~stretching.at_edge
    if method.judges_by_evidence:  # min_cc is then only a floor
        is_good &= ~stretching.has_rival & (stretching.error_percent <= (method.max_error_percent or np.inf))
    last_values = stretching.dvv_percent[is_good][-_LAST_VALUES:]
    return float(median(last_values)) if len(last_values) else 0.0
