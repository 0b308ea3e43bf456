"""An old fault never hides a new one, and data that stops is never called quiet."""

import shutil

import pytest

from codawatch import runtime
from codawatch.alerting.rules import data_rules
from codawatch.config import load_settings
from tests.support import waves
from tests.support.passes import service_pass
from tests.support.project import CROSS, FIRST_AS_REFERENCE, A, B, C

DAY_S = 86_400
START = int(waves.FIRST_DAY.timestamp)
OLD_SENSOR = "XX.C.00.EHZ"


def record_and_run(project, days, channels):
    for day in days:
        project.record_day(day, channels, seconds=1800)
    project.run(now=START + (days[-1] + 1) * DAY_S + 3600)


def alerts(project):
    return project.table("alerts", "list", "--format", "csv")


@pytest.mark.slow
@pytest.mark.parametrize(("action", "on_return"), [("resolve", ["resolved"]), ("acknowledge", [])])
def test_a_swapped_sensor_does_not_hide_the_death_of_its_station_however_often(project, hook, action, on_return):
    project.configure(top=hook.settings(project.folder))
    record_and_run(project, [0], [A, B, OLD_SENSOR])
    record_and_run(project, [1, 2], [A, B, C])
    project.command("alerts", action, 1)
    project.run(now=START + 3 * DAY_S + 7200)
    for first in (3, 7):
        hook.accepted.clear()
        record_and_run(project, [first, first + 1, first + 2], [A, B])
        assert [(row["status"], "BHZ" in row["summary"]) for row in alerts(project)] == [("open", True)]
        record_and_run(project, [first + 3], [A, B, C])
        assert hook.events == ["escalated", *on_return]
        assert "BHZ" not in alerts(project)[0]["summary"]


def test_the_components_of_a_station_that_stops_make_one_finding():
    last = {"XX.A..BHZ": 10_000, "XX.B..BHZ": 1000, "XX.B..BH1": 1020, "XX.B..BH2": 1040}
    assert data_rules.stale_episodes(last, 3600, 4630) == []
    (episode,) = data_rules.stale_episodes(last, 3600, 4650)
    assert episode.findings[0].causes == ["XX.B..BHE", "XX.B..BHN", "XX.B..BHZ"]


def test_the_running_day_of_a_good_channel_does_not_clear_its_flat_neighbour():
    whole_day = {A: None, C: None, OLD_SENSOR: "flat"}
    days = [(0, whole_day), (DAY_S, whole_day), (2 * DAY_S, {A: None, C: None})]
    assert [(episode.subject, episode.closed) for episode in data_rules.dead_episodes(days)] == [("XX.C", None)]


@pytest.mark.slow
def test_an_old_failing_job_does_not_hide_a_new_one_however_often(project, hook):
    project.configure(top=hook.settings(project.folder), volcano='end = 2024-03-01\ninventory = "meta"').record_day(0)
    (project.archive / "broken").symlink_to("nowhere")

    def events_of_runs(count):
        heard = len(hook.events)
        for _ in range(count):
            runtime.run(load_settings(project.file))
        return hook.events[heard:]

    def mend_inventory():
        (project.folder / "meta").mkdir()
        waves.write_inventory(project.folder / "meta" / "stations.xml", waves.epoch(A), waves.epoch(B))

    mend_inventory()
    assert events_of_runs(4) == ["opened"]
    project.command("alerts", "resolve", 1)
    assert events_of_runs(1) == ["resolved"]
    for _ in range(2):
        shutil.rmtree(project.folder / "meta")
        assert events_of_runs(5) == ["escalated"]
        assert "meta" in hook.accepted[-1][1]["data"]["summary"]
        mend_inventory()
        assert events_of_runs(1) == ["resolved"]


@pytest.mark.slow
@pytest.mark.parametrize("edit", [{"channels": f'"{A}", "{B}"'}, {"volcano": 'alerts = { kinds = ["velocity"] }'}])
def test_a_dead_station_that_leaves_the_settings_closes_its_alert(project, edit):
    project.record_day(0, [C], seconds=1800)
    record_and_run(project, range(4), [A, B])
    assert [row["status"] for row in alerts(project)] == ["open"]
    project.configure(**edit).run(now=START + 4 * DAY_S + 7200)
    assert [(row["status"], "settings" in row["resolution"]) for row in alerts(project)] == [("resolved", True)]


SHORT_BAND = CROSS + FIRST_AS_REFERENCE + "interval_s = 600\nstack_intervals = 1"


@pytest.mark.slow
def test_an_archive_under_a_short_band_is_stale_within_the_hour(project, hook, monkeypatch):
    project.configure(SHORT_BAND, noise="window_s = 600", top=hook.settings(project.folder)).record_day(0)
    seen = []
    for minutes in (20, 35, 65):
        now = START + 3600 + 60 * minutes
        monkeypatch.setattr("codawatch.times.now", lambda now=now: now)
        project.run(now=now)
        with project.api() as api:
            seen.append((api.get("/api/v1/overview").json()[0]["stale"], list(hook.events)))
    assert seen == [(False, []), (True, []), (True, ["opened"])]


@pytest.mark.slow
def test_short_intervals_of_an_archive_go_on_after_midnight(project):
    project.configure(SHORT_BAND, noise="window_s = 600").record_day(0)
    service_pass(project, START + DAY_S - 60)
    project.record_day(1, seconds=600)
    service_pass(project, START + DAY_S + 610, since=START, is_quick=True)
    assert project.rows("--start", waves.date(1))[0]["status"] == "ok"
