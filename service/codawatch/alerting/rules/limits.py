"""The rules' settings as they apply to one series, in that series' own unit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """How large and how lasting a change must be. `docs/alerts.md` explains the settings that these come from."""

    step_s: int  # between two values
    stack_s: int  # how much data goes into each value
    persistence: int  # how many values must show a change
    signs: tuple[int, ...]  # the directions that count: -1 for a drop, 1 for a rise
    baseline_days: int
    least_departure: float  # the limit is never lower, however quiet the series
    departure_factor: float  # the limit, as a multiple of the series' usual departure from its baseline
    opens_on_departure: bool
    threshold: float | None  # a fixed level, measured from the reference
    rate_a_day: float | None
    clear_fraction: float  # of the limit; a level that is nearer to the baseline has returned
    settle_days: int  # a level that is steady for so long is the new normal

    @property
    def span_s(self) -> int:
        """How long a change must last. Its first and last values share no data, unless one value is enough."""
        if self.persistence <= 1:
            return 0
        return max((self.persistence - 1) * self.step_s, self.stack_s)

    def is_near_threshold(self, level: float) -> bool:
        """Tell whether a level is beyond the threshold, or so little inside it that noise would cross it again."""
        if self.threshold is None:
            return False
        return abs(level) >= max(self.threshold - self.least_departure, self.clear_fraction * self.threshold)
