"""Dispersion curves from our own JSON and CSV, from plain columns, and from SURF96 files."""

import json
import re
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.formats.text_tables.reading import Column, read_named_columns, small_numbers
from codawatch.science.structure.cycles import ReferenceCurve

MAX_CURVE_BYTES = 32 * 2**20
MAX_POINTS = 2000


def _with_units(*names: str) -> tuple[str, ...]:
    return tuple(f"{name} {unit}" for unit in ("km/s", "", "m/s", "%", "percent") for name in names)


_NAMES = {
    "period_s": ("period_s", "period", "periods", "period sec", "t", "t_s", "per"),
    "frequency_hz": ("frequency_hz", "frequency", "freq", "freq_hz", "f", "f_hz", "hz"),
    "group_km_s": _with_units("group", "group_velocity", "u", "vg"),
    "phase_km_s": _with_units("phase", "phase_velocity", "c"),
    "hv": ("hv", "h/v", "hv_ratio", "ellipticity"),
    "group_error_km_s": _with_units("group_error", "group_velocity_error", "error_group"),
    "phase_error_km_s": _with_units("phase_error", "phase_velocity_error", "error_phase"),
    "hv_error": _with_units("hv_error", "h/v_error", "hv_std", "hv_err", "hv_sigma"),
    "value": _with_units("velocity", "vel", "v", "value"),
    "error": _with_units("error", "err", "sigma", "std", "stderr", "sd", "uncertainty"),
    "mode": ("mode",),
    "wave": ("wave", "wave_type", "onda"),
    "pair": ("pair",),
}
_COLUMNS = {
    "group": ("group_km_s", "group_error_km_s"),
    "phase": ("phase_km_s", "phase_error_km_s"),
    "hv": ("hv", "hv_error"),
}


class CurvePoint(NamedTuple):
    kind: str  # group, phase or hv
    period_s: float
    value: float
    error: float | None


def read_curve(path: Path, kind: str | None = None) -> list[CurvePoint]:
    """`kind` says what a column is that does not say so itself."""
    try:
        text = read_text(path, MAX_CURVE_BYTES)
        if text.lstrip().startswith(("{", "[")):
            rows = _from_json(text)
        elif re.search(r"(?im)^\s*SURF96\s", text):
            rows = _from_surf96(text)
        else:
            rows = _from_named(path) or _from_bare(text, kind)
        return _points(_of_one_pair(rows), kind)
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None


def read_reference(path: Path | None) -> ReferenceCurve | None:
    if path is None:
        return None
    speeds = {one.period_s: one.value for one in read_curve(path, "phase") if one.kind == "phase"}
    if not speeds:
        raise UnreadableFileError(f"{path}: has no phase velocity, and so is no reference curve")
    return ReferenceCurve(np.array(list(speeds)), np.array(list(speeds.values())))


def _from_json(text: str) -> list[dict[str, Any]]:
    try:
        found = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UnreadableFileError(f"is not sound JSON: {error}") from None
    rows = found.get("curve") if isinstance(found, dict) else found
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise UnreadableFileError('needs "curve": a list of objects, as `codawatch dispersion --json` prints')
    for number, row in enumerate(rows, 1):
        for name in _NAMES.keys() & row.keys():
            if not isinstance(row[name], (str if name in ("pair", "wave") else int | float) | None):
                raise UnreadableFileError(f"point {number}: {name} is not a {'name' if name == 'pair' else 'number'}")
    return [row | {"where": f"point {number}"} for number, row in enumerate(rows, 1)]


def _numbers(line: int, cells: list[str]) -> list[float | None]:
    return small_numbers(Column("value", [line] * len(cells), cells))


def _from_surf96(text: str) -> list[dict[str, Any]]:
    """Only the fundamental Rayleigh mode."""
    rows = []
    for line, cells in enumerate((one.upper().split() for one in text.split("\n")), 1):
        if cells[:2] == ["SURF96", "R"] and len(cells) < 8:
            raise UnreadableFileError(f"line {line} has fewer than the 8 fields of SURF96")
        if cells[:2] == ["SURF96", "R"] and cells[2] in ("U", "C") and cells[4] == "0":
            names = ("period_s", *_COLUMNS["group" if cells[2] == "U" else "phase"])
            rows.append(dict(zip(names, _numbers(line, cells[5:8]), strict=True)) | {"where": f"line {line}"})
    return rows


def _from_named(path: Path) -> list[dict[str, Any]]:
    for required in product(("period_s", "frequency_hz"), ("group_km_s", "phase_km_s", "hv", "value")):
        try:
            columns = read_named_columns(path, _NAMES, required, others := list[Column]())
        except UnreadableFileError as error:
            if str(error).startswith("has no column"):
                continue
            raise
        errors = {name: one for name, one in columns.items() if "error" in name}
        kinds = [name for name in (*(value for value, _ in _COLUMNS.values()), "value") if name in columns]
        if len(errors) < len(kinds) and (
            unread := [one.name for one in others if re.search(r"err|sigma|std|uncert", one.name)]
        ):
            raise UnreadableFileError(
                f"column {unread[0]} is not understood; name it as in phase_error_km_s or hv_error"
            )
        if "error" in errors and len(kinds) > 1:
            raise UnreadableFileError(
                "column error could be of either value; name it as in phase_error_km_s or hv_error"
            )
        values: dict[str, Any] = {k: v.cells if k in ("pair", "wave") else small_numbers(v) for k, v in columns.items()}
        values["where"] = [f"line {line}" for line in columns[required[0]].lines]
        units = {
            f"{name} unit": re.sub(r".*?\b(km s|m s|percent|)$", r"\1", one.heading.replace("%", "percent"))
            for name, one in errors.items()
        }
        return [dict(zip(values, row, strict=True)) | units for row in zip(*values.values(), strict=True)]
    return []


def bare_rows(text: str, names: tuple[str, str, str]) -> list[dict[str, Any]]:
    """Two or three columns of numbers under any title, each row with `where` it is."""
    has_decimal_commas = bool(re.search(r"(?m)^\s*-?\d+(,\d+)?\s*[;\t ]\s*-?\d+,\d+(\s*[;\t ]|\s*$)", text))
    rows: list[dict[str, Any]] = []
    for line, raw in enumerate(text.replace('"', "").split("\n"), 1):
        cells = re.findall(r"[^\s;|]+" if has_decimal_commas else r"[^\s,;|]+", raw.partition("#")[0])
        if cells and (
            rows or (len(cells) > 1 and all(re.fullmatch(r"[-+\u2212\d.,eE]*\d\.?", cell) for cell in cells))
        ):
            if len(cells) not in (2, 3):
                raise UnreadableFileError(f"line {line} has {len(cells)} values, not 2 or 3; name the columns")
            rows.append(dict(zip(names, _numbers(line, cells), strict=False)) | {"where": f"line {line}"})
    return rows


def _from_bare(text: str, kind: str | None) -> list[dict[str, Any]]:
    """Period, value and perhaps error. Phase velocity that falls along the first column shows it to be frequency."""
    rows = bare_rows(text, ("period_s", "value", "error"))
    title = text.split("\n")[: int(rows[0]["where"][5:]) - 1] if rows else []
    named = set(re.findall(r"group|phase|slowness|love|z/h|h/v", "".join(title[-1:]).lower().replace("hv", "h/v")))
    if kind and (others := named - {kind.replace("hv", "h/v")}):
        raise UnreadableFileError(f"its title says {min(others)}, where Rayleigh {kind} is needed; name the columns")
    names = re.findall(r"(?i)\b(hz|freq|frec|per[ií]od)", "".join(title[-1:]))
    if len(said := {name.lower().startswith("per") for name in names}) == 1 and len(title[-1].split()) <= 7:
        return rows if True in said else _in_hertz(rows)
    if kind == "hv" and rows and max(row["period_s"] or 0 for row in rows) < 0.5:
        raise UnreadableFileError("its first column looks like frequency; name it period_s or frequency_hz")
    known = sorted((row["period_s"], row["value"]) for row in rows if row["period_s"] and row["value"])
    fall = 1 - known[-1][1] / known[0][1] if known and kind in ("group", "phase") else 0
    if fall > 0.1 and kind == "phase":
        return _in_hertz(rows)
    if fall > 0.02:
        raise UnreadableFileError("its first column could be period or frequency; name it period_s or frequency_hz")
    return rows


def _in_hertz(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [row | {"frequency_hz": row["period_s"], "period_s": None} for row in rows]


def _of_one_pair(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    pairs = {row.get("pair") for row in rows}
    if len(pairs) > 1 and "array" not in pairs:
        raise UnreadableFileError(f"holds the curves of {len(pairs)} pairs; export one with --pair")
    return [row for row in rows if len(pairs) == 1 or row.get("pair") == "array"]


def _points(rows: list[dict[str, Any]], kind: str | None) -> list[CurvePoint]:
    points = []
    for row in (row for row in rows if not (row.get("mode") or (row.get("wave") or "").lower().startswith("l"))):
        if row.get("value") is not None and kind is None:
            raise UnreadableFileError(
                "does not say if it is group or phase velocity; name the column group_km_s or phase_km_s"
            )
        found: dict[str, Any] = {name: (row.get(value), row.get(error)) for name, (value, error) in _COLUMNS.items()}
        found |= {kind: (row["value"], None)} if kind and row.get("value") is not None else {}
        found = {name: one for name, one in found.items() if one[0] is not None}
        period_s = row.get("period_s") or 1 / (row.get("frequency_hz") or np.nan)
        for name, (value, error) in found.items():
            column = "error" if error is None and len(found) == 1 else _COLUMNS[name][1]
            scale = 1000 if name != "hv" and value >= 20 else 1
            factor = {"km s": scale, "m s": scale / 1000, "percent": value / 100}.get(row.get(f"{column} unit", ""), 1)
            error = (row.get(column) or 0) * factor
            if not (0.001 <= period_s <= 1000 and 0.02 <= value / scale <= 10 and 0 <= (error or 0) <= value):
                shown = f"{value:g}{f' ± {error:g}' if error else ''} at {period_s:g} s"
                raise UnreadableFileError(
                    f"{row['where']}: {shown} is no {'H/V ratio' if name == 'hv' else 'velocity'}"
                )
            points.append(CurvePoint(name, float(period_s), value / scale, error / scale if error else None))
    if not 0 < len(points) <= MAX_POINTS:
        raise UnreadableFileError(f"has {len(points)} Rayleigh-wave measurements; a curve has 1 to {MAX_POINTS}")
    return sorted(points, key=lambda one: one[:2])
