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
NO_TIME = -1
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_NUMERIC_DATE = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d\d)\.?(?!\d)(?P<rest>.*)")
_NUMBER = re.compile(r"\d+([.,]\d+)?([eE]\+?\d\d?)?")
# YYYY.DDD, YYYYDDD or YYYYMMDD
_PACKED_DATE = re.compile(r"(19|20)\d\d(\.?([0-2]\d\d|3[0-5]\d|36[0-6])|[01]\d[0-3]\d)")
_SHEET_DAY_ZERO = times.from_date(date(1899, 12, 30))
_FIRST = times.from_date(date(1970, 1, 1))
_LAST = times.from_date(date(2200, 1, 1))


def read_times(
    column: Column, order: DateOrder | None = None, day_one: int | None = None, faults: list[str] | None = None
) -> list[int]:
    """
    Read a column as seconds since 1970. A time with no offset is UTC.

    `day_one` is the start of day 1, where the cells count days. A bad cell raises `UnreadableFileError`; given
    `faults`, it is noted there and becomes `NO_TIME`.
    """
    parsed: Sequence[int | None]
    if all(_NUMBER.fullmatch(cell) for cell in column.cells):
        parsed = _from_numbers(column, day_one)
    else:
        order = order or _date_order(column)
        parsed = [_from_text(cell, order) for cell in column.cells]
    seconds = []
    for row, time in enumerate(parsed):
        if time is None or not _FIRST <= time < _LAST:
            error = column.refuse(row, "is not a date from 1970 to 2199; write it as YYYY-MM-DD")
            if faults is None:
                raise error
            faults.append(str(error))
            time = NO_TIME
        seconds.append(time)
    return seconds


def _date_order(column: Column) -> DateOrder:
    """Find the order of day, month and year that fits every date such as 3/2/2007, or refuse to guess it."""
    dates = {}  # by row
    for row, cell in enumerate(column.cells):
        if match := _NUMERIC_DATE.fullmatch(cell):
            dates[row] = match
    fitting = [order for order in _ORDERS if all(_numeric_date(match, order) for match in dates.values())]
    if len(fitting) > 1 and "ymd" in fitting:
        fitting.remove("ymd")  # a short year in front is the rarest
    reads_alike = all(match[1] == match[2] for match in dates.values())
    if len(fitting) == 1 or reads_alike:
        return fitting[0] if fitting else "dmy"
    cause = "could be day first or month first" if fitting else "and the other dates fit no one order"
    raise column.refuse(min(dates), f"{cause}; write YYYY-MM-DD, or give --date-order dmy or mdy")


def _numeric_date(match: re.Match[str], order: DateOrder) -> date | None:
    """Read the three numbers in this order. None if they make no date."""
    parts = {letter: int(number) for letter, number in zip(order, match.group(1, 2, 3), strict=True)}
    year = parts["y"]
    if year < 70:
        year += 2000
    elif year < 100:
        year += 1900
    try:
        return date(year, parts["m"], parts["d"])
    except ValueError:
        return None


def _from_text(cell: str, order: DateOrder) -> int | None:
    text = re.sub(r"[\u00a0\u202f]", " ", cell)
    text = re.sub(r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]", r"\1-\2-\3", text)
    if match := _NUMERIC_DATE.fullmatch(text):
        day = _numeric_date(match, order)
        if day is None:
            return None
        text = f"{day}{match['rest']}"
    for parse in (datetime.fromisoformat, _midnight_of, _spelt_out):
        try:
            return times.from_datetime(parse(text))
        except (ValueError, OverflowError):
            continue
    return None


def _midnight_of(text: str) -> datetime:
    return datetime.combine(times.parse_date(text), datetime.min.time())


def _spelt_out(text: str) -> datetime:
    """Read a time such as `3 Feb 2007` or `2007/2/3 1:00 PM`."""
    from dateutil import parser

    # dateutil makes up whatever is left out, so two different defaults must give the same time.
    with warnings.catch_warnings(action="error"):
        try:
            first = parser.parse(text, default=datetime.fromisoformat("2001-01-01"))
            second = parser.parse(text, default=datetime.fromisoformat("2004-03-02"))
        except Warning:  # a time zone that it does not know
            raise ValueError from None
    if first != second:
        raise ValueError
    return first


def _from_numbers(column: Column, day_one: int | None) -> Sequence[int | None]:
    """Read plain numbers as times. Their range shows what they count."""
    numbers = [float(cell.replace(",", ".")) for cell in column.cells]
    least = min(numbers, default=0)
    most = max(numbers, default=0)
    if day_one is not None and most < 1e6:
        return [day_one + round((number - 1) * times.DAY_S) for number in numbers]
    if all(_PACKED_DATE.fullmatch(cell) for cell in column.cells):
        return [_from_text(re.sub(r"^(\d{4})(\d{3})$", r"\1.\2", cell), "ymd") for cell in column.cells]
    if least >= 1970 and most < 2200 and any(number % 1 for number in numbers):
        return [_from_decimal_year(number) for number in numbers]
    if least >= 25_569 and most < 50_000:  # a spreadsheet's own count of days; Julian dates begin above it
        return [_SHEET_DAY_ZERO + round(number * times.DAY_S) for number in numbers]
    if least >= 1e8 and most < 5e12:  # seconds or milliseconds since 1970
        per_second = 1000 if least >= 1e11 else 1
        return [round(number / per_second) for number in numbers]
    raise UnreadableFileError(
        f"column {column.name} holds numbers that are no dates; if they count days, give --day-one"
    )


def _from_decimal_year(year: float) -> int:
    start = times.from_date(date(int(year), 1, 1))
    end = times.from_date(date(int(year) + 1, 1, 1))
    return round(start + (end - start) * (year % 1))
