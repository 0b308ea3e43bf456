"""What a release offered stays: additions pass, and removals and renames fail."""

import re
from pathlib import Path

import pytest

from codawatch import runtime
from codawatch.api import jobs
from codawatch.cli.app import app
from codawatch.config import Noise
from tests import releases
from tests.releases import surface
from tests.releases.surface import Fact, broken_promises, read_facts


@pytest.fixture(scope="module")
def present(tmp_path_factory):
    return surface.surface(tmp_path_factory.mktemp("surface"))


def test_the_first_release_is_on_record():
    assert "d23f5d9" in releases.RELEASES


@pytest.mark.slow
@pytest.mark.parametrize("release", releases.RELEASES)
def test_all_that_a_release_offered_is_still_there(release, present):
    assert broken_promises(read_facts(releases.FOLDER / release / releases.SURFACE_FILE), present) == []


@pytest.mark.slow
def test_every_name_of_the_python_page_is_watched(present):
    page = (Path(__file__).resolve().parents[2] / "docs" / "python.md").read_text()
    names = re.findall(r"^\| `(codawatch[\w.]+)", page, re.MULTILINE)
    assert names
    assert [name for name in names if Fact(f"python {name}", "exists") not in present] == []


@pytest.mark.slow
def test_removals_and_renames_in_the_program_are_noticed(present, monkeypatch, tmp_path):
    def renamed_run(settings, *, processes=1):
        raise NotImplementedError

    commands = [command for command in app.registered_commands if command.name != "migrate"]
    monkeypatch.setattr(app, "registered_commands", commands)
    monkeypatch.setattr(jobs.router, "routes", [route for route in jobs.router.routes if route.path != "/jobs/retry"])
    monkeypatch.setattr(Noise.model_fields["window_s"], "default", 900)
    monkeypatch.setattr(runtime, "run", renamed_run)
    broken = broken_promises(present, surface.surface(tmp_path))
    assert "gone: command codawatch migrate: exists" in broken
    assert "gone: route POST /api/v1/jobs/retry: exists" in broken
    assert "gone: settings [volcano.noise]: window_s is 1800 by default" in broken
    assert "gone: python codawatch.runtime.run: takes workers by name" in broken


def test_an_addition_passes_unless_old_callers_would_have_to_give_it():
    promised = {Fact("command run", "exists"), Fact("command run", "requires --old")}
    added = {Fact("command run", "exists"), Fact("command run", "--new takes 1"), Fact("command new", "requires --x")}
    assert broken_promises(promised, added) == []
    demanding = added | {Fact("command run", "requires --new")}
    assert broken_promises(promised, demanding) == ["new: command run: requires --new"]
