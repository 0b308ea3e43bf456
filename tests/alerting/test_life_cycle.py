"""Alerts from stored values: their life cycle, messages and routes."""

import json
import re
import zlib
from xml.etree import ElementTree

import pytest

from codawatch import revisions, runtime, times
from codawatch.config import load_settings
from codawatch.products.dvv.tables import watch_checkpoint
from codawatch.store import Store
from tests.support.processes import Process, eventually
from tests.support.project import CROSS, Project
from tests.support.receivers import SECRET, MailServer, WebhookReceiver
from tests.support.volcano import DAY_S, Volcano


def watched(project, hook, more="", **options):
    """A quiet month, watched from its end."""
    volcano = Volcano(project, top=hook.settings(project.folder, more), **options).record(range(30))
    volcano.run_on(29)
    return volcano


def go_on(volcano, days, dvv_percent=0.0, **options):
    for day in days:
        volcano.record([day], dvv_percent, **options).run_on(day)


def detail(project, number=1):
    return json.loads(project.command("alerts", "show", number, "--json").stdout)


@pytest.mark.slow
def test_open_escalate_acknowledge_resolve(stored_project, hook):
    project, volcano = stored_project, watched(stored_project, hook, days=45)
    go_on(volcano, [30, 31], -0.4)
    assert volcano.alerts() == []
    go_on(volcano, [32], -0.4)
    (alert,) = volcano.alerts("--status", "open")
    assert re.fullmatch(
        r"v \(cross\): dv/v has dropped by 0\.[34]\d % at XX\.A and XX\.B, [^:]+ limit is 0\.\d\d %\.", alert["summary"]
    )
    assert (alert["severity"], alert["link"]) == ("advisory", "http://127.0.0.1:8000/?alert=1")
    project.command("alerts", "acknowledge", 1, "--by", "duty", "--note", "=looking; <b>")
    assert [(row["status"], row["note"]) for row in volcano.alerts()] == [("acknowledged", "'=looking; <b>")]
    go_on(volcano, [33, 34], -1.2)
    assert [(row["status"], row["severity"]) for row in volcano.alerts()] == [("open", "critical")]
    go_on(volcano, range(35, 43))
    assert volcano.spans() == [("velocity", 32, 38)]
    assert (
        hook.events
        == ["opened", "acknowledged", "escalated", "resolved"]
        == [event["kind"] for event in detail(project)["events"]]
    )
    assert len({identity for identity, _ in hook.accepted}) == 4
    assert "resolved already" in project.command("alerts", "acknowledge", 1, status=2).stderr


@pytest.mark.slow
def test_day_by_day_equals_all_at_once_and_a_backfill_notifies_nobody(tmp_path, hook):
    volcanoes = []
    for name in ("live", "backfill"):
        project = Project(tmp_path / name)
        volcano = Volcano(project, days=80, stations="ABC", top=hook.settings(project.folder))
        history = [(range(30), 0, "-"), (range(30, 38), -0.7, "-"), (range(38, 45), 0, "-"), (range(45, 55), 0, "C")]
        for days, percent, without in [*history, (range(55, 60), 0, "-"), (range(60, 66), 0.6, "-")]:
            for part in ([day] for day in days) if name == "live" and days.start else [days]:
                volcano.record(part, percent, without=without)
                if name == "live":
                    volcano.run_on(part[-1])
        hook.tries.clear()
        project.run()
        volcanoes.append(volcano)
    live, backfill = volcanoes
    assert live.spans() == backfill.spans() == [("velocity", 32, 41), ("velocity", 62, None)]
    assert [[row["backfill"] for row in volcano.alerts()] for volcano in volcanoes] == [["false"] * 2, ["true"] * 2]
    assert hook.tries == []
    for table in ("network", "stations"):
        assert live.project.table("export", table) == backfill.project.table("export", table)
    replayed = json.loads(backfill.project.command("replay", "--json", "--event", backfill.date(36)).stdout)
    assert [alert["opened"] for alert in replayed["alerts"]] == [row["opened"] for row in backfill.alerts()]
    assert (replayed["hits"], replayed["events"][0]["lead_days"]) == (1, 4)
    assert json.loads(backfill.project.command("replay", "--json", "--set", "sign=drop").stdout)["alerts_per_year"] == {
        "velocity": pytest.approx(365.25 / 66, abs=0.001)
    }


@pytest.mark.slow
def test_an_alert_keeps_its_values_when_late_data_revises_them(project, hook):
    volcano = watched(project, hook)
    go_on(volcano, [30, 31, 32], -0.4)
    raised = detail(project)
    assert [round(row["value"], 1) for row in raised["evidence"][-3:]] == [-0.4] * 3
    volcano.record([30, 31, 32]).run_on(32)
    revised = detail(project)
    assert abs(project.dvv()[-1]) < 0.05
    assert (revised["evidence"], revised["summary"]) == (raised["evidence"], raised["summary"])
    assert (revised["status"], "later data" in revised["resolution"]) == ("resolved", True)
    volcano.record([30, 31, 32], -0.4).run_on(32)
    assert (len(volcano.alerts()), hook.events) == (1, ["opened", "resolved", "reopened"])


@pytest.mark.slow
def test_a_change_during_an_outage_is_told_when_its_data_comes_and_silence_closes_nothing(project, hook):
    volcano = watched(project, hook, days=60)
    volcano.record(range(30, 45), -0.4).run_on(44)
    assert (volcano.spans(), hook.events) == ([("velocity", 32, None)], ["opened"])
    project.command("import", "remove", "--start", volcano.date(30))
    volcano.run_on(59)
    assert volcano.spans() == [("velocity", 32, None)]


@pytest.mark.slow
def test_resolved_by_hand_it_stays_so_until_it_gets_worse(project, hook):
    volcano = watched(project, hook)
    go_on(volcano, [30, 31, 32], -0.4)
    project.command("alerts", "resolve", 1, "--by", "duty", "--note", "rain")
    go_on(volcano, [33, 34], -0.4)
    assert [(row["status"], row["resolution"]) for row in volcano.alerts()] == [("resolved", "rain")]
    go_on(volcano, [35, 36], -0.8)
    assert [(row["status"], row["severity"]) for row in volcano.alerts()] == [("open", "warning")]


@pytest.mark.slow
def test_other_settings_raise_no_second_alert(project, hook):
    volcano = watched(project, hook)
    go_on(volcano, [30, 31, 32], -0.4)
    volcano.configure("min_cc = 0.7\nalerts = { persistence = 2 }", top=hook.settings(project.folder))
    volcano.run_on(32)
    assert (volcano.spans(), hook.events) == ([("velocity", 32, None)], ["opened"])


@pytest.mark.slow
@pytest.mark.parametrize("revision", [1, revisions.WATCH_MEMORY])
def test_checkpoints_of_an_older_form_are_rebuilt_and_nothing_is_sent_twice(project, hook, monkeypatch, revision):
    """Whether their revision gives them away, or only their content, in which findings have no code."""
    with monkeypatch.context() as earlier:
        earlier.setattr(revisions, "WATCH_MEMORY", revision)
        volcano = watched(project, hook, days=50)
        go_on(volcano, [30, 31, 32], -0.4)
        volcano.record(range(33, 43), -0.4).run_on(42)
    before = detail(project)
    assert rewrite_checkpoints(project, without_codes) > 0
    go_on(volcano, [43], -0.4)
    assert (detail(project), len(volcano.alerts()), hook.events) == (before, 1, ["opened"])
    assert rewrite_checkpoints(project, with_codes_only) > 0
    volcano.record(range(44, 50)).run_on(49)
    assert hook.events == ["opened", "resolved"]


def rewrite_checkpoints(project, change):
    """Pass each finding of the stored checkpoints through `change`, and count them."""
    count = 0
    with Store(load_settings(project.file).store_url) as store, store.writing() as connection:
        for row in connection.execute(watch_checkpoint.select()).all():
            memory = json.loads(zlib.decompress(row.memory))
            for agreement in memory["rules"]["agreements"].values():
                for finding in agreement["episode"]["findings"] if agreement["episode"] else []:
                    change(finding)
                    count += 1
            update = watch_checkpoint.update().filter_by(set_id=row.set_id, time=row.time)
            connection.execute(update.values(memory=zlib.compress(json.dumps(memory).encode())))
    return count


def without_codes(finding):
    finding["summary"] = finding.pop("said")["text"]


def with_codes_only(finding):
    assert (finding["said"]["code"], "summary" in finding) == ("velocity_drop", False)


@pytest.mark.slow
def test_the_api_gives_a_code_beside_each_sentence_and_nothing_else_changes(stored_project, hook):
    project = stored_project
    go_on(watched(project, hook), [30, 31, 32], -0.4)
    project.command("alerts", "acknowledge", 1, "--by", "Ana", "--note", "the fault has cleared")
    project.command("alerts", "resolve", 1, "--by", "Ana")
    with project.api() as api:
        alert = api.get("/api/v1/alerts/1").json()
        header = api.get("/api/v1/alerts?format=csv").text.splitlines()[0]
    summary = alert["summary_said"]
    assert (summary["code"], f"v (cross): {summary['text']}.") == ("velocity_drop", alert["summary"])
    assert summary["values"]["place"]["values"] == {"first": ["XX.A"], "last": "XX.B"}
    assert alert["resolution_said"] == {"code": "resolved_by", "values": {"name": "Ana"}, "text": "resolved by Ana"}
    assert [event["text_said"]["code"] for event in alert["events"]] == ["velocity_drop", "text", "resolved_by"]
    listed = project.command("alerts", "list", "--format", "json").stdout
    assert "_said" not in f"{header} {listed} {detail(project)} {hook.accepted}"


@pytest.mark.slow
def test_a_silence_holds_messages_back_until_it_ends(stored_project, hook):
    project, volcano = stored_project, watched(stored_project, hook, days=33)
    project.command("alerts", "silence", "--hours", 5, "--station", "xx.a", "--by", "technician")
    project.command("alerts", "silence", "--hours", 5, "--kind", "clock", "--by", "technician")
    project.command("alerts", "silence", "--hours", 5, "--station", "XX.B", "--by", "technician")
    volcano.record([30, 31, 32], -0.4).project.run()
    assert ([row["silenced"] for row in volcano.alerts()], hook.events) == (["true"], [])
    project.command("alerts", "unsilence", 3)
    project.run()
    assert hook.events == ["opened"]
    assert len(project.table("alerts", "silences", "--format", "csv")) == 2
    assert "either end or hours" in project.command("alerts", "silence", status=2).stderr


@pytest.mark.slow
def test_a_target_gets_only_what_it_asks_for(project, hook):
    volcano = watched(project, hook, 'min_severity = "warning"')
    go_on(volcano, [30, 31, 32], -0.4)
    go_on(volcano, [33, 34], -0.8)
    assert hook.events == ["escalated"]


@pytest.mark.slow
@pytest.mark.parametrize(("status", "is_kept"), [(500, True), (307, True), (410, False)])
def test_only_2xx_is_delivered_and_410_is_final(project, hook, running, status, is_kept):
    volcano, elsewhere = watched(project, hook, days=33), running(WebhookReceiver())
    hook.status, hook.headers = status, {"Location": elsewhere.url}
    volcano.record([30, 31, 32], -0.4)
    shown = project.command("run", status=1).stderr + project.command("alerts", "show", 1).stdout
    assert f"HTTP {status}" in shown
    assert "private-path" not in shown and SECRET not in shown
    hook.status = 200
    project.run()
    assert (hook.events, elsewhere.tries) == (["opened"] * is_kept, [])


@pytest.mark.slow
def test_mail_and_webhook_get_every_alert_through_an_outage_and_kill_9(stored_project, hook, running):
    project, mail = stored_project, MailServer()
    top = hook.settings(project.folder) + mail.settings + "[schedule]\npoll_s = 0.2"
    volcano = Volcano(project, days=33, top=top).record(range(30))
    volcano.record([30, 31, 32], -0.4, new_share=0.4).configure("min_cc = 0.6", top=top)
    hook.status = 503
    worker = running(Process(project.folder, "worker"))
    eventually(lambda: hook.tries and "mail" in worker.log)
    assert "could not be delivered" in project.command("health").stdout
    hook.may_answer.clear()
    hook.status = 200
    eventually(lambda: hook.accepted)  # it has the message, but has not said so
    worker.kill()
    hook.may_answer.set()
    running(mail)
    running(Process(project.folder, "worker"))
    eventually(
        lambda: all(message["state"] == "sent" for number in (1, 2) for message in detail(project, number)["messages"]),
        step=0.3,
    )
    ids = {payload["data"]["kind"]: identity for identity, payload in hook.accepted}
    assert (set(ids), len(hook.accepted)) == ({"velocity", "decorrelation"}, 3)
    assert {identity for identity, _ in hook.tries} == set(ids.values())
    assert len(mail.mails) == 2
    for kind, identity in ids.items():
        assert any(
            f"{kind} alert" in subject and identity in body and "not a forecast" in body for subject, body in mail.mails
        )


@pytest.mark.slow
def test_a_test_message_is_marked_and_a_failure_is_named(project, hook):
    mail = MailServer()
    project.configure(top=hook.settings(project.folder) + mail.settings, name="<b>v")
    assert "error: mail: " in project.command("alerts", "test", status=1).stderr
    with mail:
        project.command("alerts", "test", "--target", "mail")
    ((subject, body),) = mail.mails
    assert (hook.events, subject, "TEST" in body, "<b>v" in body) == (["test"], "[TEST] codawatch", True, True)
    assert mail.kinds == {"text/plain"}


@pytest.mark.parametrize(
    ("table", "named"),
    [
        ('url = "http://127.0.0.1:1/hunter2"', "needs one of secret_env"),
        ('url = "http://127.0.0.1:1/hunter2"\nsecret = "hunter2"', "secret_env or secret_file"),
        ('url = "http://127.0.0.1:1/hunter2"\nsecret_file = "codawatch.toml"', "base64"),
        ('kind = "apprise"\nurl = "nothing://hunter2"', "apprise knows"),
        ('kind = "apprise"\nurl_env = "X"\nvolcanoes = "w"', 'no volcano "w"'),
    ],
)
def test_a_wrong_target_stops_the_start_and_shows_no_secret(project, table, named):
    message = project.configure(top=f'[[notify.target]]\nname = "t"\n{table}').command("run", status=2).stderr
    assert named in message and "hunter2" not in message


@pytest.mark.slow
def test_the_routes(stored_project, hook):
    project, volcano = stored_project, watched(stored_project, hook, days=45, name="<v> & w")
    volcano.record(range(30, 34), -0.4).record(range(34, 42)).record(range(42, 45), 0.7).project.run()
    secret = project.command("token", "create", "duty room", "--scope", "write").stdout.strip()
    with project.api() as api:
        api.headers["Authorization"] = f"Bearer {secret}"
        first = api.get("/api/v1/alerts?limit=1")
        assert [row["id"] for row in first.json() + api.get(first.links["next"]["url"]).json()] == [1, 2]
        assert [row["id"] for row in api.get("/api/v1/alerts?status=open").json()] == [2]
        assert [row["id"] for row in api.get(f"/api/v1/alerts?end={volcano.date(35)}").json()] == [1]
        assert api.post("/api/v1/alerts/2/acknowledge", json={"note": "seen"}).json()["acknowledged_by"] == "duty room"
        assert [api.post(f"/api/v1/alerts/{n}/acknowledge").status_code for n in (1, 3, 10**30)] == [422, 404, 404]
        assert api.post("/api/v1/alerts/2/acknowledge", json={"note": "x" * 100_000}).status_code == 413
        made = api.post("/api/v1/silences", json={"volcano": "<v> & w", "hours": 2}).json()
        assert (api.get("/api/v1/silences").json(), api.get("/api/v1/alerts/2").json()["silenced"]) == ([made], True)
        assert [api.delete(f"/api/v1/silences/{made['id']}").status_code for _ in range(2)] == [204, 404]
        annotation = api.get("/api/v1/annotations").json()[0]
        assert (annotation["time"], annotation["text"][:9]) == ((volcano.first + 32 * DAY_S) * 1000, "&lt;v&gt;")
        assert (
            'codawatch_alerts_open{kind="velocity",severity="warning",volcano="<v> & w"} 1.0'
            in api.get("/metrics").text
        )
        feed = ElementTree.fromstring(api.get("/api/v1/alerts.atom").content)
        over = ElementTree.fromstring(api.get("/api/v1/alerts/1/cap").content)
    assert [scope.text for scope in feed.findall(".//{urn:oasis:names:tc:emergency:cap:1.2}scope")] == [
        "Restricted"
    ] * 2
    order = "identifier sender sent status msgType scope restriction note references info"
    assert [child.tag.partition("}")[2] for child in over] == order.split()
    assert (over.findtext("{*}msgType"), over.findtext("{*}sent")[-6:]) == ("Cancel", "-00:00")
    assert re.fullmatch(r"codawatch,codawatch-\w+-1,\S+-00:00", over.findtext("{*}references"))


@pytest.mark.slow
def test_jobs_that_keep_failing_raise_a_data_alert_until_they_work(project, hook):
    project.configure(top=hook.settings(project.folder), volcano="end = 2024-03-01").record_day(0)
    (project.archive / "broken").symlink_to("nowhere")
    for _ in range(4):
        assert hook.events == []
        runtime.run(load_settings(project.file))
    assert "keep failing" in hook.accepted[0][1]["data"]["summary"]
    (project.archive / "broken").unlink()
    project.run()
    assert hook.events == ["opened", "resolved"]


@pytest.mark.slow
def test_a_silent_station_is_one_data_alert_from_stale_to_dead_to_back(project, hook):
    project.configure(top=hook.settings(project.folder), volcano="alerts = { stale_s = 100000 }")
    start = times.parse_bound("2024-03-01")
    for day, stations in enumerate(["ABC", "ABC", "AB", "AB", "AB", "ABC"]):
        project.record_day(day, [f"XX.{name}.00.BHZ" for name in stations], seconds=1800)
        project.run(now=start + (day + 1) * DAY_S + 60)
        assert hook.events == ["opened", "resolved"][: (day >= 2) + (day >= 5)]
    (alert,) = project.table("alerts", "list", "--format", "csv")
    assert (alert["kind"], alert["stations"]) == ("data", "XX.C")
    assert "XX.C.00.BHZ has sent no data for over 27.8 h, since 2024-03-02T00:30:00Z" in alert["summary"]


@pytest.mark.slow
def test_a_dead_station_that_no_band_uses_stops_alerting(project):
    for day, stations in enumerate(["ABC", "AB", "AB", "AB"]):
        project.record_day(day, [f"XX.{name}.00.BHZ" for name in stations], seconds=1800)
    for band, status in (("", "open"), ('except_pairs = ["XX.C.00.BHZ", "XX.B.00.HHZ"]', "resolved")):
        project.configure(CROSS + band).run(now=times.parse_bound("2024-03-05T00:01"))
        assert [alert["status"] for alert in project.table("alerts", "list", "--format", "csv")] == [status]
    assert 'except_pairs has "XX.B.00.HHZ"' in project.command("check").stdout


@pytest.mark.slow
@pytest.mark.parametrize(("new_share", "is_measured"), [(0.45, True), (1.0, False)])
def test_a_further_reference_continues_the_series(stored_project, new_share, is_measured):
    project, volcano = stored_project, Volcano(stored_project, days=60)
    volcano.record(range(20)).record(range(20, 30), -0.2).record(range(30, 45), -0.5, new_share=new_share)
    volcano.record(range(45, 50), -0.6, new_share=new_share).project.run()
    before = project.rows()
    assert {row["status"] for row in before[30:]} == {"low_cc"}
    volcano.configure(f"further_reference = {{ dates = [{volcano.date(32)}, {volcano.date(41)}] }}")
    project.run()
    rows, level = project.rows(), -0.5 if is_measured else -0.2
    assert [row["dvv_percent"] for row in rows[:32]] == [row["dvv_percent"] for row in before[:32]]
    assert {(row["status"], "assumed_join" in row["flags"]) for row in rows[32:]} == {("ok", not is_measured)}
    values = project.dvv()
    assert values[44] == pytest.approx(level, abs=0.1 if is_measured else 0.03)
    assert values[47] - values[44] == pytest.approx(-0.1, abs=0.03)
    with project.api() as api:
        assert [
            reference["in_force_from"] and volcano.day_of(reference["in_force_from"])
            for reference in api.get("/api/v1/volcanoes/v/references").json()
        ] == [None, 32]
        similarity = api.get("/api/v1/volcanoes/v/similarity").json()
    best = max(zip(similarity["values"][47], similarity["dvv_percent"], strict=True))
    assert best == pytest.approx((float(rows[47]["cc"]), values[47]), abs=0.06)


@pytest.mark.slow
def test_a_change_whose_data_comes_days_late_is_still_notified(project, hook):
    volcano = watched(project, hook, days=45)
    volcano.record(range(30, 35), -1.2).run_on(39)
    assert [alert["backfill"] for alert in volcano.alerts("--kind", "velocity")] == ["false"]
    assert "opened" in hook.events


@pytest.mark.slow
def test_a_silence_must_name_a_station_that_exists(project, hook):
    watched(project, hook)
    for station, words in (("A", "--station: should be NET.STA"), ("xx.q", "XX.Q matches none of XX.A and XX.B")):
        assert words in project.command("alerts", "silence", "--hours", 1, "--station", station, status=2).stderr
