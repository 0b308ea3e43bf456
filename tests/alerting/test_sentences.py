"""The server's sentences: their codes, their Spanish, and codes for those that a release stored without any."""

import ast
import importlib.util
import json
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from alembic import command
from sqlalchemy import text

import codawatch
from codawatch import sentences, wording
from codawatch.alerting.queries import alerts
from codawatch.alerting.rules.band_watch import BandWatch
from codawatch.alerting.rules.data_rules import dead_episodes, jobs_episode, stale_episodes
from codawatch.alerting.rules.readings import Reading, Timing
from codawatch.config.alerts import Rules
from codawatch.config.sources import Source
from codawatch.sentences import ENGLISH, clauses, free_text, listed, say
from codawatch.sources.seedlink.connection import Connection
from codawatch.sources.seedlink.feed_state import FeedState
from codawatch.store import Store
from codawatch.store.schema import alembic_config, migrate
from codawatch.waveforms.queries import surveys

PACKAGE = Path(codawatch.__file__).parent
MIGRATION = PACKAGE.parents[1] / "migrations" / "versions" / "0013_sentence_codes.py"
DAY_S = 86_400


def placeholders(template):
    return sorted(re.findall(r"\{(\w+(?::\w+)?)\}", template))


def spanish_templates():
    """Apart from its comments and bare keys, the table is also Python."""
    source = (PACKAGE / "web" / "spanish_sentences.js").read_text(encoding="utf-8")
    table = source[source.index("{") : source.rindex("}") + 1]
    table = re.sub(r"(?m)^ *//.*$", "", table)
    table = re.sub(r"(?m)^  (\w+):", r'"\1":', table)
    return ast.literal_eval(re.sub(r"(?m) \+$", "", table))


def sentences_of_rules():
    """What the rules say of a change at six stations, of clocks, of dead and stale channels, and of failing jobs."""
    pairs = [f"XX.{first}..Z:XX.{second}..Z" for first in "ABCDEF" for second in "ABCDEF" if first < second]
    episodes = [jobs_episode(["HTTP 403; {no} luck, at XX.A and XX.B"], 0)]
    episodes += stale_episodes({"XX.A..Z": 0}, 60, 99) + stale_episodes({"XX.A..Z": 0, "XX.B..Z": 0}, 60, 99)
    faults = {"XX.A..Z": "no_data", "XX.A..N": "flat", "XX.A..E": "flat"}
    episodes += dead_episodes([(day, faults if day < 3 else dict.fromkeys(faults)) for day in range(5)])
    for rules, sign, stations in (
        ({}, -1, "ABCDEF"),
        ({"threshold_percent": 0.2}, 1, "A"),
        ({"departure": False, "rate_percent_per_day": 0.01}, 1, "AB"),
    ):
        watch = BandWatch(Rules(**rules), Timing(DAY_S, DAY_S))
        for day in range(19_000, 19_085):
            size = sign if 19_060 < day < 19_070 else 0
            readings = {}
            for pair in pairs:
                share = 1 if any(f".{station}." in pair for station in stations) else 0.4
                readings[pair] = Reading(share * size, 0.65 if size else 0.95)
            watch.add(day * DAY_S, readings, dict.fromkeys(("XX.A", "XX.B or XX.C"), (size, 0.001)))
        episodes += watch.episodes
    said = [finding.said for episode in episodes for finding in (*episode.findings, *episode.present)]
    return said + [episode.resolution_said for episode in episodes if episode.resolution_said]


@pytest.fixture(scope="module")
def migration():
    spec = importlib.util.spec_from_file_location("sentence_codes", MIGRATION)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_every_code_has_a_spanish_template_with_the_same_placeholders_and_the_reverse():
    spanish = {code: placeholders(template) for code, template in spanish_templates().items()}
    assert spanish == {code: placeholders(template) for code, template in ENGLISH.items()}


@pytest.mark.slow
def test_every_sentence_in_the_source_has_a_known_code_and_just_the_values_of_its_template():
    """Many are made only when something is wrong, which is no time to find a misspelt one."""
    calls = []
    for path in PACKAGE.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        if "say(" in source:
            calls += [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    checked = set()
    for call in calls:
        if getattr(call.func, "id", None) != "say":
            continue
        given = sorted(keyword.arg for keyword in call.keywords)
        chosen = call.args[0]
        for code in [chosen.body, chosen.orelse] if isinstance(chosen, ast.IfExp) else [chosen]:
            if isinstance(code, ast.Constant):
                assert given == [name.partition(":")[0] for name in placeholders(ENGLISH[code.value])], code.value
                checked.add(code.value)
    assert {"velocity_drop", "no_worker_since", "feed_silent"} <= checked


def test_values_are_never_taken_for_placeholders_and_a_sentence_is_plain_json():
    said = clauses([say("job_failed", error=r"{error} \1"), clauses([say("no_worker"), free_text("{x}")])])
    assert said["text"] == r"a job has failed: {error} \1; no worker is running; {x}"
    assert [clause["code"] for clause in sentences.clauses_of(said)] == ["job_failed", "no_worker", "text"]
    assert json.loads(json.dumps(said)) == said


@pytest.mark.parametrize("count", range(1, 8))
def test_names_are_listed_as_in_other_messages(count):
    names = list("ABCDEFG"[:count])
    assert say("text", text=listed(names))["text"] == wording.listed(names)


@pytest.mark.parametrize("refused", ["STATION", "DATA"])
def test_a_refusal_for_which_the_server_gives_no_reason_has_a_code(refused):
    class Reply(SimpleNamespace):
        def __bool__(self):
            return self.is_ok

    connection = SimpleNamespace(
        version=4,
        _say=lambda line: Reply(is_ok=not line.startswith(refused), message="", code=""),
        _reason_in=lambda text: None,
        _ways_to_resume=lambda resume: ["DATA"],
    )
    code = "station_not_offered" if refused == "STATION" else "station_data_refused"
    assert Connection.request(connection, "XX.A", [], None)["code"] == code


def test_a_feed_with_many_problems_reports_only_the_first():
    feed = FeedState(Source(kind="seedlink", url="127.0.0.1:18000"), [])
    feed.refused = {f"XX.S{number}": say("station_not_offered") for number in range(500)}
    report = feed.report()
    assert report["problem"] == "; ".join(f"{station}: it is not offered" for station in feed.refused)[:1000]
    assert len(sentences.clauses_of(report["problem_said"])) == report["problem"].count("; ") + 1


def test_the_migration_reads_from_the_english_what_the_rules_say(migration):
    said = sentences_of_rules()
    decorrelation = next(sentence for sentence in said if sentence["code"] == "decorrelation")
    said.append(clauses([decorrelation, say("rsam_not_risen")]))
    said.append(clauses([decorrelation, say("rsam_risen", ratio="2.5", place=listed(["XX.A", "XX.B"]))]))
    said += [say("band_removed", band='a "b"; c'), say("goes_on_as", alert=7)]
    codes = set(re.findall(r'"code": "(\w+)"', json.dumps(said)))
    assert {"and_more", "place_and_lesser", "rule_rate", "clock_of_either", "station_channels"} <= codes
    assert [migration.of_rules(sentence["text"]) for sentence in said] == said


@pytest.mark.parametrize(
    "stored",
    [
        "",
        "dv/v has dropped, in simulation",
        "it goes on as alert 007, from before the rename",
        "the fault has cleared, I think",
        "cc has fallen from 0.90 to 0.50 at the summit",
    ],
)
def test_the_migration_gives_no_code_to_what_it_cannot_say_again(migration, stored):
    assert migration.of_rules(stored) is None


def test_a_store_without_codes_gets_them_but_notes_stay_text(database_url):
    summary = say("clock_ahead", station="XX.A", seconds="1.250")
    cleared = say("fault_cleared")
    by_ana = say("resolved_by", name="Ana")
    problems = [say("unclaimed_band", band="low", command="codawatch rename band low NEW"), free_text("odd")]
    when = "2024-01-01 00:00:00"
    # The last is a person's note that happens to read like a sentence of the rules.
    resolutions = [(cleared["text"], None), (by_ana["text"], "Ana"), (cleared["text"], "Ana")]
    with Store(database_url) as store:
        with store.writing() as connection:
            command.upgrade(alembic_config(connection), "0012")
            for number, (resolution, by) in enumerate(resolutions, 1):
                values = {"id": number, "summary": summary["text"], "text": resolution, "by": by, "time": when}
                insert_alert = (
                    "INSERT INTO alert (id, uid, volcano, kind, band, subject, stations, severity, summary, evidence, "
                    "opened, heard, recorded_at, is_backfill, resolution, resolved_by, note) VALUES (:id, '', 'v', "
                    "'clock', '', '', '[]', 'warning', :summary, '[]', :time, :time, :time, false, :text, :by, '')"
                )
                insert_event = (
                    'INSERT INTO alert_event (alert_id, number, kind, time, recorded_at, severity, text, "by", '
                    "evidence) VALUES (:id, 1, 'resolved', :time, :time, 'warning', :text, :by, '[]')"
                )
                connection.execute(text(insert_alert), values)
                connection.execute(text(insert_event), values)
            insert_survey = (
                "INSERT INTO volcano_survey (volcano, surveyed_at, channels, problems) "
                "VALUES ('v', :time, '[]', :problems)"
            )
            connection.execute(text(insert_survey), {"time": when, "problems": json.dumps(sentences.texts(problems))})
        migrate(store)
        with store.reading() as connection:
            stored = alerts.of_volcano(connection, "v")
            events = [alerts.load_events(connection, alert.id)[0] for alert in stored]
        assert [alert.summary_said for alert in stored] == [summary] * 3
        assert [alert.resolution_said for alert in stored] == [cleared, by_ana, None]
        assert [event.text_said for event in events] == [cleared, by_ana, None]
        assert surveys.load_survey(store, "v").problems_said == problems
