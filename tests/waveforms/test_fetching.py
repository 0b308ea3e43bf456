"""Waveforms and metadata from FDSN servers give what the archive gives."""

import itertools
import os
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate

import numpy as np
import obspy
import pytest

from codawatch import files, runtime
from codawatch.config import load_settings
from codawatch.sources.fdsn.hosts import Host
from tests.support import records, waves
from tests.support.fdsn_server import FdsnServer
from tests.support.processes import eventually
from tests.support.project import AB, AUTO, CROSS, A, B, C, Project
from tests.support.real_dataselect import PROGRAMS, real_dataselect

pytestmark = pytest.mark.usefixtures("short_pauses")
DAY_S, START = 86_400, int(waves.FIRST_DAY.timestamp)
DATES = f"start = {waves.date(0)}\nend = {waves.date(2)}\n"
NAMED = {"channels": f'"{A}", "{B}"', "volcano": DATES}
WITH_RESPONSES = {"volcano": DATES, "noise": "remove_response = true"}
NASTY = [
    ("status", 429, {"Retry-After": "0"}),
    ("cut", 4096),
    ("stalled",),
    None,
    ("cut", 1),
    ("status", 503),
    ("dropped",),
]


@pytest.fixture(scope="module")
def origin(tmp_path_factory):
    """Three days, with records across the first midnight and a gap on the last day."""
    project = Project(tmp_path_factory.mktemp("origin")).configure(**NAMED)
    for channel in (A, B):
        arrivals = waves.echoes(ord(channel[3]), 25)
        project.write(channel, waves.heard(0, arrivals, seconds=7200), 1, offset_s=-3600.013)
        project.write(channel, waves.heard(1, arrivals, dvv_percent=-0.3), 2)
        project.write(channel, waves.heard(2, arrivals, dvv_percent=-0.3, seconds=1800), 2, offset_s=7200)
    waves.write_inventory(project.folder / "stations.xml", waves.epoch(A), waves.epoch(B))
    project.run()
    assert [row["status"] for row in project.rows()] == ["ok"] * 3
    return project


@pytest.fixture
def server(origin, running):
    return running(FdsnServer(records.records_in(origin.archive)))


def run(project, now=None, **options):
    return runtime.run(load_settings(project.file), now=now, **options)


def same_results(project, origin):
    assert records.holds_each_once(project.own_archive, records.records_in(origin.archive))
    return project.rows() == origin.rows()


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
        server.refuses = lambda request: 413 * any(end - start > 6 * 3600 for _, start, end in request.lines)
        server.faults, server.margin_s, url = itertools.cycle([("cut", 4096), *NASTY, None, None]), 1020, server.url
    direct, fetched = Project(tmp_path / "direct"), Project(tmp_path / "fetched")
    direct.file.write_text(text.format(f'kind = "archive", path = "{data / "data"}"'))
    fetched.file.write_text(text.format(f'kind = "fdsn", url = "{url}", timeout_s = {0.2 if kind == "nasty" else 30}'))
    direct.run()
    fetched.run()
    assert [row["status"] for row in direct.rows()] == ["ok"] * 6
    assert fetched.rows() == direct.rows()
    for pair in direct.statuses():  # one day is its own reference, so the rows alone would prove little
        assert fetched.correlation(pair)[1].tolist() == direct.correlation(pair)[1].tolist()


@pytest.mark.parametrize(
    "faults",
    [
        [("status", 429), ("status", 429), None],
        [("status", 500), ("status", 502), None],
        [("cut", 4096)],
        [("cut", 1), None],
        [("dropped",), None],
        [("stalled",), None, None],
        [("silent",), None, None, None],
        [("trickled",), None, None, None, None, None],
        [("gzipped",)],
        [("status", 200), None],
        [("status", 200, None, b"<html>Down for maintenance</html>"), None],
        NASTY,
    ],
    ids=lambda faults: "-".join(str(part)[:9] for fault in faults if fault for part in fault[:2]),
)
def test_a_misbehaving_server_gives_the_same_results(project, origin, server, faults):
    # A reply that is always halved never brings its last record.
    server.faults = itertools.cycle(faults + [None] * (faults == [("cut", 4096)]))
    server.margin_s = 1020 * (faults[0][0] != "cut")
    project.with_sources(("fdsn", server.url, "timeout_s = 0.3", "deadline_s = 1.5"), **NAMED).run()
    assert same_results(project, origin)


def test_long_windows_are_halved_until_accepted_down_to_a_floor(project, origin, server):
    project.with_sources(("fdsn", server.url), **NAMED)
    server.refuses = lambda request: 413
    assert "HTTP 413" in run(project).errors[0]
    assert len(server.asked()) < 120
    server.refuses = lambda request: 413 * (sum(end - start for _, start, end in request.lines) > 3600)
    project.run()
    assert same_results(project, origin)


def test_requests_are_bulk_and_a_finished_run_asks_nothing(project, server):
    project.with_sources(("fdsn", server.url), **NAMED).run()
    assert server.asked()[0].lines == [(channel, START + 2 * DAY_S, START + 3 * DAY_S + 600) for channel in (A, B)]
    server.requests.clear()
    assert not any(project.run().computed.values())
    assert server.requests == []


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(project, server, as_date):
    wait = formatdate(time.time() + 3, usegmt=True) if as_date else "1"
    began, server.faults = time.monotonic(), iter([None, ("status", 429, {"Retry-After": wait})])
    project.with_sources(("fdsn", server.url), **NAMED).run()
    first, second = server.asked()[:2]
    assert second.time >= (began + 2 if as_date else first.time + 1)


def test_a_long_retry_after_is_kept_across_runs_without_waiting_for_it(project, server):
    server.faults = iter([None, ("status", 503, {"Retry-After": "3000"})])
    project.with_sources(("fdsn", server.url), **NAMED)
    for _ in range(2):
        assert "wants no request until" in run(project).errors[0]
    assert len(server.asked()) == 1


@pytest.mark.parametrize(("setting", "most"), [("", 2), ("connections = 1", 1)])
def test_connections_to_a_host_are_limited(project, server, setting, most):
    server.faults = itertools.repeat(("late", 0.15))
    project.with_sources(("fdsn", server.url, setting), **NAMED | {"volcano": DATES.replace("03-03", "03-09")})
    project.run(workers=4)
    assert 1 <= server.most_active <= most


def test_could_not_ask_is_not_no_data(stored_project, origin, server):
    project = stored_project.with_sources(("fdsn", server.url), **NAMED | {"volcano": DATES.replace("03-03", "03-04")})
    server.refuses = lambda request: 503
    for _ in range(6):
        assert "could not ask" in project.command("run", "--workers", 1, status=1).stderr
    assert {row["status"] for row in project.rows() + project.table("status", "--format", "csv")} == {"not_fetched"}
    assert {row["state"] for row in project.table("jobs", "list", "--format", "csv")} == {"failed"}  # never parked
    server.refuses = lambda request: None
    project.run()
    assert project.rows()[:3] == origin.rows()
    assert project.rows()[3]["status"] == "no_data"
    assert project.table("jobs", "list", "--format", "csv") == []


def test_a_server_that_is_down_is_not_asked_for_every_day(project, server):
    server.refuses = lambda request: 503
    run(project.with_sources(("fdsn", server.url), channels=f'"{A}"', volcano="start = 2023-01-01\nend = 2023-12-31"))
    assert len(server.asked()) == 6


def test_recent_gaps_are_asked_for_again_ever_less_often(project, server):
    late = [record for record in server.records if record.channel == B]
    server.records = [record for record in server.records if record.channel == A]
    day = f"start = {waves.date(2)}\nend = {waves.date(2)}"
    project.with_sources(("fdsn", server.url, "retry_days = 1"), channels=f'"{A}", "{B}"', volcano=day)
    asked_after = []
    for hours in (0.1, 0.25, 0.4, 0.5, 0.9, 1, 1.9, 2, 3, 4, 16, 30, 32, 100):
        server.requests.clear()
        project.run(now=START + 3 * DAY_S + int(hours * 3600))
        asked_after += [hours] * any(line[0] == B for request in server.asked() for line in request.lines)
    assert asked_after == [0.25, 0.5, 1, 2, 4, 16, 32]
    assert project.statuses() == {AB: "no_data"}
    server.records += late
    project.command("run", "--workers", 1, "--redo", waves.date(2), waves.date(2))
    assert project.statuses() == {AB: "ok"}


def test_the_running_day_is_never_polled_but_its_closed_gaps_are_filled(project, origin, server):
    today = [record for record in server.records if record.start >= START + 2 * DAY_S]
    (project.archive / "live").write_bytes(
        b"".join(
            one.content for one in today if one.start < START + 2 * DAY_S + 3600 and not 600 < one.start % DAY_S < 1200
        )
    )
    sources = ("archive", "sds"), ("fdsn", server.url)
    project.with_sources(*sources, channels=f'"{A}", "{B}"', volcano=f"start = {waves.date(2)}")
    project.run(now=START + 2 * DAY_S + 20_000)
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


def test_a_source_that_is_down_is_no_error_where_the_next_has_it_all(project, server, running):
    server.refuses = lambda request: 503 * ("dataselect" in request.path)
    whole = running(FdsnServer(records.packed(waves.trace(A, np.arange(86_400) % 7, waves.FIRST_DAY, 1), reclen=4096)))
    day = f"start = {waves.date(0)}\nend = {waves.date(0)}"
    project.with_sources(("fdsn", server.url), ("fdsn", whole.url), channels=f'"{A}"', volcano=day).run()
    assert records.holds_each_once(project.own_archive, whole.records)


def test_one_channel_that_breaks_the_server_costs_only_itself(project, server):
    server.refuses = lambda request: 500 * (B in request.body.replace(" ", "."))
    report = run(project.with_sources(("fdsn", server.url), bands=[AUTO], **NAMED))
    assert all(B in error and "HTTP 500" in error for error in report.errors[-3:])
    assert project.statuses() == {f"{A}:{A}": "ok", f"{B}:{B}": "not_fetched"}


@pytest.mark.parametrize("kind", ["password_env", "password_file", "token_file"])
def test_restricted_data_and_no_secret_in_any_output(project, origin, server, monkeypatch, kind):
    def give(secret):
        monkeypatch.setenv("THE_SECRET", secret)
        (project.folder / "secret").write_text(secret + "\r\n", encoding="utf-8-sig")

    server.credentials, server.token = ("ada", "right-horse"), "-----BEGIN-----\nright-token\n-----END-----"
    lines = ['user = "ada"'] * (kind != "token_file") + [f'{kind} = "{"THE_SECRET" if "env" in kind else "secret"}"']
    project.with_sources(("fdsn", server.url, *lines), **NAMED)
    give("wrong-secret")
    shown = project.command("run", "--workers", 1, status=1).stderr + project.command("jobs", "list").stdout
    assert "HTTP 40" in shown
    assert "wrong-secret" not in shown
    give(server.token if kind == "token_file" else "right-horse")
    project.run()
    assert same_results(project, origin)
    assert b"right-" not in b"".join(path.read_bytes() for path in project.folder.glob("state/*.sqlite*"))


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_a_redirect_resends_the_body(project, origin, server, running, status):
    old = running(FdsnServer())
    old.faults = itertools.repeat(("status", status, {"Location": f"{server.url}/fdsnws/dataselect/1/query"}))
    project.with_sources(
        ("fdsn", old.url), **NAMED | {"volcano": DATES + f'inventory = "{origin.folder}/stations.xml"'}
    )
    project.run()
    assert same_results(project, origin)


@pytest.mark.parametrize("lines", [['user = "ada"', 'password_env = "THE_SECRET"'], ['token_env = "THE_SECRET"']])
def test_a_redirect_takes_no_credentials_to_another_server(project, server, running, monkeypatch, lines):
    monkeypatch.setenv("THE_SECRET", "right-horse")
    old = running(FdsnServer())
    server.credentials = old.credentials = ("ada", "right-horse")
    moved = ("status", 307, {"Location": f"{server.url}/fdsnws/dataselect/1/queryauth"})
    old.faults = itertools.chain([None], itertools.cycle([None, moved] if len(lines) == 2 else [moved]))
    assert "redirect" in run(project.with_sources(("fdsn", old.url, *lines), **NAMED)).errors[0]
    assert not any("right-horse" in one.body or "Authorization" in one.headers for one in server.requests)


def serve_stations(server, folder, *epochs):
    waves.write_inventory(folder / "served.xml", *epochs)
    server.stationxml = (folder / "served.xml").read_bytes()


def test_metadata_is_refreshed_and_a_changed_response_reprocesses_its_days(project, server):
    serve_stations(server, project.folder, waves.epoch(A), waves.epoch(B))
    server.faults, now = iter([("cut", 1)]), START + 100 * DAY_S
    project.with_sources(("fdsn", server.url), **WITH_RESPONSES).run(now=now)
    before = project.correlation(day=2)[1]
    change = waves.FIRST_DAY + 2 * DAY_S
    serve_stations(
        server, project.folder, waves.epoch(A), waves.epoch(B, end=change), waves.epoch(B, start=change, dip=90)
    )
    assert project.run(now=now + 3600).computed["correlate"] == 0
    assert project.run(now=now + DAY_S).computed["correlate"] == 1
    assert project.correlation(day=2)[1] == pytest.approx(-before, abs=1e-6)

    rows = project.rows()
    serve_stations(server, project.folder, waves.epoch(A))  # a reply that has lost a channel
    project.run(now=now + 2 * DAY_S)
    server.stationxml = b"<html>" + b"Back soon. " * 30
    assert "not StationXML" in run(project, now + 3 * DAY_S).errors[0]
    assert project.rows() == rows


def test_metadata_that_cannot_be_asked_for_marks_no_channel_as_having_none(project, server):
    server.refuses = lambda request: 503
    assert run(project.with_sources(("fdsn", server.url), channels=f'"{A}", "{B}"', **WITH_RESPONSES)).errors
    with project.api() as api:
        assert api.get("/api/v1/volcanoes/v").json()["status"] == "pending"


def test_wildcards_with_no_metadata_are_an_error_that_says_what_to_do(project, server):
    assert "name each channel in full" in run(project.with_sources(("fdsn", server.url), volcano=DATES)).errors[0]


def test_old_raw_data_is_deleted_once_used_and_fetched_again_when_needed(stored_project, origin, server):
    project, keep = stored_project, "[storage]\nkeep_raw_days = 2"
    project.with_sources(("fdsn", server.url), top=keep, **NAMED)
    now = START + 4 * DAY_S + 3600
    assert project.run(now=now).computed["retention"] == 4
    assert [path.suffix for path in records.waveform_files(project.own_archive)] == [".063"] * 2
    assert project.rows() == origin.rows()
    server.requests.clear()
    project.run(now=now)
    assert (server.requests, project.rows()) == ([], origin.rows())

    project.with_sources(("fdsn", server.url), top=keep, bands=[CROSS, AUTO], **NAMED).run(now=now)
    assert {row["status"] for row in project.rows("--band", "auto")} == {"ok"}
    assert project.rows("--band", "cross") == origin.rows()
    project.run(now=now)
    server.requests.clear()
    assert not any(project.run(now=now).computed.values())
    assert (server.requests, len(records.waveform_files(project.own_archive))) == ([], 2)


def test_a_long_backfill_goes_round_in_slices_newest_first(project, origin, server, monkeypatch):
    monkeypatch.setattr("codawatch.runtime.stage_run.SLICE_S", 0)
    held = []
    project.with_sources(("fdsn", server.url), top="[storage]\nkeep_raw_days = 2", **NAMED)
    project.run(
        on_progress=lambda *_: held.append([path.suffix for path in records.waveform_files(project.own_archive)])
    )
    assert list(dict.fromkeys(day for days in held for day in days)) == [".063", ".062", ".061"]
    assert max(map(len, held)) < 6
    assert project.rows() == origin.rows()


def test_a_nearly_full_disk_stops_fetching_and_says_so(project, server):
    project.with_sources(("fdsn", server.url), top="[storage]\nmin_free_mb = 1000000000000", **NAMED)
    assert "min_free_mb" in run(project).errors[0]
    assert server.asked() == []


def test_init_finds_the_stations_near_a_volcano(project, server):
    rows = [
        ("A", "00", "BHZ", 0.05, ""),
        ("B", "00", "BHZ", -0.1, ""),
        ("B", "00", "BHN", -0.1, ""),
        ("A", "", "LOG", 0, ""),
    ]
    rows += [("FAR", "00", "BHZ", 0.5, ""), ("OLD", "00", "BHZ", 0, "2020-01-01T00:00:00")]
    server.station_text = (
        b"#Network | Station | Location\n"
        + "".join(
            f"XX|{station}|{location}|{code}|{-21 + north}|55.7|0|0|0|-90|Sensor|1|1|m/s|"
            f"{20 * (code != 'LOG')}|2001-01-01T00:00:00|{end}\n"
            for station, location, code, north, end in rows
        ).encode()
    )
    serve_stations(server, project.folder, waves.epoch(A), waves.epoch(B))
    place = "--fdsn", server.url, "--near", "-21,55.7", "--force"
    project.command("init", *place, "--radius-km", 15, "--start", waves.date(0), "--end", waves.date(2))
    assert load_settings(project.file).volcanoes[0].channels == (A, B)
    assert "11.1 km away" in project.file.read_text()
    assert float(server.requests[0].query["maxradius"]) == pytest.approx(15 / 111.195, rel=1e-3)
    assert AB in project.command("check", "--online").stdout
    project.run()
    assert project.statuses("--band", "cross") == {AB: "ok"}
    assert "larger --radius-km" in project.command("init", *place, "--radius-km", 1, status=2).stderr
    assert "--near" in project.command("init", "--fdsn", server.url, "--near", "95,10", "--force", status=2).stderr


@pytest.mark.parametrize("refusal", [400, 413])
def test_a_long_list_of_events_is_asked_for_in_slices(server, refusal):
    from typer.testing import CliRunner

    from codawatch.cli.app import app

    def answer(query):
        start, end = (obspy.UTCDateTime(query[name]) for name in ("starttime", "endtime"))
        hours = [hour for hour in range(100) if start <= waves.FIRST_DAY + 3600 * hour <= end]
        lines = (f"ev{n}|{waves.FIRST_DAY + 3600 * n}|-21|55|{n or ''}|a|b|c|d|Mw|6.1|e|=Far|quake\n" for n in hours)
        return (
            (refusal, b"exceeds search limit", {})
            if len(hours) > 30
            else (200, ("#Id\n" + "".join(lines)).encode(), {})
        )

    server.events = answer
    line = ["events", "--fdsn", server.url, "--start", waves.date(0), "--end", waves.date(3), "--min-magnitude", "6"]
    rows = CliRunner().invoke(app, line).stdout.splitlines()
    assert [row.split(",")[0] for row in rows] == ["id", *(f"ev{number}" for number in range(96))]
    assert rows[1] == "ev0,2024-03-01T00:00:00Z,-21.0,55.0,,6.1,Mw,'=Far"
    server.refuses = lambda request: 410
    assert "retired" in CliRunner().invoke(app, line).stderr


def test_a_restricted_channel_holds_up_neither_the_others_nor_retention(project, server):
    server.records = [
        record
        for day in range(12)
        for channel in (A, B)
        for record in records.packed(
            waves.trace(channel, waves.heard(day, seconds=1800), waves.FIRST_DAY + day * DAY_S), reclen=4096
        )
    ]
    server.refuses = lambda request: 403 * any(line[0] == C for line in request.lines)
    dates = f"start = {waves.date(0)}\nend = {waves.date(11)}"
    project.with_sources(
        ("fdsn", server.url), channels=f'"{A}", "{B}", "{C}"', volcano=dates, top="[storage]\nkeep_raw_days = 2"
    )
    assert "no data for" not in " ".join(run(project).warnings)
    assert [row["status"] for row in project.rows("--pair", AB)] == ["ok"] * 12
    assert records.waveform_files(project.own_archive) == []
    server.requests.clear()
    run(project)
    assert len(server.asked()) == 5
    assert all("HTTP 403" in job["error"] for job in project.table("jobs", "list", "--format", "csv"))


def test_whoever_has_waited_gets_the_next_connection(tmp_path):
    host, order = Host("http://127.0.0.1", 1, tmp_path), []

    def take(name):
        with host.take_connection():
            order.append(name)

    with ThreadPoolExecutor() as pool:
        with host.take_connection():
            pool.submit(take, "waiting")
            eventually(lambda: files.try_lock(next(tmp_path.glob("*.door"))) is None)
        take("again")
    assert order == ["waiting", "again"]
