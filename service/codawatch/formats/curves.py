"""Dispersion and H/V curves from files, checked and in seconds and km/s."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.formats.curve_rows import COLUMNS_OF_KIND, CurveRow, curve_rows
from codawatch.science.structure.cycles import ReferenceCurve

MAX_CURVE_BYTES = 32 * 2**20
MAX_POINTS = 2000
_LEAST_M_S = 20  # no surface wave has as many km/s, so a velocity from here up is in m/s


class CurvePoint(NamedTuple):
    """One measurement of the fundamental Rayleigh mode."""

    kind: str  # group, phase or hv
    period_s: float
    value: float  # in km/s, or a ratio
    error: float | None  # in the value's unit


def read_curve(path: Path, kind: str | None = None) -> list[CurvePoint]:
    """Read a curve's points, sorted by kind and period. `kind` says what a column is that does not say so itself."""
    try:
        rows = curve_rows(read_text(path, MAX_CURVE_BYTES), kind)
        points = []
        for row in _of_one_pair(rows):
            if _is_fundamental_rayleigh(row):
                points += _points_in(row, kind)
        if not 0 < len(points) <= MAX_POINTS:
            raise UnreadableFileError(f"has {len(points)} Rayleigh-wave measurements; a curve has 1 to {MAX_POINTS}")
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    return sorted(points, key=lambda point: (point.kind, point.period_s))


def read_reference(path: Path | None) -> ReferenceCurve | None:
    """Read the phase velocities by which a measurement chooses its cycle. With no path there is no reference."""
    if path is None:
        return None
    speeds = {point.period_s: point.value for point in read_curve(path, "phase") if point.kind == "phase"}
    if not speeds:
        raise UnreadableFileError(f"{path}: has no phase velocity, and so is no reference curve")
    return ReferenceCurve(np.array(list(speeds)), np.array(list(speeds.values())))


def _of_one_pair(rows: list[CurveRow]) -> list[CurveRow]:
    """Return the rows of the only pair, or those of the whole array if the file has several pairs."""
    pairs = {row.pair for row in rows}
    if len(pairs) <= 1:
        return rows
    if "array" not in pairs:
        raise UnreadableFileError(f"holds the curves of {len(pairs)} pairs; export one with --pair")
    return [row for row in rows if row.pair == "array"]


def _is_fundamental_rayleigh(row: CurveRow) -> bool:
    is_love = (row.wave or "").lower().startswith("l")
    return not is_love and not row.numbers.get("mode")


def _points_in(row: CurveRow, unnamed_kind: str | None) -> list[CurvePoint]:
    """Make a point of each value in the row."""
    values = {}
    for kind, columns in COLUMNS_OF_KIND.items():
        values[kind] = row.numbers.get(columns.value)
    unnamed_value = row.numbers.get("value")
    if unnamed_value is not None:
        if unnamed_kind is None:
            raise UnreadableFileError(
                "does not say if it is group or phase velocity; name the column group_km_s or phase_km_s"
            )
        values[unnamed_kind] = unnamed_value
    present = {kind: value for kind, value in values.items() if value is not None}
    points = []
    for kind, value in present.items():
        error_column = COLUMNS_OF_KIND[kind].error
        is_unnamed = kind == unnamed_kind and unnamed_value is not None
        if len(present) == 1 and (is_unnamed or row.numbers.get(error_column) is None):
            error_column = "error"  # which can be of no other value
        points.append(_checked_point(row, kind, value, error_column))
    return points


def _checked_point(row: CurveRow, kind: str, value: float, error_column: str) -> CurvePoint:
    """Bring a value and its error into km/s, and refuse what no surface wave gives."""
    period_s = row.numbers.get("period_s") or 1 / (row.numbers.get("frequency_hz") or math.nan)
    scale = 1000 if kind != "hv" and value >= _LEAST_M_S else 1
    into_unit_of_value = {"km s": scale, "m s": scale / 1000, "percent": value / 100}
    error_unit = row.error_units.get(error_column, "")
    error = (row.numbers.get(error_column) or 0) * into_unit_of_value.get(error_unit, 1)
    if not (0.001 <= period_s <= 1000 and 0.02 <= value / scale <= 10 and 0 <= error <= value):
        shown = f"{value:g} ± {error:g}" if error else f"{value:g}"
        quantity = "H/V ratio" if kind == "hv" else "velocity"
        raise UnreadableFileError(f"{row.where}: {shown} at {period_s:g} s is no {quantity}")
    return CurvePoint(kind, float(period_s), value / scale, error / scale if error else None)
