"""Real noise cut in two, so that each half can be measured against a reference that shares none of its data."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import obspy
from scipy import fft

from validation.project import csv_rows, succeed

DAY_S = 86_400
PRESET = 'preset = "monitoring"'
Rows = list[dict[str, str]]

_VOLCANO = """
[[volcano]]
name = "{name}"
channels = ["*.*.*.*Z"]
source = {{ kind = "archive", path = "halves" }}
{keys}
"""
_BAND = """
[[volcano.band]]
name = "{name}"
pairs = "{pairs}"
interval_s = {interval_s}
stack_intervals = 1
reference = [{day}, {day}]
{keys}
"""


def write_days(days: list[obspy.Stream], folder: Path) -> None:
    """Write each stream a day later than the one before it."""
    (folder / "halves").mkdir(parents=True)
    for number, stream in enumerate(days):
        for index, trace in enumerate(stream.copy()):
            trace.stats.starttime += number * DAY_S
            trace.write(folder / "halves" / f"{trace.id}.{number}.{index}.mseed", format="MSEED")


def halves(stream: obspy.Stream, cut: obspy.UTCDateTime) -> list[obspy.Stream]:
    """Return what lies before a time, and what lies after it."""
    return [stream.slice(None, cut - 0.001, nearest_sample=False), stream.slice(cut, None, nearest_sample=False)]


def slowed(stream: obspy.Stream, parts: int) -> obspy.Stream:
    """Lengthen each trace from 1000 parts to so many, by Fourier resampling, and cut it back to its length."""
    copy = stream.copy()
    for trace in copy:
        samples = trace.data - trace.data.mean()
        longer = fft.irfft(fft.rfft(samples), len(samples) * parts // 1000)
        trace.data = np.rint(longer[: len(samples)]).astype(np.int32)
    return copy


def volcano(name: str, keys: str, first_day: obspy.UTCDateTime, interval_s: int, band_keys: Mapping[str, str]) -> str:
    """Return a volcano's settings. Each kind of pair has a band against the first day, and one against the second."""
    text = _VOLCANO.format(name=name, keys=keys)
    for pairs, own_keys in band_keys.items():
        for number, band in enumerate((pairs, f"{pairs}-back")):
            day = (first_day + number * DAY_S).date
            text += _BAND.format(name=band, pairs=pairs, interval_s=interval_s, day=day, keys=own_keys)
    return text


def measure(folder: Path, settings: str) -> Rows:
    """Run the settings, and return the rows that have a value and lie outside their reference."""
    (folder / "codawatch.toml").write_text(settings)
    succeed(folder, "run")
    rows = csv_rows(succeed(folder, "export", "dvv").stdout)
    return [row for row in rows if row["dvv_percent"] and "in_reference" not in row["flags"]]


def of(rows: Rows, name: str, pairs: str) -> Rows:
    """Return the rows of one volcano and kind of pair."""
    return [row for row in rows if row["volcano"] == name and row["band"].startswith(pairs)]


def column(rows: Rows, name: str = "dvv_percent") -> np.ndarray:
    """Return a column as numbers, with NaN for what is missing."""
    return np.array([float(row[name] or "nan") for row in rows])


def rms(values: np.ndarray) -> float:
    """Return the root of the mean square, or NaN if there are no values."""
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else float("nan")
