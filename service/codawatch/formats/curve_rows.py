"""The rows of a dispersion curve's file as they stand, from our own JSON and CSV, plain columns or SURF96."""

import json
import re
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from codawatch.errors import UnreadableFileError
from codawatch.formats.text_tables.bare_columns import BareRow, bare_rows, numbers_on_line
from codawatch.formats.text_tables.reading import MissingColumnError, Table, parse_table, small_numbers


class KindColumns(NamedTuple):
    """The names of the columns that hold one kind of measurement."""

    value: str
    error: str


COLUMNS_OF_KIND = {
    "group": KindColumns("group_km_s", "group_error_km_s"),
    "phase": KindColumns("phase_km_s", "phase_error_km_s"),
    "hv": KindColumns("hv", "hv_error"),
}


def _with_units(*names: str) -> tuple[str, ...]:
    return tuple(f"{name} {unit}" for unit in ("km/s", "", "m/s", "%", "percent") for name in names)


_ALIASES = {
    "period_s": ("period_s", "period", "periods", "period sec", "t", "t_s", "per"),
    "frequency_hz": ("frequency_hz", "frequency", "freq", "freq_hz", "f", "f_hz", "hz"),
    "group_km_s": _with_units("group", "group_velocity", "u", "vg"),
    "phase_km_s": _with_units("phase", "phase_velocity", "c"),
    "hv": ("hv", "h/v", "hv_ratio", "ellipticity"),
    "group_error_km_s": _with_units("group_error", "group_velocity_error", "error_group"),
    "phase_error_km_s": _with_units("phase_error", "phase_velocity_error", "error_phase"),
    "hv_error": _with_units("hv_error", "h/v_error", "hv_std", "hv_err", "hv_sigma"),
    "value": _with_units("velocity", "vel", "v", "value"),  # of a kind that the file does not say
    "error": _with_units("error", "err", "sigma", "std", "stderr", "sd", "uncertainty"),
    "mode": ("mode",),
    "wave": ("wave", "wave_type", "onda"),
    "pair": ("pair",),
}
_AXIS_COLUMNS = ("period_s", "frequency_hz")
_VALUE_COLUMNS = ("group_km_s", "phase_km_s", "hv", "value")
_TEXT_COLUMNS = ("pair", "wave")
_SURF96_KINDS = {"U": "group", "C": "phase"}
_MOST_HEADING_WORDS = 7  # a longer line is a sentence, which may speak of periods whatever the column holds


@dataclass(frozen=True)
class CurveRow:
    """What a file gives at one period or frequency."""

    where: str  # such as "line 3", for messages
    numbers: dict[str, float | None]  # by our name for the column, in the file's units
    pair: str | None = None
    wave: str | None = None  # Rayleigh or Love, as the file spells it
    error_units: dict[str, str] = field(default_factory=dict)  # "km s", "m s", "percent" or "", by column


def curve_rows(text: str, kind: str | None) -> list[CurveRow]:
    """Read the rows of a curve in any of the formats. `kind` is what unnamed values are said to be."""
    if text.lstrip().startswith(("{", "[")):
        return _from_json(text)
    if re.search(r"(?im)^\s*SURF96\s", text):
        return _from_surf96(text)
    return _from_named_columns(text) or _from_bare_columns(text, kind)


def _from_json(text: str) -> list[CurveRow]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UnreadableFileError(f"is not sound JSON: {error}") from None
    points = document.get("curve") if isinstance(document, dict) else document
    if not isinstance(points, list) or not all(isinstance(point, dict) for point in points):
        raise UnreadableFileError('needs "curve": a list of objects, as `codawatch dispersion --json` prints')
    rows = []
    for number, point in enumerate(points, 1):
        for name in _ALIASES:
            expected = str if name in _TEXT_COLUMNS else int | float
            if not isinstance(point.get(name), expected | None):
                raise UnreadableFileError(f"point {number}: {name} is not a {'name' if name == 'pair' else 'number'}")
        numbers = {name: point.get(name) for name in _ALIASES if name not in _TEXT_COLUMNS}
        rows.append(CurveRow(f"point {number}", numbers, point.get("pair"), point.get("wave")))
    return rows


def _from_surf96(text: str) -> list[CurveRow]:
    """Read the fundamental Rayleigh mode, and pass over all else."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.upper().split()
        if cells[:2] != ["SURF96", "R"]:
            continue
        if len(cells) < 8:
            raise UnreadableFileError(f"line {number} has fewer than the 8 fields of SURF96")
        letter, _flag, mode, *measurement = cells[2:8]
        if letter in _SURF96_KINDS and mode == "0":
            columns = COLUMNS_OF_KIND[_SURF96_KINDS[letter]]
            period_s, value, error = numbers_on_line(number, measurement)
            rows.append(CurveRow(f"line {number}", {"period_s": period_s, columns.value: value, columns.error: error}))
    return rows


def _from_named_columns(text: str) -> list[CurveRow]:
    """Read a table whose header names an axis and a value. There are no rows if it has no such header."""
    try:
        table = parse_table(text, _ALIASES, *product(_AXIS_COLUMNS, _VALUE_COLUMNS))
    except MissingColumnError:
        return []
    _require_clear_errors(table)
    columns = table.columns
    numbers = {name: small_numbers(column) for name, column in columns.items() if name not in _TEXT_COLUMNS}
    error_units = {name: _unit_in(column.heading) for name, column in columns.items() if "error" in name}
    axis = columns.get("period_s") or columns["frequency_hz"]
    return [
        CurveRow(
            where=f"line {line}",
            numbers={name: values[row] for name, values in numbers.items()},
            pair=columns["pair"].cells[row] if "pair" in columns else None,
            wave=columns["wave"].cells[row] if "wave" in columns else None,
            error_units=error_units,
        )
        for row, line in enumerate(axis.lines)
    ]


def _require_clear_errors(table: Table) -> None:
    """Refuse a table in which uncertainties would be lost, or could be given to the wrong value."""
    errors = [name for name in table.columns if "error" in name]
    values = [name for name in table.columns if name in _VALUE_COLUMNS]
    advice = "name it as in phase_error_km_s or hv_error"
    if len(errors) < len(values) and (unread := table.unread_error_column()):
        raise UnreadableFileError(f"column {unread} is not understood; {advice}")
    if "error" in errors and len(values) > 1:
        raise UnreadableFileError(f"column error could be of either value; {advice}")


def _unit_in(heading: str) -> str:
    match = re.search(r"\b(km s|m s|percent)$", heading.replace("%", "percent"))
    return match[1] if match else ""


def _from_bare_columns(text: str, kind: str | None) -> list[CurveRow]:
    """Read period or frequency, value and perhaps error, from columns that have no names."""
    rows = bare_rows(text)
    if not rows:
        return []
    lines_above = text.split("\n")[: rows[0].line - 1]
    title = lines_above[-1] if lines_above else ""
    if kind:
        _require_title_of_kind(title, kind)
    axis = _axis_in_title(title) or _axis_by_shape(rows, kind)
    return [CurveRow(f"line {row.line}", {axis: row.axis, "value": row.value, "error": row.error}) for row in rows]


def _require_title_of_kind(title: str, kind: str) -> None:
    named = set(re.findall(r"group|phase|slowness|love|z/h|h/v", title.lower().replace("hv", "h/v")))
    if others := named - {kind.replace("hv", "h/v")}:
        raise UnreadableFileError(f"its title says {min(others)}, where Rayleigh {kind} is needed; name the columns")


def _axis_in_title(title: str) -> str | None:
    """Return the name of the first column, if a short title speaks of only periods or only frequencies."""
    words = re.findall(r"(?i)\b(hz|freq|frec|per[ií]od)", title)
    axes = {"period_s" if word.lower().startswith("per") else "frequency_hz" for word in words}
    if len(axes) == 1 and len(title.split()) <= _MOST_HEADING_WORDS:
        return axes.pop()
    return None


def _axis_by_shape(rows: list[BareRow], kind: str | None) -> str:
    """Tell period from frequency by the curve: phase velocity that falls along the axis shows it to be frequency."""
    if kind == "hv" and max(row.axis or 0 for row in rows) < 0.5:
        raise UnreadableFileError("its first column looks like frequency; name it period_s or frequency_hz")
    points = sorted((row.axis, row.value) for row in rows if row.axis and row.value)
    if not points or kind not in ("group", "phase"):
        return "period_s"
    speeds = [speed for _, speed in points]
    fall = 1 - speeds[-1] / speeds[0]
    if fall > 0.1 and kind == "phase":
        return "frequency_hz"
    if fall > 0.02:
        raise UnreadableFileError("its first column could be period or frequency; name it period_s or frequency_hz")
    return "period_s"
