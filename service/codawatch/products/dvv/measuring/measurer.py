"""From trailing stacks to the stored rows of a dv/v series."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from codawatch import __version__, statuses, times
from codawatch.planning.pending_days import REASONS
from codawatch.products.dvv.measuring.references import weight_of
from codawatch.products.dvv.measuring.segments import Segment, compose
from codawatch.products.dvv.measuring.trailing import TrailingStack
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries.dvv_series import Reference
from codawatch.products.dvv.queries.dvv_values import Value
from codawatch.science.noise.comparison import Comparer


@dataclass
class Measurer:
    """Measures a pair's trailing stacks against the reference of one segment."""

    pair: str
    method: DvvMethod
    segment: Segment
    settled_end: int  # intervals from here on are not over yet
    pending: Mapping[int, str]  # the status of each day that is still to be fetched or correlated

    @property
    def why_no_reference(self) -> str:
        """The reason that is given if the segment has no reference."""
        return f"no usable correlation in the reference period, {self.segment.choice.period}"

    def values(self, batch: list[TrailingStack]) -> Iterator[Value]:
        """Yield a row for each trailing stack, in no order. One that cannot be measured says why."""
        usable = []
        for trailing in batch:
            if trailing.members:
                usable.append(trailing)
            else:
                yield self._without_data(trailing)
        if self.segment.comparer is None or self.segment.reference is None:
            for trailing in usable:
                yield self._row(trailing, statuses.NO_REFERENCE, self.why_no_reference)
        elif usable:
            yield from self._measured(usable, self.segment.comparer, self.segment.reference)

    def _measured(self, usable: list[TrailingStack], comparer: Comparer, reference: Reference) -> Iterator[Value]:
        """Measure all the stacks at once. dv/v and the clock shift are given against the series' first reference."""
        comparison = comparer.compare(self.method.comparable([trailing.samples for trailing in usable]))
        stretching = comparison.stretching
        rows_by_flag = {
            "edge": stretching.at_edge,
            "rival": stretching.has_rival,
            "clock": comparison.is_realigned,
            "disagree": comparison.disagrees,
        }
        for row, trailing in enumerate(usable):
            cc = _rounded(stretching.cc[row])
            status, reason = self._verdict(cc, at_edge=bool(stretching.at_edge[row]))
            flags = [flag for flag, is_flagged in rows_by_flag.items() if is_flagged[row]]
            yield self._row(trailing, status, reason, flags)._replace(
                dvv_percent=_rounded(compose(reference.offset_percent, stretching.dvv_percent[row])),
                error_percent=_rounded(stretching.error_percent[row]),
                cc=cc,
                mwcs_percent=_rounded(compose(reference.offset_percent, comparison.mwcs_percent[row])),
                mwcs_error_percent=_rounded(comparison.mwcs_error_percent[row]),
                shift_s=_rounded(reference.shift_s + comparison.shift_s[row]),
                shift_error_s=_rounded(comparison.shift_error_s[row]),
            )

    def _verdict(self, cc: float | None, *, at_edge: bool) -> tuple[str, str]:
        """Return the status of a measurement, and the reason for it."""
        if cc is None:
            return statuses.FLAT, "the correlation is zero throughout the coda"
        if cc < self.method.min_cc:
            return statuses.LOW_CC, f"cc is under min_cc = {self.method.min_cc:g}"
        if at_edge:
            reason = f"the best match lies at or beyond max_dvv_percent = {self.method.max_dvv_percent:g}"
            return statuses.AT_EDGE, reason
        return statuses.OK, ""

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
                flags.append("assumed_join")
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
