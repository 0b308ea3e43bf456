"""Field types that accept what people type and refuse what is ambiguous."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from codawatch import times
from codawatch.config.channels import clean_pair_selector, clean_selector

FIRST_DATE = date(1971, 1, 1)  # 1970 is what a clock that was never set reports
ALL_COMPONENTS = "all"


class Table(BaseModel):
    """A table of the settings file. It cannot be changed, and refuses unknown keys and keys that conflict."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def _conflicts(self) -> Iterable[str]:
        """Say, in a line each, what is impossible about the fields taken together."""
        return ()

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if conflicts := list(self._conflicts()):
            raise ValueError("\n".join(conflicts))
        return self


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def as_word(value: Any) -> Any:
    """Spell a word in lower case and with `_` for `-`. What is not text is left for validation to refuse."""
    return value.strip().lower().replace("-", "_") if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    """Take a single text or table for a list of one."""
    return [value] if isinstance(value, str | dict) else value


def as_day(value: Any) -> date:
    """Read a UTC day from a TOML date, a time at midnight, or text that has only one meaning."""
    if isinstance(value, datetime):
        if value.time() != time() or value.utcoffset():
            raise ValueError(f"{value.isoformat()} is not a whole UTC day; write it as YYYY-MM-DD")
        value = value.date()
    day = value if isinstance(value, date) else times.parse_date(str(value))
    if not FIRST_DATE <= day <= date(2200, 1, 1):
        raise ValueError(f"{day} is outside the years 1971 to 2199")
    return day


def clean_name(value: str) -> str:
    """Strip a name of the space round it, and refuse one that is empty, too long or not on one line."""
    name = value.strip()
    if not 1 <= len(name) <= 100 or re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", name):
        raise ValueError("should be 1 to 100 characters on one line")
    return name


def as_path(value: Any, info: ValidationInfo) -> Path:
    """Make a path absolute. It is relative to the settings file's folder, or else to the working folder."""
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("should be a path in quotes")
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    try:
        return (folder / Path(value).expanduser()).resolve()
    except (RuntimeError, OSError) as error:
        raise ValueError(f"{str(value)[:200]!r} is not a usable path: {error}") from None


def _two_values(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("should be two numbers with a decimal point, such as [0.5, 4.0]")
    return value


def _rising(value: tuple[float, float]) -> tuple[float, float]:
    low, high = value
    if not 0 <= low < high:
        raise ValueError(f"[{low:g}, {high:g}] should rise from low to high, and not be negative")
    return value


def _component_pair(value: str) -> str:
    if as_word(value) == ALL_COMPONENTS:
        return ALL_COMPONENTS
    letters = value.strip().upper()
    if not re.fullmatch(r"[A-Z0-9]{2}", letters):
        raise ValueError(f'{value[:20]!r} should be two component letters, such as "ZZ" or "ZN", or "all"')
    return letters


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Day = Annotated[date, BeforeValidator(as_day)]
Name = Annotated[str, AfterValidator(clean_name)]
SettingsPath = Annotated[Path, BeforeValidator(as_path)]
Range = Annotated[tuple[Number, Number], BeforeValidator(_two_values), AfterValidator(_rising)]
Selector = Annotated[str, AfterValidator(clean_selector)]
PairSelector = Annotated[str, AfterValidator(clean_pair_selector)]
ComponentPair = Annotated[str, AfterValidator(_component_pair)]
Word = BeforeValidator(as_word)
OneOrMany = BeforeValidator(as_list)
