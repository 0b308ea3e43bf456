"""From trailing stacks to the stored rows of a dv/v series."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from codawatch import __version__, statuses, times
from codawatch.alerting.rules.polarity import REVERSED_POLARITY
from codawatch.planning.pending_days import REASONS
from codawatch.products.dvv.measuring import verdicts
from codawatch.products.dvv.measuring.chaining import ASSUMED, UNMATCHED, SeriesChain
from codawatch.products.dvv.measuring.comparing import Compared, Comparing
from codawatch.products.dvv.measuring.reference_parts import weight_of
from codawatch.products.dvv.measuring.segments import Segment, compose
from codawatch.products.dvv.measuring.trailing import TrailingStack
from codawatch.products.dvv.measuring.verdicts import Evidence, Verdict
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries.dvv_series import Reference
from codawatch.products.dvv.queries.dvv_values import Value
from codawatch.science.coda.comparison import WeightedComparison
from codawatch.science.coda.evidence import chance_cc

_OWN_REFERENCE = Verdict(statuses.OWN_REFERENCE, "the reference has no data but this stack's, so it can show no change")


@dataclass
class Measurer:
    """Measures a pair's trailing stacks against the reference of one segment. Give it the batches in order."""

    pair: str
    method: DvvMethod
    segment: Segment
    settled_end: int  # intervals from here on are not over yet
    pending: Mapping[int, str]  # the status of each day that is still to be fetched or correlated
    earlier_cc: dict[int, float] = field(default_factory=dict)  # by time; it adds those that it measures
    chain: SeriesChain | None = None  # for an all-pairs series
    wanted_intervals: list[float] = field(default_factory=list)  # the stack that each value which asks for one needs

    @property
    def why_no_reference(self) -> str:
        """The reason that is given if the segment has no reference."""
        return f"no usable correlation in the reference period, {self.segment.choice.period}"

    def values(self, batch: list[TrailingStack]) -> Iterator[Value]:
        """Yield a row for each trailing stack, in no order. One that cannot be measured says why."""
        usable = []
        for trailing in batch:
            self.earlier_cc.pop(trailing.time, None)
            if trailing.members:
                usable.append(trailing)
            else:
                yield self._without_data(trailing)
        reference = self.segment.reference
        if self._comparing is None or reference is None:
            status, reason = self.segment.problem or (statuses.NO_REFERENCE, self.why_no_reference)
            for trailing in usable:
                yield self._row(trailing, status, reason)
            return
        for measured in self._comparing.each(usable):
            value = self._value(measured, reference)
            if self.chain:
                self.chain.add(measured.trailing, value)
            yield value

    @cached_property
    def _comparing(self) -> Comparing | None:
        segment = self.segment
        if segment.comparer is None or segment.reference is None:
            return None
        return Comparing(self.method, segment.comparer, segment.reference, segment.choice.members, self.chain)

    def _value(self, measured: Compared, reference: Reference) -> Value:
        """Return a measured row. dv/v and the clock shift are given against the series' first reference."""
        comparison = measured.comparison
        stretching = comparison.stretching
        row = measured.row
        cc = _rounded(stretching.cc[row])
        seen = self._evidence(measured, reference)
        error_percent = _rounded(stretching.error_percent[row])
        verdict = _OWN_REFERENCE
        if measured.weighing is not None:
            verdict = verdicts.judge(self.method, cc, error_percent, at_edge=bool(stretching.at_edge[row]), seen=seen)
        value = self._row(measured.trailing, verdict.status, verdict.reason, self._measured_flags(measured, verdict))
        # Data that both share lies between what is left of them, and the whole reference is the zero of other rows.
        to_whole = measured.weighing.kept_share if measured.weighing else 1.0
        value = value._replace(
            dvv_percent=_rounded(compose(reference.offset_percent, to_whole * stretching.dvv_percent[row])),
            cc=cc,
            mwcs_percent=_rounded(compose(reference.offset_percent, to_whole * comparison.mwcs_percent[row])),
        )
        if verdict == _OWN_REFERENCE:
            return value
        if verdict.wanted_intervals:
            self.wanted_intervals.append(verdict.wanted_intervals)
        if cc is not None:
            self.earlier_cc[value.time] = cc
        return value._replace(
            error_percent=error_percent,
            mwcs_error_percent=_rounded(comparison.mwcs_error_percent[row]),
            shift_s=_rounded(reference.shift_s + comparison.shift_s[row]),
            shift_error_s=_rounded(comparison.shift_error_s[row]),
        )

    def _evidence(self, measured: Compared, reference: Reference) -> Evidence | None:
        """Return what a value is judged by beyond its cc, or None if the band judges by that alone."""
        comparison = measured.comparison
        if not (self.method.judges_by_evidence and isinstance(comparison, WeightedComparison)):
            return None
        if measured.weighing is None or reference.coda is None:
            return None
        step_s = self.method.correlation.interval_s
        time = measured.trailing.time
        earlier = range(time - verdicts.USUAL_INTERVALS * step_s, time, step_s)
        return Evidence(
            has_rival=bool(comparison.stretching.has_rival[measured.row]),
            independent_values=float(comparison.independent_values[measured.row]),
            independent_trials=float(comparison.independent_trials[measured.row]),
            stack_weight=measured.weighing.stack,
            reference_weight=measured.weighing.reference,
            noise_ratio=reference.coda["noise_ratio"],
            earlier_cc=[self.earlier_cc[before] for before in earlier if before in self.earlier_cc],
        )

    def _measured_flags(self, measured: Compared, verdict: Verdict) -> list[str]:
        comparison = measured.comparison
        row = measured.row
        is_flagged = {
            "edge": comparison.stretching.at_edge[row],
            "rival": comparison.stretching.has_rival[row],
            "clock": comparison.is_realigned[row],
            REVERSED_POLARITY: comparison.is_reversed[row],
            "disagree": comparison.disagrees[row],
            "chance": verdict.is_chance,
            ASSUMED: measured.is_assumed,
        }
        if self.chain and verdict.status == statuses.LOW_CC and isinstance(comparison, WeightedComparison):
            least_cc = chance_cc(comparison.independent_values[row], comparison.independent_trials[row])
            is_flagged[UNMATCHED] = comparison.stretching.cc[row] < least_cc
        return [flag for flag, is_set in is_flagged.items() if is_set]

    def _without_data(self, trailing: TrailingStack) -> Value:
        """Return the row of an interval that has no correlation. Work that is still due may yet bring its data."""
        newest = trailing.newest
        pending_status = self.pending.get(times.day_of(trailing.time))
        if pending_status and (newest is None or newest.status in (statuses.NO_DATA, statuses.FILES_GONE)):
            return self._row(trailing, pending_status, REASONS[pending_status])
        if newest is not None:
            return self._row(trailing, newest.status, newest.reason)
        return self._row(trailing, statuses.NO_DATA, statuses.no_data_for(self.pair))

    def _row(self, trailing: TrailingStack, status: str, reason: str, measured_flags: Sequence[str] = ()) -> Value:
        """Return a row that has all but the measured numbers."""
        reference = self.segment.reference if trailing.members else None
        return Value(
            time=trailing.time,
            dvv_percent=None,
            error_percent=None,
            cc=None,
            status=status,
            reason=reason,
            flags=" ".join([*measured_flags, *self._input_flags(trailing)]),
            coverage=self._coverage(trailing),
            stack_count=len(trailing.members),
            reference_id=reference.id if reference else None,
            program_version=__version__,
        )

    def _input_flags(self, trailing: TrailingStack) -> list[str]:
        """Return the flags that tell what the stack and its reference were made of."""
        flags = []
        if trailing.time >= self.settled_end:
            flags.append("running")
        if not trailing.members:
            return flags
        if reference := self.segment.reference:
            if any(stack.time in self._reference_times for stack in trailing.members):
                flags.append("in_reference")
            if reference.hindsight:
                flags.append("hindsight")
            if reference.in_force and reference.offset_error_percent is None:
                flags.append(ASSUMED)
        if self._reference_has_old_metadata or any(stack.reason for stack in trailing.members):
            flags.append("old_metadata")
        if self._reference_has_imports or any(stack.imported for stack in trailing.members):
            flags.append("imported")
        return flags

    def _coverage(self, trailing: TrailingStack) -> float | None:
        """Return the share of the stack's time that was correlated. None if an import in it does not say."""
        if any(stack.coverage is None for stack in trailing.members):
            return None
        correlated_s = sum(map(weight_of, trailing.members)) * self.method.correlation.interval_s
        return round(correlated_s / self.method.stack_s, 6)

    @cached_property
    def _reference_times(self) -> set[int]:
        return {stack.time for stack in self.segment.choice.members}

    @cached_property
    def _reference_has_old_metadata(self) -> bool:
        return any(stack.reason for stack in self.segment.choice.members)

    @cached_property
    def _reference_has_imports(self) -> bool:
        return any(stack.imported for stack in self.segment.choice.members)


def _rounded(value: float) -> float | None:
    """Round away the last bits, which depend on how many rows were multiplied together. NaN becomes None."""
    if not math.isfinite(value):
        return None
    return round(float(value), 6) + 0.0  # the sum turns -0.0 into 0.0
