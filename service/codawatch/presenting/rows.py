"""Flat rows, as exports and routes give them."""

from typing import Any

import numpy as np

Row = dict[str, Any]


def rounded(row: Row) -> Row:
    """Six digits, and null for what is not a number."""
    return {k: (float(f"{v:.6g}") if np.isfinite(v) else None) if isinstance(v, float) else v for k, v in row.items()}


def fields(row_type: type, values: dict[str, Any]) -> dict[str, Any]:
    return {name: values.get(name) for name in row_type.__annotations__}


Rows = list[dict[str, Any]]
