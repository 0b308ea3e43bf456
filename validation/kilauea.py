"""The velocity drop of the 2018 Kilauea eruption, from correlations made by another program."""

import json
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import obspy
from scipy.interpolate import CubicSpline

from validation.figures import Figure
from validation.project import run_and_export, succeed

DATA = "kilauea-2018"
SETTINGS = """
[[volcano]]
name = "kilauea"
channels = ["HV.*..HHZ"]
source = { kind = "imported" }

[[volcano.band]]
name = "low"
frequency_hz = [0.3, 1.0]
coda_s = [10, 40]
reference_days = 20
"""
OVERRIDES = ("--pair", "HV.JOKA..HHZ:HV.STCD..HHZ", "--lags", "-200", "200", "--day-one", "2017-01-01")


def plain_stretching(folder: Path) -> dict[int, tuple[float, float]]:
    """dv/v in percent and cc for each day, by a grid search that shares nothing with codawatch."""
    days = {
        int(path.suffixes[0][1:]): obspy.read(path)[0].filter("bandpass", freqmin=0.3, freqmax=1, zerophase=True).data
        for path in folder.rglob("*.stk")
    }
    lags_s = np.arange(-20_000, 20_001) / 100
    changes = np.arange(-0.03, 0.03, 1e-4)
    coda = (np.abs(lags_s) >= 10) & (np.abs(lags_s) <= 40)
    reference = CubicSpline(lags_s, np.mean([days[index] for index in range(452, 472)], axis=0))
    trials = np.array([reference(lags_s[coda] * (1 + change)) for change in changes])
    trials /= np.linalg.norm(trials, axis=1, keepdims=True)
    curves = {index: trials @ day[coda] / np.linalg.norm(day[coda]) for index, day in days.items()}
    return {index: (100 * changes[curve.argmax()], curve.max()) for index, curve in curves.items()}


def _index(time: str) -> int:
    return (date.fromisoformat(time[:10]) - date(2016, 12, 31)).days


def _alert_figures(work: Path) -> Iterator[Figure]:
    alerts = json.loads(succeed(work, "alerts", "list", "--format", "json").stdout)
    first = min(_index(alert["opened"]) for alert in alerts)
    yield Figure("First alert of any kind", f"day {first}", "not before 474", first >= 474)
    for kind, latest in (("velocity", 486), ("decorrelation", 491)):
        alert = next(alert for alert in alerts if alert["kind"] == kind)
        opened = _index(alert["opened"])
        closed = alert["closed"] and _index(alert["closed"])
        measured = f"from day {opened}, {f'to {closed}' if closed else 'open to the end (519)'}"
        yield Figure(
            f"`{kind}` alert", measured, f"by {latest}, open through 500", opened <= latest and (closed or 501) > 500
        )
    others = sum(alert["kind"] in ("clock", "data") for alert in alerts)
    yield Figure("`clock` and `data` alerts", str(others), "0", others == 0)


def compare(data: Path, work: Path) -> Iterator[Figure]:
    (work / "codawatch.toml").write_text(SETTINGS)
    succeed(work, "import", "correlations", data / "3stk", *OVERRIDES)
    rows = {_index(row["time"]): row for row in run_and_export(work)}
    dvv = {index: float(row["dvv_percent"]) for index, row in rows.items()}
    quiet = np.max([abs(dvv[index]) for index in range(452, 474)])
    yield Figure("Largest dv/v up to day 473", f"{quiet:.2f} %", "about 0 (within 0.15)", quiet <= 0.15)
    for index, expected in ((484, -0.4), (492, -1.8), (516, -1.5)):
        is_close = abs(dvv[index] - expected) <= 0.15
        yield Figure(f"dv/v on day {index}", f"{dvv[index]:.2f} %", f"{expected} % (within 0.15)", is_close)
    cc = [float(rows[index]["cc"]) for index in range(488, 513)]
    measured = f"median {np.median(cc):.2f}, from {min(cc):.2f} to {max(cc):.2f}"
    is_low = 0.4 <= np.median(cc) <= 0.7 and max(cc) < 0.8
    yield Figure("cc from day 488 to 512", measured, "median 0.4 to 0.7, all under 0.8", is_low)
    opposed = [row for row in rows.values() if min(float(row["mwcs_percent"]), -float(row["dvv_percent"])) > 0.2]
    flagged = sum("disagree" in row["flags"] for row in opposed)
    what = "Rows on which the methods differ in sign, each by over 0.2 %"
    yield Figure(what, f"{flagged} of {len(opposed)} flagged `disagree`", "all", 0 < flagged == len(opposed))
    yield from _alert_figures(work)
    plain = plain_stretching(data / "3stk")
    for column, name, unit, tolerance in ((0, "dvv_percent", " %", 0.05), (1, "cc", "", 0.02)):
        worst = np.max([abs(float(row[name]) - plain[index][column]) for index, row in rows.items()])
        what = f"`{name}` against plain stretching with ObsPy and SciPy, worst"
        yield Figure(what, f"{worst:.3f}{unit}", f"at most {tolerance}{unit}", worst <= tolerance)
    first_run = [line.split() for line in (data / "yp.txt").read_text().splitlines()[11:571]]
    authors = {round(float(index)): float(change) for index, change, *_ in first_run}
    likeness = float(np.corrcoef([authors[index] for index in dvv], list(dvv.values()))[0, 1])
    yield Figure("Correlation with the author's own series", f"{likeness:.2f}", "at least 0.9", likeness >= 0.9)
