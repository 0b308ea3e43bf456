"""No container is started. The commands of the deployment files run as processes, against PostgreSQL."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import psycopg
import pytest
import yaml

from codawatch.config import load_settings
from tests.support import postgres, waves
from tests.support.postgres import free_port
from tests.support.processes import Process, eventually
from tests.support.project import CROSS, FIRST_AS_REFERENCE, Project

ROOT = Path(__file__).resolve().parents[1]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
PASSWORD = "a p@ss/word%"


@pytest.mark.slow
def test_the_compose_services_as_processes(project, cluster, running):
    with psycopg.connect(cluster.new_database(), autocommit=True) as connection:
        connection.execute(f"CREATE ROLE codawatch LOGIN PASSWORD '{PASSWORD}'")
        connection.execute("CREATE DATABASE codawatch OWNER codawatch")
    project.record_day(0)
    port = str(free_port())

    def here(text):
        text = re.sub(r"\$\{POSTGRES_PASSWORD:\?.*\}", PASSWORD, text.replace("8000", port))
        return text.replace("database:5432", f"127.0.0.1:{cluster.port}").replace("0.0.0.0", "127.0.0.1")

    environment = {name: here(value) for name, value in SERVICES["api"]["environment"].items()}
    environment |= {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "no_proxy": "*"}

    def start(name):
        return running(Process(project.folder, *map(here, SERVICES[name]["command"]), environment=environment))

    def is_healthy(name):
        line = list(map(here, SERVICES[name]["healthcheck"]["test"][1:]))
        return subprocess.run(line, cwd=project.folder, env=os.environ | environment, check=False).returncode == 0

    assert start("migrate").wait() == 0
    assert not is_healthy("worker")
    api = start("api")
    worker = start("worker")
    eventually(lambda: [row["status"] for row in api.request("/api/v1/volcanoes/v/dvv").json()] == ["ok"])
    assert [is_healthy("api"), is_healthy("worker")] == [True, True]
    assert worker.stop() == 0
    assert [is_healthy("api"), is_healthy("worker")] == [False, False]
    assert api.stop() == 0
    assert all(json.loads(line) and PASSWORD not in line for line in (api.log + worker.log).splitlines())
    assert not list(project.folder.glob("state/*.sqlite"))


@pytest.mark.slow
def test_the_default_command_of_the_image(project, running):
    text = (ROOT / "Dockerfile").read_text()
    command = json.loads(re.search(r"^CMD (.*)", text, re.MULTILINE)[1].replace("0.0.0.0", "127.0.0.1"))
    service = running(Process(project.folder, *command, "--port", 0))
    assert service.request("/healthz").status_code == 200
    project.command(*json.loads(re.search(r"HEALTHCHECK.* CMD (.*)", text)[1])[1:])
    assert re.search(r"^USER [1-9]", text, re.MULTILINE)


@pytest.mark.slow
def test_backup_and_restore(tmp_path, cluster):
    first = Project(tmp_path / "first", cluster.new_database()).configure(CROSS + FIRST_AS_REFERENCE)
    for day in range(2):
        first.record_day(day)
    first.run()
    second = Project(tmp_path / "first", cluster.new_database())
    rows = first.configure(CROSS + FIRST_AS_REFERENCE).rows()
    dump = tmp_path / "dump"
    programs = postgres.server_folder()
    subprocess.run([programs / "pg_dump", "--format=custom", f"--file={dump}", first.database_url], check=True)
    subprocess.run([programs / "pg_restore", "--no-owner", f"--dbname={second.database_url}", dump], check=True)
    second.configure(CROSS + FIRST_AS_REFERENCE).record_day(2)
    assert second.run().computed["correlate"] == 1
    assert second.rows("--end", waves.date(1)) == rows


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
def test_the_examples_are_valid(project, path):
    project.file.write_bytes(path.read_bytes())
    assert [source.kind for source in load_settings(project.file).volcanoes[0].sources] == ["seedlink", "fdsn"]
    assert "15 pairs" in project.command("check").stdout
