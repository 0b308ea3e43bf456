"""Real gaps and no metadata, with settings written by `codawatch init`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import obspy

from validation.figures import Figure
from validation.project import csv_rows, run_and_export, succeed

DATA = "merapi-2001"

WINDOWS_A_DAY = 48


def _held(stream: obspy.Stream, channel: str, day: str) -> np.ndarray:
    """For each tenth of a second of the day, whether ObsPy has a sample."""
    midnight = obspy.UTCDateTime(day)
    held = np.zeros(864_000, bool)
    for trace in stream.select(id=channel):
        start, end = (max(round((time - midnight) * 10), 0) for time in (trace.stats.starttime, trace.stats.endtime))
        held[start:end] = True
    return held


def _has_a_window(stream: obspy.Stream, pair: str, day: str) -> bool:
    """Whether both channels cover half of some window, which is the least that the default settings take."""
    first, second = pair.split(":")
    shared = _held(stream, first, day) & _held(stream, second, day)
    return bool(shared.reshape(WINDOWS_A_DAY, -1).mean(axis=1).max() >= 0.5)


def compare(data: Path, work: Path) -> Iterator[Figure]:
    succeed(work, "init", data)
    rows = run_and_export(work)
    measured = [row for row in rows if row["dvv_percent"]]
    stream = obspy.Stream([trace for path in data.rglob("XM.*") for trace in obspy.read(path)])
    with_data = [row for row in rows if _has_a_window(stream, row["pair"], row["time"])]
    is_right = len(measured) == 7 and measured == with_data
    yield Figure("Pair-days with a value", str(len(measured)), "7, all that have data for half a window", is_right)
    silent = sum(not row["reason"] for row in rows if not row["dvv_percent"])
    yield Figure("Rows with neither value nor reason", str(silent), "0", silent == 0)
    differences = []
    for row in csv_rows(succeed(work, "status", "--format", "csv").stdout):
        held = _held(stream, row["channel"], row["time"])
        differences.append(abs(float(row["coverage"]) - held.mean()) * 100)
    worst = np.max(differences)
    yield Figure("Daily coverage against ObsPy's, worst", f"{worst:.2f} points", "at most 1", worst <= 1)
