"""From trailing stacks to the stored rows of a dv/v series."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from codawatch import __version__, statuses, times
from codawatch.planning.pending_days import REASONS
from codawatch.products.dvv.measuring import references
from codawatch.products.dvv.measuring.segments import Segment, compose
from codawatch.products.dvv.measuring.trailing import Trailing
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries.dvv_values import Value


@dataclass
class Measurer:
    """For the intervals of one segment."""

    pair: str
    method: DvvMethod
    segment: Segment
    settled_end: int
    waiting: Mapping[int, str]  # statuses, by day

    @property
    def why_no_reference(self) -> str:
        return f"no usable correlation in the reference period, {self.segment.choice.period}"

    @cached_property
    def _reference_times(self) -> set[int]:
        return {stack.time for stack in self.segment.choice.members}

    @cached_property
    def _reference_is(self) -> dict[str, bool]:
        members = self.segment.choice.members
        return {"outdated": any(stack.reason for stack in members), "imported": any(s.imported for s in members)}

    def values(self, batch: list[Trailing]) -> Iterator[Value]:
        yield from (self._without_data(trailing) for trailing in batch if not trailing.members)
        usable = [one for one in batch if one.members]
        comparer = self.segment.comparer
        reference = self.segment.reference
        if comparer is None or reference is None or not usable:
            yield from (self._value(trailing, statuses.NO_REFERENCE, self.why_no_reference) for trailing in usable)
            return
        found = comparer.compare(self.method.comparable([trailing.samples for trailing in usable]))
        result = found.stretching
        marks = {
            "edge": result.at_edge,
            "rival": result.has_rival,
            "clock": found.is_realigned,
            "disagree": found.disagrees,
        }
        for row, trailing in enumerate(usable):
            # Rounding hides the last bits, which depend on how many rows were multiplied together.
            cc = _rounded(result.cc[row])
            flags = [word for word, holds in marks.items() if holds[row]]
            yield self._value(trailing, *self._verdict(cc, at_edge=bool(result.at_edge[row])), flags)._replace(
                dvv_percent=_rounded(compose(reference.offset_percent, result.dvv_percent[row])),
                error_percent=_rounded(result.error_percent[row]),
                cc=cc,
                mwcs_percent=_rounded(compose(reference.offset_percent, found.mwcs_percent[row])),
                mwcs_error_percent=_rounded(found.mwcs_error_percent[row]),
                shift_s=_rounded(reference.shift_s + found.shift_s[row]),
                shift_error_s=_rounded(found.shift_error_s[row]),
            )

    def _verdict(self, cc: float | None, *, at_edge: bool) -> tuple[str, str]:
        if cc is None:
            return statuses.FLAT, "the correlation is zero throughout the coda"
        if cc < self.method.min_cc:
            return statuses.LOW_CC, f"cc is under min_cc = {self.method.min_cc:g}"
        if at_edge:
            return (
                statuses.AT_EDGE,
                f"the best match lies at or beyond max_dvv_percent = {self.method.max_dvv_percent:g}",
            )
        return statuses.OK, ""

    def _without_data(self, trailing: Trailing) -> Value:
        status = self.waiting.get(times.day_of(trailing.time))
        if status and (trailing.newest is None or trailing.newest.status in (statuses.NO_DATA, statuses.FILES_GONE)):
            return self._value(trailing, status, REASONS[status])
        if trailing.newest is not None:
            return self._value(trailing, trailing.newest.status, trailing.newest.reason)
        return self._value(trailing, statuses.NO_DATA, statuses.no_data_for(self.pair))

    def _value(self, trailing: Trailing, status: str, reason: str, flags: list[str] | None = None) -> Value:
        members = trailing.members
        method = self.method
        reference = self.segment.reference if members else None
        conditions = {
            "running": trailing.time >= self.settled_end,
            "in_reference": reference and any(stack.time in self._reference_times for stack in members),
            "hindsight": reference and reference.hindsight,
            "assumed_join": reference and reference.in_force and reference.offset_error_percent is None,
            "old_metadata": members and (self._reference_is["outdated"] or any(stack.reason for stack in members)),
            "imported": members and (self._reference_is["imported"] or any(stack.imported for stack in members)),
        }
        words = " ".join([*(flags or ()), *(word for word, holds in conditions.items() if holds)])
        coverage = None
        if all(stack.coverage is not None for stack in members):
            held_s = sum(map(references.weight_of, members)) * method.correlation.interval_s
            coverage = round(held_s / method.stack_s, 6)
        rest = status, reason, words, coverage, len(members), reference.id if reference else None, __version__
        return Value(trailing.time, None, None, None, *rest)


def _rounded(value: float) -> float | None:
    return round(float(value), 6) + 0.0 if math.isfinite(value) else None
