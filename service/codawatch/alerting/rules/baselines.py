"""
Compare the recent level of a series with its own past.

        baseline           gap        recent
    |--------------|--------------|----------| today

The departure is the recent median minus the baseline's median. Seasons move little in so short a time, and how much
they and the noise do move it is learnt from the departures of the last two years.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from codawatch.alerting.rules.limits import Limits
from codawatch.times import DAY_S

_LEAST_BASELINE_SHARE = 0.7  # of its days must have a value
_HISTORY_DAYS = 730
_USUAL_QUANTILE = 0.9
_UNTRUSTED_DAYS = 21  # the newest departures may be the start of a change, and must not raise the limit
_WEEKLY_FROM_DAYS = 60  # with so much history, the usual departure moves slowly, and is worked out only weekly


class Horizon(NamedTuple):
    """One time scale on which a change is looked for. Its three lengths are multiples of `baseline_days`."""

    recent: float  # zero stands for the few newest values
    gap: float  # so that a change which takes some days is not in its own baseline
    baseline: float
    least_history_days: int  # before it has a limit
    factor: float  # widens its limit
    caution_days: int  # widens it further while the history is not much longer than this


SHORTEST = Horizon(recent=0, gap=0.6, baseline=1, least_history_days=5, factor=1.0, caution_days=10)
HORIZONS = (
    SHORTEST,
    Horizon(recent=1, gap=0.9, baseline=3, least_history_days=30, factor=1.15, caution_days=20),
    Horizon(recent=2, gap=2.4, baseline=4.3, least_history_days=180, factor=1.15, caution_days=30),
)


class Comparison(NamedTuple):
    """The recent level beside its baseline."""

    level: float
    baseline: float
    days_apart: float
    widening: float  # of the limit: 1, or more if an outage has made the baseline older than it should be

    @property
    def departure(self) -> float:
        """How far the level is from the baseline, in either direction."""
        return abs(self.level - self.baseline)


@dataclass(slots=True)
class DailyLevels:
    """The median of each recent day that has a value. Days are counted from 1970."""

    days: list[int] = field(default_factory=list)
    levels: list[float] = field(default_factory=list)
    values_today: list[float] = field(default_factory=list)

    @property
    def today(self) -> int:
        """The day of the newest value."""
        return self.days[-1]

    def add(self, time: int, value: float, limits: Limits) -> None:
        """Take in a value. Days that no horizon reaches any more are forgotten."""
        day = time // DAY_S
        if not self.days or self.today != day:
            self.days.append(day)
            self.levels.append(value)
            self.values_today = []
            kept = round(9 * limits.baseline_days + 5 * max(limits.span_s, limits.stack_s) / DAY_S + limits.settle_days)
            del self.days[:-kept]
            del self.levels[:-kept]
        self.values_today.append(value)
        self.levels[-1] = median(self.values_today)

    def after(self, day: int) -> list[float]:
        """Return the levels of the days after that one."""
        return self.levels[bisect_right(self.days, day) :]

    def forget(self, first_day: int | None, end_day: int) -> None:
        """Keep days out of all later baselines: from `first_day`, or from the oldest, to the one before `end_day`."""
        start = 0 if first_day is None else bisect_left(self.days, first_day)
        end = bisect_left(self.days, end_day)
        del self.days[start:end]
        del self.levels[start:end]

    def compare(self, horizon: Horizon, newest_level: float, limits: Limits) -> Comparison | None:
        """Compare the recent level with the baseline on one horizon. None if either has too few values."""
        step_s = max(limits.step_s, DAY_S)  # between two daily levels
        recent_days = max(round(horizon.recent * limits.baseline_days) - 1, math.ceil(limits.span_s / DAY_S))
        level = newest_level
        if horizon.recent:
            recent = self.after(self.today - recent_days - 1)
            expected = (recent_days + 1) * DAY_S / step_s
            if len(recent) < max(expected / 2, limits.persistence):
                return None
            level = median(recent)

        # The gap is at least one stack long, so that the two share no data.
        gap_days = max(round(horizon.gap * limits.baseline_days), math.ceil(limits.stack_s / DAY_S))
        days_back = recent_days + gap_days
        # One bad day fills a whole stack's length of values, and must stay a minority of the baseline.
        count = max(round(horizon.baseline * limits.baseline_days), 2 * (limits.stack_s // step_s) + 1)
        end = bisect_right(self.days, self.today - days_back)
        start = max(end - count, 0)
        if end - start < _LEAST_BASELINE_SHARE * count:
            return None

        # A level wanders with the square root of time, so a baseline from before an outage needs a wider limit.
        age_days = self.today - self.days[(start + end - 1) // 2]
        usual_age_days = days_back + count / 2
        return Comparison(
            level=level,
            baseline=median(self.levels[start:end]),
            days_apart=max(age_days - recent_days / 2, 1),
            widening=math.sqrt(max(age_days / usual_age_days, 1)),
        )


@dataclass(slots=True)
class DepartureHistory:
    """How far a series has departed from its baseline on one horizon in quiet times. That sets its limit."""

    largest: list[float] = field(default_factory=list)  # of each day
    last_day: int = 0
    usual: float | None = None  # nine days in ten stay below it; None while the series is too young to say

    def add(self, day: int, departure: float, horizon: Horizon) -> None:
        """Take in a departure that belongs to no excursion."""
        departure = round(departure, 4)
        if day == self.last_day:
            self.largest[-1] = max(self.largest[-1], departure)
            return
        self.last_day = day
        self.largest.append(departure)
        del self.largest[:-_HISTORY_DAYS]
        trusted_days = len(self.largest) - min(_UNTRUSTED_DAYS, len(self.largest) // 2)
        is_due = self.usual is None or trusted_days < _WEEKLY_FROM_DAYS or day % 7 == 0
        if is_due and trusted_days >= horizon.least_history_days:
            rank = math.ceil(_USUAL_QUANTILE * (trusted_days - 1))
            self.usual = float(np.partition(self.largest[:trusted_days], rank)[rank])

    def limit(self, horizon: Horizon, limits: Limits) -> float | None:
        """Return the departure from which on the series has left its usual course. None while it is too young."""
        if self.usual is None:
            return None
        # A young series has not shown its bad days and its seasons yet.
        caution = 1 + horizon.caution_days / (len(self.largest) + 10)
        return caution * max(limits.least_departure, limits.departure_factor * horizon.factor * self.usual)
