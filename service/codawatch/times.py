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


def now() -> int:
    return int(time.time())


def day_of(seconds: int) -> int:
    return seconds - seconds % DAY_S


def from_date(day: date) -> int:
    return (day - EPOCH.date()).days * DAY_S


def from_datetime(moment: datetime) -> int:
    """A time with no offset is taken as UTC."""
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - EPOCH) // timedelta(seconds=1)


def to_datetime(seconds: int) -> datetime:
    return EPOCH + timedelta(seconds=seconds)


def iso(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))


def iso_day(seconds: int) -> str:
    return iso(seconds)[:10]


def from_day_of_year(year: int, day_of_year: int) -> date:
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
    """Grafana's `now-7d`, and `now/d` for the start or end of that day, in UTC."""
    from dateutil.relativedelta import relativedelta

    def step(unit: str, count: int) -> relativedelta:
        return relativedelta(**{_UNITS[unit]: count})  # type: ignore[arg-type]

    sign, count, unit, whole = match.groups()
    moment = to_datetime(now())
    if unit:
        moment += step(unit, min(int(count), 1000 if unit == "y" else 9999) * (-1 if sign == "-" else 1))
    if whole:
        firsts = (("second", 0), ("minute", 0), ("hour", 0), ("day", 1), ("month", 1))
        moment = moment.replace(**dict(firsts[: "smhdMy".index(whole.replace("w", "d"))]))  # type: ignore[arg-type]
        moment += step(whole, is_end) - step("d", moment.weekday() * (whole == "w"))
    return from_datetime(moment)


def parse_bound(text: str, *, is_end: bool = False) -> int:
    """Read one end of a half-open range. A bare date as the end includes that day, as in the settings."""
    text = text.strip()
    if match := _RELATIVE.fullmatch(text):
        seconds = _relative(match, is_end=is_end)
    elif re.fullmatch(r"0|\d{9,14}", text, re.ASCII):  # since 1970; eight digits are a date
        seconds = int(text) if len(text) < 12 else -(-int(text) // 1000)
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
