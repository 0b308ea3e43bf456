"""Whether errors are honest at a low cc, on independent real days in which nothing changes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from validation import split_days
from validation.figures import Figure
from validation.project import succeed
from validation.split_days import Rows, column, rms

DATA = "ech-can"
STACK_DAYS = (1, 5, 10, 20, 30)
# Each stack length is measured against each of these, so that the few independent long stacks count for more.
REFERENCES = {"2010": "[2010-01-01, 2010-12-31]", "later": "[2010-07-01, 2011-06-30]"}
_VOLCANO = """
[[volcano]]
name = "{name}"
channels = ["G.*.00.LHZ"]
source = {{ kind = "imported" }}
noise = {{ sampling_rate_hz = 0.25, window_s = 86400, max_lag_s = 8000 }}
{preset}
"""
_BAND = """
[[volcano.band]]
name = "{period} {days}"
frequency_hz = [0.004, 0.03]
coda_s = [3800, 5000]
stack_days = {days}
reference = {dates}
"""


def measure(data: Path, work: Path) -> Rows:
    """Return the rows outside the references, with the preset and without."""
    bands = ""
    for period, dates in REFERENCES.items():
        bands += "".join(_BAND.format(period=period, dates=dates, days=days) for days in STACK_DAYS)
    presets = {"preset": split_days.PRESET, "default": ""}
    settings = "".join(_VOLCANO.format(name=name, preset=preset) + bands for name, preset in presets.items())
    (work / "codawatch.toml").write_text(settings)
    for name in presets:
        succeed(work, "import", "correlations", data, "--volcano", name, "--pair", "G.ECH.00.LHZ:G.CAN.00.LHZ")
    return split_days.measure(work, settings)


def covered_percent(rows: Rows, values: str, errors: str) -> float:
    """Return the share of the rows that lie within one sigma of zero. One with no error does not."""
    return float(100 * np.mean(np.abs(column(rows, values)) <= column(rows, errors)))


def compare(data: Path, work: Path) -> Iterator[Figure]:
    rows = measure(data, work)
    preset = [row for row in rows if row["volcano"] == "preset"]
    good = [row for row in preset if row["status"] == "ok"]
    methods = {"stretching": ("dvv_percent", "error_percent"), "MWCS": ("mwcs_percent", "mwcs_error_percent")}
    for method, columns in methods.items():
        share = covered_percent(good, *columns)
        what = f"One sigma of `ok` rows covers, {method}"
        yield Figure(what, f"{share:.0f} % of {len(good)}", "60 to 76 %", 60 <= share <= 76)
    for days in STACK_DAYS:
        of_length = [row for row in rows if row["band"].endswith(f" {days}")]
        ours = [row for row in of_length if row["volcano"] == "preset"]
        default = [row for row in of_length if row["volcano"] == "default"]
        ours_good = [row for row in ours if row["status"] == "ok"]
        measured = f"{rms(column(ours)):.3f} % rms, with no preset {rms(column(default)):.3f} %"
        measured += f"; {len(ours_good)} of {len(ours)} `ok`"
        if ours_good:
            measured += ", covered " + " and ".join(
                f"{covered_percent(ours_good, *pair):.0f}" for pair in methods.values()
            )
            measured += " %"
        is_no_worse = rms(column(ours)) <= rms(column(default))
        yield Figure(f"Stacks of {days} d", measured, "scatter no more than with no preset", is_no_worse)
