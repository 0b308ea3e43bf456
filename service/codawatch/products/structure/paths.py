"""From the correlations of one pair of stations to its dispersion curve with errors, and the mean of many pairs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from codawatch import times
from codawatch.config.products.structure import Structure
from codawatch.formats.curves import CurvePoint
from codawatch.presenting.rows import with_six_digits
from codawatch.products.structure.documents import Pick
from codawatch.science.arrays import Floats
from codawatch.science.signal.phase_stacks import phase_weighted_stack, time_frequency_stack
from codawatch.science.structure.averages import Mean, error_of_whole, mean_of, spread
from codawatch.science.structure.cycles import ReferenceCurve
from codawatch.science.structure.dispersion import Analysis, Criteria, Point
from codawatch.statuses import commonest

# The ways in which the time is divided to find errors, each with the days of one part.
_DIVISIONS = {"10_day": 10, "20_day": 20, "30_day": 30, "month": 30}
_ROUND_PERIODS = (1, 1.1, 1.2, 1.4, 1.6, 1.8, 2, 2.2, 2.5, 2.8, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9)
_MOST_PHASES = 30  # days are first summed into so many stacks, since a day alone has little phase to agree on


def round_periods_s(shortest_s: float, longest_s: float) -> list[float]:
    """Return the round periods from the shortest to the longest, twenty to a decade."""
    periods_s = []
    for power in range(-2, 3):
        periods_s += [round(period * 10.0**power, 4) for period in _ROUND_PERIODS]
    return [period_s for period_s in periods_s if shortest_s / 1.001 <= period_s <= longest_s * 1.001]


class Measurement(NamedTuple):
    """A path's dispersion curve, and the stack that it was measured on."""

    curve: list[Pick]
    stack: Floats


@dataclass(frozen=True)
class StationPath:
    """The daily correlations between two stations."""

    sides: Floats  # (day, lag): one side, or the symmetric component, of each day's correlation
    weights: Floats  # of each day in a stack
    days: Sequence[int] | None  # when each begins, rising; if unknown, errors come from the SNR alone
    rate_hz: float
    distance_km: float
    band_hz: tuple[float, float] = (0, np.inf)  # that the correlations hold

    def stacked(self, method: str) -> Floats:
        """Stack all days by the method `linear`, `phase_weighted` or `time_frequency`."""
        count = len(self.sides)
        if method == "linear" or count == 1:
            return self._mean(slice(None))
        groups = np.array_split(np.arange(count), min(count, _MOST_PHASES))
        stacks = np.array([self._mean(rows) for rows in groups])
        stack_by_phase = phase_weighted_stack if method == "phase_weighted" else time_frequency_stack
        return stack_by_phase(stacks, np.full(stacks.shape[1], len(stacks)))

    def measure(self, settings: Structure, periods_s: list[float], reference: ReferenceCurve | None) -> Measurement:
        """Measure group and phase velocity on the stack of all days, and their errors on stacks of fewer."""
        criteria = Criteria(settings.velocity_km_s, settings.min_wavelengths, settings.min_snr, self.band_hz)
        stack = self.stacked(settings.stack)
        linear = None if settings.stack == "linear" else self.stacked("linear")
        analysis = Analysis(stack, self.rate_hz, self.distance_km, criteria, linear)
        points = analysis.curve(periods_s, reference)

        group_repeats = {}
        phase_repeats = {}
        for division in _DIVISIONS:
            stacks = self._partial_stacks(division)
            if len(stacks) > 1:
                group_repeats[division], phase_repeats[division] = analysis.repeats(np.array(stacks), points)

        curve = []
        for number, point in enumerate(points):
            group_km_s = {division: speeds[:, number] for division, speeds in group_repeats.items()}
            phase_km_s = {division: speeds[:, number] for division, speeds in phase_repeats.items()}
            curve.append(_pick_of(point, group_km_s, phase_km_s))
        return Measurement(curve, stack)

    def _mean(self, rows: slice | list[int] | np.ndarray) -> Floats:
        return np.asarray(np.average(self.sides[rows], axis=0, weights=self.weights[rows]))

    def _partial_stacks(self, division: str) -> list[Floats]:
        """Return a stack for each part of the time that has at least half of its days."""
        if not self.days:
            return []
        length_days = _DIVISIONS[division]
        rows_by_part: dict[str | int, list[int]] = defaultdict(list)
        for row, day in enumerate(self.days):
            if division == "month":
                rows_by_part[times.iso_day(day)[: len("YYYY-MM")]].append(row)
            else:
                rows_by_part[(day - self.days[0]) // (length_days * times.DAY_S)].append(row)
        return [self._mean(rows) for rows in rows_by_part.values() if 2 * len(rows) >= length_days]


def _pick_of(point: Point, group_repeats: Mapping[str, Floats], phase_repeats: Mapping[str, Floats]) -> Pick:
    """Add errors to a point. The repeats are its velocities in the partial stacks, by division of the time."""
    group_error_km_s = point.group_error_km_s
    phase_error_km_s = point.phase_error_km_s
    error_from = None
    # Group velocity comes last, so that `error_from` speaks of it.
    if point.phase_km_s and phase_error_km_s is not None:
        phase_error_km_s, error_from = error_of_whole(phase_repeats, phase_error_km_s)
    if point.group_km_s and group_error_km_s is not None:
        group_error_km_s, error_from = error_of_whole(group_repeats, group_error_km_s)
    spreads_km_s = {division: spread(speeds) for division, speeds in group_repeats.items()}
    pick = Pick(
        period_s=point.period_s,
        status=point.status,
        reason=point.reason,
        group_km_s=point.group_km_s,
        phase_km_s=point.phase_km_s,
        snr=point.snr,
        group_error_km_s=group_error_km_s,
        phase_error_km_s=phase_error_km_s,
        s_transform_km_s=point.s_transform_km_s,
        wavelengths=point.wavelengths,
        pairs=None,
        error_from=error_from,
        spread_10_day_km_s=spreads_km_s.get("10_day"),
        spread_20_day_km_s=spreads_km_s.get("20_day"),
        spread_30_day_km_s=spreads_km_s.get("30_day"),
        spread_month_km_s=spreads_km_s.get("month"),
    )
    return with_six_digits(pick)


def group_velocities(picks: Sequence[Pick]) -> list[CurvePoint]:
    """Return the group velocity and its error of each pick that has one."""
    return [
        CurvePoint("group", pick["period_s"], pick["group_km_s"], pick["group_error_km_s"])
        for pick in picks
        if pick["group_km_s"]
    ]


def phase_velocities(picks: Sequence[Pick]) -> list[CurvePoint]:
    """Return the phase velocity and its error of each pick that has one."""
    return [
        CurvePoint("phase", pick["period_s"], pick["phase_km_s"], pick["phase_error_km_s"])
        for pick in picks
        if pick["phase_km_s"]
    ]


def array_curve(curves: Sequence[list[Pick]], periods_s: list[float]) -> list[Pick]:
    """Average the pairs' curves, each of which has a pick at every one of these periods."""
    return [_mean_pick(period_s, [curve[number] for curve in curves]) for number, period_s in enumerate(periods_s)]


def _mean_pick(period_s: float, picks: Sequence[Pick]) -> Pick:
    """Average the pairs' picks at one period. If none has a phase velocity, the status is their commonest cause."""
    group = _mean_velocity(group_velocities(picks))
    phase = _mean_velocity(phase_velocities(picks))
    mean = _pick_of(Point(period_s), {}, {})
    mean["pairs"] = 0
    # Group velocity comes last, so that `pairs` speaks of it.
    if phase:
        mean["phase_km_s"] = phase.value
        mean["phase_error_km_s"] = phase.error
        mean["pairs"] = phase.used
    if group:
        mean["group_km_s"] = group.value
        mean["group_error_km_s"] = group.error
        mean["pairs"] = group.used

    if group or phase:
        mean["error_from"] = "pairs"
    else:
        mean["status"] = commonest((pick["status"] for pick in picks), default="no_data")
        mean["reason"] = f"no pair has a velocity, mostly for {mean['status']}"
    if group and not phase:
        mean["status"] = "ambiguous_cycle"
        mean["reason"] = "no pair has a phase velocity, mostly for ambiguous_cycle"
    return with_six_digits(mean)


def _mean_velocity(points: Sequence[CurvePoint]) -> Mean | None:
    errors = [cast(float, point.error) for point in points]  # a velocity that was measured here has one
    return mean_of([point.value for point in points], errors)
