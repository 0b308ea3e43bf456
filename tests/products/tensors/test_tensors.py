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
from codawatch.store import Store
from codawatch.store.requests import RequestWatch
from tests.products.structure.test_structure import cli
from tests.support import waves
from tests.support.passes import service_pass
from validation import sources
from validation.sources import ORIGIN, SOURCES

pytestmark = pytest.mark.xdist_group("tensors")  # so that the Green's functions are made once
PLACES = {f"S{n}": (8 + 4 * (n % 3), 15 + 60 * n) for n in range(6)}
ROOT = "/api/v1/volcanoes/v/tensors"


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tensors")
    (folder / "model.txt").write_text(sources.NAMED_MODEL)
    for name, tensor in SOURCES.items():
        for station, place in PLACES.items():
            sources.write_sac(
                folder / name, station, place, sources.by_grt(folder, tensor * sources.moment_nm(3), 4, *place)
            )
    return folder


@pytest.fixture
def records(work, tmp_path):
    return shutil.copytree(work / "double_couple", tmp_path / "event")


def solve(work, folder, *more, status=0, units=("--units", "cm/s")):
    given = "--model", work / "model.txt", "--cache", work / "cache", "--depth-km", 4, "--band", 0.25, 0.5
    result = cli("moment-tensor", folder, *units, *given, "--json", *more, status=status)
    return result.stderr if status else json.loads(result.stdout)


def change(path, how):
    trace = SACTrace.read(str(path))
    trace.data = how(trace.data).astype(np.float32)
    trace.write(str(path))


@pytest.mark.parametrize("name", SOURCES)
def test_each_type_comes_back_with_its_sign_and_size(work, name, tmp_path):
    found = solve(work, work / name, "--quakeml", tmp_path / "out.xml")
    assert (found["status"], found["source_type"]) == ("ok", name)
    assert found["double_couple_fits"] == (name == "double_couple")
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = SOURCES[name]
    written = obspy.read_events(tmp_path / "out.xml")[0].focal_mechanisms[0].moment_tensor.tensor
    ours = np.array([written[f"m_{part}"] for part in ("rr", "tt", "pp", "rt", "rp", "tp")]) / sources.moment_nm(3)
    assert ours == pytest.approx([zz, xx, yy, xz, -yz, -xy], abs=0.06)


def test_body_waves_find_the_depth_and_a_late_station_its_shift(work, records):
    for path in records.glob("S1.*"):
        change(path, lambda data: np.roll(data, 2))
    more = "--body-band", 0.3, 0.7, "--body-max-shift-s", 0.6, "--norm", "l1", "--kind", "double-couple"
    found = solve(work, records, *more, "--depth-km", "3:5:1")
    assert (found["depth_km"], found["windows_used"], found["gamma"], found["delta"]) == (4, 30, 0, 0)
    assert sources.kagan_degrees(found, 40, 60, -35) < 3
    for one in found["windows"]:  # within a sample
        assert one["shift_s"] == pytest.approx(0.5 * (one["station"] == "XX.S1..HH"), abs=0.13)


def test_dead_clipped_missing_and_misgained_components_are_left_out_by_name(work, records):
    change(records / "S0.Z.sac", np.zeros_like)
    change(records / "S1.T.sac", lambda data: np.clip(data, -0.05 * abs(data).max(), 0.05 * abs(data).max()))
    change(records / "S2.R.sac", lambda data: np.random.default_rng(1).normal(0, data.std(), len(data)))
    change(records / "S3.Z.sac", lambda data: 1000 * data)
    change(records / "S4.Z.sac", lambda data: data / 1000)
    (records / "S5.R.sac").unlink()
    found = solve(work, records, "--kind", "deviatoric")
    left = {(one["station"][3:5], one["component"]): one["status"] for one in found["left_out"]}
    assert left == {
        ("S0", "Z"): "flat",
        ("S1", "T"): "clipped",
        ("S2", "R"): "low_snr",
        ("S3", "Z"): "outlier",
        ("S4", "Z"): "outlier",
        ("S5", "R"): "no_component",
    }
    assert found["mw"] == pytest.approx(3, abs=0.03)


def test_polarities_constrain_and_poor_coverage_is_said(work, tmp_path):
    (weights := tmp_path / "w.dat").write_text("".join(f"S{n}/-1 0 0 0 1 1 1\n" for n in range(3)))
    free, held = (
        solve(work, work / "explosion", "--weights", weights, flag) for flag in ("--no-polarities", "--polarities")
    )
    assert (free["source_type"], free["status"]) == ("explosion", "poor_coverage")
    assert "gap of 240 degrees" in free["reason"]
    assert all(one["radiation"] < 0 for one in held["stations"])
    weights.write_text("".join(f"S{n}/{-(n == 1)} 0 0 0 1 1 1\n" for n in range(6)))
    assert solve(work, work / "opening_crack", "--weights", weights)["status"] == "poor_polarities"


def test_a_dead_horizontal_does_not_hide_behind_the_live_one(work, records):
    for old, new in ("RN", "TE"):
        trace = SACTrace.read(str(records / f"S1.{old}.sac"))
        trace.kcmpnm, trace.cmpaz = f"HH{new}", PLACES["S1"][1] + 90 * (old == "T")
        trace.write(str(records / f"S1.{old}.sac"))
    assert solve(work, records, "--kind", "double-couple")["variance_reduction_percent"] > 98
    change(records / "S1.T.sac", lambda data: np.random.default_rng(1).normal(0, 0.2 * data.std(), len(data)))
    left = solve(work, records, "--kind", "double-couple")["left_out"]
    assert [(one["component"], one["reason"][:7]) for one in left] == [("R", "E shows"), ("T", "E shows")]


@pytest.mark.parametrize(("units", "cause"), [((), "give --units"), (("--units", "counts"), "unknown units 'counts'")])
def test_units_are_never_guessed(work, records, units, cause):
    assert cause in solve(work, records, units=units, status=2)


def test_the_true_model_fits_better_and_has_the_smaller_ratios(work, tmp_path):
    models = "--model", work / "model.txt", "--model", "half-space:5.8,3.35"
    given = "--units", "cm/s", "--depth-km", 4, "--band", 0.25, 0.5, "--kind", "deviatoric", "--cache", work / "cache"
    found = json.loads(
        cli("compare-models", work / "double_couple", *models, *given, "--json", "--plot", tmp_path / "r.png").stdout
    )
    true, wrong = (one["variance_reduction_percent"] for one in found["events"])
    assert true > 98 > wrong + 10
    own = [one for one in found["amplitude_ratios"] if one["model"] == "model.txt"]
    assert len(own) == 3 * 7
    assert max(abs(one["median"]) for one in own) < 0.1


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("AB_XX/-1 12 0 0 1 2 0.5 3.5 0 0 0 1.5\n", "utf-8"),
        ("Pesos del día\r\n\r\nab_xx/-1;12;0;0;1;2;0,5;3,5;0;0;0;1,5\r\n", "cp1252"),
        ("station,dist,pz,pr,z,r,t,pick,shift\nAB_XX/-1,12,0,0,1,2,0.5,3.5,1.5\n", "utf-16"),
    ],
)
def test_weights_read_as_people_save_them(tmp_path, text, encoding):
    (path := tmp_path / "w.dat").write_bytes(text.encode(encoding))
    found = read_weights(path)["AB_XX"]
    assert (found.weights, found.polarity, found.p_s, found.shift_s) == ((0, 0, 1, 2, 0.5), -1, 3.5, 1.5)
    path.write_text("AB 12 1 1 1\n")
    with pytest.raises(UnreadableFileError, match=r"w\.dat: line 1 needs"):
        read_weights(path)


def observatory(project, work, tensors=""):
    """The crack as raw counts, on horizontals that are turned by 25 degrees, below a catalogue of three events."""
    stations, gain = [], 1e9
    for name, (distance_km, azimuth) in PLACES.items():
        north_km, east_km = distance_km * np.cos(np.radians(azimuth)), distance_km * np.sin(np.radians(azimuth))
        place = {"latitude": north_km / 110.574, "longitude": east_km / 111.319, "elevation": 0}
        assert gps2dist_azimuth(0, 0, place["latitude"], place["longitude"])[0] == pytest.approx(
            1000 * distance_km, abs=5
        )
        up, out, across = (obspy.read(work / "opening_crack" / f"{name}.{letter}.sac")[0] for letter in "ZRT")
        channels = []
        for letter, bearing in (("Z", 0), ("1", 25), ("2", 115)):
            turn = np.radians(bearing - azimuth)
            motion = up.data if letter == "Z" else out.data * np.cos(turn) + across.data * np.sin(turn)
            waves.write_sds(
                project.archive,
                waves.trace(f"XX.{name}..HH{letter}", motion * gain / 100, up.stats.starttime, 4.0, np.float32),
            )
            response = Response.from_paz([], [], gain, 1.0, "M/S", "COUNTS", 1.0)
            channels.append(
                Channel(
                    f"HH{letter}",
                    "",
                    **place,
                    depth=0,
                    azimuth=bearing,
                    dip=-90 * (letter == "Z"),
                    sample_rate=4,
                    response=response,
                )
            )
        stations.append(Station(name, **place, channels=channels))
    Inventory([Network("XX", stations)]).write(str(project.folder / "stations.xml"), format="STATIONXML")
    lines = [f"=crack,{ORIGIN},0,0,4,3.0", f"small,{ORIGIN + 7200},0,0,4,2.0", f"far,{ORIGIN + 3600},2,0,4,5.0"]
    (project.folder / "events.csv").write_text("\n".join(["id,time,latitude,longitude,depth,magnitude", *lines]))
    project.file.write_text(
        (f"database_url = '{project.database_url}'\n" if project.database_url else "")
        + "[[volcano]]\nname = 'v'\nchannels = 'XX.*..HH?'\ninventory = 'stations.xml'\nband = []\n"
        + "source = { kind = 'archive', path = 'sds' }\n[volcano.tensors]\ncatalog = { path = 'events.csv' }\n"
        + f"model = '{work / 'model.txt'}'\ndepths_km = 4\nduration_s = 0\n{tensors}"
    )


def test_the_service_solves_near_events_and_those_asked_for(stored_project, work):
    project = stored_project
    observatory(project, work, "compare_model = 'half-space'")
    assert project.run().computed["moment tensors"] == 1
    assert not any(project.run().computed.values())
    (row,) = project.table("export", "tensors")
    assert (row["event"], row["status"], row["source_type"]) == ("'=crack", "ok", "opening_crack")
    assert float(row["mw"]) == pytest.approx(3, abs=0.03)
    assert {one["model"] for one in project.table("export", "tensors", "ratios")} == {"model.txt", "half-space:5.5,3.2"}
    assert "no event 'smal'" in project.command("request", "tensor", "smal", status=2).stderr
    project.command("request", "tensor", "small")
    project.command("request", "tensor", "mine", "--time", ORIGIN + 0.25, "--at", "0,0", "--up", "S0")
    token = project.command("token", "create", "duty", "--scope", "write").stdout.strip()
    with project.api() as api:
        assert [one["status"] for one in api.get(f"{ROOT}/solutions").json()] == ["ok", "pending", "pending"]
        project.run()
        assert [one["status"] for one in api.get(f"{ROOT}/solutions").json()] == ["ok", "ok", "no_data"]
        mine = api.get(f"{ROOT}/solution?event=mine").json()
        assert (np.median([one["shift_s"] for one in mine["windows"]]), mine["stations"][0]["polarity"]) == (-0.25, 1)
        assert len(obspy.read_events(io.BytesIO(api.get(f"{ROOT}/quakeml").content))) == 2
        assert api.get(f"{ROOT}/figure.png").content.startswith(b"\x89PNG")
        ask = lambda **body: api.post(f"{ROOT}/requests", json=body, headers={"Authorization": f"Bearer {token}"})  # noqa: E731
        assert [ask(event="small").status_code, ask(event="far").status_code, ask(latitude=1).status_code] == [
            202,
            404,
            422,
        ]
        assert api.post(f"{ROOT}/requests", json={"event": "small"}).status_code == 401


def test_without_the_extra_the_cure_is_named(project, work, monkeypatch):
    observatory(project, work)
    monkeypatch.setattr("codawatch.products.tensors.greens.computing.find_spec", lambda name: None)
    project.run()
    (row,) = project.table("export", "tensors")
    assert row["status"] == "no_solver"
    assert "pip install '.[source]'" in row["reason"]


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
