"""Bad input costs only its own data, and says why."""

import numpy as np
import pytest

from codawatch import runtime
from codawatch.config import load_settings
from tests.support import waves
from tests.support.project import AB, AC, BC, CROSS, A, B, C


def spoil_nothing_but(project, status, reason):
    project.run()
    rows = {row["pair"]: row for row in project.rows("--end", waves.date(0))}
    assert {pair: row["status"] for pair, row in rows.items()} == {AB: "ok", AC: status, BC: status}
    assert (rows[AC]["dvv_percent"], rows[AC]["cc"]) == ("", "")
    assert reason in rows[AC]["reason"]
    (channel,) = (row for row in project.table("status", "--format", "csv") if row["channel"] == C)
    assert (channel["status"], reason in channel["reason"]) == (status, True)


@pytest.fixture
def project(project):
    project.record_day(0)
    return project.configure(channels=f'"{A}", "{B}", "{C}"', volcano=f"start = {waves.date(0)}")


@pytest.mark.slow
def test_an_empty_file(project):
    path = project.write(C, np.arange(9))
    path.write_bytes(b"")
    spoil_nothing_but(project, "no_data", C)
    assert f"{path}: is empty" in project.command("status").stdout


def test_a_file_of_corrupt_records(project):
    path = project.write(C, waves.heard(3))
    records = np.frombuffer(path.read_bytes(), np.uint8).reshape(-1, 4096).copy()
    records[:, 72:76] ^= 0x11
    path.write_bytes(records.tobytes())
    spoil_nothing_but(project, "unreadable", path.name)


def test_a_dead_channel(project):
    project.write(C, np.full(72_000, 12))
    spoil_nothing_but(project, "flat", C)


def test_a_channel_too_slow_for_the_band(project):
    project.write(C, waves.heard(3, rate=1, top_hz=0.4), rate=1)
    spoil_nothing_but(project, "rate_too_low", "1 Hz")


@pytest.mark.slow
def test_a_minute_in_every_ten(project):
    for start in range(0, 3600, 600):
        project.write(C, waves.heard(3)[:1200], offset_s=start)
    spoil_nothing_but(project, "low_coverage", "10 % of its data")
    (row,) = project.table("status", "--pair", AC, "--format", "csv")
    assert row["window_coverage"].split()[:3] == ["0.1", "0.1", "0.0"]
    assert row["window_status"].split()[:3] == ["low_coverage", "low_coverage", "no_data"]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["zero gain", "no stages", "ended", "absent", "ambiguous"])
def test_a_broken_response(project, fault):
    project.record_day(0, [C])
    epochs = [waves.epoch(C, end=waves.FIRST_DAY - 5 if fault == "ended" else None)]
    if fault == "zero gain":
        epochs[0][1].response.response_stages[0].stage_gain = 0
    elif fault == "no stages":
        epochs[0][1].response.response_stages = []
    epochs = {"absent": [], "ambiguous": [*epochs, waves.epoch(C, poles=waves.GEOPHONE)]}.get(fault, epochs)
    waves.write_inventory(project.folder / "stations.xml", waves.epoch(A), waves.epoch(B), *epochs)
    project.configure(volcano='inventory = ["stations.xml"]', noise="remove_response = true")
    spoil_nothing_but(project, "no_response", C)


def test_a_late_start_shortens_only_that_channels_pairs(project):
    project.write(C, waves.heard(3)[200:], offset_s=10)
    project.run()
    assert [float(row["coverage"]) * 86_400 for row in project.rows()] == pytest.approx([3600, 3590, 3590], abs=0.1)


def test_a_half_written_file_is_used_and_finished_later(project):
    path = project.write(C, waves.heard(3))
    whole = path.read_bytes()
    path.write_bytes(whole[:-5000])
    assert any(f"{path}: left out 1 x half-written" in warning for warning in project.run().warnings)
    assert 0.038 < float(project.rows("--pair", AC)[0]["coverage"]) < 0.0415
    path.write_bytes(whole)
    assert project.run().computed["correlate"] == 2
    assert project.rows("--pair", AC)[0]["coverage"] == "0.041667"


@pytest.mark.slow
def test_a_file_that_cannot_be_opened_is_an_error_until_it_can(project):
    link = waves.sds_path(project.archive, C, waves.FIRST_DAY)
    link.parent.mkdir(parents=True)
    link.symlink_to(project.folder / "unmounted")
    assert link.name in runtime.run(load_settings(project.file)).errors[0]
    project.command("run", status=1)
    assert project.statuses()[AB] == "ok"
    waves.trace(C, waves.heard(3), waves.FIRST_DAY).write(project.folder / "unmounted", format="MSEED")
    project.run()
    assert set(project.statuses().values()) == {"ok"}


@pytest.mark.slow
def test_a_selector_that_matches_nothing_is_never_green(project):
    project.configure(channels='"YY.*.*.*"')
    assert any('"YY.*.*.*"' in warning for warning in project.run().warnings)
    assert 'no data for channels "YY.*.*.*"' in project.command("status").stdout
    assert "no rows" in project.command("export", "dvv").stderr
    with project.api() as api:
        (volcano,) = api.get("/api/v1/volcanoes").json()
    assert (volcano["status"], volcano["problems"]) == ("no_data", ['no data for channels "YY.*.*.*"'])


def test_a_reference_period_with_no_data_gives_nulls(project):
    project.configure(CROSS + "reference = [2020-01-01, 2020-01-31]").run()
    (row,) = project.rows()
    assert (row["status"], row["dvv_percent"], row["cc"], "2020-01-01" in row["reason"]) == (
        "no_reference",
        "",
        "",
        True,
    )


def test_unset_and_future_clocks_do_not_stretch_the_series(project):
    for day in (-19_783, 30_000):
        waves.trace(A, waves.heard(3), waves.FIRST_DAY + day * 86_400).write(project.archive / f"{day}", format="MSEED")
    warnings = " ".join(project.configure().run().warnings)
    assert len(project.rows()) == 1
    assert "clock that was not set" in warnings
    assert "in the future" in warnings


def test_the_archive_is_never_written_to(project):
    def state():
        return {path: path.stat().st_mtime_ns for path in [project.archive, *project.archive.rglob("*")]}

    before = state()
    project.run()
    project.command("export", "correlations", project.archive / "out", status=2)
    assert state() == before
