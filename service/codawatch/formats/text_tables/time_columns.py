"""A column of dates or times in any spelling. The whole column decides what a spelling means."""

import re
import warnings
from collections.abc import Sequence
from datetime import date, datetime
from typing import Literal

from codawatch import times
from codawatch.errors import UnreadableFileError
from codawatch.formats.text_tables.reading import Column

DateOrder = Literal["dmy", "mdy", "ymd"]
_NUMERIC_DATE = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d\d)\.?(?!\d)(.*)")
_SHEET_DAY_ZERO = times.from_date(date(1899, 12, 30))
_FIRST = times.from_date(date(1970, 1, 1))
_LAST = times.from_date(date(2200, 1, 1))


def read_times(
    column: Column, order: DateOrder | None = None, day_one: int | None = None, faults: list[str] | None = None
) -> list[int]:
    """Seconds since 1970. A time with no offset is UTC. Given `faults`, a bad cell is noted there and becomes -1."""
    found: Sequence[int | None]
    if all(re.fullmatch(r"\d+([.,]\d+)?([eE]\+?\d\d?)?", cell) for cell in column.cells):
        found = _from_numbers(column, day_one)
    else:
        order = order or _order(column)
        found = [_from_text(column, row, order) for row in range(len(column.cells))]
    for row, time in enumerate(found):
        if time is None or not _FIRST <= time < _LAST:
            error = column.refuse(row, "is not a date from 1970 to 2199; write it as YYYY-MM-DD")
            if faults is None:
                raise error
            faults.append(str(error))
    return [time if time is not None and _FIRST <= time < _LAST else -1 for time in found]


def _order(column: Column) -> DateOrder:
    found = [(row, match) for row, cell in enumerate(column.cells) if (match := _NUMERIC_DATE.fullmatch(cell))]
    fitting = [order for order in ("dmy", "mdy", "ymd") if all(_numeric_date(match, order) for _, match in found)]
    fitting = [order for order in fitting if order != "ymd"] or fitting  # a short year in front is the rarest
    if len(fitting) == 1 or all(match[1] == match[2] for _, match in found):
        return next(order for order in ("dmy", "mdy", "ymd") if order in fitting or not fitting)
    cause = "could be day first or month first" if fitting else "and the other dates fit no one order"
    raise column.refuse(found[0][0], f"{cause}; write YYYY-MM-DD, or give --date-order dmy or mdy")


def _numeric_date(match: re.Match[str], order: str) -> date | None:
    parts = dict(zip(order, map(int, match.groups()[:3]), strict=True))
    try:
        return date(parts["y"] + (0 if parts["y"] > 99 else 2000 if parts["y"] < 70 else 1900), parts["m"], parts["d"])
    except ValueError:
        return None


def _from_text(column: Column, row: int, order: DateOrder) -> int | None:
    text = re.sub(r"[\u00a0\u202f]", " ", column.cells[row])
    text = re.sub(r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]", r"\1-\2-\3", text)
    if match := _NUMERIC_DATE.fullmatch(text):
        if (day := _numeric_date(match, order)) is None:
            return None
        text = f"{day}{match[4]}"
    for read in (
        datetime.fromisoformat,
        lambda text: datetime.combine(times.parse_date(text), datetime.min.time()),
        _spelt_out,
    ):
        try:
            return times.from_datetime(read(text))
        except (ValueError, OverflowError):
            continue
    return None


def _spelt_out(text: str) -> datetime:
    """Such as `3 Feb 2007` or `2007/2/3 1:00 PM`. Parsed twice, since dateutil makes up whatever is left out."""
    from dateutil import parser

    with warnings.catch_warnings(action="error"):
        try:
            first, second = (
                parser.parse(text, default=datetime.fromisoformat(day)) for day in ("2001-01-01", "2004-03-02")
            )
        except Warning:  # a time zone that it does not know
            raise ValueError from None
    if first != second:
        raise ValueError
    return first


def _from_numbers(column: Column, day_one: int | None) -> Sequence[int | None]:
    numbers = [float(cell.replace(",", ".")) for cell in column.cells]
    least = min(numbers, default=0)
    most = max(numbers, default=0)
    if day_one is not None and most < 1e6:
        return [day_one + round((number - 1) * times.DAY_S) for number in numbers]
    if all(re.fullmatch(r"(19|20)\d\d(\.?([0-2]\d\d|3[0-5]\d|36[0-6])|[01]\d[0-3]\d)", cell) for cell in column.cells):
        spelt = [re.sub(r"^(\d{4})(\d{3})$", r"\1.\2", cell) for cell in column.cells]
        return [_from_text(Column(column.name, column.lines, spelt), row, "ymd") for row in range(len(spelt))]
    if least >= 1970 and most < 2200 and any(number % 1 for number in numbers):
        starts = [[times.from_date(date(int(number) + ahead, 1, 1)) for ahead in (0, 1)] for number in numbers]
        return [round(start + (end - start) * (n % 1)) for n, (start, end) in zip(numbers, starts, strict=True)]
    if least >= 25_569 and most < 50_000:  # a spreadsheet's own count of days; Julian dates begin above it
        return [_SHEET_DAY_ZERO + round(number * times.DAY_S) for number in numbers]
    if least >= 1e8 and most < 5e12:
        return [round(number / (1000 if least >= 1e11 else 1)) for number in numbers]
    raise UnreadableFileError(
        f"column {column.name} holds numbers that are no dates; if they count days, give --day-one"
    )
