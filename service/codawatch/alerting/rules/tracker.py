"""
Follow one series, such as a pair's dv/v, a value at a time, and say when it has left its usual course.

For each new value:

1. The *window* is the newest few values, and the *level* is their median.
2. The level is tried against three rules: a departure from the series' own baseline (`baselines.py`), a fixed
   threshold, and a rate of change.
3. If a rule's limit is passed throughout the window, by values that can be believed, an *excursion* begins.
4. An excursion ends when the level has returned, has reversed, or has settled somewhere new.

A tracker knows only its own series. `agreement.py` makes an alert of the excursions of many.
"""

import math
from dataclasses import dataclass, field
from statistics import linear_regression, median
from typing import NamedTuple

from codawatch.alerting.rules.baselines import HORIZONS, SHORTEST, Comparison, DailyLevels, DepartureHistory
from codawatch.alerting.rules.limits import Limits
from codawatch.times import DAY_S

_STEADY_SHARE = 0.25  # of the change: how closely poor values must agree to count
_YOUNG_FACTOR = 7  # times the least departure: the limit while a series is too young to have its own


class Point(NamedTuple):
    """One value of the series."""

    time: int
    value: float
    is_good: bool  # a poor one, as with a low cc, counts only if its neighbours bear it out
    is_bound: bool = False  # the truth is at least this far from zero


class _Window(NamedTuple):
    """The newest values, over as long as a change must last."""

    points: list[Point]
    level: float  # their median

    @property
    def start(self) -> int:
        return self.points[0].time

    @property
    def now(self) -> int:
        return self.points[-1].time

    @property
    def is_good(self) -> bool:
        return all(point.is_good for point in self.points)


class _Trial(NamedTuple):
    """What one rule makes of the present level."""

    rule: str
    level: float
    baseline: float
    limit: float
    days_apart: float  # from the baseline to the level
    began: int


@dataclass(slots=True)
class Excursion:
    """A change that has passed a rule's limit, and has not ended."""

    rule: str  # "departure", "threshold" or "rate"
    sign: int  # -1 for a drop, 1 for a rise
    baseline: float  # frozen, so that the change cannot become its own baseline
    limit: float
    days_apart: float  # from the baseline to the level that passed the limit
    began: int  # the time of the first value that showed it
    reported_at: int  # when it was last news: at its start, or when it had grown by a further limit
    reported_change: float  # the change at that time
    change: float  # of the present level from the baseline
    unsteady_at: int  # the last time at which the level was not steady, or the data not good
    back_since: int | None = None  # since when the level has been near the baseline again

    def extent(self, value: float) -> float:
        """Return how far a value lies from the baseline in this excursion's direction. The other way is negative."""
        return self.sign * (value - self.baseline)


@dataclass(slots=True)
class Tracker:
    """All that is remembered of one series. It is saved in checkpoints."""

    points: list[Point] = field(default_factory=list)  # the newest, over three windows
    daily: DailyLevels = field(default_factory=DailyLevels)
    histories: list[DepartureHistory] = field(default_factory=lambda: [DepartureHistory() for _ in HORIZONS])
    settled_level: float = 0.0  # a level beyond the fixed threshold at which an excursion has settled; else zero
    excursion: Excursion | None = None
    ending: str = ""  # how the last excursion ended: "returned", "reversed" or "settled"
    is_stirring: bool = False  # the newest value is away from the baseline, though no rule may hold yet

    def add(self, point: Point, limits: Limits, *, may_open: bool = True) -> None:
        """Take in the next value. Without `may_open`, it can end an excursion, but neither begin nor deepen one."""
        self.points.append(point)
        while self.points[0].time < point.time - 3 * limits.span_s:
            del self.points[0]
        self.daily.add(point.time, point.value, limits)

        points = self._newest_points(limits.span_s, limits)
        if points is None:
            return
        window = _Window(points, median(recent.value for recent in points))

        trials = self._threshold_trials(window, limits) + self._baseline_trials(window, limits)
        new = self._first_that_holds(trials, window, limits) if may_open else None
        if self.excursion is None:
            self.excursion = new
        else:
            self._follow(self.excursion, new, window, limits)
        if not limits.is_near_threshold(window.level):
            self.settled_level = 0.0

    def _newest_points(self, span_s: int, limits: Limits) -> list[Point] | None:
        """The fewest newest values that span so long. None if gaps leave too few."""
        latest_start = self.points[-1].time - span_s + limits.step_s // 4  # the times of a file may be a little uneven
        least_count = max(limits.persistence, span_s / limits.step_s / 2)
        for count, point in enumerate(reversed(self.points), 1):
            if point.time <= latest_start and count >= least_count:
                return self.points[-count:]
        return None

    # Whether an excursion begins

    def _threshold_trials(self, window: _Window, limits: Limits) -> list[_Trial]:
        """The threshold is against the reference. Once an excursion has settled beyond it, as much again is news."""
        if limits.threshold is None or abs(window.level) < limits.threshold:
            return []
        is_on_settled_side = self.settled_level * window.level > 0
        baseline = self.settled_level if is_on_settled_side else 0.0
        if abs(window.level) <= abs(baseline):
            return []
        return [_Trial("threshold", window.level, baseline, limits.threshold, 0, window.start)]

    def _baseline_trials(self, window: _Window, limits: Limits) -> list[_Trial]:
        """The departure on each horizon, and the rate on the shortest. In quiet times, each also teaches its limit."""
        trials = []
        for horizon, history in zip(HORIZONS, self.histories, strict=True):
            compared = self.daily.compare(horizon, window.level, limits)
            if compared is None:
                continue
            if self.excursion is None:
                history.add(self.daily.today, compared.departure / compared.widening, horizon)
            limit = history.limit(horizon, limits)
            if limit is not None:
                limit *= compared.widening
            if horizon is SHORTEST:
                self._note_movement(compared, limit or limits.least_departure, window)
                limit = limit or _YOUNG_FACTOR * limits.least_departure * compared.widening

            level, baseline, days_apart, _ = compared
            began = min(window.start, window.now - round(horizon.recent * limits.baseline_days) * DAY_S)
            if limits.opens_on_departure and limit is not None:
                trials.append(_Trial("departure", level, baseline, limit, days_apart, began))
            if horizon is SHORTEST and limits.rate_a_day is not None:
                trials.append(_Trial("rate", level, baseline, limits.rate_a_day * days_apart, days_apart, began))
        return trials

    def _note_movement(self, compared: Comparison, limit: float, window: _Window) -> None:
        """A series that is still moving is not calm, and has not settled."""
        self.is_stirring = abs(window.points[-1].value - compared.baseline) >= limit
        if self.excursion and compared.departure >= limit:
            self.excursion.unsteady_at = window.now

    def _first_that_holds(self, trials: list[_Trial], window: _Window, limits: Limits) -> Excursion | None:
        """The excursion of the first rule whose limit has been passed for long enough, and credibly."""
        for trial in trials:
            change = trial.level - trial.baseline
            sign = 1 if change > 0 else -1
            if abs(change) < trial.limit or sign not in limits.signs:
                continue
            excursion = Excursion(
                rule=trial.rule,
                sign=sign,
                baseline=trial.baseline,
                limit=trial.limit,
                days_apart=trial.days_apart,
                began=trial.began,
                reported_at=window.now,
                reported_change=change,
                change=change,
                unsteady_at=window.now,
            )
            # The window's ends share no data, so one bad day cannot move both, however many stacks it is in.
            at_ends = min(excursion.extent(window.points[0].value), excursion.extent(window.points[-1].value))
            if at_ends >= trial.limit / 2 and self._is_credible(window, trial.baseline, limits):
                return excursion
        return None

    def _is_credible(self, window: _Window, baseline: float, limits: Limits) -> bool:
        """
        Good values are believed. Poor ones must agree closely, or lie on a steady ramp, for twice as long.

        An eruption lowers cc but gives values that agree. A broken sensor gives values that scatter.
        """
        if window.is_good:
            return True
        points = self._newest_points(2 * limits.span_s, limits) or []
        if len(points) < 3:
            return False
        changes = [point.value - baseline for point in points]
        tolerance = _STEADY_SHARE * abs(median(changes))
        if max(changes) - min(changes) < tolerance:
            return True
        elapsed_s = [point.time - points[0].time for point in points]
        slope = linear_regression(elapsed_s, changes).slope
        off_ramp = [change - slope * seconds for change, seconds in zip(changes, elapsed_s, strict=True)]
        is_growing = slope * median(changes) > 0
        return len(points) > 4 and is_growing and max(off_ramp) - min(off_ramp) < tolerance / 2

    # Whether it ends

    def _follow(self, going: Excursion, new: Excursion | None, window: _Window, limits: Limits) -> None:
        """Bring an excursion up to date, or end it. `new` is the one that would begin now if there were none."""
        has_reversed = going.extent(window.level) <= -2 * going.limit
        if has_reversed and new and new.sign != going.sign:
            self._give_way(going, new, window)
            return

        if going.extent(window.level) > 0 and self._is_credible(window, going.baseline, limits):
            going.change = window.level - going.baseline
            growth = going.sign * (going.change - going.reported_change)
            if new and growth >= new.limit:
                going.reported_at = window.now
                going.reported_change = going.change

        # Only good data can show that it is over.
        extent = max(going.extent(window.level), going.extent(window.points[-1].value))
        if window.is_good and extent < limits.clear_fraction * going.limit:
            going.back_since = going.back_since or window.now
        else:
            going.back_since = None
        if not window.is_good:
            going.unsteady_at = window.now

        if going.back_since is not None and window.now - going.back_since >= limits.span_s:
            # Its days leave the baseline, or the recovery would be taken for a change.
            self.daily.forget(going.began // DAY_S, window.start // DAY_S)
            self.excursion = None
            self.ending = "reversed" if has_reversed else "returned"
        elif self._has_settled(going, limits):
            self._settle(going, window, limits)

    def _give_way(self, going: Excursion, new: Excursion, window: _Window) -> None:
        """The new excursion is measured from the level before the old one, which its own baseline is full of."""
        if new.rule != "threshold":
            new.baseline = going.baseline
            new.change = window.level - going.baseline
            new.reported_change = new.change
        self.excursion = new
        self.ending = "reversed"

    def _has_settled(self, going: Excursion, limits: Limits) -> bool:
        """Whether the level has been steady for `settle_days`. Days with no value do not count."""
        steady_days = len(self.daily.after(going.unsteady_at // DAY_S)) * max(limits.step_s / DAY_S, 1)
        if steady_days < limits.settle_days:
            return False
        # It may have crept on by a whole limit in those days, too slowly to show as a move.
        levels = self.daily.after(self.daily.today - limits.settle_days)
        third = len(levels) // 3
        if third == 0:
            return True
        first_to_last_third = going.sign * (median(levels[-third:]) - median(levels[:third]))
        return 1.5 * first_to_last_third < going.limit  # their middles are two thirds of the days apart

    def _settle(self, going: Excursion, window: _Window, limits: Limits) -> None:
        """The new level becomes the baseline."""
        self.daily.forget(None, going.unsteady_at // DAY_S)
        self.excursion = None
        self.ending = "settled"
        is_beyond = abs(window.level) >= (limits.threshold or math.inf)
        if is_beyond or going.rule == "threshold" or self.settled_level != 0:
            self.settled_level = window.level
