"""Waveforms from FDSN servers give what the archive gives, and only what is missing is asked for."""

import itertools
import os

import pytest

from tests.support import records, waves
from tests.support.fdsn_server import FdsnServer
from tests.support.project import AB, A, B, C, Project
from tests.support.real_dataselect import PROGRAMS, real_dataselect
from tests.waveforms.fetched import DAY_S, NAMED, NASTY, START, run, same_results

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_pauses")]


@pytest.fixture
def real_server(running, tmp_path):
    if not PROGRAMS.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("portable-fdsnws-dataselect is installed by `make test`")
    return lambda paths: running(real_dataselect(paths, tmp_path))


def test_a_real_server_with_no_station_service_gives_the_archives_results(stored_project, origin, real_server):
    stored_project.with_sources(("fdsn", real_server(records.waveform_files(origin.archive))), **NAMED).run()
    assert same_results(stored_project, origin)


@pytest.mark.parametrize("kind", ["real", "nasty"])
def test_piton_from_a_server_equals_piton_from_its_archive(kind, public_data, tmp_path, real_server, running):
    data = public_data("piton-2010")
    text = (
        f'[[volcano]]\nname = "piton"\nchannels = "YA.UV*.00.HHZ"\ninventory = "{data / "extra"}"\n'
        "start = 2010-09-01\nend = 2010-09-01\nsource = {{ {} }}"
    )
    if kind == "real":
        url = real_server(records.waveform_files(data / "data"))
    else:
        server = running(FdsnServer(records.records_in(data / "data")))
        server.refuses = lambda request: 413 if any(end - start > 6 * 3600 for _, start, end in request.lines) else None
        server.faults = itertools.cycle([("cut", 4096), *NASTY, None, None])
        server.margin_s = 1020
        url = server.url
    direct = Project(tmp_path / "direct")
    fetched = Project(tmp_path / "fetched")
    direct.file.write_text(text.format(f'kind = "archive", path = "{data / "data"}"'))
    fetched.file.write_text(text.format(f'kind = "fdsn", url = "{url}", timeout_s = {0.2 if kind == "nasty" else 30}'))
    direct.run()
    fetched.run()
    assert [row["status"] for row in direct.rows()] == ["ok"] * 6
    assert fetched.rows() == direct.rows()
    for pair in direct.statuses():  # one day is its own reference, so the rows alone would prove little
        assert fetched.correlation(pair)[1].tolist() == direct.correlation(pair)[1].tolist()


def test_requests_are_bulk_and_a_finished_run_asks_nothing(project, server):
    project.with_sources(("fdsn", server.url), **NAMED).run()
    assert server.asked()[0].lines == [(channel, START + 2 * DAY_S, START + 3 * DAY_S + 600) for channel in (A, B)]
    server.requests.clear()
    assert not any(project.run().computed.values())
    assert server.requests == []


def test_recent_gaps_are_asked_for_again_ever_less_often(project, server):
    late = [record for record in server.records if record.channel == B]
    server.records = [record for record in server.records if record.channel == A]
    day = f"start = {waves.date(2)}\nend = {waves.date(2)}"
    project.with_sources(("fdsn", server.url, "retry_days = 1"), channels=f'"{A}", "{B}"', volcano=day)
    asked_after = []
    for hours in (0.1, 0.25, 0.4, 0.5, 0.9, 1, 1.9, 2, 3, 4, 16, 30, 32, 100):
        server.requests.clear()
        project.run(now=START + 3 * DAY_S + int(hours * 3600))
        if any(line[0] == B for request in server.asked() for line in request.lines):
            asked_after.append(hours)
    assert asked_after == [0.25, 0.5, 1, 2, 4, 16, 32]
    assert project.statuses() == {AB: "no_data"}
    server.records += late
    project.command("run", "--workers", 1, "--redo", waves.date(2), waves.date(2))
    assert project.statuses() == {AB: "ok"}


def test_the_running_day_is_never_polled_but_its_closed_gaps_are_filled(project, origin, server):
    today = START + 2 * DAY_S
    first_hour = [record for record in server.records if today <= record.start < today + 3600]
    with_gap = [record for record in first_hour if not 600 < record.start - today < 1200]
    (project.archive / "live").write_bytes(b"".join(record.content for record in with_gap))
    sources = ("archive", "sds"), ("fdsn", server.url)
    project.with_sources(*sources, channels=f'"{A}", "{B}"', volcano=f"start = {waves.date(2)}")
    project.run(now=today + 20_000)
    lines = [line for request in server.asked() for line in request.lines]
    assert len(lines) == 2
    assert all(600 < start % DAY_S < end % DAY_S < 1400 for _, start, end in lines)
    assert [float(row["coverage"]) for row in project.rows()] == [pytest.approx(1 / 24, abs=1e-5)]


def test_with_no_start_it_begins_a_month_back_and_skips_no_day_afterwards(project, server):
    project.with_sources(("fdsn", server.url), channels=f'"{C}"')
    for day in (0, 50):
        project.run(now=START + day * DAY_S + 3600)
    asked = {request.lines[0][1] for request in server.asked()}
    assert asked == set(range(START - 30 * DAY_S, START + 50 * DAY_S, DAY_S))


def test_sources_are_tried_in_order(project, origin, server, running):
    first = running(FdsnServer([record for record in server.records if record.channel == A]))
    down = running(FdsnServer())
    down.refuses = lambda request: 404
    sources = ("fdsn", down.url), ("fdsn", first.url), ("fdsn", server.url)
    assert all(down.url in error for error in run(project.with_sources(*sources, **NAMED), workers=2).errors)
    assert same_results(project, origin)
    whole_days = [line[0] for request in server.asked() for line in request.lines if line[2] - line[1] == DAY_S + 600]
    assert whole_days == [B] * 3
