"""Images and moment tensors outlive their raw data too, and retention waits for them. The events are simulated."""

import os
import shutil
from pathlib import Path

import obspy
import pytest

from codawatch import runtime, times
from codawatch.config import load_settings
from tests.products.images.test_images import CRUST, CRUSTAL, configure, table
from tests.products.tensors import test_tensors
from tests.products.tensors.test_tensors import observatory
from tests.support import records, waves
from validation import teleseisms

pytestmark = pytest.mark.slow

work = test_tensors.work
FED = {
    "sources": 'inventory = "stations.xml"\nsource = { kind = "seedlink", url = "127.0.0.1:1" }',
    "top": "storage = { keep_raw_days = 3 }",
}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    teleseisms.simulate(folder, CRUST, range(4), stations=2, components="Z")
    return folder


@pytest.fixture
def array(simulated, project):
    shutil.copytree(simulated, project.folder, dirs_exist_ok=True)
    return configure(project, CRUSTAL)


def keep_stations(path, chosen):
    obspy.read_inventory(path).select(station=chosen).write(str(path), format="STATIONXML")


@pytest.mark.parametrize("accident", ["inventory", "channels"])
def test_an_image_outlives_its_pruned_events(array, accident):
    array.run()
    before = table(array, "records"), table(array, "traces")
    for number in range(3):
        (array.folder / "waves" / f"sim{number}.mseed").unlink()
    path = array.folder / "stations.xml" if accident == "inventory" else array.file
    good = path.read_bytes()
    if accident == "inventory":
        keep_stations(path, "S00")
    else:
        array.edit("*.*.*.*", "XX.S00.*.*")
    array.run()
    if accident == "channels":
        assert {row["status"] for row in table(array, "records", "--station", "XX.S01..BH")} == {"unused"}
        assert "XX.S01..BH" not in {row["station"] for row in table(array, "traces")}
    path.write_bytes(good)
    array.run()
    assert (table(array, "records"), table(array, "traces")) == before


def test_a_station_that_is_cut_out_of_an_event_loses_its_record(array):
    array.run()
    path = array.folder / "waves" / "sim0.mseed"
    obspy.read(path).select(station="S00").write(path, format="MSEED")
    array.run()
    lacking = [(row["event"], row["station"]) for row in table(array, "records") if row["status"] != "ok"]
    assert lacking == [("sim0", "XX.S01..BH")]


def into_own_archive(project, folder):
    for source in filter(Path.is_file, folder.rglob("*.*")):
        for record in records.split(source.read_bytes()):
            path = waves.sds_path(project.own_archive, record.channel, obspy.UTCDateTime(record.start))
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(record.content)
            os.utime(path, (record.start, record.start))


def stations_left(project):
    return {path.name.split(".")[1] for path in records.waveform_files(project.own_archive)}


def test_retention_waits_for_an_image_that_cannot_be_planned_or_lacks_a_station(array):
    into_own_archive(array, array.folder / "waves")
    configure(array, CRUSTAL, **FED)
    model = (array.folder / "crust.txt").read_bytes()
    (array.folder / "crust.txt").write_text("no model")
    assert runtime.run(load_settings(array.file)).errors
    assert stations_left(array) == {"S00", "S01"}
    (array.folder / "crust.txt").write_bytes(model)
    keep_stations(array.folder / "stations.xml", "S00")
    array.run()
    assert stations_left(array) == {"S01"}


def test_a_tensor_outlives_its_pruned_data(project, work):
    observatory(project, work)
    project.run()
    before = project.table("export", "tensors")
    for path in records.waveform_files(project.archive)[3:]:
        path.unlink()
    project.command("request", "tensor", "=crack")
    assert any("the stored one is kept" in warning for warning in project.run().warnings)
    assert project.table("export", "tensors") == before
    day = before[0]["time"][:10]
    project.run(redo=range(times.parse_bound(day), times.parse_bound(day, is_end=True)))
    assert project.table("export", "tensors") != before


def test_retention_waits_for_a_tensor_that_has_no_solver_yet(project, work, monkeypatch):
    observatory(project, work)
    into_own_archive(project, project.archive)
    fed = project.file.read_text().replace("kind = 'archive', path = 'sds'", "kind = 'seedlink', url = '127.0.0.1:1'")
    project.file.write_text(f"{FED['top']}\n{fed}")
    with monkeypatch.context() as patch:
        patch.setattr("codawatch.products.tensors.greens.computing.find_spec", lambda name: None)
        assert project.run().computed["retention"] == 0
    project.run()
    assert ([row["status"] for row in project.table("export", "tensors")], stations_left(project)) == (["ok"], set())
