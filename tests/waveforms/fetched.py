"""What the tests of fetching from FDSN servers share."""

from codawatch import runtime
from codawatch.config import load_settings
from tests.support import records, waves
from tests.support.project import A, B

DAY_S = 86_400
START = int(waves.FIRST_DAY.timestamp)
DATES = f"start = {waves.date(0)}\nend = {waves.date(2)}\n"
NAMED = {"channels": f'"{A}", "{B}"', "volcano": DATES}
WITH_RESPONSES = {"volcano": DATES, "noise": "remove_response = true"}
NASTY = [
    ("status", 429, {"Retry-After": "0"}),
    ("cut", 4096),
    ("stalled",),
    None,
    ("cut", 1),
    ("status", 503),
    ("dropped",),
]


def run(project, now=None, **options):
    return runtime.run(load_settings(project.file), now=now, **options)


def same_results(project, origin):
    assert records.holds_each_once(project.own_archive, records.records_in(origin.archive))
    return project.rows() == origin.rows()


def serve_stations(server, folder, *epochs):
    waves.write_inventory(folder / "served.xml", *epochs)
    server.stationxml = (folder / "served.xml").read_bytes()
