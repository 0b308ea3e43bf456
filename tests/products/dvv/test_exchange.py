"""Importing and exporting correlations."""

import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace

from tests.support import waves
from tests.support.project import AB, AUTO, CROSS, FIRST_AS_REFERENCE, A, B, Project, peak_lag
from validation.codas import coda

IMPORTED = 'kind = "imported"'
LAGS = np.arange(-1000, 1001) / 20
WAVE = coda(np.random.default_rng(1), (1, 3), decay_s=15)


def stack(percent=0.0):
    """A direct wave at +2 s, and a coda."""
    return (WAVE(LAGS * (1 + percent / 100)) + 30 * np.exp(-(((LAGS - 2) / 0.1) ** 2))).astype(np.float32)


def write_sac(path, samples, b=-50.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    SACTrace(data=samples, delta=0.05, b=b, nzyear=2017, nzjday=3).write(str(path))


@pytest.fixture
def project(project):
    return project.configure(CROSS + FIRST_AS_REFERENCE, source=IMPORTED, channels='"XX.*.00.BH?"')


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["plain", "msnoise"])
@pytest.mark.parametrize("kind", ["sac", "miniseed"])
def test_export_then_import_gives_the_same_values(tmp_path, database_url, kind, layout):
    bands = (CROSS + "stack_days = 2", AUTO)
    origin = Project(tmp_path / "origin").configure(*bands)
    for day in range(3):
        origin.record_day(day, dvv_percent=-0.1 * day, seconds=1800 * (1 + day % 2))
    origin.run()
    origin.command("export", "correlations", tmp_path / "out", "--format", kind, "--layout", layout)
    folder = f"v/cross/{A}_{B}" if layout == "plain" else "STACKS/01/001_DAYS/ZZ/XX_A_XX_B"
    (trace,) = obspy.read(tmp_path / "out" / folder / f"{waves.date(0)}.*")
    assert (trace.stats.starttime, trace.id) == (waves.FIRST_DAY - 30, B)
    assert trace.data == pytest.approx(origin.correlation()[1], abs=1e-6)

    copy = Project(tmp_path / "copy", database_url).configure(*bands, source=IMPORTED)
    copy.command("import", "correlations", tmp_path / "out")
    copy.run()
    for ours, theirs in zip(copy.rows(), origin.rows(), strict=True):
        assert float(ours["dvv_percent"]) == pytest.approx(float(theirs["dvv_percent"]), abs=1e-5)
        assert [ours[key] for key in ("time", "pair", "coverage")] == [
            theirs[key] for key in ("time", "pair", "coverage")
        ]
        assert "imported" in ours["flags"]
    copy.command("import", "correlations", tmp_path / "out")
    assert copy.run().computed["correlate"] == 0


@pytest.mark.parametrize(("folder", "lag"), [("XX_A_XX_B", 2), ("XX_B_XX_A", -2), ("XX.A.00_XX.B.00", 2)])
def test_msnoise_stacks_as_msnoise_writes_them(project, folder, lag):
    root = project.folder / "STACKS" / "01"
    for days in ("001_DAYS", "005_DAYS"):
        (root / days / "ZZ" / folder).mkdir(parents=True)
        for day in range(2):
            trace = obspy.Trace(stack(-0.3 * day), {"sampling_rate": 20, "location": "48"})
            trace.write(root / days / "ZZ" / folder / f"{waves.date(day)}.MSEED", format="MSEED")
    assert "moving or reference stack" in project.command("import", "correlations", root.parent).stderr
    project.run()
    assert project.dvv() == pytest.approx([0, -0.3], abs=0.002)
    assert peak_lag(*project.correlation()) == pytest.approx(lag, abs=0.02)


@pytest.mark.slow
def test_wrong_headers_are_refused_until_overridden(project):
    for index in (61, 62):
        write_sac(project.folder / "in" / f"AB.{index}.stk", stack(-0.3 * (index - 61)), b=0.0)
    line = ["import", "correlations", project.folder / "in"]
    for asked, answer in (("--pair", [AB]), ("--lags -50 50", ["-50", "50"]), ("--day-one", ["2024-01-01"])):
        assert asked in project.command(*line, status=2).stderr
        project.run()
        assert project.rows() == []
        line += [asked.split()[0], *answer]
    assert "span 100 s" in project.command(*line, "--lags", "-60", "60", status=2).stderr
    project.command(*line)
    project.run()
    assert project.rows()[0]["time"] == "2024-03-01T00:00:00Z"
    assert project.dvv() == pytest.approx([0, -0.3], abs=0.002)


def test_a_damaged_file_costs_only_itself(project):
    folder = project.folder / f"{A}_{B}"
    for day, samples in enumerate((stack(), stack() * np.nan, stack(), stack()[800:-800])):
        write_sac(folder / f"{waves.date(day)}.sac", samples, b=-(len(samples) // 2) / 20)
    cut = folder / f"{waves.date(2)}.sac"
    cut.write_bytes(cut.read_bytes()[:1000])
    told = project.command("import", "correlations", folder, status=1).stderr
    assert f"{waves.date(1)}.sac: has samples that are not numbers" in told
    assert f"{cut}: is a SAC file that is empty or cut short" in told
    project.run()
    assert [row["status"] for row in project.rows()] == ["ok", "no_data", "no_data", "short_lags"]


def test_a_poor_match_keeps_its_value_and_one_at_the_edge_is_not_ok(project):
    project.configure(CROSS + FIRST_AS_REFERENCE + "max_dvv_percent = 0.5", source=IMPORTED)
    other = coda(np.random.default_rng(2), (1, 3), decay_s=15)(LAGS).astype(np.float32)
    for day, samples in enumerate((stack(), stack(-0.3) + 1.3 * other, stack(-0.6))):
        write_sac(project.folder / "in" / f"{waves.date(day)}.sac", samples)
    project.command("import", "correlations", project.folder / "in", "--pair", AB)
    project.run()
    _, poor, edge = project.rows()
    assert (poor["status"], float(poor["dvv_percent"])) == ("low_cc", pytest.approx(-0.3, abs=0.15))
    assert (edge["status"], edge["dvv_percent"], "edge" in edge["flags"]) == ("at_edge", "-0.5", True)


@pytest.mark.slow
def test_imported_days_weigh_as_much_as_computed_ones(project, tmp_path):
    band = CROSS + FIRST_AS_REFERENCE + "stack_days = 2"
    project.configure(band)
    for day in range(3):
        project.record_day(day, dvv_percent=-0.2 * (day == 2))
    project.run()
    expected = project.dvv()
    project.command("export", "correlations", tmp_path / "out", "--end", waves.date(1))
    (tmp_path / "out" / "correlations.json").write_text(
        (tmp_path / "out" / "correlations.json").read_text().replace("4.0]", "4.01]")  # as if filtered elsewhere
    )
    mixed = Project(tmp_path / "mixed").configure(band)
    mixed.record_day(2, dvv_percent=-0.2)
    mixed.command("import", "correlations", tmp_path / "out")
    mixed.run()
    project.assert_dvv([None, None, -0.1], largest_error=0.03)
    assert mixed.dvv() == pytest.approx(expected, abs=0.02)


@pytest.mark.slow
def test_a_misdated_import_can_be_replaced_or_removed(stored_project, tmp_path):
    project, folder = stored_project.configure(source='kind = "imported"'), tmp_path / "stacks"
    folder.mkdir()
    for number in (1, 2, 3):
        waves.trace(A, waves.heard(number, seconds=80)[:1401], waves.FIRST_DAY).write(
            str(folder / f"day{number}"), "MSEED"
        )

    def imported(first_day, *more):
        line = "import", "correlations", folder, "--pair", AB, "--day-one", waves.date(first_day), *more
        message = project.command(*line).stderr
        project.run()
        return message, [row["time"][:10] for row in project.rows() if row["dvv_percent"]]

    imported(0)
    assert "2 earlier import(s)" in imported(2)[0]
    assert imported(2, "--replace")[1] == [waves.date(day) for day in (2, 3, 4)]
    project.command("import", "remove", "--start", waves.date(3), "--end", waves.date(3))
    project.run()
    assert [row["status"] == "no_data" for row in project.rows()] == [False, True, False]
    assert imported(2)[1] == [waves.date(day) for day in (2, 3, 4)]
