"""What combining a station's six components gains, on Great Sitkin's published series before its eruption."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codawatch.alerting.rules.readings import Reading
from codawatch.products.dvv.watching.components import Combiner
from validation.figures import Figure
from validation.series_alerts import ERUPTION

STEP_S = 43_200
HIGHEST_CC = 0.999


class Measured(NamedTuple):
    """One published value."""

    dvv_percent: float
    cc: float


Station = dict[datetime, dict[str, Measured]]  # by time and pair of letters
Stations = dict[str, Station]


def high_band(data: Path, _work: Path) -> Iterator[Figure]:
    """The series of 1 to 2 Hz, with a file for each, and the two sides of zero lag apart."""
    for side, cc_column in (("pos", "maxcc2"), ("neg", "maxcc1")):
        stations: Stations = defaultdict(lambda: defaultdict(dict))
        for path in sorted(data.glob("AV.*.csv")):
            _, station, letters, *_ = path.name.split(".")
            with path.open() as file:
                for row in csv.DictReader(file):
                    _add(stations[station], row["time_utc"], letters, row[f"dvv_{side}_pct"], row[cc_column])
        yield from _figures(f"1 to 2 Hz, {side}. lags", stations)


def low_band(data: Path, _work: Path) -> Iterator[Figure]:
    """The series of 0.4 to 1 Hz, in one table, with both sides averaged."""
    stations: Stations = defaultdict(lambda: defaultdict(dict))
    with (data / "0.4-1Hz.csv").open() as file:
        for row in csv.DictReader(file):
            first, second = row["pair"].split(":")
            _add(stations[first.split(".")[1]], row["time"], first[-1] + second[-1], row["dvv_percent"], row["cc"])
    yield from _figures("0.4 to 1 Hz", stations)


def _add(station: Station, time: str, letters: str, dvv_percent: str, cc: str) -> None:
    measured = Measured(float(dvv_percent or "nan"), float(cc or "nan"))
    if time < ERUPTION and math.isfinite(measured.dvv_percent) and measured.cc > 0:
        station[datetime.fromisoformat(time)][letters] = measured


def _figures(what: str, stations: Stations) -> Iterator[Figure]:
    gains = []
    error_ratios = []
    for station in stations.values():
        vertical = {time: values["ZZ"].dvv_percent for time, values in station.items() if "ZZ" in values}
        readings = _combined(station, _scatter(vertical))
        combined = {time: readings[time].dvv_percent for time in vertical}
        gains.append(_scatter(vertical) / _scatter(combined))
        error = math.sqrt(np.mean([readings[time].error_percent ** 2 for time in vertical]))
        error_ratios.append(error / _scatter(combined))
    yield Figure(
        f"{what}: day-to-day scatter of ZZ over that of six components combined",
        f"{min(gains):.1f} to {max(gains):.1f} at {len(gains)} stations, median {np.median(gains):.1f}",
        "over 1.5 at each",
        min(gains) > 1.5,
    )
    yield Figure(
        "The combination's stated error over its scatter", f"{min(error_ratios):.2f} to {max(error_ratios):.2f}"
    )


def _combined(station: Station, vertical_scatter: float) -> dict[datetime, Reading]:
    """
    Combine a station's values in order, as the service does.

    They have no errors, so each is given that of stretching at its cc, on a scale that makes ZZ's match its scatter.
    """
    vertical_errors = [_relative_error(values["ZZ"].cc) for values in station.values() if "ZZ" in values]
    scale = vertical_scatter / math.sqrt(np.mean(np.square(vertical_errors)))
    combiner = Combiner()
    combined = {}
    for time, values in sorted(station.items()):
        readings = {letters: Reading(dvv, cc, scale * _relative_error(cc)) for letters, (dvv, cc) in values.items()}
        combined[time] = combiner.add(readings, STEP_S, None).reading
    return combined


def _relative_error(cc: float) -> float:
    return math.sqrt(1 - min(cc, HIGHEST_CC) ** 2) / cc


def _scatter(series: dict[datetime, float]) -> float:
    """The rms noise of one value, from the differences of values that are a day apart."""
    day = timedelta(days=1)
    differences = [series[time + day] - value for time, value in series.items() if time + day in series]
    return math.sqrt(np.mean(np.square(differences)) / 2)
