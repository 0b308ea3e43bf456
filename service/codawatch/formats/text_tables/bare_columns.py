"""Two or three columns of numbers with no names: a place on an axis, a value, and perhaps its error."""

import re
from typing import NamedTuple

from codawatch.errors import UnreadableFileError
from codawatch.formats.text_tables.reading import Column, small_numbers

_DECIMAL_COMMAS = re.compile(r"(?m)^\s*-?\d+(,\d+)?\s*[;\t ]\s*-?\d+,\d+(\s*[;\t ]|\s*$)")
_NUMBER = re.compile(r"[-+\u2212\d.,eE]*\d\.?")


class BareRow(NamedTuple):
    """One line of numbers. One that is missing is None."""

    line: int
    axis: float | None  # such as a period or a time
    value: float | None
    error: float | None = None


def bare_rows(text: str) -> list[BareRow]:
    """Read the lines from the first that holds only numbers. What stands above that is taken for a title."""
    cell_pattern = r"[^\s;|]+" if _DECIMAL_COMMAS.search(text) else r"[^\s,;|]+"
    rows: list[BareRow] = []
    for number, line in enumerate(text.replace('"', "").split("\n"), 1):
        cells = re.findall(cell_pattern, line.partition("#")[0])
        is_title = not rows and (len(cells) < 2 or not all(_NUMBER.fullmatch(cell) for cell in cells))
        if is_title or not cells:
            continue
        if len(cells) not in (2, 3):
            raise UnreadableFileError(f"line {number} has {len(cells)} values, not 2 or 3; name the columns")
        rows.append(BareRow(number, *numbers_on_line(number, cells)))
    return rows


def numbers_on_line(line: int, cells: list[str]) -> list[float | None]:
    """Read the cells of one line as numbers. An error names the line."""
    return small_numbers(Column("value", [line] * len(cells), cells))
