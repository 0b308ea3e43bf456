"""Tokens, public reading, CORS, and the routes under generated requests."""

import subprocess
import sys

import pytest
from fastapi.testclient import TestClient

from codawatch import runtime
from codawatch.api import create_app
from codawatch.config import load_settings
from tests.support.processes import Process
from tests.support.project import AB, Project

OPEN_TO_ALL = {"/healthz", "/api/v1/session"}


def token(project, scope, name=None):
    return project.command("token", "create", name or scope, "--scope", scope).stdout.strip()


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def routes(api, *, writing):
    paths = api.get("/openapi.json").json()["paths"]
    return [
        (method, path.replace("{name}", "v").replace("{id}", "1"))
        for path, methods in paths.items()
        for method in methods
        if (method != "get") == writing and path not in OPEN_TO_ALL
    ]


@pytest.mark.slow
def test_every_write_needs_a_write_token_even_where_reading_is_public(stored_project):
    project = stored_project.configure(top="[api]\npublic_read = true")
    read, write, revoked = token(project, "read"), token(project, "write"), token(project, "write", "old")
    project.command("token", "revoke", "old")
    with project.api() as api:
        assert len(routes(api, writing=True)) >= 2
        for route in routes(api, writing=True):
            for headers, status in (({}, 401), (bearer("x"), 401), (bearer(revoked), 401), (bearer(read), 403)):
                reply = api.request(*route, headers=headers)
                assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json")
            assert api.request(*route, headers=bearer(write)).status_code in (200, 404, 422)  # it has no body


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "address", "headers", "is_open"),
    [
        ("", "127.0.0.1", {}, True),
        ("", "127.0.0.1", {"Host": "localhost:8000"}, True),
        ("", "127.0.0.1", {"Host": "volcano.example"}, False),
        ("", "127.0.0.1", {"X-Forwarded-For": "192.0.2.1"}, False),
        ("", "192.0.2.7", {"Host": "localhost"}, False),
        ('host = "0.0.0.0"', "127.0.0.1", {}, False),
        ('host = "0.0.0.0"\npublic_read = true', "192.0.2.7", {}, True),
        ("public_read = false", "127.0.0.1", {}, False),
    ],
)
def test_reading_needs_a_token_off_loopback(project, table, address, headers, is_open):
    """The client calls the application directly: `address` is only what it is told."""
    secret = token(project.configure(top=f"[api]\n{table}"), "read")
    with TestClient(create_app(load_settings(project.file)), f"http://{address}", headers=headers) as api:
        for route in routes(api, writing=False):
            assert (api.request(*route).status_code != 401) == is_open, route
            assert api.request(*route, headers=bearer(secret)).status_code != 401
        assert api.get("/healthz").status_code == 200


@pytest.mark.slow
def test_tokens_are_stored_hashed_and_named_once(project):
    secret = token(project, "read", "grafana")
    assert "exists" in project.command("token", "create", "grafana", status=2).stderr
    assert "grafana" in project.command("token", "revoke", "grafna", status=2).stderr
    listing = project.command("token", "list").stdout
    assert "grafana  read" in listing
    stored = b"".join(path.read_bytes() for path in project.folder.glob("state/*.sqlite*"))
    assert secret[3:].encode() not in stored + listing.encode()


@pytest.mark.slow
def test_cors_is_for_the_listed_origins_only(project):
    ours = "https://grafana.example"
    with project.configure(top=f'[api]\ncors_origins = "{ours}/"').api() as api:
        for origin, allowed in ((ours, ours), ("https://other.example", None)):
            assert (
                api.get("/api/v1/jobs", headers={"Origin": origin}).headers.get("access-control-allow-origin")
                == allowed
            )
    with project.configure().api() as api:
        assert "access-control-allow-origin" not in api.get("/api/v1/jobs", headers={"Origin": ours}).headers


def test_a_failed_job_is_listed_and_retried_through_the_api(stored_project):
    project = stored_project
    (project.archive / "broken").symlink_to("nowhere")
    assert runtime.run(load_settings(project.file)).errors
    with project.api() as api:
        (job,) = api.get("/api/v1/jobs?state=failed").json()
        assert "broken: cannot be read" in job["error"]
        assert 'codawatch_jobs{stage="index",state="failed",volcano="v"} 1.0' in api.get("/metrics").text
        retried = api.post(f"/api/v1/jobs/{job['id']}/retry", headers=bearer(token(project, "write")))
        assert retried.json() == {"retried": 1}
        assert [job["state"] for job in api.get("/api/v1/jobs").json()] == ["queued"]


def test_a_misspelt_parameter_is_refused(project):
    with project.api() as api:
        assert "did you mean band" in api.get("/api/v1/volcanoes/v/dvv?bnad=cross").json()["detail"]
        assert api.get("/api/v1/volcanoes/v/dvv?_=1700000000").status_code == 200


@pytest.mark.slow
@pytest.mark.parametrize("known", ['name = "v"', f'name = "v"\nband = "cross"\npair = "{AB}"\nsettings_hash = ""'])
def test_schemathesis_finds_no_server_error(tmp_path, cluster, running, known):
    """Random names would all end at 404, so the generated requests name what exists."""
    project = Project(tmp_path, cluster.new_database())
    project.record_day(0)
    project.run()
    secret, api = token(project, "write"), running(Process(tmp_path, "api", "--port", 0))
    assert api.request("/healthz").status_code == 200
    (tmp_path / "schemathesis.toml").write_text(f"[parameters]\n{known}\n")
    line = [sys.executable, "-m", "schemathesis.cli", "run", f"{api.url}/openapi.json", "--seed", "1"]
    line += ["--checks", "not_a_server_error", "--max-examples", "20", "--phases", "fuzzing", "--mode", "all"]
    line += ["--header", f"Authorization: Bearer {secret}", "--generation-database", "none"]
    line += ["--exclude-path-regex", "/(joint|tensors|silences|jobs)"] * ("pair" in known)  # they take no band or pair
    result = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout[-6000:] + result.stderr
    assert "passed" in result.stdout
    assert "Traceback" not in api.log
