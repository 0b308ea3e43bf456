"""Run a program, and take its CPU time, wall time and memory. Linux only."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from codawatch import THREAD_VARIABLES

CODAWATCH = [sys.executable, "-m", "codawatch"]


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float  # of all its processes together


def _resident_mb(pid: int) -> float:
    try:
        own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6
        tasks = Path(f"/proc/{pid}/task").iterdir()
        children = [int(child) for task in tasks for child in (task / "children").read_text().split()]
    except OSError:
        return 0
    return own + sum(map(_resident_mb, children))


def cost_of(line: list[object], folder: Path, *, one_core: bool = False) -> Cost:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment |= dict.fromkeys([*THREAD_VARIABLES, "NUMBA_NUM_THREADS"], "1") | {"MPLBACKEND": "Agg"}
    pinned = ["taskset", "-c", max(os.sched_getaffinity(0))] * one_core
    with tempfile.TemporaryFile() as log:
        started = time.perf_counter()
        peak_mb = 0.0
        process = subprocess.Popen(list(map(str, pinned + line)), cwd=folder, env=environment, stdout=log, stderr=log)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak_mb = max(peak_mb, _resident_mb(process.pid))
            time.sleep(0.02)
        wall_s = time.perf_counter() - started
        _, process.returncode, usage = ended
        if process.returncode:
            log.seek(0)
            sys.exit(f"{line} failed:\n{log.read().decode()[-3000:]}")
    return Cost(usage.ru_utime + usage.ru_stime, wall_s, peak_mb)


def report(what: str, measured: str, target: str, is_met: bool) -> bool:
    print(f"| {what} | {measured} | {target} | {'ok' if is_met else 'MISS'} |", flush=True)
    return is_met
