"""One pair's values as evidence: which of them can be believed, and for what."""

from dataclasses import dataclass, field, replace
from statistics import median
from typing import NamedTuple

from codawatch.alerting.rules.limits import Limits
from codawatch.alerting.rules.tracker import Point, Tracker
from codawatch.config.alerts import PairRules
from codawatch.times import DAY_S

LEAST_USABLE_CC = 0.4  # at the start of Kīlauea's 2018 eruption cc fell to 0.42, and dv/v was still right
LEAST_GOOD_CC = 0.5
_USUAL_DAYS = 90
_GOOD_CC_MARGIN = 0.1  # below a pair's usual cc
_GOOD_ERROR_RATIO = 2.0  # to a pair's usual error
_THIN_COVERAGE = 0.5
_UNSTEADY_STACKS = 3  # for so many stacks' length, a clock that keeps moving holds alerts back
_SIGNS = {"both": (-1, 1), "drop": (-1,), "rise": (1,)}


class Reading(NamedTuple):
    """One pair's dv/v in one interval, with what is known of its quality."""

    dvv_percent: float
    cc: float | None = None
    error_percent: float | None = None
    is_ok: bool = True
    is_ambiguous: bool = False  # at the edge of the search, or with a rival peak
    coverage: float | None = None
    shift_s: float | None = None  # a clock error that was taken out
    is_own_reference: bool = False  # so much of the reference that its cc means nothing
    is_bound: bool = False  # a good match at the edge of the search: the change is at least so large
    is_imprecise: bool = False  # the match is sound and usual, but the error is over the band's limit

    @property
    def is_sound(self) -> bool:
        """Whether the match is good, however large the error."""
        return self.is_ok or self.is_imprecise

    @property
    def is_usable(self) -> bool:
        """Whether the value is good, or poor but still likely to be right."""
        return self.is_sound or (not self.is_ambiguous and (self.cc or 0) >= LEAST_USABLE_CC)


class Timing(NamedTuple):
    """How a band's values lie in time."""

    step_s: int  # from one value to the next
    stack_s: int  # of data in each value


class PairLimits(NamedTuple):
    """The limits of one pair's two rules. A rule that is switched off has None."""

    velocity: Limits | None
    decorrelation: Limits | None

    @classmethod
    def of(cls, rules: PairRules, timing: Timing) -> "PairLimits":
        """Make them from the settings. Decorrelation is a drop of cc, judged over the same spans as dv/v."""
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
    """Put the settings of the velocity rule into a tracker's terms."""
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


class DayQuality(NamedTuple):
    """The cc, coverage and error of a day's first value."""

    day: int  # days since 1970
    cc: float
    coverage: float
    error_percent: float


@dataclass(slots=True)
class PairWatch:
    """Follows one pair's dv/v and cc, and keeps from them the values that cannot be believed."""

    velocity: Tracker = field(default_factory=Tracker)
    decorrelation: Tracker = field(default_factory=Tracker)
    usual: list[DayQuality] = field(default_factory=list)  # of the last days with a value
    shift_s: float = 0.0  # the clock error that was taken out of the last value
    clock_moved: int = 0  # when that error last changed by a step
    clock_unsteady_since: int = 0  # when the last run of such steps began

    def add(self, time: int, reading: Reading, limits: PairLimits, timing: Timing, clock_step_s: float) -> None:
        """Pass one interval's value on to the trackers. A shift that changes by `clock_step_s` is a clock's step."""
        cc = 1.0 if reading.cc is None else reading.cc
        coverage = reading.coverage or 1.0
        day = time // DAY_S
        if not self.usual or self.usual[-1].day != day:
            self.usual.append(DayQuality(day, cc, coverage, reading.error_percent or 0.0))
            del self.usual[:-_USUAL_DAYS]

        self._note_shift(time, reading.shift_s or 0, timing, clock_step_s)
        # A stack that spans a clock's step holds two alignments, which no shift can mend.
        # A clock that keeps moving must not switch the alerts off, though.
        spans_clock_step = time - self.clock_moved <= timing.stack_s
        keeps_moving = time - self.clock_unsteady_since > _UNSTEADY_STACKS * timing.stack_s
        may_open = keeps_moving or not spans_clock_step

        has_telling_cc = reading.cc is not None and not reading.is_own_reference and not self._is_thin(coverage)
        if limits.decorrelation and has_telling_cc:
            self.decorrelation.add(Point(time, cc, True), limits.decorrelation, may_open=may_open)
        if limits.velocity and (reading.is_usable or reading.is_bound):
            is_good = reading.is_ok or reading.is_bound or self._is_usual(reading, cc)
            point = Point(time, reading.dvv_percent, is_good, reading.is_bound)
            self.velocity.add(point, limits.velocity, may_open=may_open)

    def _note_shift(self, time: int, shift_s: float, timing: Timing, clock_step_s: float) -> None:
        if abs(shift_s - self.shift_s) >= clock_step_s:
            if time - self.clock_moved > timing.stack_s + timing.step_s:
                self.clock_unsteady_since = time
            self.clock_moved = time
        self.shift_s = shift_s

    def _is_thin(self, coverage: float) -> bool:
        """Tell whether there is so much less data than usual that this alone would lower cc."""
        return coverage < _THIN_COVERAGE and coverage < median(day.coverage for day in self.usual) / 2

    def _is_usual(self, reading: Reading, cc: float) -> bool:
        """Tell whether a value is as good as the pair gets, though it may always be `imprecise` or `low_cc`."""
        if reading.is_imprecise:
            return (reading.error_percent or 0) <= _GOOD_ERROR_RATIO * median(day.error_percent for day in self.usual)
        return cc >= max(LEAST_GOOD_CC, median(day.cc for day in self.usual) - _GOOD_CC_MARGIN)
