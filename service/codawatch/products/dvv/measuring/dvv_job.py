"""
Measure dv/v where correlations, the reference or the span of a series have changed.

A job is about one series: one pair in one band. It builds the series' references (`segments`), finds the intervals
that are due, stacks each with those just before it (`trailing`), and measures that stack against the reference in
force (`measurer`).
"""

from dataclasses import dataclass
from functools import partial
from itertools import groupby
from statistics import median_high
from typing import NamedTuple

from codawatch import statuses, times
from codawatch.config import Volcano
from codawatch.config.channels import split_pair
from codawatch.digests import digest
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.planning.pending_days import PendingDays, Periods, by_day
from codawatch.products.dvv.current_sets import current_sets
from codawatch.products.dvv.measuring.chaining import SeriesChain
from codawatch.products.dvv.measuring.coda_fitting import pair_distance_km
from codawatch.products.dvv.measuring.measurer import Measurer
from codawatch.products.dvv.measuring.segments import Segment, SeriesSpan, build_segments, segment_at
from codawatch.products.dvv.measuring.trailing import trailing_stacks
from codawatch.products.dvv.measuring.verdicts import USUAL_INTERVALS, stack_advice
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import correlations, dvv_series, dvv_values
from codawatch.products.dvv.queries.dvv_series import Progress, Reference, Series
from codawatch.products.dvv.queries.dvv_values import Value
from codawatch.science.coda.comparison import WeightedComparer
from codawatch.store import Store
from codawatch.waveforms.holdings import day_bounds, last_series_day
from codawatch.waveforms.queries import surveys

# What it costs to start a job, and to start worker processes, in values that could be measured meanwhile.
_JOB_COST = 20
_WORKERS_COST = 6000
_LEAST_ADVISED = 3  # values that ask for a longer stack, before a run repeats their advice


def plan_dvv(context: Context, volcano: Volcano) -> Plan:
    """Return a job for each of a volcano's series that is out of date."""
    plan = Plan()
    survey = surveys.load_survey(context.store, volcano.name)
    first_day, _ = day_bounds(volcano, context.now)
    first_data_day = survey.first_day if survey else None
    last_day = last_series_day(volcano, survey.last_day if survey else None, context.now)
    if last_day is None:
        return plan
    pending_days = PendingDays(context.store, volcano.name)
    bands = [band for band in volcano.bands if context.covers(band)]
    sets = current_sets(context.store, volcano, bands)
    cost = 0
    for band in bands:
        if band.name not in sets:
            continue
        method = DvvMethod.of(volcano, band)
        running_start = context.now - context.now % band.interval_s  # of the interval that is not over yet
        end = min(last_day + times.DAY_S, running_start + band.interval_s)
        is_closed = volcano.end is not None and times.from_date(volcano.end) + times.DAY_S <= running_start
        for series in dvv_series.list_series(context.store, sets[band.name].id):
            job = MeasureSeries(
                band=band.name,
                series=series,
                method=method.for_pair(series.pair),
                distance_km=_distance_km(method, series, survey),
                start=first_day if volcano.start else None,
                end=end,
                settled_end=min(end, running_start),
                is_closed=is_closed,
                pending=pending_days.periods(split_pair(series.pair)),
                now=context.now,
            )
            if job.is_due:
                plan.jobs.append(job)
                unmeasured_from = series.progress.settled_end or first_data_day or end
                cost += _JOB_COST + (end - unmeasured_from) // band.interval_s
    plan.is_heavy = cost > _WORKERS_COST
    return plan


def _distance_km(method: DvvMethod, series: Series, survey: surveys.Survey | None) -> float | None:
    """Return the distance that a fitted coda starts from. It outlasts an inventory that has gone."""
    if not method.fits_coda:
        return None
    sites = survey.sites if survey else None
    return pair_distance_km(series.pair, sites or {}) or series.progress.distance_km


class _Inputs(NamedTuple):
    """What a series is measured from. It is due when this differs from what it was last measured from."""

    correlation_revision: int | None
    end: int | None
    settled_end: int | None
    is_closed: bool | None
    pending: object  # as lists, which is how the store returns its JSON


@dataclass(frozen=True)
class MeasureSeries:
    """The job that brings one pair's dv/v in one band up to date. Times are seconds since 1970."""

    band: str
    series: Series
    method: DvvMethod
    distance_km: float | None  # between the stations, if a fitted coda starts from it
    start: int | None  # None: from the pair's first data
    end: int
    settled_end: int  # intervals from here on are not over yet
    is_closed: bool  # the settings end the series, and that day is over
    pending: Periods  # the days that are still to be fetched or correlated
    now: int
    server = None

    @property
    def is_due(self) -> bool:
        """Whether anything that the series was last measured from has changed."""
        done = self.series.progress
        last_inputs = _Inputs(done.correlation_revision, done.end, done.settled_end, done.closed, done.waiting or [])
        return last_inputs != self._inputs or done.distance_km != self.distance_km

    @property
    def ticket(self) -> Ticket:
        label = f"measuring {self.band} {self.series.pair}"
        return Ticket(str(self.series.id), label, digest(self._inputs, self.distance_km, self.series.changed_ns))

    def run(self, store: Store) -> Outcome:
        """Measure the intervals that are due, and store their values with the references that they name."""
        start = min(self._find_start(store), self.end)
        span = SeriesSpan(start, self.end, self.settled_end, self.is_closed, self.distance_km)
        segments = build_segments(store, self.series, self.method, span, self.now)
        references = [segment.reference for segment in segments if segment.reference]
        due_times = self._due_times(store, span.start, references)
        values, warnings = self._measure(store, segments, due_times, span.start)
        progress = Progress(
            correlation_revision=self.series.latest_correlation_revision,
            start=span.start,
            end=span.end,
            settled_end=span.settled_end,
            closed=span.is_closed,
            reference_id=Progress.join_reference_ids(references),
            waiting=self.pending,
            distance_km=self.distance_km,
        )
        if not dvv_values.save_values(store, self.series, progress, references, values):
            return Outcome()  # another worker was quicker
        return Outcome(computed=sum(value.dvv_percent is not None for value in values), warnings=warnings)

    @property
    def _inputs(self) -> _Inputs:
        pending = [list(period) for period in self.pending]
        return _Inputs(self.series.latest_correlation_revision, self.end, self.settled_end, self.is_closed, pending)

    def _find_start(self, store: Store) -> int:
        """Return the time of the series' first row."""
        if self.start is not None:
            return self.start
        series_id = self.series.correlation_series_id
        # The tail of a record across midnight does not begin a series, unless there is nothing else.
        first_time = correlations.first_time(store, series_id, ignoring=[statuses.NO_DATA, statuses.LOW_COVERAGE])
        if first_time is None:
            first_time = correlations.first_time(store, series_id, ignoring=[statuses.NO_DATA])
        if first_time is not None:
            return first_time
        return self.pending[0].first_day if self.pending else self.end

    def _due_times(self, store: Store, start: int, references: list[Reference]) -> list[int]:
        """Return the starts of the intervals whose values may have changed, in order."""
        done = self.series.progress
        step_s = self.method.correlation.interval_s
        all_times = range(start, self.end, step_s)
        if done.correlation_revision is None or done.start != start or len(done.reference_ids) != len(references):
            return list(all_times)
        if done.distance_km != self.distance_km:
            return list(all_times)

        # Everything from the first interval that was not over yet, or whose reference has changed.
        first_due = min(done.settled_end or 0, self.settled_end)
        for reference, former_id in zip(references, done.reference_ids, strict=True):
            if reference.id != former_id:
                first_due = min(first_due, reference.in_force)
        due = set(range(max(first_due, start), self.end, step_s))

        # Every trailing stack that holds a correlation which has changed, and those that are judged by it.
        series_id = self.series.correlation_series_id
        reach_s = self.method.stack_s + self._usual_s
        for changed in correlations.times_changed_since(store, series_id, done.correlation_revision):
            due.update(range(changed, min(changed + reach_s, self.end), step_s))

        # Every day that has begun or ceased to be pending, or is so for another reason.
        for day, _ in by_day(done.waiting or []).items() ^ by_day(self.pending).items():
            due.update(range(day, day + times.DAY_S, step_s))
        due_times = sorted(time for time in due if time in all_times)
        if self.method.is_all_pairs and due_times:  # each value rests on all before it
            return list(range(due_times[0], self.end, step_s))
        return due_times

    @property
    def _usual_s(self) -> int:
        """How far back the values lie whose cc a value is judged against."""
        return USUAL_INTERVALS * self.method.correlation.interval_s if self.method.judges_by_evidence else 0

    def _measure(
        self, store: Store, segments: list[Segment], due_times: list[int], start: int
    ) -> tuple[list[Value], list[str]]:
        """Return a value for each due interval, measured in its own segment, and what the user should be told."""
        series_id = self.series.correlation_series_id
        values: list[Value] = []
        warnings = []
        for number, times_of_segment in groupby(due_times, key=partial(segment_at, segments)):
            segment_times = list(times_of_segment)
            measurer = self._measurer(store, segments[number], segment_times, start)
            measured: list[Value] = []
            for batch in trailing_stacks(store, series_id, self.method, segment_times, start):
                measured += measurer.values(batch)
            warnings += [f"{self.series.pair}: {warning}" for warning in _warnings(self.band, measurer, measured)]
            values += measured
        return values, warnings

    def _measurer(self, store: Store, segment: Segment, due_times: list[int], start: int) -> Measurer:
        """Return a segment's measurer, with what it needs to know of the rows that are not due."""
        measurer = Measurer(self.series.pair, self.method, segment, self.settled_end, by_day(self.pending))
        if self._usual_s:
            since = max(due_times[0] - self._usual_s, segment.start, start)
            for stored in dvv_values.load_values(store, [self.series.id], since, due_times[-1]):
                if stored.value.cc is not None and stored.value.status != statuses.OWN_REFERENCE:
                    measurer.earlier_cc[stored.value.time] = stored.value.cc
        if self.method.is_all_pairs and isinstance(segment.comparer, WeightedComparer):
            measurer.chain = SeriesChain(self.method, segment.comparer)
            measurer.chain.resume(store, self.series, start, due_times[0])
        return measurer


def _warnings(band: str, measurer: Measurer, values: list[Value]) -> list[str]:
    """Say if a segment's new rows lack a reference, or if most of them need a longer stack."""
    problem = measurer.segment.problem
    if problem and any(value.status == problem.status for value in values):
        return [problem.reason]
    if any(value.status == statuses.NO_REFERENCE for value in values):
        return [measurer.why_no_reference]
    wanted = measurer.wanted_intervals
    if len(wanted) >= _LEAST_ADVISED and 2 * len(wanted) > sum(value.cc is not None for value in values):
        return [
            f'most of its values in band "{band}" are too noisy; {stack_advice(measurer.method, median_high(wanted))}'
        ]
    return []
