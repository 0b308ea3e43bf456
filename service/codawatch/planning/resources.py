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
    """The numbers in these files of the control group. Empty where there is no limit."""
    with suppress(OSError, ValueError):
        return [int(word) for name in names for word in (_CGROUP / name).read_text().split()]
    return []


def available_cores() -> int:
    """Return how many cores this process may keep busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = _limits("cpu.max") or _limits("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")
    if not limits or limits[0] <= 0:
        return cores
    quota_us, period_us = limits
    return min(cores, math.ceil(quota_us / period_us))


def available_mb() -> int:
    """Return the memory of the machine, or of the container if that is less."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([physical, *_limits("memory.max"), *_limits("memory/memory.limit_in_bytes")]) // 10**6


class Share(NamedTuple):
    """How many processes run jobs, and the memory of each."""

    workers: int
    job_mb: int  # for each process that runs jobs


def share_out(settings: Settings, workers: int, *, beside: int = 0) -> Share:
    """
    Divide the memory among the workers, with fewer of them if it is short.

    `beside` counts the jobs that may run in the main process meanwhile.
    """
    budget_mb = settings.compute.memory_mb or available_mb() // 2
    workers = max(min(workers, (budget_mb - MAIN_MB) // LEAST_JOB_MB - beside), 1)
    if workers > 1:  # else the jobs run in the main process, and their share includes it
        budget_mb -= MAIN_MB
    return Share(workers, budget_mb // (workers + beside))
