"""Ask a command or a route, and compare what two versions answered."""

import csv
import io
import json
import math
import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastapi.testclient import TestClient
from typer.testing import CliRunner

import codawatch
from codawatch.api import create_app
from codawatch.cli.app import app
from codawatch.config import load_settings

MOST_ITEMS = 60
# Matrices and depths are worked out in single precision when they are asked for, so their last digits vary by machine.
TOLERANCE = 1e-4


def command(settings_file: Path, *arguments: object) -> str:
    """The standard output of a command that must succeed."""
    result = CliRunner().invoke(app, [*map(str, arguments), "-c", str(settings_file)], catch_exceptions=False)
    assert result.exit_code == 0, f"{arguments}: {result.stderr}"
    return result.stdout


def answers_to(questions: list[str], settings_file: Path, token: str) -> dict[str, Any]:
    """A question is a path to GET, or else a command line. The token is sent with every request."""
    found = {}
    with TestClient(create_app(load_settings(settings_file)), headers={"Authorization": f"Bearer {token}"}) as client:
        for question in questions:
            if question.startswith("/"):
                reply = client.get(question)
                assert reply.status_code == 200, f"{question}: {reply.text}"
                text = reply.text
            else:
                text = command(settings_file, *shlex.split(question))
            found[question] = _shortened(_parsed(question, text))
    return found


def _parsed(question: str, text: str) -> Any:
    if text.startswith(("[", "{")):
        parsed = json.loads(text)
        if isinstance(parsed, dict) and parsed.get("version") == codawatch.__version__:
            parsed["version"] = "of the program that answers"
        return parsed
    if text.startswith("<"):
        return re.sub(r"<version>.*</version>", "", text).splitlines()
    if question == "/metrics":
        samples = (line.rpartition(" ") for line in text.splitlines() if not line.startswith("#"))
        return {name: _cell(value) for name, _, value in samples}
    if "model" in question and "models" not in question:
        return text.splitlines()
    rows = csv.DictReader(io.StringIO(text))
    return [{name: _cell(value) for name, value in row.items()} for row in rows]


def _cell(text: str) -> float | str:
    return float(text) if re.fullmatch(r"-?\d+\.\d+(e[-+]\d+)?|-?\de-\d+", text) else text


def _shortened(value: Any) -> Any:
    """A long list becomes its length and evenly spaced items, which keeps the fixture small."""
    if isinstance(value, dict):
        return {key: _shortened(item) for key, item in value.items()}
    if not isinstance(value, list):
        return value
    if len(value) <= MOST_ITEMS:
        return [_shortened(item) for item in value]
    step = len(value) // 10
    return {"length": len(value), "some": [_shortened(item) for item in value[::step]], "last": _shortened(value[-1])}


def differences(old: Any, new: Any, where: str = "") -> Iterator[str]:
    """Where `new` no longer says what `old` did. An object may have gained fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from differences(value, new[key], f"{where} {key}")
            else:
                yield f"{where} {key}: is gone"
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{where}: has {len(new)} items, not {len(old)}"
            return
        for number, (old_item, new_item) in enumerate(zip(old, new, strict=True)):
            yield from differences(old_item, new_item, f"{where} {number}")
    elif not _is_same(old, new):
        yield f"{where}: is {new!r:.200}, not {old!r:.200}"


def _is_same(old: object, new: object) -> bool:
    # Whole numbers are counts and times, and times in seconds are so large that a tolerance would hide hours.
    if isinstance(old, float) and isinstance(new, float) and not old.is_integer():
        return math.isclose(old, new, rel_tol=TOLERANCE if abs(old) < 1e6 else 1e-12, abs_tol=TOLERANCE / 10)
    return old == new
