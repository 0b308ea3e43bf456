"""From simulated noise to curves and models in the store, and from files."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from codawatch import times
from codawatch.cli.app import app
from codawatch.config import load_settings
from codawatch.errors import SettingsError, UnreadableFileError
from codawatch.formats.curves import read_curve
from codawatch.formats.models import read_layers
from codawatch.products.images.methods import ImageMethod
from codawatch.store import Store
from validation import surface_waves
from validation.surface_waves import EDIFICE, group_km_s, speeds_of

PLACES_KM = {"A": 0j, "B": 9 + 2j, "C": -3 + 11j}
BAND = 'name = "cross"\nfrequency_hz = [0.3, 1.6]\ncoda_s = [15, 40]\n'
FIRST_DAY = times.from_date(times.parse_date("2020-01-01"))
ROOT = "/api/v1/volcanoes/v/structure"


def configure(project, structure="", volcano="", bands=(BAND,)):
    lines = f"inventory = 'stations.xml'\nstructure = {{ {structure} }}\n{volcano}"
    project.configure(*bands, volcano=lines, noise="sampling_rate_hz = 5\nmax_lag_s = 90")


def record(project, days, seconds=7200):
    surface_waves.write_noise(project.folder, speeds_of(EDIFICE), PLACES_KM, days, seconds)


def run_on(project, day):
    """Run a quarter of an hour into this day, and return how much each stage computed."""
    return project.run(now=FIRST_DAY + day * 86_400 + 900).computed


def cli(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


@pytest.mark.slow
def test_noise_becomes_curves_a_model_and_depths(stored_project, tmp_path):
    project = stored_project
    speeds = speeds_of(EDIFICE)
    configure(
        project,
        "inversion.starts = ['curve', 'slower']",
        bands=(BAND + "method = 'pcc2'", "pairs = 'auto'\nfrequency_hz = [0.1, 0.3]\ncoda_s = [20, 60]"),
    )
    record(project, range(3), 28_800)
    run_on(project, 3)
    with project.api() as api:
        assert api.get(ROOT).json()["status"] == "ok"
        curve = [row for row in api.get(f"{ROOT}/curves?pair=array").json() if row["group_km_s"]]
        frequencies_hz = 1 / np.array([row["period_s"] for row in curve])
        assert len(curve) >= 8 and max(row["pairs"] for row in curve) == 3
        assert [row["phase_km_s"] for row in curve] == pytest.approx(speeds(frequencies_hz), rel=0.01)
        assert [row["group_km_s"] for row in curve] == pytest.approx(group_km_s(speeds, frequencies_hz), rel=0.04)
        assert api.get(f"{ROOT}/curves").json()[-1]["status"] == "too_close"
        depths = {row["band"]: row for row in api.get(f"{ROOT}/sensitivity").json()}
        assert (depths["cross"]["status"], depths["auto"]["status"]) == ("ok", "extrapolated")
        assert 0.2 < depths["cross"]["median_km"] < 1 < depths["auto"]["median_km"]
        assert np.shape(api.get(f"{ROOT}/section").json()["amplitude"])[0] == 3
        assert api.get(f"{ROOT}/picture?pair=XX.B..BHZ:XX.A..BHZ").json()["pair"] == "XX.A..BHZ:XX.B..BHZ"
        for kind in ("record-section", "dispersion", "model"):
            assert api.get(f"{ROOT}/figure.png?kind={kind}").content.startswith(b"\x89PNG")
        assert api.get(f"{ROOT}/curves?version=99").status_code == 404
        assert api.get(f"{ROOT}/curves?pair=XX.Q..BHZ").status_code == 404
    for form in ("table", "cps", "fk", "nd"):
        project.command("export", "model", "--format", form, "-o", tmp_path / f"model.{form}")
        model = read_layers(tmp_path / f"model.{form}")
        assert model.vs_km_s[model.index_at(np.array([0.15, 0.65, 1.6]))] == pytest.approx([1, 1.55, 2.2], rel=0.12)
        assert model.density_g_cm3[0] == pytest.approx(2.08, abs=0.1)
    project.command("export", "correlations", tmp_path / "out", "--pair", "XX.A..BHZ:XX.B..BHZ")
    from_files = json.loads(cli("dispersion", *(tmp_path / "out").rglob("*.sac"), "--periods", 1, "--json").stdout)
    assert from_files["curve"][0]["phase_km_s"] == pytest.approx(speeds(np.array(1.0)), rel=0.005)
    assert "dispersion: 3 of 3 pairs" in project.command("status").stdout


@pytest.mark.slow
def test_a_version_is_made_monthly_on_growth_on_request_and_for_new_settings(project):
    def paths_measured_on(day):
        return run_on(project, day)["dispersion"]

    configure(project, "inversion = { starts = 'curve', iterations = 1 }")
    record(project, range(4))
    assert paths_measured_on(4) == 3
    assert paths_measured_on(4) == 0

    # One more day waits until a month has passed.
    record(project, range(4, 5))
    assert paths_measured_on(5) == 0
    assert paths_measured_on(34) == 3

    project.command("request", "dispersion")
    assert paths_measured_on(35) == 3
    assert paths_measured_on(35) == 0

    # The stack grows from five days to eight, which is by more than half.
    record(project, range(7, 8))
    assert paths_measured_on(36) == 3

    # New settings of the inversion give new models of the same curves.
    configure(project, "inversion = { starts = 'curve', iterations = 2 }")
    assert paths_measured_on(36) == 0
    products = [row["product"] for row in project.table("export", "structure", "versions")]
    assert products.count("dispersion") == 4
    assert products.count("inversion") == 5
    assert project.table("export", "structure", "paths", "--version", 1)[0]["days"] == "4"


@pytest.mark.slow
def test_an_image_takes_the_stored_model_or_a_named_version(project):
    configure(project, "inversion.starts = 'curve'")
    record(project, range(2))
    run_on(project, 2)
    for choice in ("stored", "Stored:2"):
        configure(project, "inversion.starts = 'curve'", f"image = {{ model = '{choice}' }}")
        settings = load_settings(project.file)
        with Store(settings.store_url) as store:
            method = ImageMethod.of(store, settings.volcanoes[0], settings.volcanoes[0].images[0])
        assert method.settings["model"] == "stored:2"
        assert method.model.at_surface(1500)[1] == pytest.approx(1, abs=0.15)
        assert method.model.at_surface(-15_000) == (5.8, 3.46)  # ak135 again


@pytest.mark.slow
def test_without_the_extra_curves_are_made_and_the_cure_is_named(project, monkeypatch, tmp_path):
    configure(project)
    record(project, range(1))
    monkeypatch.setattr("codawatch.science.structure.forward.find_spec", lambda name: None)
    assert "pip install '.[structure]'" in " ".join(project.run().warnings)
    project.command("export", "structure", "-o", tmp_path / "curves.csv")
    assert "pip install '.[structure]'" in cli("invert", tmp_path / "curves.csv", status=2).stderr
    assert "no_solver" in project.command("status").stdout


@pytest.mark.slow
def test_pairs_without_coordinates_say_so(project):
    project.configure(BAND, volcano="structure = {}", noise="sampling_rate_hz = 5\nmax_lag_s = 90")
    record(project, range(1))
    project.run()
    assert {row["status"] for row in project.table("export", "structure", "paths")} == {"no_coordinates"}
    assert "structure needs the stations' coordinates" in project.command("check").stdout


@pytest.mark.parametrize(
    ("structure", "cause"),
    [
        ("band = 'other'", 'a band named "other"'),
        ("smoothing = 3", "belongs under .volcano.structure.inversion"),
        ("inversion.starts = 'mean'", "cannot begin"),
    ],
)
def test_wrong_settings_are_named(project, structure, cause):
    configure(project, structure)
    with pytest.raises(SettingsError, match=cause):
        load_settings(project.file)


@pytest.mark.slow
def test_one_sided_and_headerless_correlations(tmp_path):
    samples = surface_waves.correlation(speeds_of(EDIFICE), 10, (0.15, 2.5), 20, 80, 0.01)
    files = [
        surface_waves.write_sac(tmp_path / "a.sac", samples[1600:], 20, b=0, dist=10),
        surface_waves.write_sac(
            tmp_path / "b.sac", samples[1590:], 20, b=-0.5, evla=0, evlo=0, stla=0, stlo=10 / 111.3195
        ),
        surface_waves.write_sac(tmp_path / "c.sac", samples[:1601], 20, b=-80, dist=10),
    ]
    true_km_s = speeds_of(EDIFICE)(1 / np.array([1, 0.7]))
    for file in files:
        curve = json.loads(cli("dispersion", file, "--periods", "1; 0,7", "--json").stdout)["curve"]
        assert [row["phase_km_s"] for row in curve] == pytest.approx(true_km_s, rel=0.005)
    assert "a.sac: has nothing at negative lags" in cli("dispersion", files[0], "--side", "negative", status=1).stderr
    without_distance = surface_waves.write_sac(tmp_path / "d.sac", samples, 20)
    assert "give --distance-km" in cli("dispersion", without_distance, status=2).stderr
    assert "--periods" in cli("dispersion", files[0], "--periods", "0,1", status=2).stderr


@pytest.mark.parametrize(
    "text",
    [
        "Curva media\n\nPeriod (s);Phase (km/s);Error\n2;2,5;0,05\n\n4;3,0;0,05\n",
        "# Hz km/s\n0.25 3.0 0.05\n0.5 2.5 0.05\n",
        "2\t2500\t50\r\n4\t3000\t50\r\n",
        "2;2,5;0,05\n4;3;0,05\n",
        "FREQUENCY,C,SIGMA\n0.5,2.5,0.05\n0.25,3,0.05\n1,,\n",
        "SURF96 R C X 0 2.0 2.5 0.05\nSURF96 L C X 0 2.0 2.9 0.05\nSURF96 R C X 0 4.0 3.0 0.05\n",
        '{"curve": [{"period_s": 4, "phase_km_s": 3, "phase_error_km_s": 0.05}, '
        '{"period_s": 2, "phase_km_s": 2.5, "error": 0.05}]}',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_curve_reads_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "curve").write_text(text, encoding=encoding)
    assert read_curve(tmp_path / "curve", "phase") == [("phase", 2, 2.5, 0.05), ("phase", 4, 3, 0.05)]


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("2 2.5\n4 3\n", None, "group or phase"),
        ("0.25 3\n0.5 2.5\n", "group", "period or frequency"),
        ("2 2.5\n4 x\n", "group", "line 2"),
        ("period,group\n2,-1\n", None, "line 2: -1 at 2 s is no velocity"),
        ('{"curve": [{"period_s": "2"}]}', None, "period_s is not a number"),
        ("", "group", "has 0"),
    ],
)
def test_an_unclear_curve_is_refused_with_its_cause(tmp_path, text, kind, cause):
    (tmp_path / "curve").write_text(text)
    with pytest.raises(UnreadableFileError, match=f"curve: .*{cause}"):
        read_curve(tmp_path / "curve", kind)
