"""The velocity, decorrelation and clock rules of one band, fed an interval at a time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import median
from typing import NamedTuple

from codawatch.alerting.rules.agreement import Agreement, agreeing_stations, stations_of
from codawatch.alerting.rules.episodes import Episode
from codawatch.alerting.rules.findings import finding_of
from codawatch.alerting.rules.readings import PairLimits, PairWatch, Reading, Timing, velocity_limits
from codawatch.alerting.rules.tracker import Point, Tracker
from codawatch.config.alerts import Rules

_CLOCK_SIGMAS = 4


@dataclass(slots=True)
class State:
    """All that the rules remember, so that they can go on from a saved copy."""

    pairs: dict[str, PairWatch] = field(default_factory=dict)
    clocks: dict[str, Tracker] = field(default_factory=dict)
    agreements: dict[str, Agreement] = field(default_factory=dict)


class ClockLimits(NamedTuple):
    threshold_s: float
    coda_end_s: float


class BandWatch:
    def __init__(
        self, rules: Rules, timing: Timing, clock: ClockLimits | None = None, state: State | None = None
    ) -> None:
        self._rules = rules
        self._timing = timing
        self.state = state or State()
        clock_s, self._coda_end_s = clock or ClockLimits(0.05, 0)
        self._clock_s = clock_s
        self._limits: dict[str, PairLimits] = {}
        usual = velocity_limits(rules, timing)
        self._reach_s = usual.span_s + timing.step_s
        self._clock_limits = replace(
            usual,
            signs=(-1, 1),
            least_departure=clock_s / 2,
            opens_on_departure=False,
            threshold=clock_s,
            rate_a_day=None,
        )
        self._closed: list[Episode] = []

    @property
    def episodes(self) -> list[Episode]:
        """Those that closed while this object was fed, and those that are open."""
        going = [one.episode for one in self.state.agreements.values() if one.episode]
        return sorted([*self._closed, *going], key=lambda episode: episode.opened)

    def is_calm(self, kind: str, name: str, time: int) -> bool:
        """Whether a pair's, or for `clock` a station's, newest values are good and usual."""
        pair = self.state.pairs.get(name)
        tracker: Tracker | None = self.state.clocks.get(name) if kind == "clock" else getattr(pair, kind, None)
        if tracker is None or tracker.excursion or tracker.is_stirring or len(tracker.points) < self._rules.persistence:
            return False
        return self._is_reporting(tracker, time) and all(point.is_good for point in tracker.points)

    def _is_reporting(self, tracker: Tracker, time: int) -> bool:
        return bool(tracker.points) and time - tracker.points[-1].time < self._reach_s

    def add(
        self, time: int, readings: Mapping[str, Reading], clocks: Mapping[str, tuple[float, float]] | None = None
    ) -> None:
        """`clocks` holds each station's clock error and its uncertainty, in seconds."""
        pairs = self.state.pairs
        for name, reading in readings.items():
            if name not in self._limits:
                self._limits[name] = PairLimits.of(self._rules.for_pair(name), self._timing)
            if name not in pairs:
                pairs[name] = PairWatch()
            pairs[name].add(time, reading, self._limits[name], self._timing, self._clock_s)
        velocities = {name: pair.velocity for name, pair in pairs.items()}
        for subject, sign in (("drop", -1), ("rise", 1)):
            self._agree(Agreement("velocity", subject, sign), time, velocities)
        self._agree(Agreement("decorrelation", "", -1), time, {name: p.decorrelation for name, p in pairs.items()})
        for station, (clock_s, error_s) in self._with_couples(clocks or {}).items():
            tracker = self.state.clocks.setdefault(station, Tracker())
            is_clear = abs(clock_s) > _CLOCK_SIGMAS * error_s
            if is_clear or _CLOCK_SIGMAS * error_s < 2 * self._clock_s:  # else it could neither show nor rule out one
                may_open = is_clear and abs(clock_s) > self._explained_s(station, readings)
                if " or " in station:
                    alone = (self.state.clocks.get(one) for one in station.split(" or "))
                    may_open &= station in (clocks or {}) and not any(one and one.excursion for one in alone)
                tracker.add(Point(time, clock_s, True), self._clock_limits, may_open=may_open)
                self._agree(Agreement("clock", station, None), time, {station: tracker})

    def _with_couples(self, clocks: Mapping[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        """An alert for "A or B" must be able to close after a third station has come back."""
        found = dict(clocks)
        for name, tracker in self.state.clocks.items():
            first, _, second = name.partition(" or ")
            if tracker.excursion and first in clocks and second in clocks:
                found[name] = clocks[second][0] - clocks[first][0], math.hypot(clocks[first][1], clocks[second][1])
        return found

    def _explained_s(self, station: str, readings: Mapping[str, Reading]) -> float:
        """A velocity change that only one side of the correlations feels imitates a clock error of up to this."""
        own = [abs(one.dvv_percent) for name, one in readings.items() if station.split(" or ")[0] in stations_of(name)]
        return median(own or [0]) / 100 * self._coda_end_s

    def _agree(self, blank: Agreement, time: int, trackers: Mapping[str, Tracker]) -> None:
        agreement = self.state.agreements.setdefault(f"{blank.kind} {blank.subject}", blank)
        if agreement.episode is None and not any(tracker.excursion for tracker in trackers.values()):
            return
        reporting = {name for name, tracker in trackers.items() if self._is_reporting(tracker, time)}

        def quorum(moved: list[str]) -> list[str]:
            stations = agreeing_stations(moved, reporting, self._rules.min_pairs)
            return stations if blank.kind == "clock" or len(stations) >= self._rules.min_stations else []

        describe = partial(finding_of, blank.kind, time, self._rules, trackers, len(reporting))
        if closed := agreement.add(time, trackers, reporting, quorum, describe):
            self._closed.append(closed)
