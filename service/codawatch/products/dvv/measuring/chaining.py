"""Keep the chain of an all-pairs series: which of its rows later ones are compared with, and at what level."""

import numpy as np

from codawatch import statuses
from codawatch.alerting.rules.polarity import REVERSED_POLARITY
from codawatch.products.dvv.measuring.trailing import TrailingStack, trailing_stacks
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import dvv_values
from codawatch.products.dvv.queries.dvv_series import Series
from codawatch.products.dvv.queries.dvv_values import Value
from codawatch.science.coda.all_pairs import PARTNERS, Chain, Link
from codawatch.science.coda.comparison import WeightedComparer
from codawatch.science.instruments.faults import realigned
from codawatch.store import Store

LEAST_CLEAR_CC = 0.2
LARGEST_LINK_ERROR_PERCENT = 0.2  # values that rest on a vaguer one share its error, which their own leaves out
# Flags:
ASSUMED = "assumed_join"
UNMATCHED = "unmatched"


class SeriesChain:
    """A pair's chain. It takes in rows as they are stored, so that it is the same after a restart."""

    def __init__(self, method: DvvMethod, comparer: WeightedComparer) -> None:
        self._chain = Chain(comparer, method.stack_s)
        self._method = method

    def resume(self, store: Store, series: Series, start: int, first_due: int) -> None:
        """Take in those of the stored rows from `start` up to `first_due` that later ones can be compared with."""
        newest_partner = first_due - self._method.stack_s
        count = 2 * PARTNERS  # a partner that matched nothing takes its level from those before it
        first = max(dvv_values.time_of_earlier_value(store, series.id, newest_partner + 1, count), start)
        stored = dvv_values.load_values(store, [series.id], first, first_due)
        values = {row.value.time: row.value for row in stored if row.value.dvv_percent is not None}
        for batch in trailing_stacks(store, series.correlation_series_id, self._method, sorted(values), start):
            for trailing in batch:
                self.add(trailing, values[trailing.time])

    def measure(self, trailing: TrailingStack) -> Link:
        """Measure the next stack."""
        return self._chain.measure(trailing.time, self._method.comparable([trailing.samples])[0])

    def add(self, trailing: TrailingStack, value: Value) -> None:
        """Take in the next row that has a dv/v."""
        flags = value.flags.split()
        if value.dvv_percent is None or not trailing.members:
            return
        shift_s = (value.shift_s or 0.0) if "clock" in flags else 0.0
        rows = self._method.comparable([trailing.samples])
        (samples,) = realigned(rows, np.array([shift_s]), self._method.correlation.sampling_rate_hz)
        if REVERSED_POLARITY in flags:
            samples = -samples
        # A match that chance could have given is still a better guess than no change, if it has one clear peak.
        is_clear = (value.cc or 0) >= LEAST_CLEAR_CC and "rival" not in flags
        has_level = value.status != statuses.AT_EDGE and (UNMATCHED not in flags or is_clear)
        is_vague = value.error_percent is not None and value.error_percent > LARGEST_LINK_ERROR_PERCENT
        is_assumed = ASSUMED in flags or UNMATCHED in flags or is_vague
        self._chain.add(trailing.time, samples, value.dvv_percent if has_level else None, is_assumed=is_assumed)
