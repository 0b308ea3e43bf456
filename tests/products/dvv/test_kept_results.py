"""Results follow data that was cut out on purpose, and outlive data and metadata that went in any other way."""

import shutil

import obspy
import pytest

from tests.support import waves
from tests.support.project import CROSS, FIRST_AS_REFERENCE, A, B, Project

pytestmark = pytest.mark.slow

DAY_S = 86_400
HALF_HOURS = CROSS + FIRST_AS_REFERENCE + "interval_s = 1800\nstack_intervals = 1"
DAILY = CROSS + FIRST_AS_REFERENCE
BOTH_BANDS = HALF_HOURS.replace('"cross"', '"short"'), DAILY
AZIMUTHS = {"1": 30, "2": 120}
HORIZONTALS = [f"XX.{station}.00.BH{letter}" for station in "AB" for letter in AZIMUTHS]


def file_of(project, channel, day):
    return waves.sds_path(project.archive, channel, waves.FIRST_DAY + day * DAY_S)


def results(project):
    return project.rows(), project.table("export", "rsam")


def assert_as_a_fresh_run(project, tmp_path):
    fresh = Project(tmp_path / "fresh")
    shutil.copytree(project.archive, fresh.archive, dirs_exist_ok=True)
    shutil.copy(project.file, fresh.file)
    fresh.run()

    def told(rows):
        return [(row["time"], row["band"], row["status"], row["dvv_percent"], row["flags"]) for row in rows]

    assert told(project.rows()) == told(fresh.rows())
    assert [row for row in results(project)[1] if row["rsam"]] == [row for row in results(fresh)[1] if row["rsam"]]


@pytest.fixture
def three_days(tmp_path):
    project = Project(tmp_path / "live").configure(*BOTH_BANDS)
    for day in range(3):
        project.record_day(day, dvv_percent=-0.5 * day)
    project.run()
    return project


def cut_second_half_hour(path):
    stream = obspy.read(path)
    stream.trim(endtime=stream[0].stats.starttime + 1799.95).write(path, format="MSEED")


@pytest.mark.parametrize("history", ["at once", "seen empty first", "moved first"])
def test_a_half_hour_that_is_cut_out_loses_its_value(three_days, tmp_path, history):
    project, path = three_days, file_of(three_days, B, 1)
    if history == "seen empty first":
        content = path.read_bytes()
        path.write_bytes(b"")
        project.run()
        path.write_bytes(content)
    elif history == "moved first":
        path = path.rename(project.archive / "moved.mseed")
        project.run()
    cut_second_half_hour(path)
    project.run()
    rows = project.rows("--band", "short", "--start", waves.date(1))
    assert [row["status"] for row in rows[:2]] == ["ok", "no_data"]
    assert_as_a_fresh_run(project, tmp_path)


@pytest.mark.parametrize("channels", [[B], [A, B]])
def test_a_day_that_is_cut_out_of_a_long_file_loses_its_value(tmp_path, channels):
    project = Project(tmp_path / "live").configure(DAILY)
    for day in range(3):
        project.record_day(day)
    stream = obspy.read(project.archive / "2024/*/*/*/*")
    shutil.rmtree(project.archive / "2024")
    stream.write(project.archive / "all.mseed", format="MSEED")
    project.run()
    kept = [trace for trace in stream if trace.id not in channels or trace.stats.starttime.day != 2]
    obspy.Stream(kept).write(project.archive / "all.mseed", format="MSEED")
    project.run()
    assert [row["status"] for row in project.rows()] == ["ok", "no_data", "ok"]
    assert_as_a_fresh_run(project, tmp_path)


def spoil_samples(content):
    """The headers stay, so only decoding shows it."""
    return content[:4200] + bytes(3000) + content[7200:]


@pytest.mark.parametrize(
    "damage",
    [lambda content: b"", lambda content: content[: len(content) // 3 + 1], spoil_samples],
    ids=["empty", "torn", "rotten"],
)
def test_a_damaged_file_takes_no_result_with_it(three_days, damage):
    project, before = three_days, results(three_days)
    paths = [file_of(project, channel, 2) for channel in (A, B)]
    for path in paths:
        path.write_bytes(damage(path.read_bytes()))
    assert any(str(paths[0]) in warning for warning in project.run().warnings)
    assert results(project) == before
    for path in paths:
        path.unlink()
    project.run()
    assert results(project) == before


@pytest.mark.parametrize("runs_between", [True, False])
def test_a_late_scrap_in_place_of_a_pruned_file_takes_no_result_with_it(three_days, runs_between):
    project, before = three_days, results(three_days)
    for channel in (A, B):
        file_of(project, channel, 1).unlink()
    if runs_between:
        project.run()
    for channel in (A, B):
        project.write(channel, waves.heard(9, seconds=60), 1, offset_s=80_000)
    project.run()
    assert [row for row in project.rows() if row["dvv_percent"]] == [row for row in before[0] if row["dvv_percent"]]


def test_a_file_of_the_last_few_days_takes_no_result_with_it(project):
    project.configure(DAILY)
    for day in range(4):
        project.record_day(day)
    stream = obspy.read(project.archive / "2024/*/*/*/*")
    shutil.rmtree(project.archive / "2024")
    for first in range(2):
        start = waves.FIRST_DAY + first * DAY_S
        stream.slice(start, start + 3 * DAY_S - 1).write(project.archive / "latest.mseed", format="MSEED")
        project.run()
    assert [row["status"] for row in project.rows()] == ["ok"] * 4


def test_an_archive_that_moves_without_its_pruned_files_takes_no_result_with_it(project):
    for channel in (A, B):  # the next day's file holds the day's last minute
        samples = waves.heard(0, waves.echoes(ord(channel[3]), 25), seconds=3600)
        project.write(channel, samples[:-1200], 0, offset_s=DAY_S - 3600)
        with project.write(channel, samples, 1).open("ab") as file:
            waves.trace(channel, samples[-1200:], waves.FIRST_DAY + DAY_S - 60).write(file, "MSEED", reclen=4096)
    project.configure(DAILY).run()
    before = project.rows()
    for channel in (A, B):
        file_of(project, channel, 0).unlink()
    project.archive.rename(project.folder / "elsewhere")
    project.configure(DAILY, source='kind = "archive"\npath = "elsewhere"').run()
    assert project.rows() == before


def test_a_cut_that_cannot_be_followed_is_announced(three_days):
    project = three_days
    file_of(project, A, 1).unlink()
    cut_second_half_hour(file_of(project, B, 1))
    assert any("cut out" in warning and "--redo" in warning for warning in project.run().warnings)
    rows = project.rows("--band", "short", "--start", waves.date(1))
    assert [bool(row["dvv_percent"]) for row in rows[:2]] == [True, False]


@pytest.fixture
def rotated(project):
    waves.write_inventory(
        project.folder / "stations.xml", *(waves.epoch(name, azimuth=AZIMUTHS[name[-1]]) for name in HORIZONTALS)
    )
    project.configure(
        DAILY + 'components = ["NN"]', volcano='inventory = "stations.xml"', noise="remove_response = true"
    )
    for day in range(2):
        record_horizontals(project, day)
    project.run()
    return project


def record_horizontals(project, day):
    for name in HORIZONTALS:
        project.write(name, waves.heard(day, waves.echoes(ord(name[3]) + ord(name[-1]), 25), seconds=1800), day)


def break_inventory(path, how):
    if how == "another station's":
        waves.write_inventory(path, waves.epoch("XX.A.00.BH1", azimuth=30))
    elif how == "no stations":
        waves.write_inventory(path)
    else:
        path.write_bytes(path.read_bytes()[: 2000 if how == "cut short" else 0])


@pytest.mark.parametrize("how", ["cut short", "empty", "no stations"])
def test_the_last_good_inventory_stands_in_for_a_broken_one(rotated, how):
    project, before = rotated, rotated.rows()
    for name in HORIZONTALS:
        file_of(project, name, 0).unlink()
    break_inventory(project.folder / "stations.xml", how)
    record_horizontals(project, 2)
    assert any("stations.xml" in warning and "last good" in warning for warning in project.run().warnings)
    assert (project.rows()[:2], project.rows()[2]["status"]) == (before, "ok")
    assert "last good" in project.command("status").stdout


@pytest.mark.parametrize("how", ["cut short", "another station's"])
def test_results_wait_for_metadata_that_is_lost_with_no_copy(rotated, how):
    project, before, path = rotated, results(rotated), rotated.folder / "stations.xml"
    good = path.read_bytes()
    shutil.rmtree(project.folder / "state" / "metadata")
    for name in HORIZONTALS:
        file_of(project, name, 0).unlink()
    break_inventory(path, how)
    project.run()
    assert [("old_metadata" in row["flags"], row["status"]) for row in project.rows()] == [(True, "ok")] * 2
    for name in HORIZONTALS[:3]:  # pruning goes on meanwhile
        file_of(project, name, 1).unlink()
    path.write_bytes(good)
    project.run()
    assert results(project) == before


def test_a_file_that_is_seen_half_copied_takes_no_result_with_it(three_days):
    project, before = three_days, three_days.rows()
    file_of(project, A, 1).unlink()
    path = file_of(project, B, 1)
    content = path.read_bytes()
    path.write_bytes(content[: 8 * 4096])
    project.run()
    assert project.rows() != before
    path.write_bytes(content)
    project.run()
    assert project.rows() == before


def test_a_lost_hour_does_not_shut_out_the_hours_that_come_after_it(project):
    project.configure(DAILY)
    for day in range(2):
        project.record_day(day)
    project.run()
    for channel in (A, B):
        file_of(project, channel, 1).unlink()
        samples = waves.heard(7, waves.echoes(ord(channel[3]), 25), dvv_percent=-0.8, seconds=7200)
        project.write(channel, samples, 1, offset_s=7200)
    project.run()
    assert project.dvv()[1] == pytest.approx(-0.8, abs=0.05)
