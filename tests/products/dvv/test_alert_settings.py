"""An edit of the settings, an upgrade or a backfill neither mutes an alert, nor makes one up, nor strands one."""

import pytest

from codawatch import runtime
from codawatch.alerting.rules.band_watch import BandWatch
from codawatch.alerting.rules.readings import Reading, Timing
from codawatch.config import load_settings
from codawatch.config.alerts import Rules
from tests.support import records, waves
from tests.support.fdsn_server import FdsnServer
from tests.support.passes import service_pass
from tests.support.project import CROSS, A, B
from tests.support.volcano import DAY_S, Volcano


def quiet_month(project, hook, **options):
    volcano = Volcano(project, days=50, top=hook.settings(project.folder), **options).record(range(30))
    volcano.run_on(29)
    return volcano


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[[volcano.source]]", "alerts = { stale_s = 400000 }\n[[volcano.source]]"),
        ("reference_days", "alerts = { persistence = 2 }\nreference_days"),
        ("reference_days", "min_cc = 0.7\nreference_days"),
        ('"cross"', '"daily"'),
    ],
)
def test_an_edit_does_not_mute_a_change_that_comes_with_late_data(project, hook, old, new):
    volcano = quiet_month(project, hook)
    project.edit(old, new)
    volcano.record(range(30, 40), -1.2).run_on(39)
    assert hook.events == ["opened"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("reference_days", 'alerts = { kinds = ["decorrelation"] }\nreference_days'),
        ("reference_days", 'alerts = { pair = { match = "XX.C.*.*", kinds = [] } }\nreference_days'),
        ("reference_days", 'except_pairs = ["XX.C.*.*"]\nreference_days'),
        ("XX.*.*.*", "XX.[AB].*.*"),
        ("XX.*.*.*", "XX.A.*.*"),
        ('name = "cross"', 'name = "other"\npairs = "auto"'),
    ],
)
def test_an_alert_closes_when_what_raised_it_leaves_the_settings_and_opens_when_it_is_back(project, hook, old, new):
    volcano = quiet_month(project, hook, stations="ABC")
    volcano.record([30, 31, 32], lambda pair: -0.4 if ".C." in pair[1] else 0).run_on(32)
    project.edit(old, new)
    volcano.run_on(32)
    (alert,) = volcano.alerts()
    assert (alert["status"], "settings" in alert["resolution"]) == ("resolved", True)
    project.edit(new, old)
    volcano.record([33], lambda pair: -0.4 if ".C." in pair[1] else 0).run_on(33)
    assert hook.events == ["opened", "resolved", "reopened"]


@pytest.mark.slow
def test_an_alert_closes_by_the_pairs_that_are_left(project, hook):
    volcano = quiet_month(project, hook, stations="ABC")
    volcano.record([30, 31, 32], -0.4).run_on(32)
    project.edit("XX.*.*.*", "XX.[AB].*.*")
    volcano.run_on(32)
    assert hook.events == ["opened"]
    volcano.record([30, 31, 32]).run_on(32)
    assert hook.events == ["opened", "resolved"]


def openings(values, **rules):
    watch = BandWatch(Rules(**rules), Timing(DAY_S, DAY_S))
    for day, value in enumerate(values):
        watch.add(day * DAY_S, {"series": Reading(value)})
    return [(episode.subject, round(values[episode.opened // DAY_S], 1)) for episode in watch.episodes]


def drift(start, end):
    """Too slow for any rule but the threshold."""
    return [start + (end - start) * day / 600 for day in range(600)]


def test_a_settled_alert_leaves_the_threshold_where_it_was():
    settled = [0.0] * 100 + [-0.5] * 100
    assert openings(settled + drift(-0.5, -1.2), threshold_percent=0.8) == [("drop", -0.5), ("drop", -0.8)]
    assert openings(settled + drift(-0.5, 0.9), threshold_percent=0.8) == [("drop", -0.5), ("rise", 0.8)]


def test_a_level_that_has_settled_beyond_the_threshold_is_news_again_only_when_it_crosses_anew_or_doubles():
    only_threshold = {"threshold_percent": 0.8, "departure": False}
    settled = [0.0] * 100 + [-2.0] * 100
    assert openings(settled + drift(-2, -0.9), **only_threshold) == [("drop", -2.0)]
    assert openings(settled + drift(-2, -3), **only_threshold) == [("drop", -2.0), ("drop", -2.8)]
    back_and_down = drift(-2, -0.5) + drift(-0.5, -1)
    assert openings(settled + back_and_down, **only_threshold) == [("drop", -2.0), ("drop", -0.8)]


@pytest.mark.slow
def test_a_reference_made_in_the_middle_of_a_backfill_raises_no_alert(project, hook):
    rules = "alerts = { threshold_percent = 0.5, persistence = 1 }"
    volcano = Volcano(project, days=40, band=rules, top=hook.settings(project.folder))
    volcano.record(range(15)).record(range(15, 38), -0.8).record([38, 39])
    now = volcano.first + 40 * DAY_S + 3600
    service_pass(project, now, stop_after_days=20)
    service_pass(project, now, since=volcano.first + 39 * DAY_S)
    assert project.dvv()[-1] == pytest.approx(0.8, abs=0.05)  # against the low days
    service_pass(project, now, last_stage="correlate")
    service_pass(project, now, since=volcano.first + 39 * DAY_S)
    assert (volcano.alerts(), hook.events) == ([], [])
    with project.api() as api:
        (state,) = api.get("/api/v1/overview").json()
    assert "backfill" in state["doubts"]
    service_pass(project, now)
    assert [("dropped" in row["summary"], row["backfill"]) for row in volcano.alerts()] == [(True, "true")]
    assert hook.events == []


@pytest.mark.slow
@pytest.mark.parametrize(("late_days", "is_held"), [(range(12), True), (range(24, 36), False)])
def test_a_change_waits_for_a_backfill_only_if_that_will_change_the_reference(project, hook, late_days, is_held):
    rules = "alerts = { threshold_percent = 0.5, persistence = 1 }"
    volcano = Volcano(project, days=40, band=rules, top=hook.settings(project.folder))
    volcano.record([day for day in range(38) if day not in late_days]).run_on(37)
    volcano.record(late_days).record([38, 39], -0.8)
    now = volcano.first + 40 * DAY_S + 3600
    service_pass(project, now, stop_after_days=4)
    service_pass(project, now, since=volcano.first + 39 * DAY_S)
    assert hook.events == ([] if is_held else ["opened"])
    service_pass(project, now)
    assert hook.events == ["opened"]


@pytest.mark.slow
def test_an_upgrade_or_a_checkpoint_that_cannot_be_read_sends_nothing_again(project, hook, monkeypatch):
    volcano = quiet_month(project, hook)
    volcano.record([30, 31, 32], -0.4).run_on(32)
    network = project.table("export", "network")
    for module in ("runtime.leases", "products.dvv.correlating.stacks", "products.dvv.measuring.measurer"):
        monkeypatch.setattr(f"codawatch.{module}.__version__", "9.9")
    with monkeypatch.context() as patch:
        patch.setattr("codawatch.products.dvv.watching.watch_job.WatchBand.run", lambda *arguments: 1 / 0)
        assert not any(volcano.run_on(32).computed.values())
    monkeypatch.setattr(
        "codawatch.products.dvv.queries.combined.load_checkpoint", lambda *arguments: (1, b'{"rules": 5}')
    )
    volcano.record([33], -0.4).run_on(33)
    monkeypatch.setattr("codawatch.revisions.WATCH_MEMORY", -1)
    volcano.run_on(33)
    assert (project.table("export", "network")[:33], hook.events) == (network, ["opened"])


@pytest.mark.slow
def test_an_edit_does_not_make_news_of_a_series_that_stopped_long_ago(project, hook):
    volcano = quiet_month(project, hook, band="alerts = { min_departure_percent = 2 }")
    volcano.record(range(30, 35), -0.4).run_on(34)
    project.edit("min_departure_percent = 2", "min_departure_percent = 0.1")
    volcano.run_on(400)
    assert ([row["backfill"] for row in volcano.alerts()], hook.events) == (["true"], [])


@pytest.mark.slow
def test_a_backfill_that_a_server_stalls_holds_alerts_back_for_three_days(stored_project, running, short_pauses):
    project = stored_project
    for day, percent in enumerate([0, 0, 0, -0.8, -0.8, 0]):
        project.record_day(day, dvv_percent=percent, seconds=1800)
    server, start = running(FdsnServer(records.records_in(project.archive))), int(waves.FIRST_DAY.timestamp)
    server.refuses = lambda request: 503 if any(line[1] < start + 3 * DAY_S for line in request.lines) else None
    band = CROSS + 'reference_days = 2\nalerts = { threshold_percent = 0.5, persistence = 1, kinds = "velocity" }'
    dates = f"start = {waves.date(0)}\nend = {waves.date(5)}"
    project.with_sources(("fdsn", server.url), bands=[band], channels=f'"{A}", "{B}"', volcano=dates)
    counts = []
    for day in (6, 8, 10):
        assert runtime.run(load_settings(project.file), now=start + day * DAY_S + 3600).errors
        counts.append(len(project.table("alerts", "list", "--format", "csv", "--kind", "velocity")))
    assert counts == [0, 0, 1]
