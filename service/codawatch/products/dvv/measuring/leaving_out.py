"""Part a stack from a reference with which it shares data. Shared noise would match itself."""

from typing import NamedTuple

import numpy as np

from codawatch.products.dvv.measuring.reference_parts import share_of, weight_of
from codawatch.products.dvv.measuring.references import stack_of
from codawatch.products.dvv.measuring.trailing import TrailingStack
from codawatch.products.dvv.queries.correlations import Stack
from codawatch.products.dvv.queries.dvv_series import Reference
from codawatch.science.arrays import Floats


class Weighing(NamedTuple):
    """How much data a comparison has on each side, in intervals by their coverage."""

    stack: float
    reference: float
    kept_share: float = 1.0  # of the side that the shared data was taken from; it scales dv/v back to the whole


class Parted(NamedTuple):
    """A stack and a reference that share no data."""

    stack: Floats
    reference: Floats
    weighing: Weighing


class LeavingOut:
    """Parts trailing stacks from one reference."""

    def __init__(self, reference: Reference, members: list[Stack], rate_hz: float) -> None:
        self._samples = reference.samples
        self._weight = sum(map(weight_of, members))
        self._times = {stack.time for stack in members}
        self._mends = {mend["time"]: mend for mend in reference.coda["mends"]} if reference.coda else {}
        self._rate_hz = rate_hz

    def shares_data(self, trailing: TrailingStack) -> bool:
        """Tell whether some of a trailing stack is in the reference."""
        return any(stack.time in self._times for stack in trailing.members)

    def whole(self, trailing: TrailingStack) -> Weighing:
        """Return the weights of a stack and the reference as they are."""
        return Weighing(sum(map(weight_of, trailing.members)), self._weight)

    def part(self, trailing: TrailingStack) -> Parted | None:
        """Take the shared data out of whichever of the two has more besides. Return None if neither has any."""
        shared = [stack for stack in trailing.members if stack.time in self._times]
        others = [stack for stack in trailing.members if stack.time not in self._times]
        if not others and len(shared) == len(self._times):
            return None
        whole = self.whole(trailing)
        stack_rest = sum(map(weight_of, others))
        reference_rest = whole.reference - sum(map(weight_of, shared))
        if stack_rest > reference_rest:
            weighing = Weighing(stack_rest, whole.reference, stack_rest / whole.stack)
            return Parted(stack_of(others), self._samples, weighing)
        total = self._samples.astype(np.float64) * whole.reference
        for stack in shared:
            total -= share_of(stack, self._mends, self._rate_hz)
        weighing = Weighing(whole.stack, reference_rest, reference_rest / whole.reference)
        return Parted(trailing.samples, total / reference_rest, weighing)
