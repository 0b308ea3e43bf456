"""After any outage, real processes end with exactly the rows of a clean run."""

import itertools
import json
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psycopg
import pytest
from prometheus_client.parser import text_string_to_metric_families

from codawatch import times
from tests.support import postgres, records, waves
from tests.support.fdsn_server import FdsnServer
from tests.support.processes import Process, eventually
from tests.support.project import AB, AUTO, CROSS, A, B, C, Project
from tests.support.seedlink_server import SeedLinkServer

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
DAYS = 16
BANDS = CROSS + "stack_days = 2\nreference_days = 3", AUTO + "reference_days = 3"
VOLCANO = {"channels": f'"{A}", "{B}", "{C}"', "volcano": f"start = {waves.date(0)}\nend = {waves.date(DAYS - 1)}"}
EAGER = "[schedule]\nlease_s = 3\npoll_s = 0.2\nrefresh_s = 1"


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("clean")).configure(*BANDS, **VOLCANO)
    for day in range(DAYS):
        project.record_day(day, [A, B] if day == 5 else [A, B, C], dvv_percent=-0.3 * (day > 9), seconds=1800)
    project.run()
    return project


@pytest.fixture
def own_cluster(cluster):
    """One that may be stopped. `cluster` only skips the test where there is no PostgreSQL."""
    running = postgres.Cluster()
    yield running
    running.remove()


def copy_of(clean, project, top=""):
    shutil.copytree(clean.archive, project.archive, dirs_exist_ok=True)
    return project.configure(*BANDS, top=top, **VOLCANO)


def rows_if_any(project):
    with suppress(AssertionError):
        return project.rows()


def count(url, query):
    with suppress(psycopg.Error), psycopg.connect(url) as connection:
        return connection.execute(query).fetchone()[0]
    return 0


def metric(api, name):
    families = text_string_to_metric_families(api.request("/metrics").text)
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    return {tuple(sample.labels.values()): sample.value for sample in samples}


def test_kill_9_at_any_point_of_a_run(stored_project, clean, running):
    server = running(FdsnServer(records.records_in(clean.archive)))
    # Were the last run to wait for the lease of a killed one, the test would run out of time.
    project = stored_project.with_sources(
        ("fdsn", server.url), bands=BANDS, top="[schedule]\nlease_s = 3600", **VOLCANO
    )
    random = np.random.default_rng(3)
    for transaction in random.integers(12, 30, 4):
        line = [sys.executable, "-m", "tests.support.dying", str(transaction), "run", "--workers", "1"]
        killed = subprocess.run([*line, "-c", project.file], cwd=ROOT, capture_output=True, check=False)
        assert killed.returncode == -signal.SIGKILL, killed.stderr
    # These fall anywhere, also between transactions or after the end. The result must not depend on where.
    for workers in itertools.islice(itertools.cycle([1, 1, 2]), 10):
        with Process(project.folder, "run", "--workers", workers) as process:
            eventually(lambda: "v: " in process.log or not process.is_running, step=0.005)
            time.sleep(random.uniform(0, 0.25 if workers == 1 else 1.2))
            if not process.is_running:
                break
            process.kill()
    assert running(Process(project.folder, "run")).wait() == 0
    assert project.rows() == clean.rows()
    assert records.holds_each_once(project.own_archive, server.records)
    assert project.table("jobs", "list", "--format", "csv") == []


@pytest.mark.parametrize("command", ["run", "serve"])
def test_a_postgresql_restart_in_the_middle_of_a_job(tmp_path, clean, own_cluster, running, command):
    url = own_cluster.new_database()
    project = copy_of(clean, Project(tmp_path, url), EAGER)
    project.command("migrate")
    options = ["--port", 0] if command == "serve" else []
    with psycopg.connect(url) as blocker:
        blocker.execute("LOCK correlation IN SHARE MODE")  # so that a job is surely caught in its transaction
        process = running(Process(tmp_path, command, "--workers", 2, *options))
        eventually(lambda: count(url, "SELECT count(*) FROM pg_locks WHERE NOT granted"))
        own_cluster.stop()
        blocker.close()
    if command == "serve":
        assert process.request("/healthz").status_code == 503
        assert metric(process, "codawatch_database_up") == {(): 0}
    own_cluster.start()
    if command == "serve":
        eventually(lambda: rows_if_any(project) == clean.rows() and process.request("/healthz").status_code == 200)
    assert (process.stop() if command == "serve" else process.wait()) == 0
    assert project.rows() == clean.rows()


def test_a_service_that_starts_before_its_database_collects_and_then_catches_up(tmp_path, clean, own_cluster, running):
    project, server = Project(tmp_path, own_cluster.new_database()), running(SeedLinkServer(4))
    server.feed(sent := sorted(records.records_in(clean.archive), key=lambda record: record.last))
    own_cluster.stop()
    project.with_sources(("seedlink", server.address), bands=BANDS, top=EAGER, **VOLCANO)
    process = running(Process(tmp_path, "serve", "--port", 0))
    eventually(lambda: len(records.waveform_files(project.own_archive)) == 3 * DAYS - 1)
    assert process.request("/healthz").status_code == 503
    own_cluster.start()
    eventually(lambda: rows_if_any(project) == clean.rows(), step=0.5)
    assert records.holds_each_once(project.own_archive, sent)


def test_three_missed_ticks(tmp_path, running):
    """A stopped process misses them as a stopped service does, and must catch up with no new start."""
    today = (times.day_of(times.now()) - int(waves.FIRST_DAY.timestamp)) // 86_400
    project = Project(tmp_path / "live").configure(top=EAGER)
    project.record_day(today - 4)
    service = running(Process(project.folder, "worker"))
    api = running(Process(project.folder, "api", "--port", 0))
    eventually(lambda: rows_if_any(project) and api.request("/healthz").status_code == 200)
    service.signal(signal.SIGSTOP)
    project.record_day(today - 1, dvv_percent=-0.1)
    eventually(lambda: api.request("/healthz").status_code == 503)  # three seconds, and so three ticks, later
    assert "heartbeat" in api.request("/healthz").json()["detail"]
    service.signal(signal.SIGCONT)
    eventually(lambda: len(project.rows()) == 4 and api.request("/healthz").status_code == 200)
    assert service.stop() == 0
    assert api.request("/healthz").status_code == 503

    for day in (today - 3, today - 2):  # three daily ticks' worth, while it is not running at all
        project.record_day(day, dvv_percent=-0.1)
    fresh = Project(tmp_path / "fresh")
    shutil.copytree(project.archive, fresh.archive, dirs_exist_ok=True)
    fresh.run()
    running(Process(project.folder, "worker"))
    eventually(lambda: project.rows() == fresh.rows())


def test_two_workers_beside_four_api_processes(tmp_path, clean, cluster, running):
    url = cluster.new_database()
    project = copy_of(clean, Project(tmp_path, url), "[schedule]\npoll_s = 0.2")
    api = running(Process(tmp_path, "api", "--port", 0, "--workers", 4))
    workers = [running(Process(tmp_path, "worker", "--workers", 1, "--log-format", "json")) for _ in range(2)]
    eventually(lambda: rows_if_any(project) == clean.rows(), step=0.5)
    eventually(lambda: api.request("/healthz").json().get("workers") == 2)
    exported = clean.command("export", "dvv").stdout
    assert all(api.request("/api/v1/volcanoes/v/dvv?format=csv").text == exported for _ in range(8))
    assert metric(api, "codawatch_jobs_done_total")["correlate",] == DAYS
    assert metric(api, "codawatch_dvv_percent")["cross", AB, "v"] == clean.dvv(AB)[-1]
    assert set(metric(api, "codawatch_job_failures_total").values()) == {0}
    assert [process.stop() for process in (api, *workers)] == [0, 0, 0]
    lines = [json.loads(line) for worker in workers for line in worker.log.splitlines()]
    assert all(re.fullmatch(r"\d{4}-.*Z", line["time"]) and line["level"] != "error" for line in lines)


@pytest.mark.parametrize("command", ["run", "worker"])
def test_sigterm_stops_promptly_while_a_server_stalls_and_gives_the_job_back(project, clean, running, command):
    server, feed = running(FdsnServer(records.records_in(clean.archive))), running(SeedLinkServer(3))
    server.faults = itertools.chain([None], itertools.repeat(("silent",)))
    sources = ("seedlink", feed.address), ("fdsn", server.url, "timeout_s = 600")
    project.with_sources(*sources, bands=BANDS, **VOLCANO)
    process = running(Process(project.folder, command, "--workers", 2))
    eventually(lambda: len(server.asked()) == 2)
    assert process.stop() == (1 if command == "run" else 0)
    assert len(server.asked()) == 2
    assert "Traceback" not in process.log
    assert {(job["state"], job["attempts"]) for job in project.table("jobs", "list", "--format", "csv")} == {
        ("queued", "0")
    }
    server.faults = iter(())
    project.run()
    assert project.rows() == clean.rows()


def test_live_values_appear_while_a_backfill_is_stuck(project, running):
    server, feed = running(FdsnServer()), running(SeedLinkServer(4))
    server.faults = itertools.chain([None], itertools.repeat(("silent",)))
    band = CROSS.replace("[3, 20]", "[3, 15]") + "interval_s = 120\nstack_intervals = 1"
    sources = ("seedlink", feed.address), ("fdsn", server.url, "timeout_s = 600")
    options = {"channels": f'"{A}", "{B}"', "noise": "window_s = 120", "top": "[schedule]\npoll_s = 0.2"}
    project.with_sources(*sources, bands=[band], **options)
    service = running(Process(project.folder, "serve", "--port", 0, "--workers", 1))
    eventually(server.asked)
    start = times.now() // 120 * 120 - 360
    noise = {channel: waves.heard(0, waves.echoes(ord(channel[3]), 25), seconds=360) for channel in (A, B)}
    feed.feed(records.packed(*(waves.trace(c, noise[c], waves.FIRST_DAY.__class__(start)) for c in noise)))

    def measured():
        rows = service.request("/api/v1/volcanoes/v/dvv", params={"start": times.iso(start)}).json()
        return [row["time"] for row in rows if row["dvv_percent"] is not None]

    eventually(lambda: measured() == [times.iso(start + 120 * number) for number in range(3)], step=0.3)
    ages = service.request("/api/v1/volcanoes/v/availability").json()
    assert [(row["channel"], row["last_sample"]) for row in ages] == [(c, times.iso(start + 360)) for c in (A, B)]
    assert metric(service, "codawatch_data_age_seconds")[A, "v"] >= 0


def test_a_database_that_hangs_fails_the_health_check_and_does_not_block_stopping(tmp_path, cluster, running):
    url = cluster.new_database()
    service = running(Process(Project(tmp_path, url).folder, "serve", "--port", 0))
    assert service.request("/healthz", "HEAD").status_code == 200
    with psycopg.connect(url) as blocker:
        blocker.execute("LOCK worker")
        assert "not answered" in service.request("/healthz").json()["detail"]
        assert service.stop() == 1
