"""The version names the commit, however the source arrived, and fits wherever it is sent."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from packaging.version import Version

import codawatch
from codawatch import version
from codawatch.runtime import cluster

ROOT = Path(__file__).resolve().parents[1]
BUILD_FILES = ("pyproject.toml", "requirements.lock", "Makefile", ".git_archival.txt", ".gitattributes", ".gitignore")
PACKAGE_FILES = ("service/codawatch/__init__.py", "service/codawatch/version.py")
COMMIT_TIME = 1_800_000_000
LONGEST_VERSION = "0.2.1800000000+g123456789.d20270115"
# Neither the user's git settings nor those of an enclosing build may reach the trial repositories.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("GIT_", "SETUPTOOLS_SCM"))}
ENVIRONMENT |= {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1", "MAKEFLAGS": ""}

ARCHIVAL_TEMPLATE = "describe-name: $Format:0.2.%ct-1-g%H%(describe:exclude=*)$\n"

needs_git = pytest.mark.skipif(shutil.which("git") is None, reason="git is not installed")


def output_of(folder, *line, **variables):
    result = subprocess.run(line, cwd=folder, env=ENVIRONMENT | variables, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def version_of(folder, **variables):
    return output_of(folder, sys.executable, "-m", "hatchling", "version", **variables)


def commit(folder, time):
    """Returns the version that the new commit should have."""
    identity = ("-c", "user.name=Test", "-c", "user.email=test@volcano.test")
    output_of(folder, "git", "add", "--all")
    output_of(folder, "git", *identity, "commit", "--allow-empty", "-m", "Test", GIT_COMMITTER_DATE=f"{time} -0300")
    return f"0.2.{time}+g{output_of(folder, 'git', 'rev-parse', 'HEAD')[:9]}"


@pytest.fixture
def source(tmp_path):
    """A bare copy of what decides the version."""
    folder = tmp_path / "source"
    for name in (*BUILD_FILES, *PACKAGE_FILES, "README.md", "migrations/env.py"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    archival = folder / ".git_archival.txt"
    if "$Format" not in archival.read_text():  # this copy came from `git archive`, which has filled the template in
        archival.write_text(ARCHIVAL_TEMPLATE)
    return folder


@pytest.fixture
def checkout(source):
    output_of(source, "git", "init")
    commit(source, COMMIT_TIME - 1)
    return source


@pytest.mark.slow
@needs_git
def test_a_commit_has_one_version_in_a_clone_of_any_depth_and_in_an_archive(checkout, tmp_path):
    earlier = version_of(checkout)
    output_of(checkout, "git", "tag", "v7.0")
    expected = commit(checkout, COMMIT_TIME)
    output_of(tmp_path, "git", "clone", "--depth=1", "--no-tags", checkout.as_uri(), "shallow")
    output_of(checkout, "git", "archive", "--prefix=archive/", f"--output={tmp_path / 'archive.tar'}", "HEAD")
    output_of(tmp_path, "tar", "-xf", "archive.tar")
    for folder in (checkout, tmp_path / "shallow", tmp_path / "archive"):
        assert version_of(folder) == expected
    assert Version("0.1.0") < Version(version.UNKNOWN_VERSION) < Version(earlier) < Version(expected)
    assert not Version(expected).is_prerelease  # pip would pass over it


@needs_git
def test_uncommitted_changes_show(checkout):
    clean = commit(checkout, COMMIT_TIME)
    (checkout / "README.md").write_text("changed")
    changed = version_of(checkout)
    assert re.fullmatch(re.escape(clean) + r"\.d\d{8}", changed)
    assert len(changed) == len(LONGEST_VERSION)


@pytest.mark.slow
@needs_git
def test_a_wheel_made_from_an_sdist_reports_the_commit(checkout, tmp_path):
    expected = commit(checkout, COMMIT_TIME)
    output_of(checkout, sys.executable, "-m", "hatchling", "build", "--target=sdist", f"--directory={tmp_path}")
    output_of(tmp_path, "tar", "-xf", f"codawatch-{expected}.tar.gz")
    unpacked = tmp_path / f"codawatch-{expected}"
    output_of(unpacked, sys.executable, "-m", "hatchling", "build", "--target=wheel", f"--directory={tmp_path}")
    with zipfile.ZipFile(tmp_path / f"codawatch-{expected}-py3-none-any.whl") as wheel:
        wheel.extractall(tmp_path / "installed")
    # With no PATH, so that importing cannot be asking git.
    program = "import codawatch; print(codawatch.__version__)"
    assert output_of(tmp_path / "installed", sys.executable, "-c", program, PATH="") == expected


@pytest.mark.slow
def test_a_bare_copy_says_that_its_commit_is_unknown_unless_it_is_told(source):
    assert version_of(source, PATH="", SETUPTOOLS_SCM_PRETEND_VERSION="") == version.UNKNOWN_VERSION
    assert version_of(source, PATH="", SETUPTOOLS_SCM_PRETEND_VERSION=LONGEST_VERSION) == LONGEST_VERSION


@needs_git
def test_a_bare_copy_does_not_take_the_commit_of_a_repository_around_it(source, tmp_path):
    output_of(tmp_path, "git", "init")
    commit(tmp_path, COMMIT_TIME)
    assert version_of(source) == version.UNKNOWN_VERSION


def test_a_copy_that_was_never_built_can_be_imported(monkeypatch, tmp_path):
    monkeypatch.setattr(version, "_VERSION_FILE", tmp_path / "missing.txt")
    assert version.installed_version() == version.UNKNOWN_VERSION


@needs_git
@pytest.mark.skipif(shutil.which("make") is None, reason="make is not installed")
def test_make_installs_again_after_a_new_commit(checkout):
    (checkout / ".venv").mkdir()
    output_of(checkout, "make", "--touch", "install")
    assert "pip install" not in output_of(checkout, "make", "--dry-run", "install")
    commit(checkout, COMMIT_TIME)
    planned = output_of(checkout, "make", "--dry-run", "install")
    assert planned.count("pip install") == 1
    assert "--no-index" in planned


def test_the_image_takes_its_version_as_a_build_argument():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    (argument,) = services["worker"]["build"]["args"]
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert f"ARG {argument}" in dockerfile
    assert f'SETUPTOOLS_SCM_PRETEND_VERSION="${argument}"' in dockerfile


@pytest.mark.parametrize("text", [codawatch.__version__, version.UNKNOWN_VERSION, LONGEST_VERSION])
def test_a_version_fits_where_it_is_sent(text):
    assert str(Version(text)) == text
    assert len(text) <= 64  # QuakeML's limit
    assert re.fullmatch(r"[0-9a-z.+]+", text)  # one token, in HTTP's User-Agent and in SeedLink's USERAGENT


def test_a_dask_worker_of_another_commit_refuses_the_job(monkeypatch):
    job = SimpleNamespace(ticket=SimpleNamespace(label="a job"))
    task = cluster._Task(job, "sqlite://", None, [])
    monkeypatch.setattr(cluster, "__version__", LONGEST_VERSION)
    assert f"has codawatch {LONGEST_VERSION}, not {codawatch.__version__}" in str(task.run())
