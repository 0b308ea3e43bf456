"""Drive codawatch from outside, as a user does."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path


def command(folder: Path, *arguments: object) -> subprocess.CompletedProcess[str]:
    environment = {name: value for name, value in os.environ.items() if name != "CODAWATCH_DATABASE_URL"}
    line = [sys.executable, "-m", "codawatch", *map(str, arguments)]
    return subprocess.run(line, cwd=folder, env=environment, capture_output=True, text=True, check=False)


def succeed(folder: Path, *arguments: object) -> subprocess.CompletedProcess[str]:
    result = command(folder, *arguments)
    if result.returncode:
        raise RuntimeError(f"codawatch {arguments} exited with {result.returncode}:\n{result.stderr}")
    return result


def csv_rows(text: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(text)))


def run_and_export(folder: Path) -> list[dict[str, str]]:
    succeed(folder, "run")
    return csv_rows(succeed(folder, "export", "dvv").stdout)
