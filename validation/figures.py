"""One measured figure beside the value that it should have."""

import os
from dataclasses import dataclass
from pathlib import Path

DATA_VARIABLE = "CODAWATCH_TEST_DATA"
OK = "ok"
MISS = "MISS"
REPORTED = "reported"


@dataclass(frozen=True)
class Figure:
    """
    A row of the table. `passed` must test all that `expected` says, and be false for NaN.

    A figure with no target leaves both out.
    """

    what: str
    measured: str
    expected: str | None = None
    passed: bool | None = None

    def __post_init__(self) -> None:
        if (self.expected is None) != (self.passed is None):
            raise ValueError(f"{self.what}: a target needs a check, and a check needs a target")

    @property
    def result(self) -> str:
        """`ok` or `MISS`; or `reported`, where there is nothing to pass."""
        if self.expected is None:
            return REPORTED
        return OK if self.passed else MISS

    def cells(self) -> list[str]:
        """The Figure, Measured, Expected and Result columns."""
        return [self.what, self.measured, self.expected or "no target", self.result]


def data_folder() -> Path:
    """Where the public data sets are."""
    return Path(os.environ.get(DATA_VARIABLE) or Path(__file__).resolve().parents[2] / "shared" / "data").resolve()
