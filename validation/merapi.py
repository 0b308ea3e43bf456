"""Real gaps and no metadata, with settings written by `codawatch init`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import obspy

from validation.figures import Figure
from validation.project import csv_rows, run_and_export, succeed

DATA = "merapi-2001"


def compare(data: Path, work: Path) -> Iterator[Figure]:
    succeed(work, "init", data)
    rows = run_and_export(work)
    measured = [row for row in rows if row["dvv_percent"]]
    yield Figure("Pair-days with a value", str(len(measured)), "7, all that have data", len(measured) == 7)
    silent = sum(not row["reason"] for row in rows if not row["dvv_percent"])
    yield Figure("Rows with neither value nor reason", str(silent), "0", silent == 0)
    stream = obspy.Stream([trace for path in data.rglob("XM.*") for trace in obspy.read(path)])
    differences = []
    for row in csv_rows(succeed(work, "status", "--format", "csv").stdout):
        day, held = obspy.UTCDateTime(row["time"]), np.zeros(864_000, bool)
        for trace in stream.select(id=row["channel"]):
            start, end = (max(round((time - day) * 10), 0) for time in (trace.stats.starttime, trace.stats.endtime))
            held[start:end] = True
        differences.append(abs(float(row["coverage"]) - held.mean()) * 100)
    worst = max(differences)
    yield Figure("Daily coverage against ObsPy's, worst", f"{worst:.2f} points", "at most 1", worst <= 1)
