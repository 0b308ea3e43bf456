"""What a server can give again is deleted once it has been used."""

import pytest

from tests.support import records, waves
from tests.support.project import AB, AUTO, CROSS, A, B, C
from tests.waveforms.fetched import DAY_S, NAMED, START, run

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_pauses")]


def test_old_raw_data_is_deleted_once_used_and_fetched_again_when_needed(stored_project, origin, server):
    project = stored_project
    keep = "[storage]\nkeep_raw_days = 2"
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


def test_a_restricted_channel_holds_up_neither_the_others_nor_retention(project, server):
    server.records = [
        record
        for day in range(12)
        for channel in (A, B)
        for record in records.packed(
            waves.trace(channel, waves.heard(day, seconds=1800), waves.FIRST_DAY + day * DAY_S), reclen=4096
        )
    ]
    server.refuses = lambda request: 403 if any(line[0] == C for line in request.lines) else None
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
