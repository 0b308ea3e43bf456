"""Images through the scheduled path, the API and `codawatch image`. Events are simulated unless they are PB01's."""

import json
import shutil

import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace
from obspy.taup import TauPyModel
from typer.testing import CliRunner

from codawatch import runtime
from codawatch.cli.app import app
from codawatch.config import load_settings
from tests.support import records
from tests.support.fdsn_server import FdsnServer
from tests.support.project import Project
from validation import layered, teleseisms

pytestmark = pytest.mark.slow

DAY_S = 86_400
ROOT = "/api/v1/volcanoes/v/images"
CRUST = [layered.Layer(35, 6.2, 3.6, 2.8), layered.Layer(0, 8.04, 4.48, 3.32)]
CRUSTAL = 'frequency_hz = [0.5, 3]\nwhiten_hz = 0.5\nmax_lag_s = 40\nmodel = "crust.txt"\n'


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    teleseisms.simulate(folder, CRUST, range(24), stations=2, components="ZNE")
    return folder


def configure(project, *images, top="", **options):
    top += f'\ndatabase_url = "{project.database_url}"\n' if project.database_url else "\n"
    project.file.write_text(top + teleseisms.settings(*images, **options))
    return project


@pytest.fixture
def array(simulated, project):
    shutil.copytree(simulated, project.folder, dirs_exist_ok=True)
    return configure(project, CRUSTAL)


def table(project, name, *arguments):
    return project.table("export", "image", name, *arguments)


def edit_waves(project, number, change):
    path = project.folder / "waves" / f"sim{number}.mseed"
    stream = obspy.read(path)
    (change(stream, stream.select(station="S00", component="Z")[0]) or stream).write(path, format="MSEED")


def edit_event(project, number, **cells):
    path = project.folder / "events.csv"
    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    rows[number] = [str(cells.get(name, cell)) for name, cell in zip(header, rows[number], strict=True)]
    path.write_text("".join(",".join(row) + "\n" for row in (header, *rows)))
    return dict(zip(header, rows[number], strict=True))


def records_in(paths):
    return [record for path in paths for record in records.split(path.read_bytes())]


class Centre(FdsnServer):
    """Serves a folder's waveforms, inventory and as many of its events as are `listed`."""

    def __init__(self, waves, inventory, events):
        super().__init__(records_in(waves), inventory.read_bytes())
        self.listed = self.all = events
        self.events = self._events

    def _events(self, query):
        start, end = (obspy.UTCDateTime(query[name]) for name in ("starttime", "endtime"))
        lines = (
            f"{name}|{time}|{'|'.join(map(str, place))}|||||Mw|{size}||\n"
            for name, time, *place, size in self.listed
            if start <= time <= end
        )
        return 200, ("#EventID|Time\n" + "".join(lines)).encode(), {}

    def serve(self, project, *images, start):
        sources = f'source = {{ kind = "fdsn", url = "{self.url}" }}\nstart = {start}'
        return configure(project, *images, sources=sources, catalog=f'url = "{self.url}"')


@pytest.fixture
def centre(simulated, running):
    rows = (line.split(",") for line in (simulated / "events.csv").read_text().splitlines()[1:9])
    events = [(name, obspy.UTCDateTime(time), *rest) for name, time, *rest in rows]
    return running(
        Centre([simulated / "waves" / f"sim{n}.mseed" for n in range(8)], simulated / "stations.xml", events)
    )


def test_pb01_from_an_event_service_to_the_api_one_by_one_equals_all_at_once(
    public_data, running, stored_project, tmp_path
):
    data = public_data("pb01-teleseisms")
    events = sorted(
        (
            (f"e{n}", origin.time, origin.latitude, origin.longitude, origin.depth / 1000, event.magnitudes[0].mag)
            for n, event in enumerate(obspy.read_events(data / "example_events.xml"))
            for origin in [event.preferred_origin()]
        ),
        key=lambda event: event[1],
    )
    centre = running(Centre([data / "example_data.mseed"], data / "example_inventory.xml", events))
    images = ("", 'preset = "planchon-peteroa"')
    now = int(obspy.UTCDateTime(2012, 1, 1).timestamp)
    weekly = centre.serve(stored_project, *images, start="2011-01-01")
    at_once = centre.serve(Project(tmp_path / "b"), *images, start="2011-01-01")
    for week, event in enumerate(events):
        centre.listed = events[: week + 1]
        centre.requests = []
        weekly.run(now=now + 7 * week * DAY_S)
        asked = [start for request in centre.asked() for _, start, _ in request.lines]
        assert asked
        assert all(0 < start - event[1].timestamp < 2700 for start in asked)
    at_once.run(now=now)
    for name in ("traces", "records", "events"):
        for image in ("galapagos", "planchon-peteroa"):
            assert table(weekly, name, "--image", image) == table(at_once, name, "--image", image)
    with weekly.api() as api:
        first, second = api.get(ROOT).json()
        used = [row for row in api.get(f"{ROOT}/events").json() if row["status"] == "ok"]
        versions = api.get(f"{ROOT}/versions?image=galapagos").json()
        assert (first["status"], first["traces"][0]["events"]) == ("ok", len(used))
        assert len(used) == len({version["date"] for version in versions}) >= 11
        assert {(row["wavefield"], row["band"]) for row in second["traces"]} >= {("Z", "0.3-0.8"), ("P", "0.3-0.8")}
        fast = api.get(f"{ROOT}/records?image=planchon-peteroa&band=0.8-3&wavefield=Z").json()
        assert "low_rate" in {row["status"] for row in fast}
        trace, oldest = (
            api.get(f"{ROOT}/traces{query}").json() for query in ("", f"?version={versions[-1]['version']}")
        )
        assert (trace[0]["amplitude"], trace[1]["time_s"], trace[0]["depth_km"]) == (pytest.approx(1), 0.2, -0.9)
        assert trace != oldest


def test_every_view_of_an_image(array):
    assert array.run().computed["images"] == 1
    assert not any(array.run().computed.values())
    with array.api() as api:
        found = api.get(f"{ROOT}/reflectors?station=*").json()
        assert [(row["station"], row["polarity"]) for row in found] == [
            ("array", -1),
            ("XX.S00..BH", -1),
            ("XX.S01..BH", -1),
        ]
        assert [row["depth_km"] for row in found] == pytest.approx([35] * 3, abs=0.3)
        assert all(row["recurrence"] > 0.6 and 0.3 < row["depth_error_km"] < 1.5 for row in found)
        in_depth = [row for row in api.get(f"{ROOT}/traces?axis=depth&station=xx.s01").json() if row["depth_km"] > 10]
        assert min(in_depth, key=lambda row: row["amplitude"])["depth_km"] == pytest.approx(35, abs=0.3)
        assert all(0 < row["mae"] < row["rmse"] < 0.1 for row in api.get(ROOT).json()[0]["traces"])
        assert all(abs(row["pick_s"]) < 3.6 for row in api.get(f"{ROOT}/records").json())
        for kind in ("events", "section", "depth"):
            assert api.get(f"{ROOT}/figure.png?kind={kind}").content.startswith(b"\x89PNG")
        for query in ("image=x", "version=99", "station=XX.Q", "band=1-2", "wavefield=SH"):
            assert api.get(f"{ROOT}/traces?{query}").status_code == 404
    assert "galapagos: ok, 24 events" in (status := array.command("status").stdout)
    assert "no_data" not in status
    array.command("plot", "section", "-o", array.folder / "section.pdf")
    assert (array.folder / "section.pdf").read_bytes().startswith(b"%PDF")


def test_each_fault_costs_its_record_only_and_says_why(array):
    configure(array, CRUSTAL + 'wavefields = ["Z", "P"]').run()
    sound = {(row["event"], row["station"], row["wavefield"]): row for row in table(array, "records")}
    random = np.random.default_rng(0)

    def gap(stream, trace):
        stream.remove(trace).extend(
            [trace.slice(None, trace.stats.starttime + 150), trace.slice(trace.stats.starttime + 153)]
        )

    def clip(_stream, trace):
        trace.data = trace.data.clip(-np.abs(trace.data).max() // 20, np.abs(trace.data).max() // 20)

    def drown(_stream, trace):
        trace.data = random.integers(-9999, 9999, len(trace), np.int32)

    def burst(_stream, trace):
        trace.data[2200:2240] += random.integers(-200_000, 200_000, 40, np.int32)

    faults = {
        0: gap,
        1: clip,
        2: drown,
        3: burst,
        4: lambda stream, _: stream.remove(stream.select(station="S00", component="E")[0]),
    }
    for number, fault in faults.items():
        edit_waves(array, number, fault)
    edit_event(array, 5, depth="")
    edit_event(array, 6, mag=5.5)
    edit_event(array, 7, latitude=15, longitude=0)
    edit_event(array, 8, depth=float(edit_event(array, 8)["depth"]) * 1000)
    edit_event(array, 9, depth=-1)
    later = edit_event(array, 10)
    p_s = (
        TauPyModel("ak135")
        .get_travel_times(50, float(sound["sim10", "XX.S00..BH", "Z"]["distance_degrees"]), ["P"])[0]
        .time
    )
    with (array.folder / "events.csv").open("a") as file:  # its S wave takes 1100 s
        file.write(f"earlier,{obspy.UTCDateTime(later['time']) + p_s - 1050},0,60,10,5.9\n")
    array.run()
    rows = {(row["event"], row["station"], row["wavefield"]): row for row in table(array, "records")}
    expected = {"sim0": "gap", "sim1": "clipped", "sim2": "low_snr", "sim3": "local_event"}
    assert {name: rows[name, "XX.S00..BH", "Z"]["status"] for name in expected} == expected
    assert rows["sim4", "XX.S00..BH", "P"]["status"] == "no_component"
    events = {row["event"]: row["status"] for row in table(array, "events") if row["status"] != "ok"}
    events.pop("sim9", None)  # it now comes earlier than predicted
    assert events == {
        "sim5": "no_depth",
        "sim6": "too_small",
        "sim7": "not_steep",
        "sim10": "overlap",
        "earlier": "too_small",
    }
    assert rows["sim9", "XX.S00..BH", "Z"]["phase"] == "P"
    spared = [
        key for key in sound if int(key[0][3:]) in (8, *range(11, 24)) or (int(key[0][3:]) < 5 and "S01" in key[1])
    ]
    assert all(rows[key] == sound[key] for key in [*spared, ("sim4", "XX.S00..BH", "Z")])
    assert all(row["reason"] for row in rows.values() if row["status"] != "ok")


def test_turned_horizontals_and_station_heights(array):
    configure(array, CRUSTAL + 'wavefields = "SH"').run()
    before = [float(row["amplitude"]) for row in table(array, "traces", "--station", "XX.S00")]
    inventory = obspy.read_inventory(array.folder / "stations.xml")
    for channel in inventory[0][0].channels[1:]:
        channel.code, channel.azimuth = {"BHN": ("BH1", 70), "BHE": ("BH2", 340)}[channel.code]
    for channel in inventory[0][1]:
        channel.elevation = 3000
    inventory.write(array.folder / "stations.xml", "STATIONXML")

    def turn(stream, _trace):
        north, east = (stream.select(station="S00", component=letter)[0] for letter in "NE")
        turned = [north.data * np.cos(angle) + east.data * np.sin(angle) for angle in np.radians([70, 340])]
        for trace, code, data in zip((north, east), ("BH1", "BH2"), turned, strict=True):
            trace.stats.channel = code
            trace.data = np.rint(data).astype(np.int32)

    for number in range(24):
        edit_waves(array, number, turn)
    array.run()
    after = [float(row["amplitude"]) for row in table(array, "traces", "--station", "XX.S00")]
    assert after == pytest.approx(before, abs=0.01)
    depths = {row["station"]: float(row["depth_km"]) for row in table(array, "reflectors", "--station", "XX.*")}
    assert depths == pytest.approx({"XX.S00..BH": 35, "XX.S01..BH": 32}, abs=0.3)


def test_a_new_model_only_restacks_and_old_versions_stay(array):
    array.run()
    (array.folder / "crust.txt").write_text("depth vp\n0 5.58\n")
    computed = array.run().computed
    assert (computed["event records"], computed["images"]) == (0, 1)
    versions = [row["version"] for row in table(array, "versions")]
    depths = [float(table(array, "reflectors", "--version", number)[0]["depth_km"]) for number in versions]
    slower_km = 35 * np.sqrt((6.2**-2 - 0.06**2) / (5.58**-2 - 0.06**2))  # the same time at the mean ray parameter
    assert depths == pytest.approx([slower_km, 35], abs=0.3)


def test_the_catalogue_is_asked_weekly_and_revisions_count(centre, project):
    now = int(centre.all[-1][1].timestamp) + 100 * DAY_S
    centre.serve(project, "", start="2020-01-01").run(now=now)
    centre.listed = [(*centre.all[0][:5], 5.2), *centre.all[2:]]
    centre.requests = []
    project.run(now=now + 6 * DAY_S)
    assert centre.asked("event") == []
    project.run(now=now + 7 * DAY_S)
    with project.api() as api:
        assert (api.get(ROOT).json()[0]["traces"][0]["events"], centre.asked()) == (6, [])
    centre.listed = []
    report = runtime.run(load_settings(project.file), now=now + 14 * DAY_S)
    assert ("old list is kept" in report.errors[0], len(table(project, "events"))) == (True, 7)


def test_an_outage_is_not_taken_for_no_data_and_late_data_is_asked_for_again(centre, project, short_pauses):
    now = int(centre.all[-1][1].timestamp) + DAY_S
    all_records = centre.records
    centre.serve(project, "", start="2020-01-01")
    centre.refuses = lambda request: 503 if "dataselect" in request.path else None
    assert runtime.run(load_settings(project.file), now=now).errors
    assert {row["status"] for row in table(project, "events")} == {"could_not_ask", "pending"}
    centre.refuses = lambda request: None
    centre.records = [record for record in all_records if record.start < now - DAY_S]
    project.run(now=now + 60)
    assert [row["status"] for row in table(project, "events")] == ["ok"] * 7 + ["no_data"]
    centre.records = all_records
    project.run(now=now + 2 * DAY_S)
    assert [row["status"] for row in table(project, "events")] == ["ok"] * 8


def test_windows_outlive_the_raw_data_of_a_live_feed(array):
    for record in records_in((array.folder / "waves").iterdir()):
        day = obspy.UTCDateTime(record.start)
        network, station, _, code = record.channel.split(".")
        path = array.own_archive / f"2020/{network}/{station}/{code}.D/{record.channel}.D.2020.{day.julday:03d}"
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            file.write(record.content)
    options = {"sources": 'inventory = "stations.xml"\nsource = { kind = "seedlink", url = "127.0.0.1:1" }'}
    options["top"] = "storage = { keep_raw_days = 3 }"
    configure(array, CRUSTAL, **options).run(now=int(obspy.UTCDateTime().timestamp) + 2 * DAY_S)
    assert records.waveform_files(array.own_archive) == []
    configure(array, CRUSTAL + "window_s = 150", **options).run()
    assert {row["status"] for row in table(array, "records")} == {"ok"}


def test_images_may_use_other_channels_than_dvv(array):
    text = teleseisms.settings(CRUSTAL + 'wavefields = "P"').replace("*.*.*.*", "XX.S00..BHZ")
    array.file.write_text(text)
    assert "needs horizontal channels" in array.command("check").stdout
    array.file.write_text(text.replace("events = {", 'events = { channels = "XX.*..BH?",'))
    array.run()
    assert {(row["station"], row["status"]) for row in table(array, "records")} == {
        ("XX.S00..BH", "ok"),
        ("XX.S01..BH", "ok"),
    }


def image(*arguments, status=0):
    result = CliRunner().invoke(app, ["image", *map(str, arguments), "--json"], catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return json.loads(result.stdout) if status == 0 else result.stderr


def test_the_command_gives_what_the_service_does(array):
    configure(array, "").run()
    folder = array.folder
    found = image(
        folder / "waves",
        "--catalog",
        folder / "events.csv",
        "--inventory",
        folder / "stations.xml",
        "--plot",
        folder / "a.png",
    )
    stored = [float(row["amplitude"]) for row in table(array, "traces", "--station", "array")]
    assert found["amplitude"] == pytest.approx(stored, abs=1e-6)
    assert "needs --catalog and --inventory" in image(folder / "waves", status=1)
    assert "--band" in image(folder / "waves", "--band", 3, 1, status=2)


@pytest.mark.parametrize("seconds", [(115, 160), (0, 500)])
def test_sac_files_short_or_long_with_bad_headers_among_them(simulated, tmp_path, seconds):
    for number, line in enumerate((simulated / "events.csv").read_text().splitlines()[1:]):
        name, time, *place, _ = line.split(",")
        trace = obspy.read(simulated / "waves" / f"{name}.mseed")[0]
        sac = SACTrace.from_obspy_trace(trace.slice(*(trace.stats.starttime + edge for edge in seconds)))
        sac.evla, sac.evlo, depth_km = map(float, place)
        sac.stla = sac.stlo = 0
        sac.o = obspy.UTCDateTime(time)
        sac.evdp = {0: None, 1: depth_km * 1000, 2: -0.5}.get(number, depth_km)
        sac.write(tmp_path / f"{name}.sac")
    shutil.copy(tmp_path / "sim5.sac", tmp_path / "sim5 again.sac")
    (tmp_path / "notes.txt").write_text("not a waveform")
    found = image(tmp_path, "--band", 0.5, 3, "--whiten", 0.5, "--model", simulated / "crust.txt")
    assert [row["status"] for row in found["reasons"]] == ["no_depth"] + ["ok"] * 23
    assert [(row["depth_km"], row["polarity"]) for row in found["reflectors"]] == [(pytest.approx(35, abs=0.3), -1)]
    assert len(found["time_s"]) == len(found["amplitude"])
