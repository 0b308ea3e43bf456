"""How the cost of `codawatch run` grows with workers, days, stations and stored history."""

import argparse
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import psycopg

from benchmarks.measuring import CODAWATCH, Cost, cost_of, report
from benchmarks.workload import settings_for, write_workload
from tests.support.postgres import Cluster

DECADE_DAYS = 3653
STORED = (
    ("Stored for a pair-day: its correlation", ["correlation"], 1500),
    ("Its dv/v", ["dvv"], 1500),
    ("Stored for a station-day, in two bands", ["channel_day", "combined", "archive_file", "archive_extent"], 500),
)


def run(folder: Path, settings: str | None = None, workers: int = 1) -> Cost:
    """Given `settings`, from nothing."""
    if settings is not None:
        shutil.rmtree(folder / "state", ignore_errors=True)
        (folder / "codawatch.toml").write_text(settings)
    return cost_of([*CODAWATCH, "run", "--workers", workers], folder)


def length(folder: Path) -> Iterator[bool]:
    write_workload(folder, 5, 100)
    short, long, both = (run(folder, settings_for(folder, days=days), n) for days, n in ((10, 1), (100, 1), (100, 2)))
    ratio = long.wall_s / short.wall_s
    gain = long.wall_s / both.wall_s
    yield report("Ten times the days", f"{ratio:.1f} times as long", "at most 11", ratio <= 11)
    yield report(
        "Their memory", f"{short.peak_mb:.0f} and {long.peak_mb:.0f} MB", "flat", long.peak_mb < 1.15 * short.peak_mb
    )
    yield report("Two workers, 500 station-days", f"{gain:.2f} times as fast", "at least 1.7", gain >= 1.7)
    cluster = Cluster()
    try:
        url = cluster.new_database()
        cost = run(folder, f"database_url = '{url}'\n{settings_for(folder)}")
        yield report("A station-day on PostgreSQL", f"{cost.cpu_s / 500:.3f} CPU-s", "reported", True)
        with psycopg.connect(url) as connection:
            for what, tables, count in STORED:
                sizes = connection.execute("SELECT pg_total_relation_size(one) FROM unnest(%s::text[]) one", [tables])
                yield report(what, f"{sum(size for (size,) in sizes) / count / 1000:.2f} kB", "reported", True)
    finally:
        cluster.remove()


def width(folder: Path) -> Iterator[bool]:
    write_workload(folder, 50, 1)
    cost = run(folder, settings_for(folder))
    measured = f"{cost.cpu_s:.1f} CPU-s, {cost.peak_mb:.0f} MB"
    is_met = cost.cpu_s < 25 and cost.peak_mb < 1500
    yield report("A day of 50 stations, 1,275 correlations", measured, "under 25 and 1500", is_met)
    cost = run(folder, "compute = { memory_mb = 450 }\n" + settings_for(folder))
    yield report(
        "The same with `memory_mb = 450`",
        f"{cost.cpu_s:.1f} CPU-s, {cost.peak_mb:.0f} MB",
        "450 MB",
        cost.peak_mb <= 450,
    )


def history(folder: Path) -> Iterator[bool]:
    """Past days hold 150 s each: as many files and rows, for far less waiting. The new ones are whole."""
    costs = []
    for days in (30, DECADE_DAYS):
        own = folder / str(days)
        write_workload(own, 5, days, seconds=150)
        run(own, settings_for(own, noise="min_window_coverage = 0.05", band="reference = [2014-01-01, 2014-01-20]"), 2)
        updates = []
        for day in range(days, days + 5):
            write_workload(own, 5, 1, first=day)
            updates.append(run(own).cpu_s)
        costs.append(sorted(updates)[2])
    measured = f"{costs[0]:.2f} and {costs[1]:.2f} CPU-s"
    yield report(
        "A new day of 5 stations, after a month and after 10 years", measured, "the same", costs[1] < 1.25 * costs[0]
    )
    settings = own / "codawatch.toml"
    settings.write_text(settings.read_text().replace("2014-01-20", "2014-03-31"))
    cost = run(own, workers=len(os.sched_getaffinity(0)))
    measured = f"{cost.wall_s:.1f} s, {cost.cpu_s:.1f} CPU-s"
    yield report("10 years of 15 pairs against a new reference, with alerts", measured, "under 20 s", cost.wall_s < 20)


def start(folder: Path) -> Iterator[bool]:
    wall_s = sorted(cost_of([*CODAWATCH, "--help"], folder).wall_s for _ in range(7))[3]
    yield report("`codawatch --help`", f"{wall_s:.2f} s", "under 0.4", wall_s < 0.4)


def main() -> int:
    parts = {part.__name__: part for part in (start, width, length, history)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all by default")
    results = []
    os.environ.pop("CODAWATCH_DATABASE_URL", None)
    for name in parser.parse_args().parts or parts:
        with tempfile.TemporaryDirectory() as temporary:
            results += parts[name](Path(temporary))
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
