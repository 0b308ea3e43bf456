"""Credentials open restricted data, and reach neither any output nor another server."""

import itertools

import pytest

from tests.support.fdsn_server import FdsnServer
from tests.waveforms.fetched import DATES, NAMED, run, same_results

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_pauses")]


@pytest.mark.parametrize("kind", ["password_env", "password_file", "token_file"])
def test_restricted_data_and_no_secret_in_any_output(project, origin, server, monkeypatch, kind):
    def give(secret):
        monkeypatch.setenv("THE_SECRET", secret)
        (project.folder / "secret").write_text(secret + "\r\n", encoding="utf-8-sig")

    server.credentials = ("ada", "right-horse")
    server.token = "-----BEGIN-----\nright-token\n-----END-----"
    lines = [f'{kind} = "{"THE_SECRET" if "env" in kind else "secret"}"']
    if kind != "token_file":
        lines.append('user = "ada"')
    project.with_sources(("fdsn", server.url, *lines), **NAMED)
    give("wrong-secret")
    shown = project.command("run", "--workers", 1, status=1).stderr + project.command("jobs", "list").stdout
    assert "HTTP 40" in shown
    assert "wrong-secret" not in shown
    give(server.token if kind == "token_file" else "right-horse")
    project.run()
    assert same_results(project, origin)
    assert b"right-" not in b"".join(path.read_bytes() for path in project.folder.glob("state/*.sqlite*"))


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_a_redirect_resends_the_body(project, origin, server, running, status):
    old = running(FdsnServer())
    old.faults = itertools.repeat(("status", status, {"Location": f"{server.url}/fdsnws/dataselect/1/query"}))
    project.with_sources(
        ("fdsn", old.url), **NAMED | {"volcano": DATES + f'inventory = "{origin.folder}/stations.xml"'}
    )
    project.run()
    assert same_results(project, origin)


@pytest.mark.parametrize("lines", [['user = "ada"', 'password_env = "THE_SECRET"'], ['token_env = "THE_SECRET"']])
def test_a_redirect_takes_no_credentials_to_another_server(project, server, running, monkeypatch, lines):
    monkeypatch.setenv("THE_SECRET", "right-horse")
    old = running(FdsnServer())
    server.credentials = old.credentials = ("ada", "right-horse")
    moved = ("status", 307, {"Location": f"{server.url}/fdsnws/dataselect/1/queryauth"})
    old.faults = itertools.chain([None], itertools.cycle([None, moved] if len(lines) == 2 else [moved]))
    assert "redirect" in run(project.with_sources(("fdsn", old.url, *lines), **NAMED)).errors[0]
    assert not any("right-horse" in request.body or "Authorization" in request.headers for request in server.requests)
