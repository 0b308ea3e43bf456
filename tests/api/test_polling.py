"""What dashboards need of the API: an overview, cheap polls, Grafana's times, thinning, and earthquake counts."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from codawatch import times
from codawatch.presenting.thinning import thinned
from codawatch.products.dvv.queries import dvv_values
from tests.support.project import AB
from tests.support.volcano import DAY_S, Volcano

EXAMPLES, V = Path(__file__).parents[2] / "examples", "/api/v1/volcanoes/v"


def at(*parts):
    return int(datetime(*parts, tzinfo=UTC).timestamp())


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        ("1600000000000", 1_600_000_000, None),
        ("1600000000", 1_600_000_000, None),
        ("2020-09-13T12:26:40.000Z", 1_600_000_000, None),
        ("20200913", at(2020, 9, 13), at(2020, 9, 14)),
        ("now-90m", at(2024, 3, 31, 9), None),
        ("now-1M", at(2024, 2, 29, 10, 30), None),
        ("now-1d/d", at(2024, 3, 30), at(2024, 3, 31)),
        ("now/w", at(2024, 3, 25), at(2024, 4, 1)),
        ("now-1y/y", at(2023, 1, 1), at(2024, 1, 1)),
        ("now-9999y", 0, None),
    ],
)
def test_grafanas_times(monkeypatch, text, start, end):
    monkeypatch.setattr(times, "now", lambda: at(2024, 3, 31, 10, 30))
    assert (times.parse_bound(text), times.parse_bound(text, is_end=True)) == (start, start if end is None else end)


@given(st.integers(0, 999), st.integers(1, 3000), st.integers(20, 400))
def test_thinning_keeps_the_extremes_the_ends_and_a_gap(seed, length, points):
    random = np.random.default_rng(seed)
    rows = [
        {"time": n, "dvv": x, "cc": random.random(), "status": "ok"} for n, x in enumerate(random.normal(size=length))
    ]
    rows[random.integers(length)] |= {"dvv": 99, "status": "low_cc"}
    rows[gap := random.integers(length)] |= {"dvv": None, "status": "no_data"}
    kept, good = thinned(rows, points, ("dvv", "cc")), [row for row in rows if row["status"] == "ok"] or rows[:1]
    needed = [pick(good, key=lambda row: row["dvv"]) for pick in (min, max)] + [min(rows, key=lambda row: row["cc"])]
    assert all(row in kept for row in (*needed, rows[0], rows[-1], rows[gap]))
    assert min(length, points) / 4 <= len(kept) <= points
    assert [row["time"] for row in kept] == sorted({row["time"] for row in kept})


@pytest.mark.slow
def test_an_unchanged_poll_loads_nothing_and_any_change_shows(stored_project, monkeypatch):
    volcano = Volcano(stored_project, days=45, stations="ABC").record(range(30))
    volcano.run_on(29)
    paths = [
        f"{V}/{route}"
        for route in (f"dvv?pair={AB}", "network?start=now-50y", "stations?points=20", "latest", f"residuals?pair={AB}")
    ]
    with stored_project.api() as api:
        first = {path: api.get(path) for path in paths}
        with monkeypatch.context() as patch:
            patch.delattr(dvv_values, "load_plain_values")
            patch.delattr("codawatch.products.dvv.queries.combined.load_combined")
            for path, reply in first.items():
                assert api.get(path, headers={"If-None-Match": reply.headers["etag"]}).status_code == 304
                assert api.get(path, headers={"Accept-Encoding": "identity"}).json() == reply.json()
        volcano.record([30], -0.3).run_on(30)
        for path, reply in first.items():
            assert api.get(path, headers={"If-None-Match": reply.headers["etag"]}).json() != reply.json()
        assert [row["dvv_percent"] for row in api.get(f"{V}/latest").json()] == pytest.approx([-0.3] * 3, abs=0.06)
        day = volcano.date(5)
        assert [len(api.get(f"{V}/network?start={day}&end={end}").json()) for end in (day, volcano.date(6))] == [1, 2]
        assert {row["pair"] for row in api.get(f"{V}/dvv?station=xx.c&points=20").json()} == set(
            stored_project.statuses()
        ) - {AB}
        whole, halved = (
            api.get(f"{V}/correlations?pair={AB}&end={day}&max_lag_s=5{more}").json() for more in ("", "&points=3")
        )
        assert np.array(halved["values"]) == pytest.approx(
            np.reshape(whole["values"], (3, 2, -1)).mean(axis=1), abs=1e-6
        )
        assert (halved["step_s"], halved["lag_s"][-1]) == (2 * DAY_S, 5)


@pytest.mark.slow
def test_a_volcano_is_quiet_only_while_its_data_is_fresh_good_and_long_enough(project, monkeypatch):
    volcano = Volcano(project, days=60)

    def state(day):
        monkeypatch.setattr(times, "now", lambda: times.parse_bound(str(volcano.date(day))) + DAY_S + 3600)
        with project.api() as api:
            (found,) = api.get("/api/v1/overview").json()
        return found["state"], found["stale"], found["doubts"]

    assert state(0) == ("unsure", False, ["no_value"])
    volcano.record(range(10)).run_on(9)
    assert state(9) == ("unsure", False, ["young"])
    volcano.record(range(10, 30)).run_on(29)
    assert [state(29), state(32)] == [("quiet", False, []), ("stale", True, [])]
    volcano.record(range(30, 34), -0.7).run_on(33)
    assert [state(33), state(40)] == [("warning", False, []), ("warning", True, [])]


@pytest.mark.slow
def test_a_local_catalogue_is_counted_by_type_and_importing_twice_changes_nothing(stored_project):
    project, path = stored_project, stored_project.folder / "sismos.csv"
    lines = [
        "Catálogo local",
        "",
        "Fecha;Hora;Tipo",
        "25/03/2024;10:00:05;vt",
        "25/03/2024;11:00:00;VT",
        "26/03/2024;01:00;LP",
        "ayer;;LP",
    ]
    path.write_text("\r\n".join(lines), encoding="cp1252")

    def counts(query=""):
        with project.api() as api:
            return [(row["time"][8:10], *list(row.values())[1:]) for row in api.get(f"{V}/earthquakes{query}").json()]

    for _ in range(2):
        assert "line 7" in project.command("import", "earthquakes", path).stderr
        assert counts() == [("25", "VT", 2, 2), ("26", "LP", 1, 1)]
    path.write_text("time,type\n2024-03-25T11:00:00Z,LP\n2024-03-27T00:00:01Z,=Tremor\n")
    project.command("import", "earthquakes", path)
    assert counts() == [("25", "LP", 1, 1), ("25", "VT", 1, 1), ("26", "LP", 1, 2), ("27", "=tremor", 1, 1)]
    assert project.table("export", "earthquakes")[-1]["type"] == "'=tremor"
    path.write_text("date,count\n2024-04-01,12\n2024-04-02,3\n")
    project.command("import", "earthquakes", path, "--type", "hb", "--replace")
    assert (counts(), counts("?start=2024-04-02")) == (
        [("01", "HB", 12, 12), ("02", "HB", 3, 15)],
        [("02", "HB", 3, 3)],
    )

    project.configure(volcano='local_catalog = "live.csv"')
    for text, expected in (("2024-05-01T01:00Z,VT\n2024-05-01T02:00Z,VT\n", 2), ("2024-05-01T01:00Z,VT\n", 1)):
        (project.folder / "live.csv").write_text("time,type\n" + text)
        project.run()
        assert counts("?start=2024-05-01") == [("01", "VT", expected, expected)]


@pytest.mark.slow
def test_the_grafana_dashboard_and_prometheus_rules_ask_for_what_exists(project):
    (project.folder / "local.csv").write_text("time,type\n2024-01-01T01:00Z,VT\n")
    project.configure(volcano='local_catalog = "local.csv"')
    for day in range(2):
        project.record_day(day)
    project.run()
    queries = []

    def note(table):
        queries.extend([table] if "url" in table else [])
        return table

    json.loads((EXAMPLES / "grafana-dashboard.json").read_text(), object_hook=note)
    values = {"volcano": "v", "band": "cross", "__from": "946684800000", "__to": f"{times.now()}000"}
    with project.api() as api:
        for query in queries:
            reply = api.get(re.sub(r"\$\{(\w+)[^}]*\}", lambda match: values[match[1]], query["url"])).json()
            rows = reply[query["root_selector"]] if query["root_selector"] else reply
            assert {column["selector"] for column in query["columns"]} <= rows[0].keys(), query["url"]
        metrics = set(re.findall(r"# TYPE (\w+)", api.get("/metrics").text))
    rules = yaml.safe_load((EXAMPLES / "prometheus-rules.yml").read_text())["groups"][0]["rules"]
    assert len(queries) == 11
    assert {name for rule in rules for name in re.findall(r"codawatch_\w+", rule["expr"])} <= metrics
