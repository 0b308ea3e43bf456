"""Blocks, pair selection, skipping unchanged days and Dask change the cost of the work, and never its result."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest
from distributed import Client
from obspy.core.inventory import Channel, Inventory, Network, Station

from codawatch import runtime
from codawatch.config import load_settings
from codawatch.planning.resources import share_out
from codawatch.products.dvv.correlating import channel_spectra, correlation_job
from codawatch.waveforms import holdings
from tests.support import waves
from tests.support.postgres import free_port
from tests.support.processes import eventually
from tests.support.project import AB, AC, AUTO, BC, CROSS, A, B, C, Project

FIVE = [f"XX.{name}.00.BHZ" for name in "ABCDE"]


def tables(project):
    return [project.table("export", name) for name in ("dvv", "network", "rsam")], project.table(
        "status", "--format", "csv"
    )


@pytest.mark.slow
def test_blocks_give_the_same_rows_and_all_bands_share_one_reading(tmp_path, monkeypatch):
    reads, read_day = [], channel_spectra.read_day
    monkeypatch.setattr(channel_spectra, "read_day", lambda *given: reads.append(given[0]) or read_day(*given))
    found = []
    for name in ("whole", "blocks"):
        project = Project(tmp_path / name).configure(CROSS, AUTO, 'name = "low"\nfrequency_hz = [0.2, 1]')
        for day in range(2):
            project.record_day(day, FIVE)
        reads.clear()
        project.run()
        found.append((tables(project), [reads.count(channel) // 2 for channel in FIVE]))
        monkeypatch.setattr(correlation_job.blocks, "PROGRAM_MB", 10**9)
    assert found[0][0] == found[1][0]
    assert (found[0][1], found[1][1]) == ([1] * 5, [1, 2, 3, 4, 5])


@pytest.mark.parametrize(("memory_mb", "asked", "workers"), [(350, 8, 1), (1000, 8, 2), (8000, 4, 4)])
def test_workers_fit_the_memory(project, memory_mb, asked, workers):
    share = share_out(load_settings(project.configure(top=f"compute = {{ memory_mb = {memory_mb} }}").file), asked)
    assert (share.workers, share.workers * share.job_mb <= memory_mb, share.job_mb >= 350) == (workers, True, True)


@pytest.mark.slow
def test_pairs_by_distance_or_by_list(project):
    east_km = {"A": 0, "B": 3, "C": 10}
    stations = [
        Station(name, 0, 0, 0, channels=[Channel("BHZ", "00", 0, km / 111.195, 0, 0)]) for name, km in east_km.items()
    ]
    Inventory([Network("XX", stations)]).write(project.folder / "stations.xml", "STATIONXML")
    project.record_day(0, FIVE[:4])

    def pairs(line):
        project.configure(CROSS + line, volcano='inventory = "stations.xml"').run()
        return set(project.statuses())

    assert pairs("distance_km = [0, 8]") == {AB, BC}
    assert "distance_km leaves out XX.D" in project.command("status").stdout
    assert pairs("distance_km = [5, 50]") == {AC, BC}
    assert pairs(f'only_pairs = ["{B}:{A}", "xx.c.*.*:XX.[AB].*.*", "XX.Q..Z"]\nexcept_pairs = "{B}:{C}"') == {AB, AC}
    assert 'only_pairs has "XX.Q..Z"' in project.command("check").stdout


@pytest.mark.slow
def test_old_days_are_skipped_until_anything_about_them_changes(stored_project, tmp_path, monkeypatch):
    project, days = stored_project.configure(CROSS + "reference_days = 1"), (20, 21, 40, 60, 80, 100)
    for day in days:
        project.record_day(day, seconds=1800)
    looked, load = [], holdings.load_holdings

    def first_day_planned():
        looked.clear()
        with monkeypatch.context() as patch:
            patch.setattr(holdings, "load_holdings", lambda *given: looked.append(given[-1]) or load(*given))
            computed = project.run().computed["correlate"]
        return max(looked[0] - waves.FIRST_DAY.timestamp, 0) // 86_400, computed

    project.run()
    project.run()
    assert first_day_planned() >= (64, 0)
    project.record_day(41, seconds=1800)
    waves.sds_path(project.archive, A, waves.FIRST_DAY + 60 * 86_400).write_bytes(b"")
    project.record_day(60, [A], -0.5, seconds=1800)
    since, computed = first_day_planned()
    assert (24 < since <= 41, computed) == (True, 2)
    project.record_day(0, seconds=1800)
    assert first_day_planned() == (0, 1)
    project.run()
    project.record_day(100, [C], seconds=1800)
    assert first_day_planned()[0] == 0
    afresh = Project(tmp_path / "afresh").configure(
        CROSS + "reference_days = 1", source=f'kind = "archive"\npath = "{project.archive}"'
    )
    afresh.run()
    assert tables(project) == tables(afresh)


@contextmanager
def dask(*arguments):
    line = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
    with subprocess.Popen([*line, "--dashboard-address", "127.0.0.1:0"], start_new_session=True) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.slow
@pytest.mark.parametrize("kills", [False, True])
def test_a_dask_cluster_writes_what_a_local_run_does(cluster, tmp_path, running, kills):
    local, remote = (Project(tmp_path, cluster.new_database()) for _ in range(2))
    for day in range(24):
        local.record_day(day, FIVE[:4], seconds=1800)
    local.configure(CROSS, AUTO).run()
    expected, port = tables(local), free_port()
    remote.configure(CROSS, AUTO)
    running(dask("scheduler", "--port", port))
    options = f"127.0.0.1:{port}", "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path / "dask"
    workers = {name: running(dask("worker", *options, "--name", name)) for name in ("first", "second")}
    with Client(f"127.0.0.1:{port}", timeout=90, set_as_default=False) as client, ThreadPoolExecutor() as pool:
        client.wait_for_workers(2, timeout=90)
        address = next(
            worker for worker, about in client.scheduler_info()["workers"].items() if about["name"] == "first"
        )

        def executed():
            return client.run(lambda dask_worker: dask_worker.state.executed_count)

        line = [sys.executable, "-m", "codawatch", "run", "--cluster", f"127.0.0.1:{port}"]
        run = pool.submit(subprocess.run, line, cwd=tmp_path, capture_output=True, text=True, timeout=240)
        if kills:
            eventually(lambda: executed()[address], step=0.01)
            workers["first"].send_signal(signal.SIGSTOP)  # so that it is sure to die holding a job
            eventually(lambda: client.processing()[address], step=0.01)
            workers["first"].kill()
        assert run.result().returncode == 0, run.result().stderr
        assert (len(executed()), min(executed().values()) > 0) == (2 - kills, True)
    assert tables(remote) == expected


@pytest.mark.slow
def test_a_cluster_that_cannot_be_used_says_so_and_loses_nothing(project, monkeypatch):
    project.record_day(0)
    assert "cannot share SQLite" in project.command("run", "--cluster", "tls://scheduler.example", status=2).stderr
    assert "--cluster" in project.command("run", "--cluster", "http://x/y", status=2).stderr
    monkeypatch.setattr("codawatch.runtime.cluster.CONNECT_S", 0.3)
    project.configure(top=f'compute = {{ cluster = "127.0.0.1:{free_port()}" }}')
    assert "cannot be reached" in runtime.run(load_settings(project.file)).errors[0]
    assert project.statuses() == {AB: "pending"}
    project.configure().run()
    assert project.statuses() == {AB: "ok"}
