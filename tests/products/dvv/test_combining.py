"""A station pair's components as one series: its mean, its status, its alerts, and the ways to it."""

import itertools
import json

import numpy as np
import pytest

from codawatch.alerting.rules.band_watch import BandWatch
from codawatch.alerting.rules.readings import Reading, Timing
from codawatch.config import Band
from codawatch.config import Volcano as VolcanoSettings
from codawatch.config.alerts import Rules
from codawatch.products.dvv.queries.dvv_values import StoredValue, Value
from codawatch.products.dvv.watching.combining import Components, Means
from codawatch.products.dvv.watching.components import Combiner
from codawatch.products.dvv.watching.grouping import Grouping
from codawatch.science.noise.network import ComponentMean, LevelledMean
from tests.support.project import AB, Project
from tests.support.volcano import DAY_S, Volcano

A_WITH_B = "XX.A.*.*:XX.B.*.*"
ALL = 'components = "all"\n'
COMBINED = ALL + "combine_components = true\n"
ERRORS = np.array([0.05, 0.05, 0.07, 0.1, 0.1, 0.1, 0.15, 0.2, 0.3])
LEAST_ERROR = np.sum(ERRORS**-2) ** -0.5
THREE_PAIRS = [f"XX.A.00.BHZ:XX.B.00.BH{letter}" for letter in "ENZ"]


def combined(values, errors=ERRORS):
    """The means and their errors. `values` has a row for each day and a column for each component."""
    mean = ComponentMean()
    rows = ({str(n): (value, errors[n]) for n, value in enumerate(row) if np.isfinite(value)} for row in values)
    return np.array([mean.add(row, DAY_S)[:2] for row in rows]).T


def three_components_at_b(project, band=COMBINED, **options):
    """A and C have a vertical alone."""
    volcano = Volcano(project, days=30, stations="ABC", band=band, **options)
    channels = ["XX.A.00.BHZ", "XX.B.00.BHE", "XX.B.00.BHN", "XX.B.00.BHZ", "XX.C.00.BHZ"]
    volcano.pairs = [(first, second) for first, second in itertools.combinations(channels, 2) if first[3] != second[3]]
    return volcano


def stored(dvv_percent, error_percent, status):
    return StoredValue(0, Value(0, dvv_percent, error_percent, 0.35, status, "", "", 1.0, 1, "r", ""), 0, 10**7, False)


def grouping_of(pairs, overrides=(), **keys):
    band = Band(name="b", components="all", combine_components=True, alerts={"pair": overrides}).model_copy(update=keys)
    return Grouping(VolcanoSettings.model_construct(alerts=Rules()), band, pairs)


def test_the_mean_is_as_precise_as_can_be_and_says_so():
    means, errors = combined(np.random.default_rng(1).normal(0, ERRORS, (1000, 9)))
    assert means.std() == pytest.approx(LEAST_ERROR, rel=0.08)
    assert 0.64 < np.mean(np.abs(means) < errors) < 0.76


def test_errors_that_are_stated_too_small_are_widened():
    means, errors = combined(np.random.default_rng(2).normal(0, 3 * ERRORS, (500, 9)))
    assert 0.55 < np.mean(np.abs(means) < errors) < 0.76


def test_the_mean_follows_a_step_at_once_and_not_a_skipped_cycle():
    truth = np.repeat([0, -0.3], 50)
    values = truth[:, None] + np.random.default_rng(3).normal(0, ERRORS, (100, 9))
    values[20:35, 0] += 2  # the most precise component, for two weeks
    values[::7, 3] -= 2
    means, _ = combined(values)
    assert np.abs(means - truth).max() < 4 * LEAST_ERROR


def test_the_mean_does_not_jump_when_components_leave_return_or_join():
    random = np.random.default_rng(4)
    values = np.linspace(0, 1, 150)[:, None] * random.uniform(-0.3, 0.3, 9) + random.normal(0, ERRORS / 10, (150, 9))
    values[80:110, :3] = np.nan
    values[:60, 4] = np.nan
    values[:, 4] += 1  # its reference is of another time
    means, _ = combined(values, ERRORS / 3)
    plain = np.nansum(values / ERRORS**2, axis=1) / np.sum(np.isfinite(values) / ERRORS**2, axis=1)
    assert np.abs(np.diff(means)).max() < 0.03 < 0.06 < np.abs(np.diff(plain)).max()


def test_the_combined_cc_does_not_jump_when_a_component_leaves_but_shows_a_loss_of_coherence():
    combiner = Combiner()
    usual = {"ZZ": Reading(0, 0.9, 0.05), "NN": Reading(0, 0.6, 0.05), "EE": Reading(0, 0.6, 0.05)}
    for _ in range(20):
        combiner.add(usual, DAY_S, None)
    del usual["ZZ"]
    assert combiner.add(usual, DAY_S, None).reading.cc == pytest.approx(0.7, abs=0.001)
    lost = combiner.add(dict.fromkeys(usual, Reading(1.0, 0.2, 0.5, is_ok=False)), DAY_S, None)
    assert (lost.status, lost.reading.is_usable) == ("low_cc", False)
    assert lost.reading.cc == pytest.approx(0.3, abs=0.01)


def test_a_change_beyond_the_search_is_a_bound_of_the_combination():
    bound = Reading(-3.0, 0.9, 0.05, is_ok=False, is_ambiguous=True, is_bound=True)
    reading, status, _ = Combiner().add({"ZZ": bound, "NN": bound, "EE": Reading(0.4, 0.9, 0.05)}, DAY_S, None)
    assert (reading.dvv_percent, reading.is_bound, status) == (-3, True, "at_edge")


@pytest.mark.parametrize(("limit", "status"), [(None, "ok"), (0.1, "ok"), (0.08, "imprecise")])
def test_imprecise_values_are_combined_and_one_that_is_its_own_reference_is_not(limit, status):
    values = [stored(0.1, 0.12, "imprecise"), stored(0.3, 0.12, "imprecise"), stored(0.0, None, "own_reference")]
    grouping = grouping_of(THREE_PAIRS, max_error_percent=limit)
    interval = Components().add(0, DAY_S, dict(zip(THREE_PAIRS, values, strict=True)), grouping)
    rows = list(Means().add(interval, DAY_S, {}, limit))
    assert [row.station for row in rows] == [A_WITH_B, "", "XX.A", "XX.B"]
    assert {(row.dvv_percent, row.error_percent, row.status) for row in rows} == {(0.2, 0.1, status)}

    interval = Components().add(0, DAY_S, dict.fromkeys(THREE_PAIRS, stored(0.0, None, "own_reference")), grouping)
    assert interval.readings == {}
    assert {(row.dvv_percent, row.status) for row in Means().add(interval, DAY_S, {}, limit)} == {
        (None, "own_reference")
    }


def test_a_rare_imprecise_value_moves_the_network_little_and_leaves_nothing_behind():
    mean = LevelledMean()
    calm = dict.fromkeys("abc", (0.0, 0.02))
    for _ in range(60):
        mean.add(calm, DAY_S)
    assert abs(mean.add(calm | {"c": (1.0, 1.0)}, DAY_S, imprecise=["c"]).dvv_percent) < 0.001
    assert abs(mean.add(calm, DAY_S).dvv_percent) < 0.001


@pytest.mark.parametrize(("usual_error", "alerts"), [(0.2, 1), (0.02, 0)])
def test_imprecise_values_are_believed_if_the_pair_is_always_so(usual_error, alerts):
    watch = BandWatch(Rules(), Timing(DAY_S, DAY_S))
    for day, dvv_percent in enumerate([0.0] * 40 + [-0.5, -0.9, -0.6, -1.0]):
        error = 0.2 if dvv_percent else usual_error
        watch.add(day * DAY_S, {AB: Reading(dvv_percent, 0.35, error, is_ok=error < 0.1, is_imprecise=error > 0.1)})
    assert len(watch.episodes) == alerts


def test_overrides_of_any_component_reach_the_combination():
    overrides = [{"match": AB, "threshold_percent": 0.2}, {"match": "*.*.*.BHE", "kinds": [], "persistence": 9}]
    grouping = grouping_of(THREE_PAIRS, overrides)
    rules = grouping.rules.for_pair(A_WITH_B)
    assert (rules.threshold_percent, rules.persistence, "velocity" in rules.kinds) == (0.2, 3, True)
    assert grouping.combinations == {A_WITH_B: THREE_PAIRS[1:]}
    assert grouping_of(THREE_PAIRS, [{"match": "XX.A.00.BHZ", "kinds": []}]).rules.for_pair(A_WITH_B).kinds == ()


@pytest.mark.slow
def test_verticals_alone_give_the_same_with_and_without_combining(tmp_path):
    results = []
    for band in ("", COMBINED):
        project = Project(tmp_path / str(len(band)))
        Volcano(project, days=30, stations="ABC", band=band).record(range(25)).record(range(25, 30), -0.6).run_on(29)
        with project.api() as client:
            alert = client.get("/api/v1/alerts/1").json()
        tables = [project.table("export", name) for name in ("dvv", "network", "stations", "combined")]
        results.append([alert["summary"], alert["evidence"], alert["opened"], *tables])
    without, with_key = results
    assert without == with_key


@pytest.mark.slow
def test_from_components_to_an_alert_and_to_every_outlet(project):
    volcano = three_components_at_b(project)
    volcano.record(range(25)).run_on(24)
    volcano.record(range(25, 30), -0.6).run_on(29)
    names = [A_WITH_B, "XX.A.00.BHZ:XX.C.00.BHZ", "XX.B.*.*:XX.C.*.*"]
    rows = project.table("export", "combined")
    assert [(row["pair"], row["components"]) for row in rows[-3:]] == list(zip(names, "313", strict=True))
    assert [float(row["dvv_percent"]) for row in rows[-3:]] == pytest.approx([-0.6] * 3, abs=0.03)
    assert {row["station"] for row in project.table("export", "stations")} == {"XX.A", "XX.B", "XX.C"}
    assert project.table("export", "network")[-1]["pairs"] == "3"
    assert project.table("export", "combined", "--pair", AB) == rows[::3]
    assert list(project.statuses("--pair", "xx.b.*.*:xx.a.*.*")) == THREE_PAIRS
    with project.api() as client:
        alert = client.get("/api/v1/alerts/1").json()
        assert "3 of 3 pairs" in alert["summary"]
        assert {row["series"] for row in alert["evidence"]} == set(names)
        served = client.get("/api/v1/volcanoes/v/combined", params={"pair": A_WITH_B}).json()
        assert [str(row["dvv_percent"]) for row in served] == [row["dvv_percent"] for row in rows[::3]]
        assert (
            client.get("/api/v1/volcanoes/v/combined?format=csv").text == project.command("export", "combined").stdout
        )
        assert [row["pair"] for row in client.get("/api/v1/volcanoes/v/latest?combine=true").json()] == names
        assert client.get("/api/v1/volcanoes/v/combined", params={"pair": "XX.A.*.*:XX.Z.*.*"}).status_code == 404
    (replayed,) = json.loads(project.command("replay", "--json").stdout)["alerts"]
    assert (replayed["opened"], replayed["summary"] in alert["summary"]) == (alert["opened"], True)

    for band in (ALL, COMBINED):  # the alert lasts, and going through all days gives what day by day did
        volcano.configure(band)
        volcano.run_on(29)
        assert [closed for _, _, closed in volcano.spans()] == [None]
    assert project.table("export", "combined") == rows
    project.command("plot", "combined", "-o", project.folder / "combined.png")

    volcano.configure(COMBINED + 'alerts.pair = [{match = "XX.?.00.BHZ", kinds = []}]')
    volcano.run_on(29)
    assert volcano.spans()[0][2] is not None
