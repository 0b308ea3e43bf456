"""The default alert rules on long published dv/v series."""

import copy
import csv
import json
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codawatch.alerting.rules.band_watch import BandWatch
from codawatch.alerting.rules.readings import Reading, Timing
from codawatch.config.alerts import Rules
from validation.figures import Figure
from validation.project import succeed

DAY_S = 86_400
ERUPTION = "2021-05-26"
# The Utah series have a value a day, but each is a centred stack of about this many days.
UTAH_STACK_DAYS = 61
DROP_PERCENT = 0.5
RAMP_DAYS = 5
ALLOWED_DAYS = 120
DAYS_BETWEEN_TRIALS = 211  # so that trials do not overlap, and start in every season


class Trial(NamedTuple):
    """Whether an alert of a drop opened in the allowed days."""

    with_drop: bool
    without_drop: bool


def replay(work: Path, *arguments: object) -> dict:
    """The report of `codawatch replay`."""
    return json.loads(succeed(work, "replay", *arguments, "--json").stdout)


def stacked_drop_percent() -> np.ndarray:
    """
    What the drop takes from the newest complete stack, on each day from its start.

    A centred stack is complete only on its last day, so to a monitor it is a trailing one.
    """
    days = np.arange(ALLOWED_DAYS + 1)
    in_the_ground = DROP_PERCENT * np.minimum(days / RAMP_DAYS, 1)
    return np.convolve(in_the_ground, np.ones(UTAH_STACK_DAYS) / UTAH_STACK_DAYS)[: len(days)]


def _utah_points(path: Path) -> list[tuple[int, float]]:
    points = []
    with path.open() as file:
        for row in csv.DictReader(file):
            day = datetime.fromisoformat(row["date"]).replace(tzinfo=UTC)
            points.append((int(day.timestamp()), float(row["dv"])))
    return points


def _has_drop_alert(watch: BandWatch, start: int) -> bool:
    end = start + ALLOWED_DAYS * DAY_S
    return any(episode.subject == "drop" and start <= episode.opened <= end for episode in watch.episodes)


def drop_trials(points: list[tuple[int, float]]) -> list[Trial]:
    """Add the stacked drop to a series of times and values at regular starts, one start at a time."""
    timing = Timing(DAY_S, UTAH_STACK_DAYS * DAY_S)
    undisturbed = BandWatch(Rules(), timing)
    drop_percent = stacked_drop_percent()
    starts = range(DAYS_BETWEEN_TRIALS, len(points) - ALLOWED_DAYS, DAYS_BETWEEN_TRIALS)
    found = {}
    for number, (time, value) in enumerate(points):
        if number in starts:
            disturbed = BandWatch(Rules(), timing, state=copy.deepcopy(undisturbed.state))
            for (later, usual), drop in zip(points[number:], drop_percent, strict=False):
                disturbed.add(later, {"series": Reading(usual - drop)})
            found[time] = _has_drop_alert(disturbed, time)
        undisturbed.add(time, {"series": Reading(value)})
    return [Trial(is_found, _has_drop_alert(undisturbed, start)) for start, is_found in found.items()]


def utah(data: Path, work: Path) -> Iterator[Figure]:
    """What seasons do to the rules. Stacks so long hold no daily noise, so they say nothing of daily series."""
    paths = sorted(data.glob("*.csv"))
    replays = [replay(work, path, "--time-column", "date", "--value-column", "dv") for path in paths]
    count = sum(len(report["alerts"]) for report in replays)
    years = sum(report["years"] for report in replays)
    yield Figure(
        f"False alerts a series-year from seasons alone: {UTAH_STACK_DAYS}-day stacks under the rules for daily values",
        f"{count / years:.2f} ({count} in {years:.0f} series-years)",
        "at most 0.5",
        count / years <= 0.5,
    )
    trials = [trial for path in paths for trial in drop_trials(_utah_points(path))]
    found_percent = 100 * np.mean([trial.with_drop for trial in trials])
    chance_percent = 100 * np.mean([trial.without_drop for trial in trials])
    yield Figure(
        f"Drops of {DROP_PERCENT} % over {RAMP_DAYS} days, passed through the {UTAH_STACK_DAYS}-day stack: "
        f"opened within {ALLOWED_DAYS} days",
        f"{found_percent:.0f} % of {len(trials)}; {chance_percent:.0f} % with no drop added",
    )


def great_sitkin(data: Path, work: Path) -> Iterator[Figure]:
    """There is no target: the series show no clear drop before the eruption."""
    options = "--time-column", "time_utc", "--event", ERUPTION
    vertical = sorted(data.glob("*.ZZ.*.csv"))
    every_series = sorted(data.glob("AV.*.csv"))
    if len(vertical) != 5 or len(every_series) != 30:
        raise RuntimeError(f"{data} should hold 30 series, five of them ZZ")
    for side in ("pos", "neg"):
        replays = [replay(work, path, *options, "--value-column", f"dvv_{side}_pct") for path in vertical]
        opened = [alert["opened"][:10] for report in replays for alert in report["alerts"]]
        before = sum(day < ERUPTION for day in opened)
        years = sum(report["years"] for report in replays)
        measured = (
            f"{len(opened) / years:.2f} a series-year: {before} before the eruption, {len(opened) - before} after"
        )
        yield Figure(f"Five ZZ series, {side}. lags: alerts", measured)
        count = sum(report["hits"] for report in replays)
        yield Figure("Of those series, with an alert in the 30 days before it", str(count))
    with (work / "all.csv").open("w") as file:
        file.write("time_utc,dvv,pair\n")
        for path in every_series:
            network, station, letters, *_ = path.name.split(".")
            pair = ":".join(f"{network}.{station}..BH{letter}" for letter in letters)
            with path.open() as source:
                file.writelines(f"{row['time_utc']},{row['dvv_pos_pct']},{pair}\n" for row in csv.DictReader(source))
    whole = replay(work, "all.csv", *options, "--value-column", "dvv", "--series-column", "pair")
    opened = [alert["opened"][:10] for alert in whole["alerts"]]
    after = min((day for day in opened if day >= ERUPTION), default="none")
    measured = (
        f"{len(opened)} in {whole['years']:.1f} years; {whole['hits']} in the 30 days before; the first after: {after}"
    )
    yield Figure("All 30 series as one network, pos. lags: alerts", measured)
