"""dv/v series and lists of event dates, from CSV files."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.formats.text_tables.reading import MAX_TABLE_BYTES, Column, is_missing, parse_table, small_numbers
from codawatch.formats.text_tables.time_columns import DateOrder, read_times

LARGEST_PERCENT = 50


class Series(NamedTuple):
    """The values of one pair or station, by time. One that is missing is None."""

    times: list[int]
    values: list[float | None]
    cc: list[float | None]


class Layout(NamedTuple):
    """The names of a file's columns, and how to read them."""

    time: str
    value: str
    cc: str | None = None
    series: str | None = None  # the column that tells several series apart
    order: DateOrder | None = None
    day_one: int | None = None  # the start of day 1, where the times are day numbers
    scale: float = 1.0  # what turns the values into percent


def read_series(path: Path, layout: Layout) -> tuple[dict[str, Series], list[str]]:
    """Return each series of a file, sorted by time, and notes on what was left out."""
    names = [name for name in (layout.time, layout.value, layout.cc, layout.series) if name]
    table = parse_table(read_text(path, MAX_TABLE_BYTES), {name: [name] for name in names}, names)
    rows, notes = _dated_rows(table.columns[layout.time], table.columns[layout.value])
    columns = {name: table.columns[name].only(rows) for name in names}
    row_times = read_times(columns[layout.time], layout.order, layout.day_one) if rows else []
    values = _values_in_percent(columns[layout.value], layout.scale, notes)
    cc = small_numbers(columns[layout.cc]) if layout.cc else [None] * len(rows)
    if all(value is None for value in values):
        raise UnreadableFileError(f"has no dv/v in percent in column {layout.value}")
    row_names = columns[layout.series].cells if layout.series else [path.stem] * len(rows)

    first_rows: dict[str, dict[int, int]] = defaultdict(dict)  # by series and time
    for row, (name, time) in enumerate(zip(row_names, row_times, strict=True)):
        first_row = first_rows[name].setdefault(time, row)
        if values[first_row] != values[row]:
            cause = f"is also on line {columns[layout.time].lines[first_row]}, with another value"
            raise columns[layout.time].refuse(row, f"{cause}; if the file holds several series, give --series-column")

    series = {}
    for name, row_by_time in first_rows.items():
        times = sorted(row_by_time)
        its_rows = [row_by_time[time] for time in times]
        series[name] = Series(times, [values[row] for row in its_rows], [cc[row] for row in its_rows])
    return series, notes


def _values_in_percent(column: Column, scale: float, notes: list[str]) -> list[float | None]:
    """Read and scale the values. Those that no velocity change could be are noted, and become None."""
    values = [None if number is None else number * scale for number in small_numbers(column)]
    absurd = [row for row, value in enumerate(values) if value is not None and abs(value) > LARGEST_PERCENT]
    if absurd:
        line = column.lines[absurd[0]]
        notes.append(
            f"{len(absurd)} value(s) beyond {LARGEST_PERCENT} % are taken as missing, the first on line {line}"
        )
    for row in absurd:
        values[row] = None
    return values


def _dated_rows(time: Column, value: Column) -> tuple[list[int], list[str]]:
    """Choose the rows of data, without a line of units above them, or totals and remarks below."""
    dated = [row for row, cell in enumerate(time.cells) if _looks_like_date(cell)]
    if not dated:
        raise UnreadableFileError(f"has no dates in column {time.name}")
    first = dated[0]
    last = dated[-1]
    inside = [
        row for row in range(first, last + 1) if not (is_missing(time.cells[row]) and is_missing(value.cells[row]))
    ]
    outside = [*range(first), *range(last + 1, len(time.cells))]
    return inside, [f"line {time.lines[row]} has no date, and is left out" for row in outside[:10]]


def _looks_like_date(cell: str) -> bool:
    digits = [letter for letter in cell if letter.isdigit()]
    return cell[:1].isdigit() or len(digits) >= 4


def read_event_times(path: Path, order: DateOrder | None) -> list[int]:
    """Read the first cell of each line as a time, below any title or header."""
    lines: list[int] = []
    cells = []
    for number, line in enumerate(read_text(path, MAX_TABLE_BYTES).split("\n"), 1):
        cell = re.split(r"[,;\t]", line)[0].strip(' "')
        is_title = not lines and not cell[:1].isdigit()
        if cell and not cell.startswith("#") and not is_title:
            lines.append(number)
            cells.append(cell)
    if not lines:
        raise UnreadableFileError("has no dates at the start of its lines")
    return read_times(Column("1", lines, cells), order)
