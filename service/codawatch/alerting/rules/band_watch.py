"""The velocity, decorrelation and clock rules of one band, fed an interval at a time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import median
from typing import NamedTuple

from codawatch.alerting.rules.agreement import Agreement, agreeing_stations, stations_of
from codawatch.alerting.rules.episodes import Episode
from codawatch.alerting.rules.findings import EITHER, finding_of
from codawatch.alerting.rules.readings import PairLimits, PairWatch, Reading, Timing, velocity_limits
from codawatch.alerting.rules.tracker import Point, Tracker
from codawatch.config.alerts import Rules

_CLOCK_SIGMAS = 4
Clocks = Mapping[str, tuple[float, float]]  # each station's clock error and its uncertainty, in seconds


@dataclass(slots=True)
class State:
    """All that the rules remember, so that they can go on from a saved copy."""

    pairs: dict[str, PairWatch] = field(default_factory=dict)
    clocks: dict[str, Tracker] = field(default_factory=dict)  # by station, or by "A or B"
    agreements: dict[str, Agreement] = field(default_factory=dict)  # by kind and subject


class ClockLimits(NamedTuple):
    """What the clock rule needs to know of a band."""

    threshold_s: float = 0.05  # the least error that raises an alert
    coda_end_s: float = 0  # the latest lag that is measured


class BandWatch:
    """Finds the episodes of one band. Given a saved `state`, it goes on from there and changes that in place."""

    def __init__(
        self, rules: Rules, timing: Timing, clock: ClockLimits | None = None, state: State | None = None
    ) -> None:
        self.state = state or State()
        self._rules = rules
        self._timing = timing
        self._clock = clock or ClockLimits()
        self._pair_limits: dict[str, PairLimits] = {}
        band_limits = velocity_limits(rules, timing)
        self._silent_after_s = band_limits.span_s + timing.step_s
        self._clock_limits = replace(
            band_limits,
            signs=(-1, 1),
            least_departure=self._clock.threshold_s / 2,
            opens_on_departure=False,
            threshold=self._clock.threshold_s,
            rate_a_day=None,
        )
        self._closed: list[Episode] = []

    @property
    def episodes(self) -> list[Episode]:
        """The episodes that closed while this object was fed, and those that are open, in order of opening."""
        still_open = [agreement.episode for agreement in self.state.agreements.values() if agreement.episode]
        return sorted([*self._closed, *still_open], key=lambda episode: episode.opened)

    @property
    def knows_clock_error(self) -> bool:
        """Whether some station's clock is known to be off."""
        return any(tracker.excursion for tracker in self.state.clocks.values())

    def is_calm(self, kind: str, name: str, time: int) -> bool:
        """Tell whether a pair's, or for `clock` a station's, newest values are good and usual."""
        tracker = self._tracker(kind, name)
        if tracker is None or tracker.excursion or tracker.is_stirring or len(tracker.points) < self._rules.persistence:
            return False
        return self._is_reporting(tracker, time) and all(point.is_good for point in tracker.points)

    def _tracker(self, kind: str, name: str) -> Tracker | None:
        if kind == "clock":
            return self.state.clocks.get(name)
        pair = self.state.pairs.get(name)
        if pair is None:
            return None
        return {"velocity": pair.velocity, "decorrelation": pair.decorrelation}.get(kind)

    def _is_reporting(self, tracker: Tracker, time: int) -> bool:
        return bool(tracker.points) and time - tracker.points[-1].time < self._silent_after_s

    def add(self, time: int, readings: Mapping[str, Reading], clocks: Clocks | None = None) -> None:
        """Take in one interval: a reading for each pair that has a value, and the stations' clocks if known."""
        self._add_readings(time, readings)
        if clocks:
            self._add_clocks(time, readings, clocks)

    def _add_readings(self, time: int, readings: Mapping[str, Reading]) -> None:
        pairs = self.state.pairs
        for name, reading in readings.items():
            if name not in self._pair_limits:
                self._pair_limits[name] = PairLimits.of(self._rules.for_pair(name), self._timing)
            if name not in pairs:
                pairs[name] = PairWatch()
            pairs[name].add(time, reading, self._pair_limits[name], self._timing, self._clock.threshold_s)
        velocities = {name: pair.velocity for name, pair in pairs.items()}
        self._agree(Agreement("velocity", "drop", sign=-1), time, velocities)
        self._agree(Agreement("velocity", "rise", sign=1), time, velocities)
        decorrelations = {name: pair.decorrelation for name, pair in pairs.items()}
        self._agree(Agreement("decorrelation", "", sign=-1), time, decorrelations)

    def _add_clocks(self, time: int, readings: Mapping[str, Reading], clocks: Clocks) -> None:
        for station, (error_s, uncertainty_s) in self._with_couples(clocks).items():
            tracker = self.state.clocks.setdefault(station, Tracker())
            point = Point(time, error_s, is_good=True)
            is_significant = abs(error_s) > _CLOCK_SIGMAS * uncertainty_s
            is_precise = _CLOCK_SIGMAS * uncertainty_s < 2 * self._clock.threshold_s
            if not (is_significant or is_precise):
                if tracker.excursion is None or _CLOCK_SIGMAS * uncertainty_s > abs(tracker.excursion.change) / 2:
                    continue  # it can neither show an error nor rule one out
                point = Point(time, 0.0, is_good=True)  # but it rules out the one that has been reported
            may_open = is_significant and abs(error_s) > self._explained_s(station, readings)
            if EITHER in station and (station not in clocks or self._is_either_blamed(station)):
                may_open = False
            tracker.add(point, self._clock_limits, may_open=may_open)
            self._agree(Agreement("clock", station, sign=None), time, {station: tracker})

    def _with_couples(self, clocks: Clocks) -> Clocks:
        """
        Add the difference of two stations' clocks where they have an open alert as "A or B".

        That alert must be able to close after a third station has come back.
        """
        with_couples = dict(clocks)
        for couple, tracker in self.state.clocks.items():
            first, _, second = couple.partition(EITHER)
            if tracker.excursion and first in clocks and second in clocks:
                first_error_s, first_uncertainty_s = clocks[first]
                second_error_s, second_uncertainty_s = clocks[second]
                uncertainty_s = math.hypot(first_uncertainty_s, second_uncertainty_s)
                with_couples[couple] = (second_error_s - first_error_s, uncertainty_s)
        return with_couples

    def _is_either_blamed(self, couple: str) -> bool:
        """Tell whether one station of "A or B" is known on its own to have a clock error."""
        trackers = [self.state.clocks.get(station) for station in couple.split(EITHER)]
        return any(tracker and tracker.excursion for tracker in trackers)

    def _explained_s(self, station: str, readings: Mapping[str, Reading]) -> float:
        """Return the clock error that a velocity change imitates if only one side of the correlations feels it."""
        first, _, _ = station.partition(EITHER)
        changes_percent = [abs(reading.dvv_percent) for pair, reading in readings.items() if first in stations_of(pair)]
        return median(changes_percent or [0]) / 100 * self._clock.coda_end_s

    def _agree(self, blank: Agreement, time: int, trackers: Mapping[str, Tracker]) -> None:
        """Feed the agreement of this kind and subject. `blank` becomes that agreement the first time."""
        agreement = self.state.agreements.setdefault(f"{blank.kind} {blank.subject}", blank)
        if agreement.episode is None and not any(tracker.excursion for tracker in trackers.values()):
            return
        reporting = {name for name, tracker in trackers.items() if self._is_reporting(tracker, time)}

        def quorum(moved: list[str]) -> list[str]:
            stations = agreeing_stations(moved, reporting, self._rules.min_pairs)
            is_enough = blank.kind == "clock" or len(stations) >= self._rules.min_stations
            return stations if is_enough else []

        describe = partial(finding_of, blank.kind, time, self._rules, trackers, len(reporting))
        if closed := agreement.add(time, trackers, reporting, quorum, describe):
            self._closed.append(closed)
