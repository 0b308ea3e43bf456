"""
Follow one series, such as a pair's dv/v, a value at a time, and say when it has left its usual course.

For each new value:

1. The *window* is the newest few values, and the *level* is their median.
2. The level is tried against three rules: a departure from the series' own baseline (`baselines.py`), a fixed
   threshold, and a rate of change. The departure is tried on three time scales, its *horizons*.
3. If a rule's limit is passed throughout the window, by values that can be believed, an *excursion* begins.
4. An excursion ends when the level has returned, has reversed, or has settled somewhere new.

A tracker knows only its own series. `agreement.py` makes an alert of the excursions of many.
"""

import math
from dataclasses import dataclass, field
from functools import partial
from statistics import linear_regression, median
from typing import NamedTuple

from codawatch.alerting.rules.baselines import HORIZONS, SHORTEST, Comparison, DailyLevels, DepartureHistory, Horizon
from codawatch.alerting.rules.limits import Limits
from codawatch.times import DAY_S

_REVERSAL_LIMITS = 2  # a level that is so many limits past the baseline, on the other side, has reversed
_LEAST_RAMP_VALUES = 5  # fewer lie near a straight line by chance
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
        return [_Trial("threshold", window.level, baseline, limits.threshold, days_apart=0, began=window.start)]

    def _baseline_trials(self, window: _Window, limits: Limits) -> list[_Trial]:
        """Compare the level with each horizon's baseline, learn from that, and return what the rules make of it."""
        trials = []
        for horizon, history in zip(HORIZONS, self.histories, strict=True):
            compared = self.daily.compare(horizon, window.level, limits)
            if compared is None:
                continue
            limit = self._learn_limit(compared, horizon, history, limits)
            began = min(window.start, window.now - round(horizon.recent * limits.baseline_days) * DAY_S)
            trial = partial(
                _Trial, level=compared.level, baseline=compared.baseline, days_apart=compared.days_apart, began=began
            )
            if horizon is SHORTEST:
                self._note_movement(compared, limit or limits.least_departure, window)
                if limit is None:  # even a young series must tell of a large change
                    limit = _YOUNG_FACTOR * limits.least_departure * compared.widening
            if limits.opens_on_departure and limit is not None:
                trials.append(trial("departure", limit=limit))
            if horizon is SHORTEST and limits.rate_a_day is not None:
                trials.append(trial("rate", limit=limits.rate_a_day * compared.days_apart))
        return trials

    def _learn_limit(
        self, compared: Comparison, horizon: Horizon, history: DepartureHistory, limits: Limits
    ) -> float | None:
        """
        Add the departure to the horizon's history, unless an excursion is going on, and return the horizon's limit.

        After an outage the baseline is old, and the limit is wider by `widening`. None while the series is too young.
        """
        if self.excursion is None:
            history.add(self.daily.today, compared.departure / compared.widening, horizon)
        limit = history.limit(horizon, limits)
        return None if limit is None else limit * compared.widening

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
            # Both ends of the window must show at least half of it. They share no data, so one bad day cannot move
            # both, however many stacks it is in.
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
        return len(points) >= _LEAST_RAMP_VALUES and is_growing and max(off_ramp) - min(off_ramp) < tolerance / 2

    # Whether it ends

    def _follow(self, excursion: Excursion, new: Excursion | None, window: _Window, limits: Limits) -> None:
        """Bring an excursion up to date, or end it. `new` is the one that would begin now if there were none."""
        has_reversed = excursion.extent(window.level) <= -_REVERSAL_LIMITS * excursion.limit
        if has_reversed and new and new.sign != excursion.sign:
            self._give_way(excursion, new, window)
            return

        if excursion.extent(window.level) > 0 and self._is_credible(window, excursion.baseline, limits):
            excursion.change = window.level - excursion.baseline
            growth = excursion.sign * (excursion.change - excursion.reported_change)
            if new and growth >= new.limit:
                excursion.reported_at = window.now
                excursion.reported_change = excursion.change

        # Only good data can show that it is over.
        extent = max(excursion.extent(window.level), excursion.extent(window.points[-1].value))
        if window.is_good and extent < limits.clear_fraction * excursion.limit:
            excursion.back_since = excursion.back_since or window.now
        else:
            excursion.back_since = None
        if not window.is_good:
            excursion.unsteady_at = window.now

        if excursion.back_since is not None and window.now - excursion.back_since >= limits.span_s:
            # Its days leave the baseline, or the recovery would be taken for a change.
            self.daily.forget(excursion.began // DAY_S, window.start // DAY_S)
            self.excursion = None
            self.ending = "reversed" if has_reversed else "returned"
        elif self._has_settled(excursion, limits):
            self._settle(excursion, window, limits)

    def _give_way(self, excursion: Excursion, new: Excursion, window: _Window) -> None:
        """The new excursion is measured from the level before the old one, which its own baseline is full of."""
        if new.rule != "threshold":
            new.baseline = excursion.baseline
            new.change = window.level - excursion.baseline
            new.reported_change = new.change
        self.excursion = new
        self.ending = "reversed"

    def _has_settled(self, excursion: Excursion, limits: Limits) -> bool:
        """Whether the level has been steady for `settle_days`. Days with no value do not count."""
        steady_days = len(self.daily.after(excursion.unsteady_at // DAY_S)) * max(limits.step_s / DAY_S, 1)
        if steady_days < limits.settle_days:
            return False
        # It may have crept on by a whole limit in those days, too slowly to show as a move.
        levels = self.daily.after(self.daily.today - limits.settle_days)
        third = len(levels) // 3
        if third == 0:
            return True
        first_to_last_third = excursion.sign * (median(levels[-third:]) - median(levels[:third]))
        return 1.5 * first_to_last_third < excursion.limit  # their middles are two thirds of the days apart

    def _settle(self, excursion: Excursion, window: _Window, limits: Limits) -> None:
        """The new level becomes the baseline."""
        self.daily.forget(None, excursion.unsteady_at // DAY_S)
        self.excursion = None
        self.ending = "settled"
        is_beyond = abs(window.level) >= (limits.threshold or math.inf)
        if is_beyond or excursion.rule == "threshold" or self.settled_level != 0:
            self.settled_level = window.level
