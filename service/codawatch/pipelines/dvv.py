"""Measure dv/v where correlations, the reference or the span of a series have changed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from codawatch import __version__, times
from codawatch.config import Volcano
from codawatch.config.channels import split_pair
from codawatch.digests import digest
from codawatch.pipelines import references, statuses
from codawatch.pipelines.holdings import day_bounds, last_series_day
from codawatch.pipelines.jobs import Context, Outcome, Plan, Ticket
from codawatch.pipelines.methods import DvvMethod
from codawatch.pipelines.trailing import Trailing, trailing_stacks
from codawatch.pipelines.waiting import REASONS, Periods, Waiting, by_day
from codawatch.science.noise import Stretcher
from codawatch.store import Store, correlations, dvv_series, dvv_values, surveys
from codawatch.store.dvv_series import Progress, Reference, Series
from codawatch.store.dvv_values import Value


def plan_dvv(context: Context, volcano: Volcano) -> Plan:
    plan = Plan()
    survey = surveys.load_survey(context.store, volcano.name)
    first_day, _ = day_bounds(volcano, context.now)
    last_day = last_series_day(volcano, survey.last_day if survey else None, context.now)
    waiting = Waiting(context.store, volcano.name)
    sets = {(one.band, one.settings_hash): one for one in dvv_series.list_sets(context.store, volcano.name)}
    for band in filter(context.covers, volcano.bands):
        method = DvvMethod.of(volcano, band)
        if last_day is None or (band.name, method.hash) not in sets:
            continue
        running = context.now - context.now % band.interval_s
        end = min(last_day + times.DAY_S, running + band.interval_s)
        is_closed = volcano.end is not None and times.from_date(volcano.end) + times.DAY_S <= running
        for series in dvv_series.list_series(context.store, sets[band.name, method.hash].id):
            job = MeasureSeries(
                label=f"measuring {band.name} {series.pair}",
                series=series,
                method=method,
                start=first_day if volcano.start else None,
                end=end,
                settled_end=min(end, running),
                is_closed=is_closed,
                waiting=waiting.periods(split_pair(series.pair)),
                now=context.now,
            )
            plan.jobs += [job] if job.is_due else []
    return plan


@dataclass(frozen=True)
class MeasureSeries:
    label: str
    series: Series
    method: DvvMethod
    start: int | None  # None: from the pair's first data
    end: int
    settled_end: int  # intervals from here on are not over yet
    is_closed: bool  # the settings end the series, and that day is over
    waiting: Periods
    now: int
    server = None

    @property
    def _wanted(self) -> tuple[object, ...]:
        waiting = list(map(list, self.waiting))
        return self.series.latest_correlation_revision, self.end, self.settled_end, self.is_closed, waiting

    @property
    def is_due(self) -> bool:
        done = self.series.progress
        return (done.correlation_revision, done.end, done.settled_end, done.closed, done.waiting or []) != self._wanted

    @property
    def ticket(self) -> Ticket:
        return Ticket(str(self.series.id), self.label, digest(self._wanted, self.series.changed_ns))

    def run(self, store: Store) -> Outcome:
        start = min(self._start(store), self.end)
        choice = references.choose(store, self.series, self.method, start, self.end)
        reference, stretcher = self._reference(store, choice)
        revision = self.series.latest_correlation_revision
        span = start, self.end, self.settled_end, self.is_closed
        progress = Progress(revision, *span, reference and reference.id, self.waiting)
        due = self._due_times(store, progress)
        measurer = _Measurer(self, reference, stretcher, choice)
        batches = trailing_stacks(store, self.series.correlation_series_id, self.method, due, start)
        values = [value for batch in batches for value in measurer.values(batch)]
        if not dvv_values.save_values(store, self.series, progress, reference, values):
            return Outcome()
        outcome = Outcome(sum(value.dvv_percent is not None for value in values))
        if any(value.status == statuses.NO_REFERENCE for value in values):
            outcome.warnings.append(f"{self.series.pair}: {measurer.why_no_reference}")
        return outcome

    def _start(self, store: Store) -> int:
        if self.start is not None:
            return self.start
        # The tail of a record across midnight does not begin a series, unless there is nothing else.
        for ignoring in ((statuses.NO_DATA, statuses.LOW_COVERAGE), (statuses.NO_DATA,)):
            if (
                first := correlations.first_time(store, self.series.correlation_series_id, ignoring=ignoring)
            ) is not None:
                return first
        return self.waiting[0][0] if self.waiting else self.end

    def _reference(self, store: Store, choice: references.Choice) -> tuple[Reference | None, Stretcher | None]:
        if not choice.members:
            return None, None
        reference = references.build(store, self.series, self.method, choice.members, self.now)
        is_complete = choice.complete_at is not None and choice.complete_at <= self.settled_end
        if is_complete or (reference.hindsight and self.is_closed):
            reference = reference._replace(provisional=False)
        try:
            return reference, self.method.stretcher(reference.samples)
        except ValueError:  # nothing in its coda
            return None, None

    def _due_times(self, store: Store, new: Progress) -> list[int]:
        old, step = self.series.progress, self.method.correlation.interval_s
        span = range(new.start or 0, self.end, step)
        if old.correlation_revision is None or (old.start, old.reference_id) != (new.start, new.reference_id):
            return list(span)
        due = set(range(min(old.settled_end or 0, self.settled_end), self.end, step))
        for changed in correlations.times_changed_since(
            store, self.series.correlation_series_id, old.correlation_revision
        ):
            due.update(range(changed, changed + self.method.stack_s, step))
        for day, _ in by_day(old.waiting or []).items() ^ by_day(self.waiting).items():
            due.update(range(day, day + times.DAY_S, step))
        return sorted(time for time in due if time in span)


class _Measurer:
    def __init__(
        self,
        job: MeasureSeries,
        reference: Reference | None,
        stretcher: Stretcher | None,
        choice: references.Choice,
    ) -> None:
        self._job, self._reference, self._stretcher = job, reference, stretcher
        self._waiting = by_day(job.waiting)
        self._reference_times = {stack.time for stack in choice.members}
        self._reference_is_outdated = any(stack.reason for stack in choice.members)
        self._reference_is_imported = any(stack.imported for stack in choice.members)
        self.why_no_reference = f"no usable correlation in the reference period, {choice.period}"

    def values(self, batch: list[Trailing]) -> Iterator[Value]:
        yield from (self._without_data(trailing) for trailing in batch if not trailing.members)
        usable = [trailing for trailing in batch if trailing.members]
        if self._stretcher is None or not usable:
            yield from (self._value(trailing, statuses.NO_REFERENCE, self.why_no_reference) for trailing in usable)
            return
        result = self._stretcher.measure(self._job.method.comparable([trailing.samples for trailing in usable]))
        for row, trailing in enumerate(usable):
            # Rounding hides the last bits, which depend on how many rows were multiplied together.
            dvv, error, cc = (_rounded(values[row]) for values in (result.dvv_percent, result.error_percent, result.cc))
            flags = ["edge"] * bool(result.at_edge[row]) + ["rival"] * bool(result.has_rival[row])
            value = self._value(trailing, *self._verdict(cc, at_edge=bool(result.at_edge[row])), flags)
            yield value._replace(dvv_percent=dvv, error_percent=error, cc=cc)

    def _verdict(self, cc: float | None, *, at_edge: bool) -> tuple[str, str]:
        method = self._job.method
        if cc is None:
            return statuses.FLAT, "the correlation is zero throughout the coda"
        if cc < method.min_cc:
            return statuses.LOW_CC, f"cc is under min_cc = {method.min_cc:g}"
        if at_edge:
            return (
                statuses.AT_EDGE,
                f"the best match lies at or beyond max_dvv_percent = {method.max_dvv_percent:g}",
            )
        return statuses.OK, ""

    def _without_data(self, trailing: Trailing) -> Value:
        status = self._waiting.get(times.day_of(trailing.time))
        if status and (trailing.newest is None or trailing.newest.status in (statuses.NO_DATA, statuses.FILES_GONE)):
            return self._value(trailing, status, REASONS[status])
        if trailing.newest is not None:
            return self._value(trailing, trailing.newest.status, trailing.newest.reason)
        return self._value(trailing, statuses.NO_DATA, statuses.no_data_for(self._job.series.pair))

    def _value(self, trailing: Trailing, status: str, reason: str, flags: list[str] | None = None) -> Value:
        members, method = trailing.members, self._job.method
        reference = self._reference if members else None
        conditions = {
            "running": trailing.time >= self._job.settled_end,
            "in_reference": reference and any(stack.time in self._reference_times for stack in members),
            "hindsight": reference and reference.hindsight,
            "old_metadata": members and (self._reference_is_outdated or any(stack.reason for stack in members)),
            "imported": members and (self._reference_is_imported or any(stack.imported for stack in members)),
        }
        words = " ".join([*(flags or ()), *(word for word, holds in conditions.items() if holds)])
        coverage = None
        if all(stack.coverage is not None for stack in members):
            held_s = sum(map(references.weight_of, members)) * method.correlation.interval_s
            coverage = round(held_s / method.stack_s, 6)
        reference_id = reference.id if reference else None
        return Value(
            trailing.time,
            None,
            None,
            None,
            status,
            reason,
            words,
            coverage,
            len(members),
            reference_id,
            __version__,
        )


def _rounded(value: float) -> float | None:
    return round(float(value), 6) + 0.0 if math.isfinite(value) else None
