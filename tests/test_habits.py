"""The locks agree with the requirements, and the images are pinned. Nothing here needs the network."""

import re
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
LOCK = (ROOT / "requirements.lock").read_text()
DATASELECT_LOCK = (ROOT / ".ci/dataselect.lock").read_text()
# A line such as `numpy==2.4.6`, and the indented comments below it that say what asked for it.
LOCK_ENTRY = re.compile(r"^(?P<name>[\w.-]+)==(?P<version>\S+).*\n(?P<wanted_by>(?: +#.*\n)*)", re.MULTILINE)


def project_requirements():
    """Returns the dependencies and those of every extra, without the extras' references to each other."""
    lines = list(PYPROJECT["project"]["dependencies"])
    for extra in PYPROJECT["project"]["optional-dependencies"].values():
        lines.extend(extra)
    return [line for line in lines if Requirement(line).name != "codawatch"]


def without_comments(text):
    return [line for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]


def disagreements(requirement_lines, lock, source):
    """Returns a sentence for each way in which the lock differs from the requirements of the file named `source`."""
    entries = list(LOCK_ENTRY.finditer(lock))
    faults = []
    required_names = set()
    for line in requirement_lines:
        requirement = Requirement(line)
        name = canonicalize_name(requirement.name)
        required_names.add(name)
        versions = [entry["version"] for entry in entries if entry["name"] == name]
        if not versions:
            faults.append(f"{name} is not locked")
        for version in versions:
            if not requirement.specifier.contains(version, prereleases=True):
                faults.append(f"{line} is locked at {version}")
    for entry in entries:
        if source in entry["wanted_by"] and entry["name"] not in required_names:
            faults.append(f"{entry['name']} is locked but not required")
    return faults


def test_the_lock_agrees_with_pyproject():
    requirements = project_requirements() + PYPROJECT["build-system"]["requires"]
    assert disagreements(requirements, LOCK, "pyproject.toml") == [], "run `make lock`"


def test_the_lock_of_the_fdsn_server_agrees_with_its_requirements():
    requirements = without_comments((ROOT / ".ci/dataselect.in").read_text())
    assert disagreements(requirements, DATASELECT_LOCK, "dataselect.in") == [], "run `make lock`"


@pytest.mark.parametrize(
    ("requirements", "faults"),
    [
        (["NumPy>=2"], []),
        (["numpy>=3"], ["numpy>=3 is locked at 2.4.6"]),
        (["numpy", "scipy"], ["scipy is not locked"]),
        ([], ["numpy is locked but not required"]),
    ],
)
def test_a_changed_requirement_is_noticed(requirements, faults):
    lock = "numpy==2.4.6\n    # via\n    #   codawatch (pyproject.toml)\n    #   obspy\nsix==1.17.0\n    # via obspy\n"
    assert disagreements(requirements, lock, "pyproject.toml") == faults


@pytest.mark.parametrize("lock", [LOCK, DATASELECT_LOCK], ids=["codawatch", "dataselect"])
def test_a_lock_holds_exact_versions_and_no_address(lock):
    """So that it installs from whichever index pip is set to use."""
    assert "://" not in lock
    for line in without_comments(lock):
        assert re.fullmatch(r"[a-z0-9-]+==[\w.]+( ; .+)?", line)


def test_the_image_installs_locked_versions_only():
    installs = re.findall(r"pip install.*", (ROOT / "Dockerfile").read_text())
    assert installs
    for install in installs:
        assert "--constraint requirements.lock" in install
    assert "!requirements.lock" in (ROOT / ".dockerignore").read_text().splitlines()


def test_every_image_is_pinned_by_version_and_digest():
    dockerfile = (ROOT / "Dockerfile").read_text()
    stages = re.findall(r"^FROM \S+ AS (\S+)", dockerfile, re.MULTILINE)
    images = [image for image in re.findall(r"^FROM (\S+)", dockerfile, re.MULTILINE) if image not in stages]
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    images += [service["image"] for service in services.values() if "image" in service]
    workflow = yaml.safe_load((ROOT / ".github/workflows/ci.yml").read_text())
    images += [job["container"]["image"] for job in workflow["jobs"].values()]
    for image in images:
        assert re.fullmatch(r"\w+:\d+(\.\d+)+-[\w-]+@sha256:[0-9a-f]{64}", image)
