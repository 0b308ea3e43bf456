"""Measure dv/v where correlations, the reference or the span of a series have changed."""

from dataclasses import dataclass
from functools import partial
from itertools import groupby

from codawatch import statuses, times
from codawatch.config import Volcano
from codawatch.config.channels import split_pair
from codawatch.digests import digest
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.planning.pending_days import PendingDays, Periods, by_day
from codawatch.products.dvv.measuring.measurer import Measurer
from codawatch.products.dvv.measuring.segments import Span, build_segments, segment_at
from codawatch.products.dvv.measuring.trailing import trailing_stacks
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import correlations, dvv_series, dvv_values
from codawatch.products.dvv.queries.dvv_series import Progress, Reference, Series
from codawatch.products.dvv.queries.dvv_values import Value
from codawatch.store import Store
from codawatch.waveforms.holdings import day_bounds, last_series_day
from codawatch.waveforms.queries import surveys

_VALUES_A_JOB, _WORTH_WORKERS = 20, 6000  # what starting a job, and worker processes, cost


def plan_dvv(context: Context, volcano: Volcano) -> Plan:
    plan = Plan()
    values = 0
    survey = surveys.load_survey(context.store, volcano.name)
    first_day, _ = day_bounds(volcano, context.now)
    last_day = last_series_day(volcano, survey.last_day if survey else None, context.now)
    waiting = PendingDays(context.store, volcano.name)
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
            if job.is_due:
                plan.jobs.append(job)
                since = series.progress.settled_end or (survey and survey.first_day) or end
                values += (end - since) // band.interval_s + _VALUES_A_JOB
    plan.is_heavy = values > _WORTH_WORKERS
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
        span = Span(start, self.end, self.settled_end, self.is_closed)
        source = self.series.correlation_series_id
        segments = build_segments(store, self.series, self.method, span, self.now)
        used = [segment.reference for segment in segments if segment.reference]
        identity = " ".join(reference.id for reference in used) or None
        progress = Progress(self.series.latest_correlation_revision, *span, identity, self.waiting)
        outcome = Outcome()
        values: list[Value] = []
        for number, due in groupby(self._due_times(store, progress, used), key=partial(segment_at, segments)):
            measurer = Measurer(self.series.pair, self.method, segments[number], self.settled_end, by_day(self.waiting))
            for batch in trailing_stacks(store, source, self.method, list(due), start):
                values += measurer.values(batch)
            if segments[number].reference is None and any(value.status == statuses.NO_REFERENCE for value in values):
                outcome.warnings.append(f"{self.series.pair}: {measurer.why_no_reference}")
        if not dvv_values.save_values(store, self.series, progress, used, values):
            return Outcome()
        outcome.computed = sum(value.dvv_percent is not None for value in values)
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

    def _due_times(self, store: Store, new: Progress, used: list[Reference]) -> list[int]:
        old = self.series.progress
        step = self.method.correlation.interval_s
        span = range(new.start or 0, self.end, step)
        were_used = (old.reference_id or "").split()
        if old.correlation_revision is None or old.start != new.start or len(were_used) != len(used):
            return list(span)
        changes = [reference.in_force for reference, was in zip(used, were_used, strict=True) if reference.id != was]
        due = set(range(max(min([old.settled_end or 0, self.settled_end, *changes]), span.start), self.end, step))
        for changed in correlations.times_changed_since(
            store, self.series.correlation_series_id, old.correlation_revision
        ):
            due.update(range(changed, changed + self.method.stack_s, step))
        for day, _ in by_day(old.waiting or []).items() ^ by_day(self.waiting).items():
            due.update(range(day, day + times.DAY_S, step))
        return sorted(time for time in due if time in span)
