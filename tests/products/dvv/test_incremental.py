"""The store says what is due: order, restarts and repeats never change a result."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from codawatch.products.stages import STAGES
from tests.support import waves
from tests.support.project import AB, AC, AUTO, BC, CROSS, FIRST_AS_REFERENCE, A, B, C, Project

DAY_S = 86_400
START = int(waves.FIRST_DAY.timestamp)
NOTHING = {stage.name: 0 for stage in STAGES}
BANDS = (
    CROSS + f"stack_days = 3\nreference = [{waves.date(1)}, {waves.date(5)}]",
    AUTO + "reference_days = 6",
    CROSS.replace('"cross"', '"whole"') + 'reference = "all"',
)


@pytest.fixture(scope="module")
def twenty_days(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("twenty")).configure(*BANDS)
    for day in range(20):
        project.record_day(day, [A] if day in (7, 8) else [A, B], dvv_percent=-0.3 * (day >= 12), seconds=1800)
    project.run()
    return project


@pytest.mark.slow
@pytest.mark.parametrize("order", ["forwards", "shuffled"])
def test_day_by_day_and_out_of_order_equal_all_at_once(twenty_days, stored_project, order):
    stored_project.configure(*BANDS)
    files = sorted((path for path in twenty_days.archive.rglob("*") if path.is_file()), key=lambda path: path.suffix)
    if order == "shuffled":
        np.random.default_rng(4).shuffle(files)
    for number, path in enumerate(files):
        shutil.copy(path, stored_project.archive)
        if number % 2:
            stored_project.run()
    assert len(twenty_days.rows()) == 20 * 4
    assert stored_project.rows() == twenty_days.rows()


@pytest.mark.slow
def test_the_drop_shows_with_no_hindsight_and_an_outage_stays_missing(twenty_days):
    rows = twenty_days.rows("--band", "cross")
    assert [row["status"] for row in rows] == ["ok"] * 7 + ["no_data"] * 2 + ["ok"] * 11
    assert [int(row["stack_count"]) for row in rows[:12]] == [1, 2, 3, 3, 3, 3, 3, 0, 0, 1, 2, 3]
    assert twenty_days.dvv(AB, "--band", "cross")[10:16] == pytest.approx([0, 0, -0.1, -0.2, -0.3, -0.3], abs=0.03)
    assert not any("hindsight" in row["flags"] for row in rows)
    assert "hindsight" in twenty_days.rows("--band", "whole")[0]["flags"]


@pytest.mark.slow
def test_workers_and_simultaneous_runs_give_the_same_rows(twenty_days, stored_project):
    shutil.copytree(twenty_days.archive, stored_project.archive, dirs_exist_ok=True)
    stored_project.configure(*BANDS)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda workers: stored_project.run(workers=workers), [2, 1]))
    stored_project.run()
    assert stored_project.rows() == twenty_days.rows()


@pytest.mark.slow
def test_only_what_a_change_affects_is_computed_again(stored_project):
    project = stored_project
    for day in range(3):
        project.record_day(day)
    assert project.run().computed == NOTHING | {"index": 6, "correlate": 3, "dv/v": 3, "data watch": 1}  # it is stale
    first = project.rows()
    assert project.run().computed == NOTHING

    project.configure(CROSS.replace("[3, 20]", "[4, 15]"))
    project.command("export", "dvv", status=1)
    assert project.run().computed == NOTHING | {"dv/v": 3}
    assert project.rows()[0]["settings_hash"] != first[0]["settings_hash"]
    assert project.rows("--settings-hash", first[0]["settings_hash"]) == first
    assert [row["current"] for row in project.table("export", "versions")] == ["false", "true"]
    assert project.configure().run().computed == NOTHING

    for path in project.archive.rglob("*.0??"):
        path.touch()
    assert project.run().computed == NOTHING | {"index": 6}
    project.record_day(1, [C])
    assert project.run().computed["correlate"] == 2
    assert project.rows("--pair", AB) == first
    project.configure(channels=f'"{A}", "{C}"').run()
    assert set(project.statuses()) == {AC}


@pytest.mark.slow
def test_a_late_day_revises_only_the_stacks_that_cover_it(project):
    project.configure(CROSS + f"stack_days = 3\nreference = [{waves.date(0)}, {waves.date(2)}]")
    for day in (0, 1, 2, 3, 5, 6, 7, 8, 9):
        project.record_day(day, seconds=1800)
    project.run()
    before = project.rows()
    project.record_day(4, seconds=1800)
    assert project.run().computed == NOTHING | {"index": 2, "correlate": 1, "dv/v": 3}
    after = project.rows()
    assert [day for day in range(10) if before[day] != after[day]] == [4, 5, 6]
    assert len({row["reference_id"] for row in after}) == 1


@pytest.mark.slow
def test_the_default_reference_is_provisional_until_complete_then_frozen_and_versioned(project):
    project.configure(AUTO + "reference_days = 2")

    def after_adding(day, hours):
        project.write(A, np.tile(waves.heard(day, waves.echoes(1, 9), rate=10), hours), day, rate=10)
        project.run()
        newest = project.rows()[-1]
        return newest["provisional"], newest["reference_start"][:10], newest["reference_end"][:10]

    assert after_adding(0, hours=1) == ("true", waves.date(0), waves.date(1))
    assert after_adding(1, hours=13) == ("true", waves.date(1), waves.date(2))
    assert after_adding(3, hours=13) == ("false", waves.date(1), waves.date(4))
    assert after_adding(4, hours=13) == ("false", waves.date(1), waves.date(4))
    assert after_adding(2, hours=13) == ("false", waves.date(1), waves.date(3))
    with project.api() as api:
        versions = api.get("/api/v1/volcanoes/v/references").json()
    assert [(version["version"], version["current"], version["end"][:10]) for version in versions] == [
        (1, False, waves.date(4)),
        (2, True, waves.date(3)),
    ]


@pytest.mark.slow
def test_the_running_day_is_provisional_until_it_is_over(project):
    project.configure(CROSS + FIRST_AS_REFERENCE)
    project.record_day(0)
    project.record_day(1)
    project.run(now=START + DAY_S + 4000)
    assert [row["provisional"] for row in project.rows()] == ["false", "true"]
    assert project.run(now=START + 2 * DAY_S).computed["correlate"] == 0
    assert [row["provisional"] for row in project.rows()] == ["false", "false"]


@pytest.mark.slow
def test_a_band_can_have_intervals_shorter_than_a_day(project):
    project.configure(CROSS + FIRST_AS_REFERENCE + "interval_s = 1800\nstack_intervals = 1")
    project.record_day(0)
    for number, change in enumerate((0, -0.3)):
        for channel in (A, B):
            samples = waves.heard(number + 5, waves.echoes(ord(channel[3]), 25), dvv_percent=change, seconds=1800)
            project.write(channel, samples, 1, offset_s=1800 * number)
        assert project.run(now=START + DAY_S + 1800 * (number + 1)).computed["correlate"] == (1 if number else 3)
    project.assert_dvv([0, -0.3], "--start", waves.date(1), largest_error=0.04)


@pytest.mark.slow
def test_a_corrected_response_reprocesses_just_its_days_and_pairs(project):
    project.configure(volcano='inventory = ["stations.xml"]', noise="remove_response = true")
    for day in range(3):
        project.record_day(day, [A, B, C], seconds=1800)
    path, others = project.folder / "stations.xml", [waves.epoch(A), waves.epoch(B)]
    waves.write_inventory(path, *others, waves.epoch(C))
    project.run()
    before = project.correlation(BC, day=2)[1]
    change = waves.FIRST_DAY + 2 * DAY_S
    waves.write_inventory(path, *others, waves.epoch(C, end=change - 1), waves.epoch(C, start=change, dip=90))
    assert project.run().computed["correlate"] == 2
    assert project.correlation(BC, day=2)[1] == pytest.approx(-before, abs=1e-6)


@pytest.mark.slow
def test_results_outlive_their_raw_data_until_told_otherwise(project):
    for channel in (A, B):  # yesterday's file holds the first minutes of today
        samples = waves.heard(0, waves.echoes(ord(channel[3]), 25), seconds=7200)
        project.write(channel, samples[:40_000], 1, offset_s=-1800)
        project.write(channel, samples[40_000:], 1, offset_s=200)
    project.run()
    before = project.rows()
    for path in sorted(project.archive.rglob("*.0??"), key=lambda path: path.suffix):
        path.unlink()
        project.run()
        assert project.rows() == before
    assert "is it mounted?" in project.command("status").stdout
    assert "would only discard" in project.command("run", "--redo", waves.date(1), waves.date(1), status=1).stderr
    assert project.rows() == before
    project.record_day(2)
    assert "discarded" in project.command("run", "--redo", waves.date(1), waves.date(1)).stderr
    assert [row["status"] for row in project.rows()] == ["ok", "files_gone", "ok"]


def prune(project, day):
    for channel in (A, B):
        waves.sds_path(project.archive, channel, waves.FIRST_DAY + day * DAY_S).unlink()


@pytest.mark.slow
def test_new_settings_say_which_days_they_cannot_have(project):
    for day in range(3):
        project.record_day(day)
    project.run()
    prune(project, 0)
    report = project.configure(noise="window_s = 900").run()
    assert [row["status"] for row in project.rows()] == ["files_gone", "ok", "ok"]
    assert any("are gone" in warning for warning in report.warnings)


@pytest.mark.slow
def test_days_that_cannot_follow_corrected_metadata_are_flagged(stored_project):
    project, path = stored_project, stored_project.folder / "stations.xml"
    project.configure(CROSS + FIRST_AS_REFERENCE, volcano='inventory = "stations.xml"', noise="remove_response = true")
    for day in range(2):
        project.record_day(day)
    waves.write_inventory(path, waves.epoch(A), waves.epoch(B))
    project.run()
    before = project.rows()
    prune(project, 0)
    waves.write_inventory(path, waves.epoch(A), waves.epoch(B, poles=waves.GEOPHONE))
    assert any("earlier metadata" in warning for warning in project.run().warnings)
    assert ["old_metadata" in row["flags"] for row in project.rows()] == [True, True]
    waves.write_inventory(path, waves.epoch(A), waves.epoch(B))
    project.run()
    assert project.rows() == before


@pytest.mark.slow
def test_a_volcano_is_ok_only_while_its_newest_values_are(project):
    for day, channels in enumerate([(A, B), (A,)]):
        project.record_day(day, channels)
        project.run()
        assert project.command("status").stdout.startswith(f"v: {['ok', 'no_data'][day]},")
    assert f"1 of 1 pairs have no good value now: {AB}" in project.command("status").stdout


def test_a_reference_that_start_cuts_off_is_reported(project):
    project.record_day(1)
    project.configure(CROSS + f"reference = [{waves.date(0)}, {waves.date(1)}]", volcano=f"start = {waves.date(1)}")
    assert any("reaches outside start" in warning for warning in project.run().warnings)


@pytest.mark.slow
def test_a_volcano_whose_archive_is_missing_stops_no_other(project):
    project.record_day(0)
    first = project.configure(name="lost", source='kind = "archive"\npath = "nowhere"').file.read_text()
    project.file.write_text(first + project.configure().file.read_text())
    assert "nowhere" in project.command("run", status=1).stderr
    assert [row["status"] for row in project.rows("--volcano", "v")] == ["ok"]


@pytest.mark.slow
def test_volcanoes_are_kept_apart(project):
    project.record_day(0, [A, B, C])
    first = project.configure(channels=f'"{A}", "{B}"', name="one").file.read_text()
    project.file.write_text(first + project.configure(channels=f'"{B}", "{C}"', name="two").file.read_text())
    project.run()
    assert [(row["volcano"], row["pair"]) for row in project.rows()] == [("one", AB), ("two", BC)]
    assert [row["volcano"] for row in project.rows("--pair", BC)] == ["two"]
