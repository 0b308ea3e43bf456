"""
The running service, fed simulated 100 Hz data by the tests' SeedLink server, on Linux.

Delay: from the packet with an interval's last sample to that interval's value in the API, for every pair, with the
default schedule and all of today's data behind it. Memory: over 200 passes, each with new data.
"""

import argparse
import re
import sys
import tempfile
import time
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
import obspy

from tests.support import records, waves
from tests.support.processes import Process, eventually
from tests.support.seedlink_server import SeedLinkServer

TARGET_DELAY_S = 60
TARGET_GROWTH = 0.05
RATE_HZ = 100
CYCLES = 200
SETTINGS = """
{schedule}
[[volcano]]
name = "benchmark"
channels = ["XX.*..HHZ"]
source = {{ kind = "seedlink", url = "{address}" }}
noise = {{ remove_response = false, window_s = {interval_s}, max_lag_s = 25 }}
band = [{{ name = "short", interval_s = {interval_s}, stack_intervals = 6 }}, {{ name = "daily" }}]
"""


def simulated(stations: int, start: float, seconds: float) -> list[records.Record]:
    random = np.random.default_rng(int(start))
    shared = random.normal(0, 300, round(seconds * RATE_HZ))
    noises = (np.roll(shared, 600 * number) + random.normal(0, 300, len(shared)) for number in range(stations))
    traces = (waves.trace(f"XX.S{n}..HHZ", noise, obspy.UTCDateTime(start), RATE_HZ) for n, noise in enumerate(noises))
    return records.packed(*traces)


def has_values(service: Process, start: int, pairs: int, interval_s: int) -> bool:
    period = {"start": str(obspy.UTCDateTime(start)), "end": str(obspy.UTCDateTime(start + interval_s))}
    rows = service.request("/api/v1/volcanoes/benchmark/dvv", params=period | {"band": "short"}).json()
    return sum(row["dvv_percent"] is not None and row["coverage"] > 0.999 for row in rows) == pairs


def delays_s(folder: Path, stations: int, interval_s: int, count: int) -> list[float]:
    pairs = stations * (stations - 1) // 2
    found = []
    with SeedLinkServer(4) as server:
        (folder / "codawatch.toml").write_text(
            SETTINGS.format(schedule="", address=server.address, interval_s=interval_s)
        )
        end = int(time.time()) // interval_s * interval_s
        start = min(end // 86_400 * 86_400, end - 6 * interval_s)
        server.feed(simulated(stations, start, end - start))
        print(f"{(end - start) / 3600:.1f} h of data behind the live stream", file=sys.stderr)
        with Process(folder, "serve", "--port", 0) as service:
            eventually(lambda: has_values(service, end - interval_s, pairs, interval_s), 600, 1)
            caught_up = int(time.time()) // interval_s * interval_s
            for start in range(end, caught_up + count * interval_s, interval_s):
                for record in simulated(stations, start, interval_s):
                    time.sleep(max(record.last - time.time(), 0))
                    server.feed([record])
                if start >= caught_up:  # its end was sent in real time
                    found.append(_wait_for_value(service, start, pairs, interval_s))
    return found


def _wait_for_value(service: Process, start: int, pairs: int, interval_s: int) -> float:
    sent = time.monotonic()
    eventually(lambda: has_values(service, start, pairs, interval_s), 600, 0.25)
    return time.monotonic() - sent


def memory_mb(folder: Path, stations: int) -> list[float]:
    """After each cycle. A cycle's data is of yesterday, so that it can come faster than time does."""
    interval_s = 60
    pairs = stations * (stations - 1) // 2
    found = []
    schedule = "[schedule]\npoll_s = 0.1\nrefresh_s = 2"
    with SeedLinkServer(4) as server:
        (folder / "codawatch.toml").write_text(
            SETTINGS.format(schedule=schedule, address=server.address, interval_s=60)
        )
        first = (int(time.time()) // 86_400 - 1) * 86_400 + 43_200
        server.feed(simulated(stations, first - 43_200, 43_200))
        with Process(folder, "serve", "--port", 0, "--workers", 1) as service:
            for start in range(first, first + CYCLES * interval_s, interval_s):
                server.feed(simulated(stations, start, interval_s))
                _wait_for_value(service, start, pairs, interval_s)
                status = Path(f"/proc/{service.pid}/status").read_text()
                found.append(int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) * 1024 / 1e6)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=["delay", "memory"])
    parser.add_argument("--stations", type=int, default=5)
    arguments = parser.parse_args()
    is_missed = False
    if arguments.only != "memory":
        with tempfile.TemporaryDirectory() as folder, redirect_stdout(StringIO()):
            delays = delays_s(Path(folder), arguments.stations, interval_s=60, count=3)
        print(f"delay: {', '.join(f'{delay:.1f}' for delay in delays)} s (target {TARGET_DELAY_S})")
        is_missed |= max(delays) > TARGET_DELAY_S
    if arguments.only != "delay":
        with tempfile.TemporaryDirectory() as folder, redirect_stdout(StringIO()):
            sizes = memory_mb(Path(folder), min(arguments.stations, 3))
        medians = np.median(np.reshape(sizes, (4, -1)), axis=1)
        print(f"memory in each quarter of {CYCLES} cycles: {', '.join(f'{size:.0f}' for size in medians)} MB")
        is_missed |= medians[-1] > medians[1] * (1 + TARGET_GROWTH)
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
