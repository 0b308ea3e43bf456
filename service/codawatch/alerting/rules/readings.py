"""One pair's values as evidence: which of them can be believed, and for what."""

from dataclasses import dataclass, field, replace
from statistics import median
from typing import NamedTuple

from codawatch.alerting.rules.tracker import Limits, Point, Tracker
from codawatch.config.alerts import PairRules
from codawatch.times import DAY_S

LEAST_USABLE_CC = 0.4  # at the start of Kīlauea's 2018 eruption cc fell to 0.42, and dv/v was still right
LEAST_GOOD_CC = 0.5
_USUAL_DAYS = 90
_SIGNS = {"both": (-1, 1), "drop": (-1,), "rise": (1,)}


class Reading(NamedTuple):
    dvv_percent: float
    cc: float | None = None
    error_percent: float | None = None
    is_ok: bool = True
    is_ambiguous: bool = False  # at the edge of the search, or with a rival peak
    coverage: float | None = None
    shift_s: float | None = None  # a clock error that was taken out
    is_own_reference: bool = False  # so much of the reference that its cc means nothing
    is_bound: bool = False  # a good match at the edge of the search: the change is at least so large

    @property
    def is_usable(self) -> bool:
        return self.is_ok or (not self.is_ambiguous and (self.cc or 0) >= LEAST_USABLE_CC)


class Timing(NamedTuple):
    step_s: int
    stack_s: int


class PairLimits(NamedTuple):
    velocity: Limits | None
    decorrelation: Limits | None

    @classmethod
    def of(cls, rules: PairRules, timing: Timing) -> "PairLimits":
        velocity = velocity_limits(rules, timing)
        coherence = replace(
            velocity,
            signs=(-1,),
            least_departure=rules.min_cc_drop,
            opens_on_departure=True,
            threshold=None,
            rate_a_day=None,
        )
        return cls(
            velocity if "velocity" in rules.kinds else None, coherence if "decorrelation" in rules.kinds else None
        )


def velocity_limits(rules: PairRules, timing: Timing) -> Limits:
    return Limits(
        step_s=timing.step_s,
        stack_s=timing.stack_s,
        persistence=rules.persistence,
        signs=_SIGNS[rules.sign],
        baseline_days=rules.baseline_days,
        least_departure=rules.min_departure_percent,
        departure_factor=rules.departure_factor,
        opens_on_departure=rules.departure,
        threshold=rules.threshold_percent,
        rate_a_day=rules.rate_percent_per_day,
        clear_fraction=rules.clear_fraction,
        settle_days=rules.settle_days,
    )


@dataclass(slots=True)
class PairWatch:
    velocity: Tracker = field(default_factory=Tracker)
    decorrelation: Tracker = field(default_factory=Tracker)
    usual: list[tuple[int, float, float]] = field(default_factory=list)  # a day's first cc and coverage
    shift_s: float = 0.0
    clock_moved: int = 0
    clock_unsteady_since: int = 0

    def add(self, time: int, reading: Reading, limits: PairLimits, timing: Timing, clock_step_s: float) -> None:
        cc = 1.0 if reading.cc is None else reading.cc
        coverage = reading.coverage or 1.0
        if not self.usual or self.usual[-1][0] != time // DAY_S:
            self.usual = [*self.usual[1 - _USUAL_DAYS :], (time // DAY_S, cc, coverage)]
        if abs((reading.shift_s or 0) - self.shift_s) >= clock_step_s:
            if time - self.clock_moved > timing.stack_s + timing.step_s:
                self.clock_unsteady_since = time
            self.clock_moved = time
        self.shift_s = reading.shift_s or 0
        # A stack that spans a clock's step holds two alignments, which no shift can mend.
        # A clock that keeps moving must not switch the alerts off, though.
        may_open = time - self.clock_moved > timing.stack_s or time - self.clock_unsteady_since > 3 * timing.stack_s
        is_thin = coverage < 0.5 and coverage < median(one[2] for one in self.usual) / 2
        if limits.decorrelation and reading.cc is not None and not (is_thin or reading.is_own_reference):
            self.decorrelation.add(Point(time, reading.cc, True), limits.decorrelation, may_open=may_open)
        if limits.velocity and (reading.is_usable or reading.is_bound):
            # A pair whose cc is always under min_cc is as good as it gets.
            is_good = reading.is_ok or cc >= max(LEAST_GOOD_CC, median(one[1] for one in self.usual) - 0.1)
            point = Point(time, reading.dvv_percent, is_good or reading.is_bound, reading.is_bound)
            self.velocity.add(point, limits.velocity, may_open=may_open)
