"""From the correlations of one pair of stations to its dispersion curve, with errors."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from codawatch import times
from codawatch.config.structure import Structure
from codawatch.presenting.rows import Row, rounded
from codawatch.science.arrays import Floats
from codawatch.science.signal.phase_stacks import phase_weighted_stack, time_frequency_stack
from codawatch.science.structure.averages import error_of_whole, mean_of, spread
from codawatch.science.structure.cycles import ReferenceCurve
from codawatch.science.structure.dispersion import Analysis, Criteria, Point
from codawatch.statuses import commonest

DIVISIONS = ("10_day", "20_day", "30_day", "month")
VELOCITIES = ("group", "phase")
_ROUND_PERIODS = (1, 1.1, 1.2, 1.4, 1.6, 1.8, 2, 2.2, 2.5, 2.8, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9)
_MOST_PHASES = 30  # days are first summed into so many stacks, since a day alone has little phase to agree on


def round_periods_s(shortest_s: float, longest_s: float) -> list[float]:
    periods_s = (round(period * 10.0**power, 4) for power in range(-2, 3) for period in _ROUND_PERIODS)
    return [one for one in periods_s if shortest_s / 1.001 <= one <= longest_s * 1.001]


@dataclass(frozen=True)
class Path:
    """`sides` holds one side, or the symmetric component, of each day's correlation."""

    sides: Floats
    weights: Floats
    days: Sequence[int] | None
    rate_hz: float
    distance_km: float
    band_hz: tuple[float, float] = (0, np.inf)

    def stacked(self, method: str) -> Floats:
        if method == "linear" or len(self.sides) == 1:
            return self._sum(slice(None))
        groups = np.array(
            [self._sum(rows) for rows in np.array_split(np.arange(len(self.sides)), min(len(self.sides), _MOST_PHASES))]
        )
        stack = phase_weighted_stack if method == "phase_weighted" else time_frequency_stack
        return stack(groups, np.full(groups.shape[1], len(groups)))

    def _sum(self, rows: Any) -> Floats:
        return np.asarray(np.average(self.sides[rows], axis=0, weights=self.weights[rows]))

    def _divided(self, division: str) -> list[Floats]:
        """Stacks that have half of their days."""
        length = 30 if division == "month" else int(division[:2])
        groups = defaultdict(list)
        for row, day in enumerate(days := self.days or ()):
            key = times.iso_day(day)[:7] if division == "month" else (day - days[0]) // (length * times.DAY_S)
            groups[key].append(row)
        return [self._sum(rows) for rows in groups.values() if 2 * len(rows) >= length]

    def measure(
        self, settings: Structure, periods_s: list[float], reference: ReferenceCurve | None
    ) -> tuple[list[Row], Floats]:
        """The curve, and the stack that it is of."""
        criteria = Criteria(settings.velocity_km_s, settings.min_wavelengths, settings.min_snr, self.band_hz)
        stack = self.stacked(settings.stack)
        linear = None if settings.stack == "linear" else self.stacked("linear")
        analysis = Analysis(stack, self.rate_hz, self.distance_km, criteria, linear)
        points = analysis.curve(periods_s, reference)
        repeats = {
            division: analysis.repeats(np.array(stacks), points)
            for division in DIVISIONS
            if len(stacks := self._divided(division)) > 1
        }
        return [
            _row(point, {k: [one[:, n] for one in v] for k, v in repeats.items()}) for n, point in enumerate(points)
        ], stack


def _row(point: Point, repeats: dict[str, list[Floats]]) -> Row:
    row: Row = point._asdict() | {"pairs": None, "error_from": None}
    for number, kind in reversed(list(enumerate(VELOCITIES))):
        if row[f"{kind}_km_s"]:
            parts = {division: found[number] for division, found in repeats.items()}
            row[f"{kind}_error_km_s"], row["error_from"] = error_of_whole(parts, row[f"{kind}_error_km_s"])
    return rounded(
        row | {f"spread_{one}_km_s": spread(repeats[one][0]) if one in repeats else None for one in DIVISIONS}
    )


def array_curve(curves: Sequence[list[Row]], periods_s: list[float]) -> list[Row]:
    found = []
    for number, period_s in enumerate(periods_s):
        own = [curve[number] for curve in curves]
        row = _row(Point(period_s), {})
        for kind in reversed(VELOCITIES):
            value = f"{kind}_km_s"
            error = f"{kind}_error_km_s"
            if mean := mean_of([one[value] for one in own if one[value]], [one[error] for one in own if one[value]]):
                row |= {value: mean.value, error: mean.error, "pairs": mean.used, "error_from": "pairs"}
        if not row["phase_km_s"]:
            statuses = ["ambiguous_cycle"] if row["group_km_s"] else [one["status"] for one in own] or ["no_data"]
            status = commonest(statuses)
            reason = f"no pair has a {'phase ' * bool(row['group_km_s'])}velocity, mostly for {status}"
            row |= {"status": status, "reason": reason, "pairs": row["pairs"] or 0}
        found.append(rounded(row))
    return found
