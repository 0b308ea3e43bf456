"""A series as people really save it reads like a clean one, or is refused with its cause."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

from codawatch.cli.app import app

DAYS = [datetime(2021, 1, 1, tzinfo=UTC) + timedelta(days=number) for number in range(120)]
VALUES = np.round(np.random.default_rng(0).normal(0, 0.02, 120) - 0.6 * (np.arange(120) >= 60), 3)


def table(date="{:%Y-%m-%d}".format, number=str, separator=",", head="Date{}DV\n", rows=slice(None)):
    lines = [f"{date(day)}{separator}{number(value)}\n" for day, value in zip(DAYS, VALUES, strict=True)]
    return head.format(separator) + "".join(lines[rows])


def replay(tmp_path, content, *more, status=0):
    (tmp_path / "series.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    line = [
        "replay",
        str(tmp_path / "series.csv"),
        "--time-column",
        "date",
        "--value-column",
        "dv",
        "--json",
        *map(str, more),
    ]
    result = CliRunner().invoke(app, line, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result.stderr if status else json.loads(result.stdout)


def with_comma(value):
    return str(value).replace(".", ",")


def test_the_contract(tmp_path):
    (alert,) = replay(tmp_path, table())["alerts"]
    assert (alert["kind"], alert["opened"], alert["closed"][:7]) == ("velocity", "2021-03-04T00:00:00Z", "2021-04")


FORMS = {
    "bom and crlf": table().replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 tabs": table(separator="\t").encode("utf-16"),
    "european": table("{:%d.%m.%Y}".format, with_comma, ";", "sep=;\nVolcán Láscar;\n;\nDate{}DV\n").encode("cp1252"),
    "quoted commas": table(number=lambda value: f'"{with_comma(value)}"'),
    "american": table(lambda day: f"{day.month}/{day.day}/{day:%y} 12:00:00 AM", "{:.3f}%".format),
    "month names": table('"{:%b %d, %Y}"'.format, lambda value: str(value).replace("-", "\u2212")),
    "short month names": table("{:%d-%b-%y}".format),
    "offsets": table(lambda day: f"{day + timedelta(hours=4):%Y-%m-%d %H:%M}+04:00"),
    "serials": table(lambda day: (day - datetime(1899, 12, 30, tzinfo=UTC)).days),
    "unix": table(lambda day: int(day.timestamp() * 1000)),
    "compact": table("{:%Y%m%d}".format),
    "day of year": table("{:%Y.%j}".format),
    "spaces": table(separator="   ", head="# date{}dv\n"),
    "newest first": table(rows=slice(None, None, -1)),
    "units, blanks and totals": table(head=" date {} dv ,\nUTC,%\n\n,,\n") + ",,\nTotal,-36\n",
    "pasted twice": table() + table(rows=slice(100, None)),
}


@pytest.mark.parametrize("form", FORMS)
def test_as_people_save_it(tmp_path, form):
    assert replay(tmp_path, FORMS[form]) == replay(tmp_path, table())


@pytest.mark.parametrize("mark", ["", "NaN", "#N/A", "#DIV/0!", "-9999"])
def test_a_missing_value_is_never_a_number(tmp_path, mark):
    text = table(number=lambda value: mark if value < -0.3 else value)
    assert replay(tmp_path, text)["alerts"] == []


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (table("{:%d/%m/%Y}".format, rows=slice(12)), ["line 2", "--date-order"]),
        (table(head="when{}dv\n"), ["no column date", "when, dv"]),
        (table(number=with_comma), ["line 2", "more cells"]),
        (table().replace("2021-02-03", "2021-02-30"), ["line 35", "2021-02-30"]),
        (table() + "2021-06-01,abc\n", ["line 122", "not a number"]),
        (table() + "2021-01-01,5\n", ["line 122", "--series-column"]),
        (table(lambda day: day.timetuple().tm_yday), ["--day-one"]),
        (table("{:%b %d}".format), ["no dates"]),
        (table(number=lambda value: ""), ["no dv/v"]),
        ("", ["no column"]),
        (b"PK\x03\x04\x00\x00\x08" * 50, ["not text"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, content, named):
    message = replay(tmp_path, content, status=2)
    assert all(part in message for part in ["series.csv", *named]), message


@pytest.mark.slow
def test_events_are_scored_and_rules_can_be_tried(tmp_path):
    (tmp_path / "events.csv").write_text("Eruptions\ndate;what\n14.03.2021;small\n30.01.2021;none\n01.01.1999;old\n")
    found = replay(tmp_path, table(), "--events", tmp_path / "events.csv")
    assert [(event["hit"], event["lead_days"]) for event in found["events"]] == [
        (None, None),
        (False, None),
        (True, 10),
    ]
    assert (found["hits"], found["false_alerts_per_year"], found["alerts_per_year"]) == (1, 0, {"velocity": 3.044})
    assert replay(tmp_path, table(), "--set", "min_departure_percent = 0.9")["alerts"] == []
    assert 'did you mean "persistence"' in replay(tmp_path, table(), "--set", "persistance=2", status=2)
