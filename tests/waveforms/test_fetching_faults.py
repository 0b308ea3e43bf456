"""A server that misbehaves or refuses costs time, but never changes a result."""

import itertools

import numpy as np
import pytest

from tests.support import records, waves
from tests.support.fdsn_server import FdsnServer
from tests.support.project import AUTO, A, B
from tests.waveforms.fetched import DATES, NAMED, NASTY, run, same_results

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_pauses")]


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
    if faults == [("cut", 4096)]:  # a reply that is always halved never brings its last record
        faults = [*faults, None]
    server.faults = itertools.cycle(faults)
    kinds = [fault[0] for fault in faults if fault]
    server.margin_s = 0 if kinds[0] == "cut" else 1020
    # A limit is short only where a fault must run into it, since a sound reply may be slow on a busy machine.
    limits = []
    if "stalled" in kinds or "silent" in kinds:
        limits.append("timeout_s = 0.3")
    if "trickled" in kinds:
        limits.append("deadline_s = 1.5")
    project.with_sources(("fdsn", server.url, *limits), **NAMED).run()
    assert same_results(project, origin)


def test_long_windows_are_halved_until_accepted_down_to_a_floor(project, origin, server):
    project.with_sources(("fdsn", server.url), **NAMED)
    server.refuses = lambda request: 413
    assert "HTTP 413" in run(project).errors[0]
    assert len(server.asked()) < 120
    server.refuses = lambda request: 413 if sum(end - start for _, start, end in request.lines) > 3600 else None
    project.run()
    assert same_results(project, origin)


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


def test_a_source_that_is_down_is_no_error_where_the_next_has_it_all(project, server, running):
    server.refuses = lambda request: 503 if "dataselect" in request.path else None
    whole = running(FdsnServer(records.packed(waves.trace(A, np.arange(86_400) % 7, waves.FIRST_DAY, 1), reclen=4096)))
    day = f"start = {waves.date(0)}\nend = {waves.date(0)}"
    project.with_sources(("fdsn", server.url), ("fdsn", whole.url), channels=f'"{A}"', volcano=day).run()
    assert records.holds_each_once(project.own_archive, whole.records)


def test_one_channel_that_breaks_the_server_costs_only_itself(project, server):
    server.refuses = lambda request: 500 if B in request.body.replace(" ", ".") else None
    report = run(project.with_sources(("fdsn", server.url), bands=[AUTO], **NAMED))
    assert all(B in error and "HTTP 500" in error for error in report.errors[-3:])
    assert project.statuses() == {f"{A}:{A}": "ok", f"{B}:{B}": "not_fetched"}


def test_a_nearly_full_disk_stops_fetching_and_says_so(project, server):
    project.with_sources(("fdsn", server.url), top="[storage]\nmin_free_mb = 1000000000000", **NAMED)
    assert "min_free_mb" in run(project).errors[0]
    assert server.asked() == []
