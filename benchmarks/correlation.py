"""
CPU and memory of a whole `codawatch run` on one core: start-up, indexing, responses, correlation, dv/v, database.

The job: 25 Hz, 0.3-6 Hz, 1-bit, 1800 s windows, 60 s of lag, all pairs (whitened) and all autocorrelations.
Set CODAWATCH_DATABASE_URL to an empty PostgreSQL database to measure that instead of SQLite.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET_CPU_S, TARGET_MB = 0.5, 600
SETTINGS = """
[[volcano]]
name = "benchmark"
channels = ["*.*.*.HHZ"]
inventory = ['{workload}/inventory']
source = {{ kind = "archive", path = '{workload}/sds' }}
band = [{{ pairs = "cross" }}, {{ pairs = "auto" }}]
"""


def timed_run(folder: Path) -> tuple[float, float, float]:
    """CPU seconds, wall seconds and peak megabytes."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    started = time.perf_counter()
    line = [sys.executable, "-m", "codawatch", "run", "--workers", "1"]
    _, status, usage = os.wait4(subprocess.Popen(line, cwd=folder, env=environment).pid, 0)
    if status:
        sys.exit("the run failed")
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - started, peak_mb


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--workload", type=Path, help="a folder with sds/ and inventory/; else one is simulated")
    parser.add_argument("--stations", type=int, default=5)
    parser.add_argument("--days", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        workload = (arguments.workload or folder).resolve()
        if arguments.workload is None:
            # In another process, or the run would be charged with this one's memory.
            call = f"write_workload(Path({temporary!r}), {arguments.stations}, {arguments.days})"
            subprocess.run([sys.executable, "-c", f"from benchmarks.workload import *; {call}"], check=True)
        (folder / "codawatch.toml").write_text(SETTINGS.format(workload=workload))
        station_days = sum(path.is_file() for path in (workload / "sds").rglob("*"))
        cpu_s, wall_s, peak_mb = timed_run(folder)
        again_cpu_s, _, _ = timed_run(folder)
    print(f"{station_days} station-days in {wall_s:.1f} s")
    print(f"{cpu_s / station_days:.3f} CPU-s a station-day (target {TARGET_CPU_S})")
    print(f"{peak_mb:.0f} MB at peak (target {TARGET_MB})")
    print(f"{again_cpu_s:.2f} CPU-s to run again with nothing due")
    return int(cpu_s / station_days > TARGET_CPU_S or peak_mb > TARGET_MB)


if __name__ == "__main__":
    sys.exit(main())
