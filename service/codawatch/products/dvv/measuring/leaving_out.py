"""A reference without the data of the stack that is measured against it. Shared noise would match itself."""

from typing import NamedTuple

import numpy as np

from codawatch.products.dvv.measuring.reference_parts import share_of, weight_of
from codawatch.products.dvv.measuring.trailing import TrailingStack
from codawatch.products.dvv.queries.correlations import Stack
from codawatch.products.dvv.queries.dvv_series import Reference
from codawatch.science.arrays import Floats


class Rest(NamedTuple):
    """What is left of a reference."""

    samples: Floats
    weight: float  # its intervals, by their coverage


class LeavingOut:
    """Takes stacks out of one reference, exactly as they went in."""

    def __init__(self, reference: Reference, members: list[Stack], rate_hz: float) -> None:
        self.whole = Rest(reference.samples, sum(map(weight_of, members)))
        self._times = {stack.time for stack in members}
        self._mends = {mend["time"]: mend for mend in reference.coda["mends"]} if reference.coda else {}
        self._rate_hz = rate_hz

    def shares_data(self, trailing: TrailingStack) -> bool:
        """Tell whether some of a trailing stack is in the reference."""
        return any(stack.time in self._times for stack in trailing.members)

    def rest(self, trailing: TrailingStack) -> Rest | None:
        """Return the reference less what it shares with a trailing stack, or None if that is all of it."""
        shared = [stack for stack in trailing.members if stack.time in self._times]
        if len(shared) == len(self._times):
            return None
        total = self.whole.samples.astype(np.float64) * self.whole.weight
        for stack in shared:
            total -= share_of(stack, self._mends, self._rate_hz)
        weight = self.whole.weight - sum(map(weight_of, shared))
        return Rest(total / weight, weight)
