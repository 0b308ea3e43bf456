"""The all-pairs reference against a fixed one, on simulated codas that keep their shape, lose it slowly, or at once."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import obspy
from obspy.io.sac import SACTrace

from validation import split_days
from validation.codas import coda
from validation.figures import Figure
from validation.project import succeed
from validation.split_days import column, rms

DAYS = 240
FIRST_DAY = obspy.UTCDateTime(2020, 1, 1)
LAGS_S = np.arange(-400, 401) / 10
_BAND_HZ = (0.7, 3)
_SHAPE_DAYS = 30  # between the independent shapes through which a changing coda passes
SETTINGS = """
[[volcano]]
name = "simulated"
preset = "monitoring"
channels = ["XX.*..HHZ"]
source = { kind = "imported" }
noise = { sampling_rate_hz = 10, max_lag_s = 40 }

[[volcano.band]]
name = "cross"
reference_days = 20

[[volcano.band]]
name = "chain"
reference_days = 20
reference_method = "all_pairs"
"""
Shares = Callable[[int], dict[int, float]]  # a day's amplitude of each shape


def true_percent(day: int) -> float:
    """A season, and a drop over ten days from day 150."""
    return 0.1 * np.sin(2 * np.pi * max(day - 20, 0) / 120) - 0.4 * float(np.clip((day - 150) / 10, 0, 1))


def _fading(day: int) -> dict[int, float]:
    """Shapes that come and go, so that days 60 apart have little in common."""
    return {shape: float(np.exp(-((day / _SHAPE_DAYS - shape) ** 2))) for shape in range(-2, DAYS // _SHAPE_DAYS + 3)}


def _erupting(day: int) -> dict[int, float]:
    """From day 100, a new shape that keeps a cc of 0.4 with the old."""
    return {0: 1.0} if day < 100 else {0: 0.4, 1: 0.917}


HISTORIES: dict[str, tuple[str, Shares]] = {
    "B": ("keeps its shape", lambda day: {0: 1.0}),
    "C": ("forgets its shape in 60 days", _fading),
    "D": ("changes at once to a cc of 0.4", _erupting),
}


def write_days(folder: Path, station: str, shares: Shares, days: range) -> None:
    """Write one pair's daily correlations, evaluated in closed form at the stretched lags."""
    folder.mkdir(exist_ok=True)
    shapes = {}
    for day in days:
        amplitudes = {shape: share for shape, share in shares(day).items() if share > 0.01}
        for shape in amplitudes.keys() - shapes.keys():
            shapes[shape] = coda(np.random.default_rng([shape + 10, ord(station)]), _BAND_HZ, 20)
        lags_s = LAGS_S * (1 + true_percent(day) / 100)
        samples = sum(share * shapes[shape](lags_s) for shape, share in amplitudes.items())
        samples = samples / np.linalg.norm(list(amplitudes.values()))
        samples += np.random.default_rng([day, ord(station), 1]).normal(0, 0.3, len(LAGS_S))
        name = f"XX.A..HHZ_XX.{station}..HHZ_{(FIRST_DAY + 86_400 * day).date}.sac"
        SACTrace(data=samples.astype(np.float32), delta=0.1, b=-40).write(str(folder / name))


def compare(data: Path | None, work: Path) -> Iterator[Figure]:
    for station, (_, shares) in HISTORIES.items():
        write_days(work / "days", station, shares, range(DAYS))
    (work / "codawatch.toml").write_text(SETTINGS)
    succeed(work, "import", "correlations", work / "days")
    rows = split_days.measure(work, SETTINGS)
    for station, (history, _) in HISTORIES.items():
        errors = {}
        good_percent = {}
        for band in ("cross", "chain"):
            of_band = [row for row in rows if row["band"] == band and f".{station}." in row["pair"]]
            errors[band] = rms(column(of_band) - [true_percent(day) for day in range(20, DAYS)])
            good_percent[band] = 100 * np.mean([row["status"] == "ok" for row in of_band])
        measured = f"{errors['chain']:.3f} % rms and {good_percent['chain']:.0f} % `ok`; with a fixed reference "
        measured += f"{errors['cross']:.3f} % and {good_percent['cross']:.0f} %"
        is_right = errors["chain"] <= 1.1 * errors["cross"] and good_percent["chain"] >= 95
        expected = "at most 1.1 times the fixed one's error, and 95 % `ok`"
        yield Figure(f"A coda that {history}", measured, expected, is_right)
