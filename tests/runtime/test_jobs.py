"""Leases, failures and the order of work."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from codawatch import runtime, times
from codawatch.config import load_settings
from codawatch.planning.resources import Share
from codawatch.products.dvv.correlating.correlation_job import CorrelateDay
from codawatch.products.schema import all_tables
from codawatch.runtime.executors import Executor
from codawatch.runtime.heartbeat import Heartbeat
from codawatch.runtime.passes import Pass
from codawatch.store import Store, workers
from codawatch.store.schema import migrate
from tests.support import waves
from tests.support.project import AB, CROSS, FIRST_AS_REFERENCE

pytestmark = pytest.mark.slow

START, DAY_S = int(waves.FIRST_DAY.timestamp), 86_400


@pytest.fixture
def tries(monkeypatch):
    """The days that correlation jobs were started for. Those in `failing` fail."""

    class Tries(list):
        def __init__(self):
            self.failing, self.on_try = set(), lambda: None

    found, original = Tries(), CorrelateDay.run

    def run(job, store):
        found.append(day := (job.day - START) // DAY_S)
        found.on_try()
        if day in found.failing:
            raise ValueError("a fault of the test")
        return original(job, store)

    monkeypatch.setattr(CorrelateDay, "run", run)
    return found


def service_pass(project, now=None, **options):
    settings = load_settings(project.file)
    with Store(settings.store_url) as store:
        migrate(store, all_tables())
        with Heartbeat(settings, store, workers.RUN) as heartbeat:
            clock = times.now if now is None else lambda: now
            return Pass(
                settings, store, heartbeat, Executor(store, settings, Share(1, 1000)), "lane", clock=clock, **options
            ).run()


def jobs_of(project):
    return project.table("jobs", "list", "--format", "csv")


def test_a_job_that_keeps_failing_is_parked_and_can_be_retried(stored_project, tries):
    project, now = stored_project, times.now()
    for day in range(3):
        project.record_day(day, seconds=1800)
    tries.failing = {1}
    tried_at = []
    for seconds in (0, 20, 30, 100, 150, 600, 630, 2500, 2550, 50_000):
        tries.clear()
        service_pass(project, now + seconds)
        tried_at += [seconds] * (1 in tries)
    assert tried_at == [0, 30, 150, 630, 2550]
    (job,) = jobs_of(project)
    assert (job["state"], job["attempts"]) == ("parked", "5")
    assert "a fault of the test" in job["error"]
    assert [row["status"] for row in project.rows()] == ["ok", "pending", "ok"]
    assert "1 job(s) parked" in project.command("health").stdout

    tries.failing = set()
    assert "no job 999" in project.command("jobs", "retry", 999, status=2).stderr
    project.command("jobs", "retry", job["id"])
    service_pass(project, now + 50_000)
    assert ([row["status"] for row in project.rows()], jobs_of(project)) == (["ok"] * 3, [])


def test_a_parked_job_is_tried_again_when_its_inputs_change_and_daily(project, tries):
    project.configure(top="[schedule]\nmax_attempts = 1").record_day(0)
    tries.failing, now = {0}, times.now()
    for seconds in (0, 80_000, 90_000):
        service_pass(project, now + seconds)
    assert tries == [0, 0]
    project.write("XX.A.00.BHZ", waves.heard(1), offset_s=7200)
    service_pass(project, now + 90_001)
    assert tries == [0, 0, 0]


def test_workers_share_the_days_newest_first_and_do_none_twice(stored_project, tries):
    for day in range(12):
        stored_project.record_day(day, seconds=1800)
    meeting = threading.Barrier(3, timeout=60)
    tries.on_try = lambda: len(tries) <= 3 and meeting.wait()
    with ThreadPoolExecutor() as pool:
        reports = list(pool.map(lambda _: stored_project.run(), range(3)))
    assert (sorted(tries), sorted(tries[:3])) == (list(range(12)), [9, 10, 11])
    assert [sum(report.computed[stage] for report in reports) for stage in ("index", "correlate", "dv/v")] == [
        24,
        12,
        12,
    ]


def test_the_job_of_a_worker_that_has_gone_silent_elsewhere_is_taken_over(stored_project, tries, monkeypatch):
    project = stored_project.configure(top="[schedule]\nlease_s = 3")
    project.record_day(0)
    has_begun, may_end = threading.Event(), threading.Event()
    tries.on_try = lambda: has_begun.is_set() or (has_begun.set(), may_end.wait(60))
    with ThreadPoolExecutor() as pool:
        with monkeypatch.context() as patch:
            patch.setattr(Heartbeat, "_keep_beating", lambda self: None)
            elsewhere = load_settings(project.file).model_copy(update={"data_dir": project.folder / "elsewhere"})
            silent = pool.submit(runtime.run, elsewhere)
            assert has_begun.wait(60)
        assert project.run().computed["correlate"] == 1
        rows = project.rows()
        may_end.set()
        assert not silent.result().errors
    assert (project.rows(), jobs_of(project)) == (rows, [])


def test_a_recent_pass_leaves_the_past_alone_and_ends_in_the_same_rows(project, tries):
    project.configure(CROSS + FIRST_AS_REFERENCE + "stack_days = 2")
    now, since = START + 5 * DAY_S + 7200, START + 4 * DAY_S
    project.record_day(0)
    service_pass(project, now)
    for day in (2, 4, 5):
        project.record_day(day)
    service_pass(project, now, since=since)
    assert tries == [0, 5, 4]
    assert [row["provisional"] for row in project.rows()] == ["false"] * 5 + ["true"]
    service_pass(project, now)
    assert tries == [0, 5, 4, 2]
    assert not any(project.run(now=now).computed.values())


def test_a_quick_pass_works_only_when_a_short_interval_has_ended(project, tries):
    short = CROSS.replace('"cross"', '"short"') + "interval_s = 1800\nstack_intervals = 1"
    project.configure(CROSS, short)

    def after_more_data(first_s, seconds):
        for channel in ("XX.A.00.BHZ", "XX.B.00.BHZ"):
            project.write(
                channel, waves.heard(first_s, waves.echoes(ord(channel[3]), 25), seconds=seconds), offset_s=first_s
            )
        return service_pass(project, START + first_s + seconds + 5, since=START - DAY_S, is_quick=True).computed[
            "correlate"
        ]

    project.write("XX.A.00.BHZ", waves.heard(9, seconds=20), offset_s=20_000)  # from a wrong clock
    assert any("later than now" in warning for warning in service_pass(project, START).warnings)
    daily = project.rows("--band", "cross")
    assert [after_more_data(*part) for part in ((0, 1810), (1810, 600), (2410, 1200))] == [1, 0, 1]
    assert project.rows("--band", "cross") == daily
    project.run(now=START + 3615)
    assert [row["status"] for row in project.rows("--band", "short", "--pair", AB)] == ["ok", "ok", "low_coverage"]
