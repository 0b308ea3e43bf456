"""An event that its agency has taken back is left out, in whichever form the catalogue comes."""

import pytest

from codawatch.config.sources import Source
from codawatch.formats.catalogs import read_named_catalog
from codawatch.formats.local_catalogs import read_local_catalog
from codawatch.sources.fdsn.event import fetch_events
from codawatch.sources.fdsn.session import Session
from tests.support import waves
from tests.support.fdsn_server import FdsnServer

START = int(waves.FIRST_DAY.timestamp)
HEADER = (
    "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|Magnitude|MagAuthor|"
    "EventLocationName|EventType\n"
)


def line(name, hour, kind):
    return f"{name}|2024-03-01T{hour:02d}:00:00|-21|55|10|a|b|c|d|Mw|6.1|e|Far|{kind}\n"


def quakeml_event(name, hour, kind):
    values = {"time": f"2024-03-01T{hour:02d}:00:00Z", "latitude": -21, "longitude": 55}
    origin = "".join(f"<{tag}><value>{value}</value></{tag}>" for tag, value in values.items())
    return f'<event publicID="smi:x/{name}"><type>{kind}</type><origin>{origin}</origin></event>'


def table(heading, kept, gone):
    rows = f"kept,2024-03-01T01:00:00Z,-21,55,6.1,{kept}\ngone,2024-03-01T02:00:00Z,-21,55,6.1,{gone}\n"
    return f"id,time,latitude,longitude,mag,{heading}\n{rows}"


CATALOGS = {
    "text": HEADER + line("kept", 1, "earthquake") + line("gone", 2, "not existing"),
    "text, other spelling": HEADER + line("kept", 1, "") + line("gone", 2, " NOT_EXISTING "),
    "csv": table("type", "earthquake", "not existing"),
    "csv of the USGS": table("status", "reviewed", "deleted"),
    "quakeml": "<quakeml><eventParameters>"
    + quakeml_event("kept", 1, "earthquake")
    + quakeml_event("gone", 2, "\n  not existing\n")
    + "</eventParameters></quakeml>",
}


@pytest.mark.parametrize("form", CATALOGS)
def test_in_a_file(tmp_path, form):
    path = tmp_path / "events"
    path.write_text(CATALOGS[form])
    events, notes = read_named_catalog(path)
    assert ([event.id for event in events], notes) == (["kept"], [])
    assert [time for time, _ in read_local_catalog(path)[0]] == [START + 3600]


def test_a_later_line_takes_back_an_earlier_one_and_needs_no_place(tmp_path):
    path = tmp_path / "events"
    path.write_text(HEADER + line("gone", 2, "earthquake") + "gone" + "|" * 13 + "not existing\n")
    assert read_named_catalog(path) == ([], [])


def test_from_a_service_whose_page_they_help_to_fill(running, monkeypatch):
    def answer(query):
        hours = [hour for hour in range(6) if query["starttime"] <= f"2024-03-01T{hour:02d}:00:00" <= query["endtime"]]
        lines = [line(f"ev{hour}", hour, "not existing" if hour < 3 else "earthquake") for hour in hours]
        return 200, (HEADER + "".join(lines[:4])).encode(), {}

    monkeypatch.setattr("codawatch.sources.fdsn.event.PAGE_EVENTS", 4)
    server = running(FdsnServer())
    server.events = answer
    with Session(Source(kind="fdsn", url=server.url)) as session:
        events, _ = fetch_events(session, START, START + 6 * 3600, {})
    assert [event.id for event in events] == ["ev3", "ev4", "ev5"]
