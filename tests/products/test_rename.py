"""A new name keeps a volcano's or a band's history and alerts, whether or not it was run under that name first."""

import pytest

from codawatch.config import load_settings
from codawatch.products.images import queries as images
from codawatch.products.schema import all_tables
from codawatch.products.tensors import queries as tensors
from codawatch.runtime.heartbeat import Heartbeat
from codawatch.store import Store
from codawatch.store.schema import migrate
from codawatch.store.versions import Family, Version, stored_volcanoes
from tests.support import waves
from tests.support.project import CROSS, FIRST_AS_REFERENCE, A, B, C

DAY_S = 86_400
START = int(waves.FIRST_DAY.timestamp)
BAND = CROSS + FIRST_AS_REFERENCE + "alerts = { threshold_percent = 0.3, persistence = 1 }"


def go_on(project, day, drop=-0.7):
    project.record_day(day, dvv_percent=drop if day > 1 else 0, seconds=1800)
    return project.run(now=START + (day + 1) * DAY_S + 60)


def prune(project, day):
    for channel in (A, B):
        waves.sds_path(project.archive, channel, waves.FIRST_DAY + day * DAY_S).unlink()


def in_alert(project, hook):
    project.configure(BAND, name="Lascar", top=hook.settings(project.folder))
    for day in range(3):
        go_on(project, day)
    assert hook.events == ["opened"]
    return project.dvv()


def open_alerts(project):
    rows = project.table("alerts", "list", "--status", "open", "--format", "csv")
    return [(row["id"], row["volcano"], row["band"]) for row in rows]


@pytest.mark.slow
@pytest.mark.parametrize("order", ["command first", "edit first", "run in between"])
def test_a_volcano_keeps_its_history_its_alert_and_its_silence(stored_project, hook, order):
    project = stored_project
    before = in_alert(project, hook)
    project.command("alerts", "silence", "--hours", 5, "--kind", "clock")
    prune(project, 0)
    prune(project, 1)
    if order != "command first":
        project.edit("Lascar", "Láscar")
    if order == "run in between":
        advice = "codawatch rename volcano Lascar 'Láscar'"
        assert any(advice in warning and "1 open alert" in warning for warning in go_on(project, 3).warnings)
        assert project.command("status").stdout.count(advice) == project.command("check").stdout.count(advice) == 1
        with project.api() as api:
            assert "unclaimed" in api.get("/api/v1/overview").json()[0]["doubts"]
        prune(project, 3)  # so that only the new name has this day
    project.command("rename", "volcano", "Lascar", "Láscar")
    if order == "command first":
        project.edit("Lascar", "Láscar")
    if order != "run in between":
        go_on(project, 3)
    assert not any("rename" in warning for warning in go_on(project, 4).warnings)
    assert (project.dvv()[:3], project.dvv()[3:]) == (before, pytest.approx([-0.7] * 2, abs=0.05))
    assert (open_alerts(project), hook.events) == ([("1", "Láscar", "cross")], ["opened"])
    assert [row["volcano"] for row in project.table("alerts", "silences", "--format", "csv")] == ["Láscar"]
    assert len(project.table("export", "rsam")) == 2 * 5


@pytest.mark.slow
def test_an_alert_that_was_raised_again_under_the_new_name_gives_way_to_the_first(project, hook):
    in_alert(project, hook)
    project.edit("Lascar", "Láscar")
    go_on(project, 3, -1.3)
    project.command("rename", "volcano", "Lascar", "Láscar")
    go_on(project, 4, -1.3)
    assert (open_alerts(project), hook.events) == (
        [("1", "Láscar", "cross")],
        ["opened", "opened", "escalated", "resolved"],
    )
    assert project.table("alerts", "list", "--format", "csv")[0]["severity"] == "critical"
    assert "it goes on as alert 1" in hook.accepted[-1][1]["data"]["resolution"]


@pytest.mark.slow
@pytest.mark.parametrize("runs_between", [False, True])
def test_a_band_keeps_its_versions_and_one_open_alert(stored_project, hook, runs_between):
    project = stored_project
    before = in_alert(project, hook)
    project.edit("coda_s", "min_cc = 0.7\ncoda_s")
    go_on(project, 3)
    project.edit('"cross"', '"daily"')
    if runs_between:
        advice = "codawatch rename band cross daily --volcano Lascar"
        assert any(advice in warning for warning in project.run(now=START + 4 * DAY_S + 120).warnings)
    project.command("rename", "band", "cross", "daily")
    go_on(project, 4)
    assert (project.dvv()[:3], len(project.dvv())) == (before, 5)
    assert [row["band"] for row in project.table("export", "versions")] == ["daily"] * 2
    assert (open_alerts(project), hook.events) == ([("1", "Lascar", "daily")], ["opened"])


@pytest.mark.slow
def test_a_silence_of_a_band_goes_on_holding_its_messages(project, hook):
    in_alert(project, hook)
    project.command("alerts", "silence", "--hours", 5, "--band", "cross")
    project.command("alerts", "acknowledge", 1)
    project.edit('"cross"', '"daily"')
    project.command("rename", "band", "cross", "daily")
    project.run()
    assert "acknowledged" not in hook.events


@pytest.mark.slow
def test_what_could_mix_or_lose_results_is_refused(project):
    project.record_day(0, [A, B, C], seconds=1800)
    first = project.configure(name="one", channels=f'"{A}", "{B}"').file.read_text()
    second = project.configure(name="two", channels=f'"{C}"', volcano="").file.read_text().replace("[0.5", "[0.6")
    second = second.replace('name = "cross"', 'name = "auto"\npairs = "auto"')
    project.file.write_text(first + second)
    project.run()
    for old, new, words in (("one", "two", "have both"), ("eno", "three", "known: one, two"), ("one", " ", "NEW")):
        assert words in project.command("rename", "volcano", old, new, status=2).stderr
    project.file.write_text(second)
    assert "none of the channels" in project.command("rename", "volcano", "one", "two", status=2).stderr
    assert "known: two" in project.command("rename", "volcano", "one", "three", status=2).stderr
    assert 'volcano "one" has results' in project.command("status").stdout
    with project.api() as api:  # it may have been removed on purpose, or belong to another settings file
        assert "unclaimed" not in api.get("/api/v1/overview").json()[0]["doubts"]
    settings = load_settings(project.file)
    with Store(settings.store_url) as store, Heartbeat(settings, store, "service") as heartbeat:
        heartbeat.beat()
        assert "stop it first" in project.command("rename", "volcano", "two", "2", status=1).stderr


def test_of_two_results_in_one_slot_the_old_names_stays_unless_it_has_no_tensor(stored_project):
    stored_project.configure(name="new")
    settings = load_settings(stored_project.file)
    structure = Family("structure")
    with Store(settings.store_url) as store:
        migrate(store, all_tables())
        magnitudes = {"old": {"both": 3.0, "later": None, "alone": None}, "new": {"both": 3.5, "later": 2.5}}
        for name, days in (("old", [0]), ("new", [0, DAY_S])):
            for day in days:
                images.save_version(store, images.ImageVersion(name, "crust", "h", day, day, "m", name, {}, "p"), [])
            for event, mw in magnitudes[name].items():
                tensors.save_solved(store, tensors.Solved(name, "h", event, "i", "p", 0, {}, {"mw": mw}, {"of": name}))
            tensors.save_request(store, tensors.Requested(name, "both", None, {name: 1}, 0))
            structure.save_version(store, Version(name, "dispersion", "h", {}, name, 0, "p", {}), [])
        stored_project.command("rename", "volcano", "old", "new")

        assert [(image.number, image.inputs) for image in images.list_versions(store, "new")] == [
            (3, "new"),
            (1, "old"),
        ]
        solutions = tensors.load_solved(store, "new", with_details=True)
        assert [(solved.event, solved.details["of"]) for solved in solutions] == [
            ("alone", "old"),
            ("both", "old"),
            ("later", "new"),
        ]
        assert tensors.load_requests(store, "new")["both"].polarities == {"new": 1}
        assert [version.inputs for version in structure.list_versions(store, "new")] == ["new", "old"]
        assert stored_volcanoes(store) == {"new"}
