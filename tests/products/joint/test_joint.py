"""From simulated earthquakes to observables and a joint model, in the store and from files."""

import json

import numpy as np
import obspy
import pytest

from codawatch.config import load_settings
from codawatch.errors import SettingsError
from codawatch.products.joint import problem
from codawatch.products.joint.inversion import Advance
from codawatch.products.joint.observables.averaging import joined_phase
from tests.products.structure.test_structure import cli
from validation import observables
from validation.joint import UTURUNCU, slow_zone, uturuncu_layers
from validation.observables import CRUST, write_earthquakes

ROOT = "/api/v1/volcanoes/v/joint"
SMALL = """steps = 6000
chains = 2
flat_earth = true
attenuation = false
receiver_s = 8
unit = [
    { name = "top", thickness_km = [1, 6], vs_km_s = [1.8, 3], vp_vs = 1.83, density_g_cm3 = 2.4 },
    { name = "crust", thickness_km = [20, 45], vs_km_s = [3, 4], density_g_cm3 = 2.75 },
    { name = "mantle", vs_km_s = [4, 4.9], vp_vs = 1.8, density_g_cm3 = 3.3 },
]
"""


def configure(project, joint, volcano=""):
    text = observables.settings(joint).replace("band = []", f"band = []\n{volcano}")
    if project.database_url:
        text = f"database_url = '{project.database_url}'\n{text}"
    project.file.write_text(text)


@pytest.mark.slow
def test_earthquakes_become_a_model_that_the_volcano_can_use(stored_project, tmp_path):
    project = stored_project
    write_earthquakes(project.folder, CRUST, range(4), observables.ARRAY_KM[1:6])
    configure(project, SMALL, "model = 'joint'\nimage = { model = 'joint' }")
    assert project.run().computed["joint"] == 1
    with project.api() as api:
        summary = api.get(ROOT).json()
        assert (summary["status"], summary["progress_percent"]) == ("ok", None)
        assert set(summary["inversion"]["summary"]["misfits"]) == {"receiver", "phase", "hv"}
        medians = [row["median"] for row in api.get(f"{ROOT}/parameters").json()]
        assert medians == pytest.approx([3, 2.4, 30, 3.55, 4.45], rel=0.06)
        rows = [row for row in api.get(f"{ROOT}/marginals?depth_km=20").json() if row["property"] == "vs_km_s"]
        assert sum(row["value"] * row["share"] for row in rows) == pytest.approx(medians[3], abs=0.01)
        assert api.get(f"{ROOT}/figure.png").content.startswith(b"\x89PNG")
        image = api.get("/api/v1/volcanoes/v/images").json()[0]
        assert image["version"]["settings"]["model"] == f"stored:{summary['inversion']['version']}"
    assert "joint model (ok)" in project.command("export", "model", "--joint").stdout
    assert not any(project.run().computed.values())
    for table in ("receiver", "rayleigh"):
        project.command("export", "joint", table, "-o", tmp_path / f"{table}.csv")
    files = tmp_path / "rayleigh.csv", "--receiver", tmp_path / "receiver.csv"
    again = json.loads(cli("invert", *files, "-c", project.file, "--workers", 1, "--json").stdout)
    assert [row["median"] for row in again["parameters"]] == pytest.approx(medians, rel=0.01)


@pytest.mark.slow
def test_a_stopped_inversion_goes_on_with_the_observables_it_began_with(project, monkeypatch):
    write_earthquakes(project.folder, CRUST, range(3), observables.ARRAY_KM[:1])
    configure(project, "automatic = false\n" + SMALL)
    monkeypatch.setattr(problem, "STRETCH", 2000)
    assert project.run().computed["joint"] == 0
    project.command("request", "joint")
    project.run()
    whole = project.table("export", "joint", "parameters")
    run = Advance.run
    calls = []

    def cut_off(self, store):
        calls.append(self.row.done)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return run(self, store)

    monkeypatch.setattr(Advance, "run", cut_off)
    project.command("request", "joint")
    with pytest.raises(KeyboardInterrupt):
        project.run()
    assert "sampling: 50.0 % done" in project.command("status").stdout
    write_earthquakes(project.folder, CRUST, range(3, 4), observables.ARRAY_KM[:1])
    project.run()
    assert sorted(calls) == [0, 0, 2000, 2000, 2000, 4000, 4000]
    assert project.table("export", "joint", "parameters") == whole
    assert max(row["hv_events"] for row in project.table("export", "joint", "rayleigh")) == "4"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("places_km", "status"),
    [
        ([0j, 30, 30j], "few_stations"),
        ([0j, 4, 4j, -4, -4j], "small_aperture"),
        ([0j, 30, 60 + 1j, 90, -30], "small_aperture"),
    ],
)
def test_a_poor_array_gives_a_reason_and_no_phase_velocity(project, places_km, status):
    write_earthquakes(project.folder, CRUST, range(1), list(map(complex, places_km)))
    configure(project, "automatic = false\ndata = ['phase', 'hv']")
    project.run()
    rows = project.table("export", "joint", "rayleigh")
    assert {(row["phase_km_s"], row["phase_status"]) for row in rows} == {("", status)}
    assert all(row["reason"] for row in rows)
    _, (true_hv,) = observables.rayleigh(CRUST, [24])
    assert float(rows[0]["hv"]) == pytest.approx(true_hv, rel=0.1)


@pytest.mark.slow
def test_a_bad_station_costs_only_itself(project):
    write_earthquakes(project.folder, CRUST, range(3))
    for path in (project.folder / "waves").iterdir():
        stream = obspy.read(path)
        stream.remove(stream.select(station="S1", component="E")[0])
        for trace in stream.select(station="S2"):
            trace.stats.starttime += 6
        stream.select(station="S3", component="Z")[0].data *= -1
        stream.write(path, format="MSEED")
    configure(project, "automatic = false\nrayleigh.periods_s = [24, 30]")
    project.run()
    statuses = {
        row["station"][3:5]: row["status"]
        for row in project.table("export", "joint", "records")
        if row["wave"] == "receiver"
    }
    assert [statuses[name] for name in ("S0", "S1", "S3")] == ["ok", "no_component", "implausible"]
    rows = project.table("export", "joint", "rayleigh")
    for name, truth in zip(("phase_km_s", "hv"), observables.rayleigh(CRUST, [24, 30]), strict=True):
        assert [float(row[name]) for row in rows] == pytest.approx(truth, rel=0.01)


def test_noise_and_earthquakes_join_in_one_curve():
    noise = [
        {"period_s": period_s, "phase_km_s": km_s, "phase_error_km_s": 0.01}
        for period_s, km_s in ((10, 3.0), (20, 3.4), (30, None))
    ]
    earthquakes = [
        {"period_s": period_s, "value": km_s, "error": 0.02, "events": 9, "status": "ok", "source": "earthquakes"}
        for period_s, km_s in ((20, 3.5), (30, 3.7))
    ]
    curve = [(row["source"], row["value"], row["error"]) for row in joined_phase(noise, earthquakes)]
    assert curve == [("noise", 3, 0.01), ("both", 3.42, 0.05), ("earthquakes", 3.7, 0.02)]


@pytest.mark.slow
def test_a_short_run_finds_uturuncus_slow_zone_and_says_it_has_not_converged(public_data, tmp_path):
    layers = uturuncu_layers(public_data("uturuncu-2010"))
    files = observables.write_noisy(tmp_path, layers, 1)
    sampling = ("--steps", 12_000, "--chains", 2, "--workers", 1, "--resume", tmp_path / "chains.json")
    command = ("invert", *files, *UTURUNCU, *sampling, "--json")
    first = cli(*command)
    posterior = json.loads(first.stdout)
    zone = slow_zone(posterior, layers, 60)
    assert zone.vs_km_s == pytest.approx(2.18, abs=0.25)
    assert zone.depth_km == pytest.approx(17, abs=3)
    assert posterior["status"] == "not_converged"
    assert "run more steps" in first.stderr
    assert cli(*command).stdout == first.stdout
    assert "other data, steps or settings" in cli(*command, "--seed", 1, status=2).stderr


def test_unclear_files_and_options_are_refused(tmp_path):
    rf = tmp_path / "rf.txt"
    table = observables.receiver_function(CRUST, 2.5)
    np.savetxt(rf, table)
    assert "give --gauss" in cli("invert", "--receiver", rf, status=2).stderr
    assert "least squares" in cli("invert", "--receiver", rf, "--smoothing", 3, status=2).stderr
    np.savetxt(rf, table + np.array([10, 0]))
    late = cli("invert", "--receiver", rf, "--gauss", 2, status=1)
    assert "rf.txt: needs ten samples or more, with the direct P" in late.stderr


@pytest.mark.parametrize(
    ("joint", "cause"),
    [
        ("unit = [{ name = 'a' }, { name = 'b' }]", "each needs thickness_km but the last"),
        ("unit = { name = 'a', nodes = 3, vs_km_s = [[1, 2], [2, 3]] }", "2 bounds, for nodes = 3"),
        ("bottom_km = 50", "may reach 74 km"),
        ("gauss = 1", "belongs under .volcano.joint.receiver"),
        ("reference = 'stored'", "no .volcano.structure"),
    ],
)
def test_wrong_settings_are_named(project, joint, cause):
    configure(project, joint)
    with pytest.raises(SettingsError, match=cause):
        load_settings(project.file)


@pytest.mark.parametrize(
    ("option", "text", "cause"),
    [
        ("--joint", "# period group_vel(km/s)\n10 3.0\n20 3.2\n", "its title says group"),
        ("--hv", "period,Z/H\n30,1.2\n", "its title says z/h"),
        ("--hv", "0.02 0.9\n0.04 0.8\n", "looks like frequency"),
        ("--joint", "period,phase,hv,error\n30,3.8,0.8,0.1\n", "could be of either"),
        ("--receiver", "".join(f"{n / 5} {-0.4 * (n == 0)}\n" for n in range(-5, 50)), "no positive pulse"),
    ],
)
def test_data_of_another_kind_is_refused(tmp_path, option, text, cause):
    path = tmp_path / "data.txt"
    path.write_text(text)
    assert cause in cli("invert", option, path, status=1).stderr
