"""UTC times. Inside the program a time is whole seconds since 1970, and a day is its first second."""

import re
import time
from datetime import UTC, date, datetime, timedelta

DAY_S = 86_400
SECOND_NS = 1_000_000_000
DAY_NS = DAY_S * SECOND_NS
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})")
_DAY_OF_YEAR = re.compile(r"(\d{4})[-/.,](\d{3})")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4})")
_RELATIVE = re.compile(r"now(?:([-+ ])(\d{1,4})([smhdwMy]))?(?:/([smhdwMy]))?")
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks", "M": "months", "y": "years"}
_FIRST_VALUES = (("second", 0), ("minute", 0), ("hour", 0), ("day", 1), ("month", 1))
_FINER_FIELDS = {"s": 0, "m": 1, "h": 2, "d": 3, "w": 3, "M": 4, "y": 5}  # how many of those are finer than a unit


def now() -> int:
    """Return the present time, rounded down to the second."""
    return int(time.time())


def day_of(seconds: int) -> int:
    """Return the UTC day in which a time lies."""
    return seconds - seconds % DAY_S


def from_date(day: date) -> int:
    """Return the first second of a date, in UTC."""
    return (day - EPOCH.date()).days * DAY_S


def from_datetime(moment: datetime) -> int:
    """Convert to whole seconds, rounding down. A time with no offset is taken as UTC."""
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - EPOCH) // timedelta(seconds=1)


def to_datetime(seconds: int) -> datetime:
    """Convert to a datetime that has UTC as its zone."""
    return EPOCH + timedelta(seconds=seconds)


def iso(seconds: int) -> str:
    """Write a time as `2010-09-01T12:00:00Z`."""
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))


def iso_day(seconds: int) -> str:
    """Write a time's day as `2010-09-01`."""
    return iso(seconds)[:10]


def from_day_of_year(year: int, day_of_year: int) -> date:
    """Return the date of a day of the year, where 1 January is day 1. Raises `ValueError` beyond the year."""
    day = date(year, 1, 1) + timedelta(days=day_of_year - 1)
    if day.year != year:
        raise ValueError(f"{year} has no day {day_of_year}")
    return day


def parse_date(text: str) -> date:
    """Read a date in any spelling that has only one meaning."""
    text = text.strip()
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, match.groups())
        if first != second and max(first, second) <= 12:
            raise ValueError(f"{text!r} could be day first or month first; write it as YYYY-MM-DD")
        text = f"{year}-{min(first, second)}-{max(first, second)}"
    try:
        if match := _YEAR_FIRST.fullmatch(text):
            return date(*map(int, match.groups()))
        if match := _DAY_OF_YEAR.fullmatch(text):
            return from_day_of_year(*map(int, match.groups()))
        return date.fromisoformat(text)
    except (ValueError, OverflowError):
        raise ValueError(f"{text[:40]!r} is not a date; write it as YYYY-MM-DD") from None


def _relative(match: re.Match[str], *, is_end: bool) -> int:
    """Read Grafana's `now-7d`, and `now/d` for the start or end of that day, in UTC."""
    from dateutil.relativedelta import relativedelta

    def step(unit: str, count: int) -> relativedelta:
        return relativedelta(**{_UNITS[unit]: count})  # type: ignore[arg-type]

    sign, digits, unit, whole_unit = match.groups()
    moment = to_datetime(now())
    if unit:
        count = min(int(digits), 1000 if unit == "y" else 9999)
        moment += step(unit, -count if sign == "-" else count)
    if whole_unit:
        finer_fields = dict(_FIRST_VALUES[: _FINER_FIELDS[whole_unit]])
        moment = moment.replace(**finer_fields)  # type: ignore[arg-type]
        if whole_unit == "w":
            moment -= step("d", moment.weekday())
        if is_end:
            moment += step(whole_unit, 1)
    return from_datetime(moment)


def parse_bound(text: str, *, is_end: bool = False) -> int:
    """Read one end of a half-open range. A bare date as the end includes that day, as in the settings."""
    text = text.strip()
    if match := _RELATIVE.fullmatch(text):
        seconds = _relative(match, is_end=is_end)
    elif re.fullmatch(r"0|\d{9,14}", text, re.ASCII):  # since 1970; eight digits are a date
        is_milliseconds = len(text) >= 12
        seconds = (int(text) + 999) // 1000 if is_milliseconds else int(text)
    elif ":" not in text:
        seconds = from_date(parse_date(text)) + (DAY_S if is_end else 0)
    else:
        # An unescaped "+" in a URL arrives as a space.
        spelled = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text.upper())
        try:
            seconds = from_datetime(datetime.fromisoformat(spelled))
        except (ValueError, OverflowError):
            raise ValueError(f"{text[:40]!r} is not a time; write it as 2010-09-01T12:00:00Z") from None
    # Callers use far dates to mean "no bound"; keep them where every database can compare them.
    return min(max(seconds, 0), from_date(date(9000, 1, 1)))
