"""dv/v series and lists of event dates, from CSV files."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError
from codawatch.formats.text_tables.reading import MAX_TABLE_BYTES, Column, is_missing, read_columns, small_numbers
from codawatch.formats.text_tables.time_columns import DateOrder, read_times

LARGEST_PERCENT = 50


class Series(NamedTuple):
    times: list[int]
    values: list[float | None]
    cc: list[float | None]


class Layout(NamedTuple):
    time: str
    value: str
    cc: str | None = None
    series: str | None = None
    order: DateOrder | None = None
    day_one: int | None = None
    scale: float = 1.0


def read_series(path: Path, layout: Layout) -> tuple[dict[str, Series], list[str]]:
    """Each series sorted by time, and notes on what was left out."""
    names = [name for name in layout[:4] if name]
    columns = dict(zip(names, read_columns(path, names), strict=True))
    rows, notes = _dated_rows(columns[layout.time], columns[layout.value])
    columns = {name: column.only(rows) for name, column in columns.items()}
    found = read_times(columns[layout.time], layout.order, layout.day_one) if rows else []
    values = [None if number is None else number * layout.scale for number in small_numbers(columns[layout.value])]
    cc = small_numbers(columns[layout.cc]) if layout.cc else [None] * len(rows)
    if absurd := [row for row, value in enumerate(values) if value is not None and abs(value) > LARGEST_PERCENT]:
        line = columns[layout.value].lines[absurd[0]]
        notes.append(
            f"{len(absurd)} value(s) beyond {LARGEST_PERCENT} % are taken as missing, the first on line {line}"
        )
        values = [None if value is None or abs(value) > LARGEST_PERCENT else value for value in values]
    if all(value is None for value in values):
        raise UnreadableFileError(f"has no dv/v in percent in column {layout.value}")
    by_series: dict[str, dict[int, int]] = defaultdict(dict)
    for row, time in enumerate(found):
        other = by_series[columns[layout.series].cells[row] if layout.series else path.stem].setdefault(time, row)
        if values[other] != values[row]:
            cause = f"is also on line {columns[layout.time].lines[other]}, with another value"
            raise columns[layout.time].refuse(row, f"{cause}; if the file holds several series, give --series-column")
    return {
        name: Series(sorted(own), *([column[own[time]] for time in sorted(own)] for column in (values, cc)))
        for name, own in by_series.items()
    }, notes


def _dated_rows(time: Column, value: Column) -> tuple[list[int], list[str]]:
    """Without a line of units above the data, and totals or remarks below it."""
    dated = [row for row, cell in enumerate(time.cells) if cell[:1].isdigit() or sum(map(str.isdigit, cell)) >= 4]
    if not dated:
        raise UnreadableFileError(f"has no dates in column {time.name}")
    inside = [
        row
        for row in range(dated[0], dated[-1] + 1)
        if not (is_missing(time.cells[row]) and is_missing(value.cells[row]))
    ]
    outside = [*range(dated[0]), *range(dated[-1] + 1, len(time.cells))]
    return inside, [f"line {time.lines[row]} has no date, and is left out" for row in outside[:10]]


def read_event_times(path: Path, order: DateOrder | None) -> list[int]:
    """The first cell of each line, below any title or header."""
    cells = (
        line.replace(";", ",").replace("\t", ",").split(",")[0].strip(' "')
        for line in read_text(path, MAX_TABLE_BYTES).split("\n")
    )
    filled = [(line, cell) for line, cell in enumerate(cells, 1) if cell and not cell.startswith("#")]
    first = next((row for row, (_, cell) in enumerate(filled) if cell[0].isdigit()), None)
    if first is None:
        raise UnreadableFileError("has no dates at the start of its lines")
    return read_times(Column("1", [line for line, _ in filled[first:]], [cell for _, cell in filled[first:]]), order)
