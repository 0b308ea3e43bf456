"""
Follow one quantity, a value at a time, and say when it has left its usual course.

The recent level is compared with the median of the days just before it. Seasons move little in so short a time, and
how much they and the noise do move it is learnt from the series' own past. Two longer comparisons catch slow changes.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from statistics import linear_regression, median
from typing import NamedTuple

import numpy as np

from codawatch.times import DAY_S


class _Horizon(NamedTuple):
    """In units of `baseline_days`."""

    recent: float
    gap: float  # so that a change which takes some days is not in its own baseline
    baseline: float
    least_history: int  # days
    factor: float


_HORIZONS = (_Horizon(0, 0.6, 1, 5, 1.0), _Horizon(1, 0.9, 3, 30, 1.15), _Horizon(2, 2.4, 4.3, 180, 1.15))
_HISTORY_DAYS = 730
_USUAL_QUANTILE = 0.9
_UNTRUSTED_DAYS = 21  # the newest departures may be the start of a change, and must not raise the limit
_STEADY_SHARE = 0.25  # of the change: how closely poor values must agree to count
_YOUNG_FACTOR = 7  # times the least departure: the limit while a series is too young to have its own


@dataclass(frozen=True)
class Limits:
    step_s: int
    stack_s: int
    persistence: int
    signs: tuple[int, ...]
    baseline_days: int
    least_departure: float
    departure_factor: float
    opens_on_departure: bool
    threshold: float | None
    rate_a_day: float | None
    clear_fraction: float
    settle_days: int

    @property
    def span_s(self) -> int:
        """How long a change must last. Its first and last values share no data, unless one value is enough."""
        return max((self.persistence - 1) * self.step_s, self.stack_s) if self.persistence > 1 else 0

    def is_near_threshold(self, level: float) -> bool:
        """Beyond the fixed threshold, or so little inside it that noise alone would cross it again."""
        if self.threshold is None:
            return False
        return abs(level) >= max(self.threshold - self.least_departure, self.clear_fraction * self.threshold)


class Point(NamedTuple):
    time: int
    value: float
    is_good: bool
    is_bound: bool = False  # the truth is at least this far from zero


@dataclass(slots=True)
class Excursion:
    rule: str  # "departure", "threshold" or "rate"
    sign: int
    baseline: float  # frozen, so that the change cannot become its own baseline
    limit: float
    days: float  # since the baseline
    began: int  # the first value that showed it
    fired: int  # when it was last news
    told: float  # the change at that time
    change: float
    moved: int  # the last time at which the level was not steady, or the data not good
    back_since: int | None = None


@dataclass(slots=True)
class Tracker:
    points: list[Point] = field(default_factory=list)
    days: list[int] = field(default_factory=list)
    levels: list[float] = field(default_factory=list)  # each day's median
    today: list[float] = field(default_factory=list)
    departures: list[list[float]] = field(default_factory=lambda: [[] for _ in _HORIZONS])  # each day's largest
    noted: list[int] = field(default_factory=lambda: [0 for _ in _HORIZONS])
    usual: list[float | None] = field(default_factory=lambda: [None for _ in _HORIZONS])
    anchor: float = 0.0  # a level beyond the fixed threshold at which an alert has settled; else zero
    excursion: Excursion | None = None
    ending: str = ""  # how the last one ended: "returned", "reversed" or "settled"
    is_stirring: bool = False  # the newest value is away from the baseline, though no rule may hold yet

    def add(self, point: Point, limits: Limits, *, may_open: bool = True) -> None:
        self.points.append(point)
        oldest = point.time - 3 * limits.span_s
        while self.points[0].time < oldest:
            del self.points[0]
        self._note_day(point, limits)
        window = self._window(limits.span_s, limits)
        if window is None:
            return
        level = median(one.value for one in window)
        found = list(self._candidates(window, level, limits))
        fired = next((one for one in found if may_open and self._holds(one, window, limits)), None)
        if self.excursion is None:
            self.excursion = fired
        else:
            self._follow(self.excursion, window, level, fired, limits)
        if not limits.is_near_threshold(level):
            self.anchor = 0.0

    def _note_day(self, point: Point, limits: Limits) -> None:
        day = point.time // DAY_S
        if not self.days or self.days[-1] != day:
            self.days.append(day)
            self.levels.append(point.value)
            self.today = []
            kept = round(9 * limits.baseline_days + 5 * max(limits.span_s, limits.stack_s) / DAY_S + limits.settle_days)
            del self.days[:-kept], self.levels[:-kept]
        self.today.append(point.value)
        self.levels[-1] = median(self.today)

    def _window(self, span_s: int, limits: Limits) -> list[Point] | None:
        """The newest values that span so long. None if gaps leave too few."""
        end = self.points[-1].time - span_s + limits.step_s // 4
        count = 0
        for count, point in enumerate(reversed(self.points), 1):
            if point.time <= end and count >= max(limits.persistence, span_s / limits.step_s / 2):
                return self.points[-count:]
        return None

    def _candidates(self, window: list[Point], level: float, limits: Limits) -> list[Excursion]:
        """Each rule whose limit the level has passed. The first horizon also tells whether it is moving at all."""
        now = window[-1].time
        found = []

        def consider(rule: str, value: float, baseline: float, limit: float, days: float, began: int) -> None:
            change = value - baseline
            sign = 1 if value > baseline else -1
            if abs(change) >= limit and sign in limits.signs:
                found.append(Excursion(rule, sign, baseline, limit, days, began, now, change, change, now))

        if limits.threshold is not None and abs(level) >= limits.threshold:
            # The threshold is against the reference. Once an alert has settled beyond it, only as much again is news.
            baseline = self.anchor if self.anchor * level > 0 else 0.0
            if abs(level) > abs(baseline):
                consider("threshold", level, baseline, limits.threshold, 0, window[0].time)
        for number, horizon in enumerate(_HORIZONS):
            if (compared := self._compare(horizon, level, limits)) is None:
                continue
            value, baseline, days, staleness = compared
            limit = self._limit(number, abs(value - baseline) / staleness, limits)
            limit = None if limit is None else limit * staleness
            if number == 0:
                self.is_stirring = abs(window[-1].value - baseline) >= (limit or limits.least_departure)
                if self.excursion and abs(value - baseline) >= (limit or limits.least_departure):
                    self.excursion.moved = now
                limit = limit or _YOUNG_FACTOR * limits.least_departure * staleness
            began = min(window[0].time, now - round(horizon.recent * limits.baseline_days) * DAY_S)
            if limits.opens_on_departure and limit is not None:
                consider("departure", value, baseline, limit, days, began)
            if number == 0 and limits.rate_a_day is not None:
                consider("rate", value, baseline, limits.rate_a_day * days, days, began)
        return found

    def _compare(self, horizon: _Horizon, level: float, limits: Limits) -> tuple[float, float, float, float] | None:
        """The recent level, the baseline, the days between them, and how much wider an outage makes the limit."""
        today = self.days[-1]
        span_days = math.ceil(limits.span_s / DAY_S)
        recent_days = max(round(horizon.recent * limits.baseline_days) - 1, span_days)
        if horizon.recent:
            recent = self.levels[bisect_right(self.days, today - recent_days - 1) :]
            if len(recent) < max((recent_days + 1) * DAY_S / max(limits.step_s, DAY_S) / 2, limits.persistence):
                return None
            level = median(recent)
        gap_days = recent_days + max(round(horizon.gap * limits.baseline_days), math.ceil(limits.stack_s / DAY_S))
        # One bad day fills a whole stack's length of values, and must stay a minority of the baseline.
        count = max(
            round(horizon.baseline * limits.baseline_days), 2 * (limits.stack_s // max(limits.step_s, DAY_S)) + 1
        )
        end = bisect_right(self.days, today - gap_days)
        start = max(end - count, 0)
        if end - start < 0.7 * count:
            return None
        age_days = today - self.days[(start + end - 1) // 2]
        staleness = math.sqrt(max(age_days / (gap_days + count / 2), 1))
        return level, median(self.levels[start:end]), max(age_days - recent_days / 2, 1), staleness

    def _limit(self, number: int, departure: float, limits: Limits) -> float | None:
        """None while the series is too young to say. Notes `departure`, unless it belongs to an excursion."""
        history = self.departures[number]
        horizon = _HORIZONS[number]
        if self.excursion is None and self.noted[number] == self.days[-1]:
            history[-1] = max(history[-1], round(departure, 4))
        elif self.excursion is None:
            self.noted[number] = self.days[-1]
            history.append(round(departure, 4))
            del history[:-_HISTORY_DAYS]
            known = len(history) - min(_UNTRUSTED_DAYS, len(history) // 2)
            if known >= horizon.least_history and (known < 60 or self.days[-1] % 7 == 0 or self.usual[number] is None):
                rank = math.ceil(_USUAL_QUANTILE * (known - 1))
                self.usual[number] = float(np.partition(history[:known], rank)[rank])
        if (usual := self.usual[number]) is None:
            return None
        # A young series has not shown its bad days and its seasons yet.
        caution = 1 + 10 * (number + 1) / (len(history) + 10)
        return caution * max(limits.least_departure, limits.departure_factor * horizon.factor * usual)

    def _holds(self, found: Excursion, window: list[Point], limits: Limits) -> bool:
        """One bad day must not do, however many stacks it is in. Poor values must agree closely, for twice as long."""
        ends = (found.sign * (point.value - found.baseline) for point in (window[0], window[-1]))
        return min(ends) >= found.limit / 2 and self._is_credible(window, found.baseline, limits)

    def _is_credible(self, window: list[Point], baseline: float, limits: Limits) -> bool:
        if all(point.is_good for point in window):
            return True
        points = self._window(2 * limits.span_s, limits) or []
        if len(points) < 3:
            return False
        values = [one.value - baseline for one in points]
        elapsed = [one.time - points[0].time for one in points]
        tolerance = _STEADY_SHARE * abs(median(values))
        slope = linear_regression(elapsed, values).slope
        off_trend = [value - slope * time for value, time in zip(values, elapsed, strict=True)]
        is_ramp = len(points) > 4 and slope * median(values) > 0 and max(off_trend) - min(off_trend) < tolerance / 2
        return is_ramp or max(values) - min(values) < tolerance

    def _follow(
        self, going: Excursion, window: list[Point], level: float, fired: Excursion | None, limits: Limits
    ) -> None:
        now = window[-1].time
        is_good = all(point.is_good for point in window)
        has_reversed = going.sign * (level - going.baseline) <= -2 * going.limit
        if has_reversed and fired and fired.sign != going.sign:
            self.excursion = fired
            self.ending = "reversed"
            if fired.rule != "threshold":
                fired.baseline, fired.change, fired.told = going.baseline, *[level - going.baseline] * 2
            return
        if going.sign * (level - going.baseline) > 0 and self._is_credible(window, going.baseline, limits):
            going.change = level - going.baseline
            if fired and going.sign * (going.change - going.told) >= fired.limit:  # a further step the same way
                going.fired, going.told = now, going.change
        away = max(going.sign * (value - going.baseline) for value in (level, window[-1].value))
        is_back = is_good and away < limits.clear_fraction * going.limit
        going.back_since = (going.back_since or now) if is_back else None
        going.moved = going.moved if is_good else now
        if going.back_since is not None and now - going.back_since >= limits.span_s:
            # Out of the baseline, or the recovery would be taken for a change.
            start = bisect_right(self.days, going.began // DAY_S - 1)
            end = bisect_right(self.days, window[0].time // DAY_S - 1)
            del self.days[start:end], self.levels[start:end]
            self.excursion = None
            self.ending = "reversed" if has_reversed else "returned"
        elif self._steady_days(going, limits) >= limits.settle_days and not self._is_creeping(going, limits):
            start = bisect_right(self.days, going.moved // DAY_S - 1)
            del self.days[:start], self.levels[:start]
            self.excursion = None
            self.ending = "settled"
            has_passed = going.rule == "threshold" or self.anchor != 0 or abs(level) >= (limits.threshold or math.inf)
            self.anchor = level if has_passed else 0.0

    def _steady_days(self, going: Excursion, limits: Limits) -> float:
        """Days with no value do not count."""
        count = len(self.days) - bisect_right(self.days, going.moved // DAY_S)
        return count * max(limits.step_s / DAY_S, 1)

    def _is_creeping(self, going: Excursion, limits: Limits) -> bool:
        """Whether it has gone on by a whole limit in the days that are to settle it, too slowly to show as a move."""
        last = self.levels[bisect_right(self.days, self.days[-1] - limits.settle_days) :]
        third = len(last) // 3
        return third > 0 and 1.5 * going.sign * (median(last[-third:]) - median(last[:third])) >= going.limit
