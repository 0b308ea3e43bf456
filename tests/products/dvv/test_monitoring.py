"""The `monitoring` preset as a user meets it. All data is simulated."""

import json
import re
import shutil

import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace
from scipy.signal import butter, sosfiltfilt

from tests.support import waves
from tests.support.project import AB, AC, CROSS, A, B, C, Project
from validation.codas import coda

pytestmark = pytest.mark.slow

PRESET = 'preset = "monitoring"\n'
LAGS_S = np.arange(-300, 301) / 10
IMPORTED = 'kind = "imported"'


def configure(project, *bands, volcano=""):
    return project.configure(*bands or ['name = "cross"'], volcano=PRESET + volcano, source=IMPORTED)


def wave(percent=0.0, seed=0):
    return coda(np.random.default_rng(seed), (0.7, 3), 12)(LAGS_S * (1 + percent / 100))


def bring(project, days, noise=0.2, pair=AB):
    """Import correlations, which are given by day, with fresh noise on each."""
    folder = project.folder / "incoming"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for day, samples in days.items():
        noisy = samples + np.random.default_rng([day, 5]).normal(0, noise, len(LAGS_S))
        path = folder / f"{pair.replace(':', '_')}_{waves.date(day)}.sac"
        SACTrace(data=noisy.astype(np.float32), delta=0.1, b=-30).write(str(path))
    project.command("import", "correlations", folder)
    return project.run()


def numbers(rows, name="dvv_percent"):
    return np.array([float(row[name]) for row in rows])


def place(project, north_km):
    """Write an inventory with A at the origin, and other channels so far north of it."""
    waves.write_inventory(project.folder / "stations.xml", *map(waves.epoch, north_km))
    inventory = obspy.read_inventory(project.folder / "stations.xml")
    for station, distance_km in zip(inventory[0], north_km.values(), strict=True):
        station.latitude = station[0].latitude = distance_km / 111.195
    inventory.write(str(project.folder / "stations.xml"), format="STATIONXML")


def test_whitening_before_one_bit_saves_what_a_loud_microseism_drowns(project):
    low_pass = butter(6, 0.5, fs=20, output="sos")
    for day, percent in enumerate([0, 0, -0.3, -0.3]):
        for channel in (A, B):
            signal = waves.heard(day, waves.echoes(ord(channel[3]), count=25), dvv_percent=percent)
            own = sosfiltfilt(low_pass, np.random.default_rng([day, ord(channel[3])]).normal(size=len(signal)))
            project.write(channel, signal + 100 * signal.std() * own / own.std(), day)
    reference = f"reference = [{waves.date(0)}, {waves.date(1)}]"
    project.configure(CROSS + reference).run()
    assert {row["status"] for row in project.rows()} == {"low_cc"}
    without = project.table("export", "rsam", "--band", "cross")

    project.configure(f'name = "cross"\nfrequency_hz = [0.5, 4.0]\n{reference}', volcano=PRESET).run()
    assert {row["status"] for row in project.rows("--band", "cross")} == {"ok"}
    project.assert_dvv([0, 0, -0.3, -0.3], "--band", "cross", largest_error=0.03)
    assert project.table("export", "rsam", "--band", "cross") == without


def test_values_inside_the_reference_are_no_better_than_those_after_it(project):
    configure(project, 'name = "cross"\nreference_days = 12')
    bring(project, dict.fromkeys(range(24), wave()), noise=0.8)
    rows = project.rows()
    assert ["in_reference" in row["flags"] for row in rows] == [True] * 12 + [False] * 12
    for name, tolerance in (("cc", 0.1), ("error_percent", 0.25)):
        assert numbers(rows[:12], name).mean() == pytest.approx(numbers(rows[12:], name).mean(), rel=tolerance)


def test_noise_alone_is_never_ok_and_a_lone_day_is_its_own_reference(project):
    configure(project, 'name = "cross"', 'name = "long"\nstack_days = 3')
    bring(project, {0: 0.0})
    assert [(row["status"], row["error_percent"]) for row in project.rows()] == [("own_reference", "")] * 2
    bring(project, dict.fromkeys(range(1, 8), 0.0))
    assert {row["status"] for row in project.rows()} == {"low_cc"}


def test_values_that_chance_could_give_raise_no_alert_and_enter_no_mean(project):
    configure(project, 'name = "cross"\nfrequency_hz = [0.7, 1.2]\ncoda_s = [5, 12]\nreference_days = 10')
    bring(project, dict.fromkeys(range(90), wave()), noise=8)
    rows = project.rows()
    assert sum("chance" in row["flags"] and float(row["cc"]) > 0.4 for row in rows) > 10
    assert not project.table("alerts", "list", "--format", "csv", "--kind", "velocity")
    assert sum(bool(row["dvv_percent"]) for row in project.table("export", "network")) < 10


def test_a_change_inside_the_reference_keeps_its_size(project):
    configure(project, 'name = "cross"\nreference_days = 4')
    bring(project, {day: wave(-0.2 * (day >= 2)) for day in range(6)}, noise=0.02)
    assert project.dvv() == pytest.approx([0.1, 0.1, -0.1, -0.1, -0.1, -0.1], abs=0.015)


def test_a_stack_that_is_longer_than_the_reference_is_measured_by_its_other_days(project):
    configure(project, 'name = "cross"\nreference_days = 2\nstack_days = 4')
    bring(project, {day: wave(-0.2 * (day >= 2)) for day in range(6)}, noise=0.02)
    assert [row["status"] for row in project.rows()] == ["ok", "own_reference"] + ["ok"] * 4
    assert project.dvv() == pytest.approx([0, 0, -0.2 / 3, -0.1, -0.15, -0.2], abs=0.015)


def test_one_stations_components_name_the_channel_that_is_reversed(project):
    east, north = A[:-1] + "E", A[:-1] + "N"
    configure(project, 'name = "auto"\nreference_days = 3')
    for pair, is_reversed in ((f"{east}:{north}", True), (f"{east}:{A}", False), (f"{north}:{A}", True)):
        bring(project, {day: -wave() if is_reversed and day >= 4 else wave() for day in range(7)}, pair=pair)
    summaries = [alert["summary"] for alert in project.table("alerts", "list", "--format", "csv", "--status", "open")]
    assert [summary for summary in summaries if f"the polarity of {north} is reversed" in summary]


def test_the_stack_that_is_advised_is_enough(project):
    configure(project, 'name = "cross"\nmax_error_percent = 0.1')
    report = bring(project, dict.fromkeys(range(50), wave()), noise=1.5)
    assert [row["status"] for row in project.rows()].count("ok") < 5
    assert sum("a longer stack is needed" in row["reason"] for row in project.rows()) > 40
    (advice,) = re.findall(r"stack_days = \d+", " ".join(report.warnings))
    assert 2 < int(advice.split()[-1]) < 20
    project.edit("max_error_percent", f"{advice}\nmax_error_percent")
    project.run()
    assert [row["status"] for row in project.rows()[40:]].count("ok") >= 7


def test_a_fall_of_cc_is_low_until_it_has_become_usual(project):
    configure(project, 'name = "cross"\nreference_days = 10')
    bring(project, {day: wave() + 1.4 * wave(seed=1) * (day >= 15) for day in range(36)}, noise=0.05)
    rows = project.rows()
    assert [row["status"] for row in rows[:28]] == ["ok"] * 15 + ["low_cc"] * 13
    assert "usual for this pair" in rows[15]["reason"]
    assert [row["status"] for row in rows[32:]] == ["ok"] * 4


@pytest.mark.parametrize("faulty", [range(4), range(6, 12), range(8, 12)])
def test_a_reversal_inside_the_reference_does_not_cancel_it(project, faulty):
    configure(project)
    bring(project, {day: -wave() if day in faulty else wave() for day in range(12)})
    rows = project.rows()
    assert [day for day, row in enumerate(rows) if "reversed_polarity" in row["flags"]] == list(faulty)
    assert {row["status"] for row in rows} == {"ok"}
    assert numbers(rows, "cc").min() > 0.85


def test_the_coda_starts_after_the_direct_waves_and_is_frozen_with_the_reference(project):
    place(project, {A: 0, B: 7, C: 60})
    configure(project, 'name = "cross"\nreference_days = 4', volcano='inventory = "stations.xml"')
    bring(project, dict.fromkeys(range(2), wave()), pair=AC)
    assert {(row["status"], "max_lag_s = 80" in row["reason"]) for row in project.rows()} == {("short_lags", True)}
    bring(project, dict.fromkeys(range(5), wave()))

    def served(route):
        with project.api() as api:
            return api.get(f"/api/v1/volcanoes/v/{route}", params={"band": "cross", "pair": AB}).json()

    (reference,) = served("references")
    assert (reference["coda_origin"], reference["provisional"]) == ("distance", False)
    assert 7 < reference["coda_s"][0] < 9
    stack = served("stack")
    weighted_s = np.abs(LAGS_S[np.array(stack["coda_weight"]) > 0])
    assert stack["coda_s"] == reference["coda_s"] == pytest.approx([weighted_s.min(), weighted_s.max()], abs=0.1)

    project.edit('inventory = "stations.xml"', "")
    bring(project, {5: wave(seed=1)})
    assert served("references") == [reference]
    project.command("plot", "pair", "--band", "cross", "--pair", AB, "-o", project.folder / "pair.png")
    assert (project.folder / "pair.png").stat().st_size > 20_000


def test_check_names_direct_waves_in_a_fixed_coda_and_what_the_preset_would_change(project):
    place(project, {A: 0, B: 2, C: 4.5})
    for channel in (A, B, C):
        project.write(channel, waves.heard(0, seconds=700))
    project.configure(CROSS, volcano='inventory = "stations.xml"')
    told = project.command("check").stdout
    assert "direct waves of XX.A-XX.C (until 4.5 s), which" in told
    for words in (
        'preset = "monitoring"',
        "smooth whitening",
        '"cross" recomputes the correlations',
        '"auto" is added',
    ):
        assert words in told
    project.configure('name = "cross"', volcano=PRESET + 'inventory = "stations.xml"')
    assert not re.search("preset|direct waves", project.command("check").stdout)


def test_a_preset_band_with_no_pairs_is_no_problem_while_the_other_has_some(project):
    project.record_day(0, [A], seconds=1000)
    project.configure('name = "auto"', volcano=PRESET)
    assert not [warning for warning in project.run().warnings if "no pairs" in warning]
    project.edit('name = "auto"', 'name = "auto"\nenabled = false')
    assert 'band "cross" has no pairs' in project.command("check").stdout


def erupting(day):
    """The coda drifts to -0.6 %. It loses half its shape on day 9, the rest on day 12, and all again on day 17."""
    percent = -0.1 * np.clip(day - 8, 0, 6)
    seeds = [0] if day < 9 else [0, 1] if day < 12 else [1] if day < 17 else [2]
    return sum(wave(percent, seed) for seed in seeds)


def test_all_pairs_goes_on_through_an_eruption_in_any_order_of_arrival(stored_project, tmp_path):
    bands = ('name = "cross"\nreference_days = 5', 'name = "chain"\nreference_days = 5\nreference_method = "all_pairs"')
    at_once = configure(Project(tmp_path / "at once"), *bands)
    bring(at_once, {day: erupting(day) for day in range(20)}, noise=0.1)
    assert {row["status"] for row in at_once.rows("--band", "cross")[12:]} == {"low_cc"}
    rows = at_once.rows("--band", "chain")
    assert [row["status"] for row in rows[13:]] == ["ok"] * 4 + ["low_cc"] + ["ok"] * 2
    assert ["assumed_join" in row["flags"] for row in rows] == [False] * 18 + [True] * 2
    assert numbers([*rows[14:17], *rows[18:]]) == pytest.approx([-0.6] * 5, abs=0.1)

    configure(stored_project, *bands)
    for days in (range(3), range(4, 11), range(13, 18), [3, 12], [18], [11], [19]):
        bring(stored_project, {day: erupting(day) for day in days}, noise=0.1)
    assert stored_project.rows() == at_once.rows()


def test_a_replay_follows_a_clock_at_a_low_cc_as_the_service_does(project):
    configure(project, 'name = "cross"\nreference_days = 20')
    bring(project, {day: np.roll(wave(), 10 * (25 <= day < 32)) for day in range(45)}, noise=0.8)
    assert numbers(project.rows(), "cc").mean() < 0.6
    (alert,) = project.table("alerts", "list", "--format", "csv", "--kind", "clock")
    assert alert["closed"]
    (replayed,) = json.loads(project.command("replay", "--json").stdout)["alerts"]
    assert [replayed[field] for field in ("kind", "opened", "closed")] == ["clock", alert["opened"], alert["closed"]]
