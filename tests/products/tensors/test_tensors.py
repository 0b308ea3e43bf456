"""From simulated records, which pygrt-kit combined by itself, to moment tensors: from files and in the service."""

import io
import json
import shutil

import numpy as np
import obspy
import pytest
from obspy.core.inventory import Channel, Inventory, Network, Response, Station
from obspy.geodetics import gps2dist_azimuth
from obspy.io.sac import SACTrace

from codawatch.config import load_settings
from codawatch.errors import UnreadableFileError
from codawatch.products.tensors.inverting.cap_weights import read_weights
from codawatch.products.tensors.queries import load_solved
from codawatch.products.tensors.released_reasons import with_codes
from codawatch.sentences import clauses_of
from codawatch.store import Store
from codawatch.store.requests import RequestWatch
from tests.products.structure.test_structure import cli
from tests.products.tensors.solution_schema import SolutionSchema
from tests.support import waves
from tests.support.passes import service_pass
from validation import sources
from validation.sources import ORIGIN, SOURCES

pytestmark = pytest.mark.xdist_group("tensors")  # so that the Green's functions are made once
PLACES = {f"S{n}": (8 + 4 * (n % 3), 15 + 60 * n) for n in range(6)}  # distance in km, and azimuth
GAIN = 1e9  # counts for 1 m/s
ROOT = "/api/v1/volcanoes/v/tensors"


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    """A folder with the model, and with a folder of SAC files for each type of source."""
    folder = tmp_path_factory.mktemp("tensors")
    (folder / "model.txt").write_text(sources.NAMED_MODEL)
    for name, tensor in SOURCES.items():
        for station, place in PLACES.items():
            motion_cm_s = sources.by_grt(folder, tensor * sources.moment_nm(3), 4, *place)
            sources.write_sac(folder / name, station, place, motion_cm_s)
    return folder


@pytest.fixture
def records(work, tmp_path):
    return shutil.copytree(work / "double_couple", tmp_path / "event")


def solve(work, folder, *more, status=0, units=("--units", "cm/s")):
    """The solution that `moment-tensor` prints, or its message if it must fail."""
    given = "--model", work / "model.txt", "--cache", work / "cache", "--depth-km", 4, "--band", 0.25, 0.5
    result = cli("moment-tensor", folder, *units, *given, "--json", *more, status=status)
    return result.stderr if status else json.loads(result.stdout)


def change(path, how):
    trace = SACTrace.read(str(path))
    trace.data = how(trace.data).astype(np.float32)
    trace.write(str(path))


@pytest.mark.slow
@pytest.mark.parametrize("name", SOURCES)
def test_each_type_comes_back_with_its_sign_and_size(work, name, tmp_path):
    solution = solve(work, work / name, "--quakeml", tmp_path / "out.xml")
    assert (solution["status"], solution["source_type"]) == ("ok", name)
    assert solution["double_couple_fits"] == (name == "double_couple")
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = SOURCES[name]
    written = obspy.read_events(tmp_path / "out.xml")[0].focal_mechanisms[0].moment_tensor.tensor
    ours = np.array([written[f"m_{part}"] for part in ("rr", "tt", "pp", "rt", "rp", "tp")]) / sources.moment_nm(3)
    assert ours == pytest.approx([zz, xx, yy, xz, -yz, -xy], abs=0.06)


@pytest.mark.slow
def test_body_waves_find_the_depth_and_a_late_station_its_shift(work, records):
    for path in records.glob("S1.*"):
        change(path, lambda data: np.roll(data, 2))
    more = "--body-band", 0.3, 0.7, "--body-max-shift-s", 0.6, "--norm", "l1", "--kind", "double-couple"
    solution = solve(work, records, *more, "--depth-km", "3:5:1")
    assert (solution["depth_km"], solution["windows_used"], solution["gamma"], solution["delta"]) == (4, 30, 0, 0)
    assert sources.kagan_degrees(solution, 40, 60, -35) < 3
    for window in solution["windows"]:
        delay_s = 0.5 if window["station"] == "XX.S1..HH" else 0
        assert window["shift_s"] == pytest.approx(delay_s, abs=0.13)  # within a sample


@pytest.mark.slow
def test_dead_clipped_missing_and_misgained_components_are_left_out_by_name(work, records):
    change(records / "S0.Z.sac", np.zeros_like)
    change(records / "S1.T.sac", lambda data: np.clip(data, -0.05 * abs(data).max(), 0.05 * abs(data).max()))
    change(records / "S2.R.sac", lambda data: np.random.default_rng(1).normal(0, data.std(), len(data)))
    change(records / "S3.Z.sac", lambda data: 1000 * data)
    change(records / "S4.Z.sac", lambda data: data / 1000)
    (records / "S5.R.sac").unlink()
    solution = solve(work, records, "--kind", "deviatoric")
    left = {(unused["station"][3:5], unused["component"]): unused["status"] for unused in solution["left_out"]}
    assert left == {
        ("S0", "Z"): "flat",
        ("S1", "T"): "clipped",
        ("S2", "R"): "low_snr",
        ("S3", "Z"): "outlier",
        ("S4", "Z"): "outlier",
        ("S5", "R"): "no_component",
    }
    assert solution["mw"] == pytest.approx(3, abs=0.03)


@pytest.mark.slow
def test_polarities_constrain_and_poor_coverage_is_said(work, tmp_path):
    weights = tmp_path / "w.dat"
    weights.write_text("".join(f"S{n}/-1 0 0 0 1 1 1\n" for n in range(3)))
    free = solve(work, work / "explosion", "--weights", weights, "--no-polarities")
    constrained = solve(work, work / "explosion", "--weights", weights, "--polarities")
    assert (free["source_type"], free["status"]) == ("explosion", "poor_coverage")
    assert "gap of 240 degrees" in free["reason"]
    assert "reason_said" not in free
    assert all(station["radiation"] < 0 for station in constrained["stations"])
    weights.write_text("".join(f"S{n}/{-1 if n == 1 else 0} 0 0 0 1 1 1\n" for n in range(6)))
    assert solve(work, work / "opening_crack", "--weights", weights)["status"] == "poor_polarities"


@pytest.mark.slow
def test_a_dead_horizontal_does_not_hide_behind_the_live_one(work, records):
    _, azimuth = PLACES["S1"]
    for old, new, bearing in (("R", "N", azimuth), ("T", "E", azimuth + 90)):
        trace = SACTrace.read(str(records / f"S1.{old}.sac"))
        trace.kcmpnm = f"HH{new}"
        trace.cmpaz = bearing
        trace.write(str(records / f"S1.{old}.sac"))
    assert solve(work, records, "--kind", "double-couple")["variance_reduction_percent"] > 98
    change(records / "S1.T.sac", lambda data: np.random.default_rng(1).normal(0, 0.2 * data.std(), len(data)))
    left = solve(work, records, "--kind", "double-couple")["left_out"]
    assert [(unused["component"], unused["reason"][:7]) for unused in left] == [("R", "E shows"), ("T", "E shows")]


@pytest.mark.parametrize(("units", "cause"), [((), "give --units"), (("--units", "counts"), "unknown units 'counts'")])
def test_units_are_never_guessed(work, records, units, cause):
    assert cause in solve(work, records, units=units, status=2)


@pytest.mark.slow
def test_the_true_model_fits_better_and_has_the_smaller_ratios(work, tmp_path):
    models = "--model", work / "model.txt", "--model", "half-space:5.8,3.35"
    given = "--units", "cm/s", "--depth-km", 4, "--band", 0.25, 0.5, "--kind", "deviatoric", "--cache", work / "cache"
    comparison = json.loads(
        cli("compare-models", work / "double_couple", *models, *given, "--json", "--plot", tmp_path / "r.png").stdout
    )
    true, wrong = (event["variance_reduction_percent"] for event in comparison["events"])
    assert true > 98 > wrong + 10
    in_true_model = [row for row in comparison["amplitude_ratios"] if row["model"] == "model.txt"]
    assert len(in_true_model) == 3 * 7
    assert max(abs(row["median"]) for row in in_true_model) < 0.1


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("AB_XX/-1 12 0 0 1 2 0.5 3.5 0 0 0 1.5\n", "utf-8"),
        ("Pesos del día\r\n\r\nab_xx/-1;12;0;0;1;2;0,5;3,5;0;0;0;1,5\r\n", "cp1252"),
        ("station,dist,pz,pr,z,r,t,pick,shift\nAB_XX/-1,12,0,0,1,2,0.5,3.5,1.5\n", "utf-16"),
    ],
)
def test_weights_read_as_people_save_them(tmp_path, text, encoding):
    path = tmp_path / "w.dat"
    path.write_bytes(text.encode(encoding))
    station = read_weights(path)["AB_XX"]
    assert (station.weights, station.polarity, station.p_s, station.shift_s) == ((0, 0, 1, 2, 0.5), -1, 3.5, 1.5)
    path.write_text("AB 12 1 1 1\n")
    with pytest.raises(UnreadableFileError, match=r"w\.dat: line 1 needs"):
        read_weights(path)


def record_crack(project, work, name):
    """Write a station's raw counts of the crack, with horizontals turned by 25 degrees. Returns its metadata."""
    distance_km, azimuth = PLACES[name]
    latitude = distance_km * np.cos(np.radians(azimuth)) / 110.574
    longitude = distance_km * np.sin(np.radians(azimuth)) / 111.319
    distance_m, _, _ = gps2dist_azimuth(0, 0, latitude, longitude)
    assert distance_m == pytest.approx(1000 * distance_km, abs=5)
    place = {"latitude": latitude, "longitude": longitude, "elevation": 0}
    up, out, across = (obspy.read(work / "opening_crack" / f"{name}.{letter}.sac")[0] for letter in "ZRT")
    channels = []
    for letter, bearing, dip in (("Z", 0, -90), ("1", 25, 0), ("2", 115, 0)):
        turn = np.radians(bearing - azimuth)
        motion_cm_s = up.data if letter == "Z" else out.data * np.cos(turn) + across.data * np.sin(turn)
        trace = waves.trace(f"XX.{name}..HH{letter}", motion_cm_s * GAIN / 100, up.stats.starttime, 4.0, np.float32)
        waves.write_sds(project.archive, trace)
        response = Response.from_paz([], [], GAIN, 1.0, "M/S", "COUNTS", 1.0)
        channels.append(
            Channel(f"HH{letter}", "", **place, depth=0, azimuth=bearing, dip=dip, sample_rate=4, response=response)
        )
    return Station(name, **place, channels=channels)


def observatory(project, work, tensors=""):
    """Set up a volcano with records of the crack and a catalogue of three events. `tensors` adds to its settings."""
    stations = [record_crack(project, work, name) for name in PLACES]
    Inventory([Network("XX", stations)]).write(str(project.folder / "stations.xml"), format="STATIONXML")
    lines = [f"=crack,{ORIGIN},0,0,4,3.0", f"small,{ORIGIN + 7200},0,0,4,2.0", f"far,{ORIGIN + 3600},2,0,4,5.0"]
    (project.folder / "events.csv").write_text("\n".join(["id,time,latitude,longitude,depth,magnitude", *lines]))
    project.file.write_text(
        (f"database_url = '{project.database_url}'\n" if project.database_url else "")
        + "[[volcano]]\nname = 'v'\nchannels = 'XX.*..HH?'\ninventory = 'stations.xml'\nband = []\n"
        + "source = { kind = 'archive', path = 'sds' }\n[volcano.tensors]\ncatalog = { path = 'events.csv' }\n"
        + f"model = '{work / 'model.txt'}'\ndepths_km = 4\nduration_s = 0\n{tensors}"
    )


def statuses(api):
    return [row["status"] for row in api.get(f"{ROOT}/solutions").json()]


def typed_solution(api, event, shape):
    """An event's reply, which must have this one of the shapes that the OpenAPI document gives."""
    reply = api.get(f"{ROOT}/solution", params={"event": event}).json()
    SolutionSchema(api).assert_shape(reply, shape)
    assert reply["reason_said"]["text"] == reply["reason"]
    return reply


@pytest.mark.slow
def test_the_service_solves_near_events_and_those_asked_for(stored_project, work):
    project = stored_project
    observatory(project, work, "compare_model = 'half-space'")
    assert project.run().computed["moment tensors"] == 1
    assert not any(project.run().computed.values())
    (row,) = project.table("export", "tensors")
    assert (row["event"], row["status"], row["source_type"]) == ("'=crack", "ok", "opening_crack")
    assert float(row["mw"]) == pytest.approx(3, abs=0.03)
    assert {row["model"] for row in project.table("export", "tensors", "ratios")} == {"model.txt", "half-space:5.5,3.2"}
    assert "no event 'smal'" in project.command("request", "tensor", "smal", status=2).stderr
    project.command("request", "tensor", "small")
    project.command("request", "tensor", "mine", "--time", ORIGIN + 0.25, "--at", "0,0", "--up", "S0")
    token = project.command("token", "create", "duty", "--scope", "write").stdout.strip()
    with project.api() as api:
        assert statuses(api) == ["ok", "pending", "pending"]
        waiting = typed_solution(api, "small", "WaitingEvent")
        assert waiting["reason_said"]["code"] == "tensor_pending"
        project.run()
        assert statuses(api) == ["ok", "ok", "no_data"]
        without_data = typed_solution(api, "small", "EventWithoutTensor")
        assert without_data["reason_said"]["code"] == "tensor_few_windows"
        assert without_data["reason_said"]["values"] == {"count": 0, "status": "no_data"}
        mine = typed_solution(api, "mine", "EventWithTensor")
        assert np.median([window["shift_s"] for window in mine["windows"]]) == -0.25
        assert mine["stations"][0]["polarity"] == 1
        assert len(obspy.read_events(io.BytesIO(api.get(f"{ROOT}/quakeml").content))) == 2
        assert api.get(f"{ROOT}/figure.png").content.startswith(b"\x89PNG")
        headers = {"Authorization": f"Bearer {token}"}
        for body, status in (({"event": "small"}, 202), ({"event": "far"}, 404), ({"latitude": 1}, 422)):
            assert api.post(f"{ROOT}/requests", json=body, headers=headers).status_code == status
        assert api.post(f"{ROOT}/requests", json={"event": "small"}).status_code == 401


@pytest.mark.slow
def test_without_the_extra_the_cure_is_named(project, work, monkeypatch):
    observatory(project, work)
    monkeypatch.setattr("codawatch.products.tensors.greens.computing.find_spec", lambda name: None)
    project.run()
    (row,) = project.table("export", "tensors")
    assert row["status"] == "no_solver"
    assert "pip install '.[source]'" in row["reason"]
    with project.api() as api:
        assert typed_solution(api, "=crack", "WaitingEvent")["reason_said"]["code"] == "text"


@pytest.mark.slow
def test_doubts_are_stored_with_their_codes_which_no_table_shows(project, work):
    observatory(project, work, "kind = 'double_couple'\nchannels = 'XX.S[012]..HH?'")
    project.edit(f"model = '{work / 'model.txt'}'\n", "")
    project.run()
    with Store(load_settings(project.file).store_url) as store:
        (solved,) = load_solved(store, "v")
    doubts = clauses_of(solved.summary["reason_said"])
    assert (doubts[0]["code"], doubts[0]["values"]) == ("tensor_poor_coverage", {"stations": 3, "gap_degrees": "240"})
    assert doubts[-1]["code"] == "tensor_no_local_model"
    assert with_codes(solved.summary["reason"]) == solved.summary["reason_said"]
    with project.api() as api:
        assert typed_solution(api, "=crack", "EventWithTensor")["reason_said"] == solved.summary["reason_said"]
    assert "reason_said" not in project.table("export", "tensors")[0]


@pytest.mark.slow
def test_a_service_is_woken_for_newly_listed_events_and_again_when_a_young_one_can_be_solved(project, work):
    observatory(project, work)
    settings = load_settings(project.file)
    origin = int(ORIGIN.timestamp)
    with Store(settings.store_url) as store:
        requests = RequestWatch(store, ["v"])
        service_pass(project, origin + 100, since=origin - 86_400)
        assert project.table("jobs", "list", "--format", "csv") == []
        assert requests.look(origin + 110)
        assert project.run(now=origin + 110).computed["moment tensors"] == 0
        assert [requests.look(origin + seconds) for seconds in (299, 301, 310)] == [False, True, False]
        assert project.run(now=origin + 301).computed["moment tensors"] == 1
        assert not requests.look(origin + 86_400)
