"""
The same job for each peer, run by that peer's own Python from an empty folder, given the workload's.

Remove the response, resample to 25 Hz, 0.3-6 Hz, 1-bit, 1800 s windows, 60 s of lag, all pairs and
autocorrelations, daily stacks, saved. Only MSNoise can whiten the pairs alone in one pass; the others whiten all,
which halves their cost and spoils their autocorrelations.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

RATE_HZ = 25.0
LOW_HZ = 0.3
HIGH_HZ = 6.0
WINDOW_S = 1800
LAG_S = 60
PRE_FILTER_HZ = (0.05, 0.1, 10.0, 12.0)


class Workload(NamedTuple):
    sds: Path
    inventory: Path
    stations: list[str]
    days: list[datetime]

    @classmethod
    def at(cls, folder: str) -> "Workload":
        names = [path.name.split(".") for path in Path(folder, "sds").glob("*/*/*/*/*")]
        days = {datetime.strptime(year + day, "%Y%j").replace(tzinfo=UTC) for *_, year, day in names}
        return cls(
            Path(folder, "sds"), Path(folder, "inventory", "XX.xml"), sorted({name[1] for name in names}), sorted(days)
        )

    @property
    def end(self) -> datetime:
        return self.days[-1] + timedelta(days=1)
