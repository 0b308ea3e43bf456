"""The cores and memory that may be used, in a container too."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from codawatch.config import Settings

MAIN_MB = 200
LEAST_JOB_MB = 350
_CGROUP = Path("/sys/fs/cgroup")


def _limits(*names: str) -> list[int]:
    """Empty where there is none."""
    with suppress(OSError, ValueError):
        return [int(word) for name in names for word in (_CGROUP / name).read_text().split()]
    return []


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quota = _limits("cpu.max") or _limits("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")
    return min(cores, math.ceil(quota[0] / quota[1])) if quota and quota[0] > 0 else cores


def available_mb() -> int:
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([physical, *_limits("memory.max"), *_limits("memory/memory.limit_in_bytes")]) // 10**6


class Share(NamedTuple):
    workers: int
    job_mb: int  # for each process that runs jobs


def share_out(settings: Settings, workers: int, *, beside: int = 0) -> Share:
    """Fewer workers if the memory is short. `beside` counts jobs that may run in the main process meanwhile."""
    budget_mb = settings.compute.memory_mb or available_mb() // 2
    workers = max(min(workers, (budget_mb - MAIN_MB) // LEAST_JOB_MB - beside), 1)
    return Share(workers, (budget_mb - MAIN_MB * (workers > 1)) // (workers + beside))
