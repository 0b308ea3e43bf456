"""The default alert rules on long published dv/v series."""

import copy
import csv
import json
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from codawatch.alerts.band_watch import BandWatch
from codawatch.alerts.readings import Reading, Timing
from codawatch.config.alerts import Rules
from validation.figures import Figure
from validation.project import succeed

DAY_S = 86_400
DAILY = Timing(DAY_S, DAY_S)
ERUPTION = "2021-05-26"


def replay(work: Path, *arguments: object) -> dict:
    return json.loads(succeed(work, "replay", *arguments, "--json").stdout)


def hits(path: Path, drops: list[tuple[float, int, int]]) -> Iterator[list[bool]]:
    """For a start every 53 days, whether each drop (percent, days of ramp, days allowed) opens a new alert in time."""
    with path.open() as file:
        rows = [
            (datetime.fromisoformat(row["date"]).replace(tzinfo=UTC), float(row["dv"])) for row in csv.DictReader(file)
        ]
    points, watch = [(int(day.timestamp()), value) for day, value in rows], BandWatch(Rules(), DAILY)
    for number, (time, value) in enumerate(points):
        if number % 53 == 52 and number < len(points) - 30:
            found = []
            for size, ramp_days, allowed_days in drops:
                trial = BandWatch(Rules(), DAILY, state=copy.deepcopy(watch.state))
                for days, (later, undisturbed) in enumerate(points[number : number + allowed_days + 1]):
                    trial.add(later, {"series": Reading(undisturbed - size * min(days / ramp_days, 1))})
                found.append(any(one.subject == "drop" and one.opened >= time for one in trial.episodes))
            yield found
        watch.add(time, {"series": Reading(value)})


def utah(data: Path, work: Path) -> Iterator[Figure]:
    paths = sorted(data.glob("*.csv"))
    replays = [replay(work, path, "--time-column", "date", "--value-column", "dv") for path in paths]
    count, years = sum(len(one["alerts"]) for one in replays), sum(one["years"] for one in replays)
    measured = f"{count / years:.2f} ({count} in {years:.0f} series-years)"
    yield Figure("False `velocity` alerts a series-year", measured, "at most 0.5", count / years <= 0.5)
    drops = [(0.5, 5, 8), (0.25, 5, 8), (0.5, 20, 25)]
    trials = [found for path in paths for found in hits(path, drops)]
    for (size, ramp_days, allowed_days), results in zip(drops, zip(*trials, strict=True), strict=True):
        share, is_target = 100 * sum(results) / len(results), (size, ramp_days) == (0.5, 5)
        what = f"Added drops of {size} % over {ramp_days} days, opened within {allowed_days}"
        yield Figure(
            what,
            f"{share:.1f} % of {len(results)}",
            "at least 85 %" if is_target else "reported",
            share >= 85 or not is_target,
        )


def great_sitkin(data: Path, work: Path) -> Iterator[Figure]:
    """There is no target: the series show no clear drop before the eruption."""
    options = "--time-column", "time_utc", "--event", ERUPTION
    for side in ("pos", "neg"):
        replays = [
            replay(work, path, *options, "--value-column", f"dvv_{side}_pct")
            for path in sorted(data.glob("*.ZZ.*.csv"))
        ]
        opened = [alert["opened"][:10] for one in replays for alert in one["alerts"]]
        before, years = sum(day < ERUPTION for day in opened), sum(one["years"] for one in replays)
        measured = (
            f"{len(opened) / years:.2f} a series-year: {before} before the eruption, {len(opened) - before} after"
        )
        yield Figure(f"Five ZZ series, {side}. lags: alerts", measured, "reported", len(replays) == 5)
        count = sum(one["hits"] for one in replays)
        yield Figure("Of those series, with an alert in the 30 days before it", str(count), "reported", True)
    with (work / "all.csv").open("w") as file:
        file.write("time_utc,dvv,pair\n")
        for path in sorted(data.glob("AV.*.csv")):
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
    yield Figure("All 30 series as one network, pos. lags: alerts", measured, "reported", True)
