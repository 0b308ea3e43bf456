"""What a feed brought may be the only copy, so it is deleted on proof only."""

import os
import shutil

import pytest

from codawatch import runtime
from codawatch.config import load_settings
from tests.support import records, waves
from tests.support.project import AUTO, CROSS, A, B, C

DAY_S = 86_400
START = int(waves.FIRST_DAY.timestamp)
SOON = START + 10 * DAY_S
MUCH_LATER = START + 100 * DAY_S
NORTH = "XX.A.00.BHN"


def collected(project, *channels):
    for channel in channels:
        samples = waves.heard(0, waves.echoes(ord(channel[3]), 25), seconds=1800)
        path = waves.write_sds(project.own_archive, waves.trace(channel, samples, waves.FIRST_DAY))
        os.utime(path, (START + DAY_S, START + DAY_S))


def fed(project, *bands, described=(A, B, C), volcano="", **options):
    waves.write_inventory(project.folder / "stations.xml", *map(waves.epoch, described))
    volcano = f'inventory = "stations.xml"\nend = {waves.date(0)}\n{volcano}'
    top = "[storage]\nkeep_raw_days = 2"
    return project.with_sources(("seedlink", "127.0.0.1:1"), bands=bands, top=top, volcano=volcano, **options)


def left(project):
    return [path.name.partition(".D.")[0] for path in records.waveform_files(project.own_archive)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slip", "options", "named"),
    [
        (f'only_pairs = ["{A}:XX.BB.00.BHZ"]', {}, "only_pairs"),
        ('except_pairs = ["XX.*.*.*"]', {}, "leaves out every pair"),
        ("distance_km = [0, 50]", {"described": [A]}, "with no coordinates"),
        ('components = ["NN"]', {}, "has no pairs"),
        ("distance_km = [5, 50]", {}, "leaves out every pair"),
        ("", {"described": [A], "noise": "remove_response = true"}, "no_response"),
    ],
)
def test_a_slip_keeps_the_data_for_good_though_another_band_has_used_it(project, slip, options, named):
    collected(project, A, B)
    report = fed(project, CROSS + slip, AUTO, **options).run(now=MUCH_LATER)
    assert left(project) == [A, B]
    assert any("stay past keep_raw_days" in warning and named in warning for warning in report.warnings)
    fed(project, CROSS, AUTO, noise=options.get("noise", "")).run(now=MUCH_LATER)
    assert (left(project), {row["status"] for row in project.rows()}) == ([], {"ok"})


@pytest.mark.parametrize(
    ("band", "kept"), [(CROSS, [NORTH]), (CROSS + 'components = ["NN"]', [NORTH, A, B]), (AUTO, [])]
)
def test_a_channel_that_no_band_uses_stays(project, band, kept):
    collected(project, A, B, NORTH)
    fed(project, band).run(now=MUCH_LATER)
    assert left(project) == kept


def test_a_station_that_one_band_leaves_out_on_purpose_goes_once_another_has_used_it(project):
    collected(project, A, B, C)
    fed(project, CROSS + f'except_pairs = ["{C}"]').run(now=SOON)
    assert left(project) == [C]
    fed(project, CROSS + f'except_pairs = ["{C}"]', AUTO).run(now=SOON)
    assert left(project) == []


def test_one_channel_with_no_response_holds_the_others_for_a_month_and_itself_for_good(project):
    collected(project, A, B, C)
    fed(project, CROSS, described=[A, B], noise="remove_response = true").run(now=SOON)
    assert left(project) == [A, B, C]
    project.run(now=MUCH_LATER)
    assert left(project) == [C]


def test_every_volcano_that_selects_a_channel_must_be_through_with_it(project):
    collected(project, A, B)
    slipped = fed(project, CROSS + f'only_pairs = ["{C}"]', name="other").file.read_text()
    project.file.write_text(fed(project, CROSS).file.read_text() + slipped[slipped.index("[[volcano]]") :])
    project.run(now=MUCH_LATER)
    assert left(project) == [A, B]


def test_a_day_that_failed_stays_even_if_its_job_is_not_on_record(project, monkeypatch):
    collected(project, A, B)
    fed(project, CROSS)
    with monkeypatch.context() as patch:
        patch.setattr("codawatch.store.pending_days.days_under_way", lambda *arguments: set())
        patch.setattr("codawatch.products.dvv.correlating.channel_spectra.read_day", lambda *arguments: 1 / 0)
        assert runtime.run(load_settings(project.file), now=MUCH_LATER).errors
    assert left(project) == [A, B]


def test_an_archive_beside_the_feed_holds_files_back_while_it_is_missing_and_for_a_month_when_empty(project):
    project.record_day(0, [C], seconds=1800)
    collected(project, A, B)
    fed(project, CROSS).file.write_text(project.file.read_text() + '[[volcano.source]]\nkind = "archive"\npath = "sds"')
    project.run(now=START + DAY_S)
    shutil.rmtree(project.archive)
    warnings = runtime.run(load_settings(project.file), now=MUCH_LATER).warnings
    assert any("stay past keep_raw_days: what is due cannot be told" in warning for warning in warnings)
    project.archive.mkdir()
    assert any("stay past" in warning and "none of its files" in warning for warning in project.run(now=SOON).warnings)
    assert left(project) == [A, B]
    project.run(now=MUCH_LATER)
    assert left(project) == []
