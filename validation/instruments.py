"""Clock errors and a reversal, imposed on real noise from Piton de la Fournaise that the reference does not share."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import obspy

from validation.figures import Figure
from validation.project import run_and_export, succeed

DATA = "piton-2010"
FAULTY = "YA.UV06.00.HHZ"
RATE_HZ = 100
HOUR = 3600 * RATE_HZ  # samples
REFERENCE_DAY = obspy.UTCDateTime(2010, 8, 31)
CLOCK_ERRORS_S = (0.1, -0.1, 0.2, -0.2, 0.5, -0.5, 1.0, -1.0, 3.0, -3.0, 10.0, -10.0)

SETTINGS = """
[[volcano]]
name = "piton"
preset = "monitoring"
channels = ["YA.UV*.00.HHZ"]
start = 2010-08-31
end = 2010-09-03
source = { kind = "archive", path = "imposed" }
noise = { remove_response = false }

[[volcano.band]]
name = "cross"
interval_s = 3600
stack_intervals = 1
reference = [2010-08-31, 2010-08-31]
"""


class Fault(NamedTuple):
    """What is wrong with the faulty channel in one hour."""

    clock_s: float = 0.0  # ahead
    is_reversed: bool = False


# Each of these days is the real day's first twelve hours. Its other twelve are the reference.
FAULTS_BY_DAY = {
    "2010-09-01": [Fault()] * 12,
    "2010-09-02": [Fault(clock_s) for clock_s in CLOCK_ERRORS_S],
    "2010-09-03": [Fault(clock_s, is_reversed=True) for clock_s in (0, 0, 0, 0, 0, 0, 0.1, -0.2, 0.5, -1, 3, -10)],
}


def write_imposed_days(original: Path, folder: Path) -> None:
    """Move and negate whole samples, and write them with ObsPy: nothing of codawatch."""
    folder.mkdir()
    for path in sorted(original.rglob("YA.*")):
        (trace,) = obspy.read(path)
        _write(folder, trace.id, REFERENCE_DAY, trace.data[12 * HOUR : 24 * HOUR])
        for day, faults in FAULTS_BY_DAY.items():
            hours = []
            for hour, imposed in enumerate(faults):
                fault = imposed if trace.id == FAULTY else Fault()
                taken = np.arange(hour * HOUR, (hour + 1) * HOUR) - round(fault.clock_s * RATE_HZ)
                hours.append(trace.data[np.abs(taken)] * (-1 if fault.is_reversed else 1))
            _write(folder, trace.id, obspy.UTCDateTime(day), np.concatenate(hours))


def _write(folder: Path, channel: str, start: obspy.UTCDateTime, samples: np.ndarray) -> None:
    trace = obspy.Trace(samples.astype(np.int32), {"sampling_rate": RATE_HZ, "starttime": start})
    trace.id = channel
    trace.write(folder / f"{channel}.{start.date}.mseed", format="MSEED")


def _fault_of(row: dict[str, str]) -> Fault:
    """Return what a row should show. Its shift is the second station's clock less the first's."""
    first, second = row["pair"].split(":")
    if FAULTY not in (first, second):
        return Fault()
    fault = FAULTS_BY_DAY[row["time"][:10]][int(row["time"][11:13])]
    return fault._replace(clock_s=fault.clock_s if second == FAULTY else -fault.clock_s)


def _is_named_rightly(row: dict[str, str]) -> bool:
    fault = _fault_of(row)
    flags = row["flags"].split()
    return ("clock" in flags) == (fault.clock_s != 0) and ("reversed_polarity" in flags) == fault.is_reversed


def _naming_figures(rows: list[dict[str, str]]) -> Iterator[Figure]:
    cases = {
        "Clock errors of 0.1 to 10 s, named rightly": (True, False),
        "Reversals, named rightly": (False, True),
        "Both at once, named rightly": (True, True),
    }
    for what, case in cases.items():
        chosen = [row for row in rows if (_fault_of(row).clock_s != 0, _fault_of(row).is_reversed) == case]
        right = sum(map(_is_named_rightly, chosen))
        yield Figure(what, f"{right} of {len(chosen)} hourly values", "all", right == len(chosen) > 0)
    sound = [row for row in rows if _fault_of(row) == Fault()]
    wrong = sum(not _is_named_rightly(row) for row in sound)
    median_cc = np.median([float(row["cc"]) for row in sound])
    measured = f"{wrong} of {len(sound)}, at a median cc of {median_cc:.2f}"
    yield Figure("Sound values that are named as faulty", measured, "0", wrong == 0)


def _size_figures(rows: list[dict[str, str]]) -> Iterator[Figure]:
    faulty = [row for row in rows if _fault_of(row) != Fault()]
    worst_s = np.max([abs(float(row["shift_s"] or "nan") - _fault_of(row).clock_s) for row in faulty])
    yield Figure("Error of the measured shift, worst", f"{worst_s:.3f} s", "at most 0.05 s", worst_s <= 0.05)
    unfaulted = {(row["pair"], row["time"][11:]): row for row in rows if row["time"].startswith("2010-09-01")}
    sigmas = []
    for row in faulty:
        sound = unfaulted[row["pair"], row["time"][11:]]
        sigmas.append(abs(float(row["dvv_percent"]) - float(sound["dvv_percent"])) / float(sound["error_percent"]))
    what = "dv/v against the same hour with no fault"
    yield Figure(what, f"{_rms(sigmas):.2f} sigma rms", "at most 1 sigma rms", _rms(sigmas) <= 1)
    yield Figure("The same, worst", f"{np.max(sigmas):.2f} sigma")
    from_zero = _rms([float(row["dvv_percent"]) / float(row["error_percent"]) for row in faulty])
    what = "dv/v of the faulty hours against zero, in their own errors"
    yield Figure(what, f"{from_zero:.2f} sigma rms", "at most 1.3 sigma rms", from_zero <= 1.3)


def _rms(values: list[float]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _alert_figures(work: Path) -> Iterator[Figure]:
    alerts = json.loads(succeed(work, "alerts", "list", "--format", "json").stdout)
    kinds = sorted({alert["kind"] for alert in alerts})
    stations = sorted({station for alert in alerts for station in alert["stations"]})
    reversals = sum(f"the polarity of {FAULTY} is reversed" in alert["summary"] for alert in alerts)
    is_right = (kinds, stations, reversals) == (["clock", "data"], ["YA.UV06"], 1)
    measured = f"{' and '.join(kinds)}, at {', '.join(stations)}"
    yield Figure("Alerts", measured, "clock, and data for the reversal, at YA.UV06 alone", is_right)


def compare(data: Path, work: Path) -> Iterator[Figure]:
    write_imposed_days(data / "data", work / "imposed")
    (work / "codawatch.toml").write_text(SETTINGS)
    rows = [
        row
        for row in run_and_export(work)
        if row["band"] == "cross" and row["time"][:10] in FAULTS_BY_DAY and row["dvv_percent"]
    ]
    yield from _naming_figures(rows)
    yield from _size_figures(rows)
    yield from _alert_figures(work)
