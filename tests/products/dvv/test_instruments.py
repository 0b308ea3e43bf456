"""Simulated reversals and clock errors, from imported correlations to values and alerts."""

import shutil

import numpy as np
import pytest
from obspy.io.sac import SACTrace

from tests.support.project import A, Project
from tests.support.volcano import LAGS_S, Volcano
from validation.codas import coda

pytestmark = pytest.mark.slow


def record(volcano, days, turned="", clock_s=0.0, noise=0.1, without="-"):
    """The stations in `turned` are reversed, and the clock of B is `clock_s` ahead."""
    folder = volcano.project.folder / "incoming"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for number, pair in enumerate(volcano.pairs):
        first, second = (channel[3] for channel in pair)
        if without in (first, second):
            continue
        shift_s = clock_s * ((second == "B") - (first == "B"))
        sign = -1 if (first in turned) != (second in turned) else 1
        wave = sign * coda(np.random.default_rng(number), (0.7, 3), 20)(LAGS_S - shift_s)
        for day in days:
            samples = wave + np.random.default_rng([day, number]).normal(0, noise, len(LAGS_S))
            path = folder / f"{'_'.join(pair)}_{volcano.date(day)}.sac"
            SACTrace(data=samples.astype(np.float32), delta=0.1, b=-30).write(str(path))
    volcano.project.command("import", "correlations", folder)


def test_a_reversal_is_one_alert_for_all_bands_and_is_measured_through(project):
    volcano = Volcano(project, 27, "ABC", "[[volcano.band]]\nname = 'low'\nfrequency_hz = [0.7, 1.4]\ncoda_s = [3, 20]")
    project.edit("name = 'low'", "name = 'low'\nreference_days = 12")
    record(volcano, [*range(18), *range(24, 27)])
    record(volcano, range(18, 24), turned="A")
    volcano.run_on(26)
    assert volcano.spans() == [("data", 19, 25)]
    assert f"the polarity of {A} is reversed against the reference" in volcano.alerts()[0]["summary"]
    for row in project.rows("--start", volcano.date(18), "--end", volcano.date(23)):
        assert row["status"] == "ok"
        assert ("reversed_polarity" in row["flags"]) == (A in row["pair"])
        assert "clock" not in row["flags"]
        assert abs(float(row["dvv_percent"])) < 4 * float(row["error_percent"])


def test_a_third_station_tells_which_of_two_and_day_by_day_equals_all_at_once(tmp_path):
    spans = []
    for name, is_daily in (("daily", True), ("once", False)):
        volcano = Volcano(Project(tmp_path / name), 19, "ABC")
        record(volcano, range(14))
        for days, turned, without in (([14, 15], "B", "C"), ([16], "B", "-"), ([17, 18], "", "-")):
            record(volcano, days, turned, without=without)
            day = days[-1]
            if is_daily or day == 18:
                volcano.run_on(day)
            if is_daily and day in (15, 16):
                (alert,) = [alert for alert in volcano.alerts() if "polarity" in alert["summary"]]
                assert ("or else of" in alert["summary"], A in alert["summary"]) == (day == 15, day == 15)
        spans.append(volcano.spans())
    assert spans[0] == spans[1]
    assert ("data", 15, 18) in spans[0]


def test_stacks_that_span_a_reversal_raise_nothing_else(project):
    volcano = Volcano(project, 44, "ABC", "stack_days = 4")
    record(volcano, range(32))
    record(volcano, range(32, 44), turned="C")
    volcano.run_on(43)
    assert volcano.spans() == [("data", 35, None)]


def test_a_clock_alert_opens_and_closes_at_a_low_cc(project):
    clock_s = 0.15
    volcano = Volcano(project, 30, "ABC")
    record(volcano, [*range(14), *range(20, 30)], noise=1.2)
    record(volcano, range(14, 20), clock_s=clock_s, noise=1.2)
    volcano.run_on(29)
    assert np.median([float(row["cc"]) for row in project.rows("--start", volcano.date(14))]) < 0.55
    (alert,) = volcano.alerts()
    assert (alert["kind"], alert["stations"], alert["status"]) == ("clock", "XX.B", "resolved")
    rows = project.table("export", "stations", "--start", volcano.date(19), "--end", volcano.date(19))
    assert [float(row["clock_s"]) for row in rows] == pytest.approx([0, clock_s, 0], abs=0.03)
