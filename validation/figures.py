"""One measured figure beside the value that it should have."""

import os
from pathlib import Path
from typing import NamedTuple

DATA_VARIABLE = "CODAWATCH_TEST_DATA"


class Figure(NamedTuple):
    what: str
    measured: str
    expected: str
    passed: bool


def data_folder() -> Path:
    return Path(os.environ.get(DATA_VARIABLE) or Path(__file__).resolve().parents[2] / "shared" / "data").resolve()
