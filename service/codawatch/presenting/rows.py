"""Flat rows, as exports and routes give them."""

from typing import Any

import numpy as np

Row = dict[str, Any]


def rounded(row: Row) -> Row:
    """Return a row with six digits in each float, and null for what is not a finite number."""
    return {name: six_digits(value) if isinstance(value, float) else value for name, value in row.items()}


def six_digits(value: float) -> float | None:
    """Round to six significant digits. What is not a finite number becomes None."""
    return float(f"{value:.6g}") if np.isfinite(value) else None


def fields(row_type: type, values: dict[str, Any]) -> dict[str, Any]:
    """Pick the fields of `row_type` from `values`, in its order. One that is missing is null."""
    return {name: values.get(name) for name in row_type.__annotations__}


Rows = list[dict[str, Any]]
