"""Compare each trailing stack with what its band measures it against: the reference, a part of that, or a chain."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from codawatch.products.dvv.measuring.chaining import SeriesChain
from codawatch.products.dvv.measuring.comparers import AnyComparer
from codawatch.products.dvv.measuring.leaving_out import LeavingOut, Weighing
from codawatch.products.dvv.measuring.trailing import TrailingStack
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries.correlations import Stack
from codawatch.products.dvv.queries.dvv_series import Reference
from codawatch.science.coda.comparison import WeightedComparer
from codawatch.science.noise.comparison import Comparison


class Compared(NamedTuple):
    """One trailing stack's row in a comparison."""

    trailing: TrailingStack
    comparison: Comparison
    row: int
    weighing: Weighing | None  # None if there was nothing to compare it with but itself
    is_assumed: bool = False  # its level in a chain rests on an assumption


class Comparing:
    """Compares the stacks of one segment, whose reference is made of `members`."""

    def __init__(
        self,
        method: DvvMethod,
        comparer: AnyComparer,
        reference: Reference,
        members: list[Stack],
        chain: SeriesChain | None,
    ) -> None:
        self._method = method
        self._comparer = comparer
        self._chain = chain
        self._leaving_out = LeavingOut(reference, members, method.correlation.sampling_rate_hz)
        # The first stack that lies wholly after the reference.
        self._chained_from = reference.end + method.stack_s - method.correlation.interval_s

    def each(self, stacks: list[TrailingStack]) -> Iterator[Compared]:
        """Compare stacks in order. One in a chain is compared only when the one before it has been taken."""
        before_chain = [trailing for trailing in stacks if not self._chain or trailing.time < self._chained_from]
        for shares_data, group in groupby(before_chain, key=self._leaving_out.shares_data):
            if shares_data and self._method.leave_out and isinstance(self._comparer, WeightedComparer):
                yield from self._parted(list(group), self._comparer)
            else:
                yield from self._whole(list(group))
        if self._chain:
            for trailing in stacks[len(before_chain) :]:
                link = self._chain.measure(trailing)
                yield Compared(trailing, link.comparison, 0, self._leaving_out.whole(trailing), link.is_assumed)

    def _whole(self, stacks: list[TrailingStack]) -> Iterator[Compared]:
        comparison = self._comparer.compare(self._method.comparable([trailing.samples for trailing in stacks]))
        for row, trailing in enumerate(stacks):
            yield Compared(trailing, comparison, row, self._leaving_out.whole(trailing))

    def _parted(self, stacks: list[TrailingStack], comparer: WeightedComparer) -> Iterator[Compared]:
        currents = []
        references = []
        weighings = []
        for trailing in stacks:
            parted = self._leaving_out.part(trailing)
            currents.append(parted.stack if parted else trailing.samples)
            references.append(parted.reference if parted else trailing.samples)
            weighings.append(parted.weighing if parted else None)
        comparison = comparer.compare(self._method.comparable(currents), self._method.comparable(references))
        for row, trailing in enumerate(stacks):
            yield Compared(trailing, comparison, row, weighings[row])
