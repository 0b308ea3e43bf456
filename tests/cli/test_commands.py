import json
import re
import subprocess
import sys
import urllib.request

import numpy as np
import pytest

from codawatch.config import load_settings
from tests.support import waves
from tests.support.project import AB, CROSS, A, B, C
from validation.project import command, csv_rows, succeed


@pytest.mark.slow
def test_init_writes_settings_that_run(project):
    project.record_day(0)
    project.record_day(1)
    project.write("XX.A.00.LHZ", waves.heard(1, rate=1, top_hz=0.4), rate=1)
    waves.write_inventory(project.archive / "stations.xml", waves.epoch(A), waves.epoch(B))
    assert "exists" in project.command("init", project.archive, status=2).stderr
    project.command("init", project.archive, "--force", "--name", 'El "Chichón"')
    (volcano,) = load_settings(project.file).volcanoes
    assert (volcano.name, volcano.channels, volcano.noise.remove_response) == ('El "Chichón"', (A, B), True)
    assert '# "XX.A.00.LHZ"' in project.file.read_text()
    project.command("run")
    assert [row["status"] for row in project.rows()] == ["ok"] * 6


@pytest.mark.slow
def test_the_lascar_preset_runs_and_is_marked_as_hindsight(project):
    for channel in (A, B):
        project.write(channel, np.tile(waves.heard(1, waves.echoes(ord(channel[3]), 9), top_hz=9), 13))
    project.command("init", project.archive, "--force", "--preset", "lascar")
    project.run()
    assert [(row["status"], "hindsight" in row["flags"]) for row in project.rows()] == [("ok", True)] * 3


def test_check_lists_channels_pairs_and_what_is_missing_and_writes_nothing(project):
    project.record_day(0, [A, B, C])
    project.record_day(2, [A, C])
    waves.write_inventory(project.folder / "stations.xml", waves.epoch(A), waves.epoch(B))
    project.configure(
        channels='"XX.*.*.*", "YY.*.*.*"', volcano='inventory = "stations.xml"', noise="remove_response = true"
    )
    told = project.command("check").stdout
    assert re.search(rf"{B} +20 +1 of 3 +{waves.date(1)} to {waves.date(2)}", told)
    for words in (AB, "3 pairs", f"{C} has no entry in the inventory", 'no data for channels "YY.*.*.*"'):
        assert words in told
    assert not (project.folder / "state").exists()


@pytest.mark.parametrize("name", ["run", "check"])
def test_wrong_settings_stop_before_any_work(project, name):
    project.record_day(0)
    assert "min_cc" in project.configure(CROSS + "mincc = 0.5").command(name, status=2).stderr
    assert "missing does not exist" in project.configure(volcano='inventory = "missing"').command(name, status=2).stderr
    assert not (project.folder / "state").exists()


def test_asking_for_results_before_a_run_is_no_empty_success(project):
    result = project.command("export", "dvv", status=1)
    assert (result.stdout, "codawatch run" in result.stderr) == ("", True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["dvv", "pair"])
def test_plot(project, kind):
    project.record_day(0)
    project.record_day(2)
    project.run()
    for suffix, signature in ((".png", b"\x89PNG"), (".pdf", b"%PDF")):
        project.command("plot", kind, "-o", project.folder / f"figure{suffix}")
        assert (project.folder / f"figure{suffix}").read_bytes().startswith(signature)
    project.command("plot", kind, "-o", project.folder / "figure.doc", status=2)


@pytest.mark.slow
def test_data_goes_to_standard_output_and_the_rest_to_standard_error(project):
    project.record_day(0)
    run = succeed(project.folder, "run")
    assert (run.stdout, "correlate: 1/1" in run.stderr) == ("", True)
    export = succeed(project.folder, "export", "dvv")
    assert export.stdout.startswith("time,volcano,band,pair,dvv_percent,error_percent,cc,status,")
    assert export.stderr == ""
    assert command(project.folder, "run", "--wrokers").returncode == 2


def test_help_loads_no_heavy_library():
    code = "import sys, codawatch.cli.app; print({'numpy', 'sqlalchemy', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.slow
def test_the_demo_serves_its_simulated_drop_and_outage(tmp_path):
    line = [sys.executable, "-m", "codawatch", "demo", "--days", "6", "--port", "0"]
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as demo:
        try:
            address = next(match[0] for text in demo.stderr if (match := re.search(r"http://\S+", text)))
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            rows = json.load(direct.open(f"{address}api/v1/volcanoes/simulated/dvv", timeout=60))
        finally:
            demo.terminate()
    truth = csv_rows((tmp_path / "codawatch-demo" / "simulated_truth.csv").read_text())
    expected = np.array([float(row["dvv_percent"]) for row in truth])
    measured = np.array([row["dvv_percent"] for row in rows], float).reshape(6, 15)
    assert np.nanmean(measured, axis=1) == pytest.approx(expected - expected[:3].mean(), abs=0.03)
    assert expected.min() < -0.45
    assert [row["status"] for row in rows if row["status"] != "ok"] == ["no_data"] * 5
