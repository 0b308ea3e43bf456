"""In CI, no test hides behind a skip."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from validation.figures import DATA_VARIABLE

SKIPPING_TESTS = {
    "inside": "def test_a():\n    pytest.skip('why')",
    "marked": "@pytest.mark.skipif(True, reason='why')\ndef test_a():\n    pass",
    "module": "pytest.importorskip('no_such_module')",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ci", "has_data", "summary"),
    [("true", True, "1 failed, 2 errors"), ("true", False, "3 skipped"), ("", True, "3 skipped")],
)
def test_a_skip_fails_only_in_ci_with_the_public_data(tmp_path, ci, has_data, summary):
    for name, text in SKIPPING_TESTS.items():
        (tmp_path / f"test_{name}.py").write_text(f"import pytest\n{text}\n")
    if has_data:
        (tmp_path / "data").mkdir()
    environment = os.environ | {"CI": ci, DATA_VARIABLE: str(tmp_path / "data"), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    line = [sys.executable, "-m", "pytest", "-q", "-p", "tests.support.skipping", "--continue-on-collection-errors"]
    root = Path(__file__).resolve().parents[1]
    result = subprocess.run([*line, tmp_path], cwd=root, env=environment, capture_output=True, text=True, check=False)
    assert summary in result.stdout.splitlines()[-1]
