"""Tables as spreadsheets and people really save them: any usual encoding and separator, under any title lines."""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from codawatch.errors import UnreadableFileError

MAX_TABLE_BYTES = 256 * 2**20
_HEAD_LINES = 200  # in which the header is looked for
_MOST_OTHER_COLUMNS = 100
_ALIGNED = "  "  # cells may then hold single spaces
_SEPARATORS = (",", ";", "\t", "|", " ", _ALIGNED)
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\u2013", "\u2014", "?", "."}
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")  # such as #DIV/0!
_ERROR_HEADING = re.compile(r"err|sigma|std|uncert")


class MissingColumnError(UnreadableFileError):
    """No line of the file names the columns that are needed."""


@dataclass(frozen=True)
class Column:
    """The cells of one column as text, with the number of the line on which each stands."""

    name: str
    lines: list[int]
    cells: list[str]
    heading: str = ""  # in small letters, without accents or brackets

    def refuse(self, row: int, cause: str) -> UnreadableFileError:
        """Make an error that quotes a cell and says where it is."""
        return UnreadableFileError(f"line {self.lines[row]}, column {self.name}: {self.cells[row][:40]!r} {cause}")

    def only(self, rows: Sequence[int]) -> "Column":
        """Return the column with only these rows."""
        return Column(self.name, [self.lines[row] for row in rows], [self.cells[row] for row in rows], self.heading)


class Table(NamedTuple):
    """The columns of a file."""

    columns: dict[str, Column]  # those that were recognised, by our name for them
    others: list[Column]  # the rest, each named by its heading

    def unread_error_column(self) -> str | None:
        """Name the first column that seems to hold uncertainties but was not recognised, and so would be lost."""
        for column in self.others:
            if _ERROR_HEADING.search(column.heading):
                return column.name
        return None


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Header(NamedTuple):
    """A line that may be the header, as one separator splits it."""

    line: int
    separator: str
    cells: list[str]
    names: set[str]  # ours, of the columns that it has
    known_share: float  # of its cells that are spellings that we know


def parse_table(text: str, aliases: Mapping[str, Sequence[str]], *required: Sequence[str]) -> Table:
    """
    Find the header of a table, and return its columns.

    `aliases` gives the spellings of each column, the best first. The header is the first line that has all of the
    `required` columns; if several sets of them are given, each is tried in turn. Raises `MissingColumnError` if no
    line has them.
    """
    spellings = {name: [_heading(alias) for alias in its_aliases] for name, its_aliases in aliases.items()}
    header = _find_header(_possible_headers(text, spellings), required)
    is_commented = header.cells[0] in ("#", "%")
    headings = [_heading(cell) for cell in (header.cells[1:] if is_commented else header.cells)]
    recognised = _recognise(headings, spellings)
    body = _body(text, header, headings)

    def column(name: str, position: int) -> Column:
        cells = [row.cells[position] if position < len(row.cells) else "" for row in body]
        return Column(name, [row.line for row in body], cells, headings[position])

    columns = {name: column(name, headings.index(heading)) for name, heading in recognised.items()}
    others = [
        column(heading, position)
        for position, heading in enumerate(headings[:_MOST_OTHER_COLUMNS])
        if heading and heading not in recognised.values()
    ]
    return Table(columns, others)


def _tidy(cell: str) -> str:
    """Drop invisible characters, and the marks by which a spreadsheet keeps a cell as text."""
    cell = re.sub(r"[\u200b\ufeff]", "", unicodedata.normalize("NFKC", cell)).strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.removeprefix("'")


def _heading(cell: str) -> str:
    """Reduce a column's title to plain words in small letters, so that `Depth (km)` and `depth_km` are the same."""
    title = _tidy(cell).lstrip("#% ").casefold()
    without_accents = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFD", title))
    return re.sub(r"[\s_()\[\]/-]+", " ", without_accents).strip()


def _rows(text: str, separator: str) -> list[_Row]:
    if separator == _ALIGNED:
        lines = enumerate(text.split("\n"), 1)
        return [_Row(number, re.split(r"\s{2,}|\t|(?<=[)\]]) ", line.strip())) for number, line in lines]
    if separator == " ":
        text = re.sub(r"(?<=[a-zA-Z]) (?=[(\[])", "", text.replace("\t", " "))  # a unit in brackets is no column
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")
    try:
        return [_Row(reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise UnreadableFileError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def _possible_headers(text: str, spellings: Mapping[str, list[str]]) -> list[_Header]:
    """Split each of the first lines by each separator, and see which columns it would name."""
    head = "\n".join(text[: 2**20].split("\n")[:_HEAD_LINES])
    known = set[str]().union(*spellings.values())
    headers = []
    for separator in _SEPARATORS:
        for line, cells in _rows(head, separator):
            if separator in (" ", _ALIGNED) and re.search(r"[,;|]", "".join(cells)):
                continue  # the line has a better separator
            headings = {_heading(cell) for cell in cells}
            names = {name for name, its_spellings in spellings.items() if not headings.isdisjoint(its_spellings)}
            known_share = len(known & headings) / max(len(cells), 1)
            headers.append(_Header(line, separator, cells, names, known_share))
    return headers


def _find_header(possible: list[_Header], choices: Sequence[Sequence[str]]) -> _Header:
    for required in choices:
        fitting = [header for header in possible if header.names.issuperset(required)]
        if fitting:
            return min(fitting, key=_preference)
    raise _missing_columns(possible, choices[0])


def _preference(header: _Header) -> tuple[int, float, int]:
    """Sort the earliest line first; of its splits, the one that is best understood, and then the finest."""
    width = 0 if header.separator == " " else len(header.cells)  # single spaces also cut one title into several
    return header.line, -header.known_share, -width


def _missing_columns(possible: list[_Header], required: Sequence[str]) -> MissingColumnError:
    """Make an error that quotes the line that is most like a header."""

    def lacking(header: _Header) -> list[str]:
        return [name for name in required if name not in header.names]

    def likeness(header: _Header) -> tuple[int, int]:
        titles = [cell for cell in header.cells if re.fullmatch(r"\s*[^\W\d][\w ()%/.-]*", cell)]
        return -len(lacking(header)), len(titles)

    nearest = max(possible, key=likeness, default=_Header(0, "", [], set(), 0))
    present = ", ".join(_tidy(cell) for cell in nearest.cells[:30])[:400] or "none"
    return MissingColumnError(f"has no column {', '.join(lacking(nearest))}; it has {present}")


def _recognise(headings: list[str], spellings: Mapping[str, list[str]]) -> dict[str, str]:
    """Return the heading of each column that is present, by our name for it."""
    recognised = {}
    for name, its_spellings in spellings.items():
        heading = next((spelling for spelling in its_spellings if spelling in headings), None)
        if not heading:
            continue
        if headings.count(heading) > 1:
            raise UnreadableFileError(f"has two columns named {name}")
        recognised[name] = heading
    return recognised


def _body(text: str, header: _Header, headings: list[str]) -> list[_Row]:
    """Return the rows under the header, without blank lines, comments and repeats of the header."""
    body = []
    for line, raw_cells in _rows(text, header.separator):
        cells = [_tidy(cell) for cell in raw_cells]
        if line <= header.line or not any(cells) or cells[0].startswith("#"):
            continue
        if headings[0] and _heading(cells[0]) == headings[0]:
            continue
        if header.separator == _ALIGNED:
            words = " ".join(cells).split()
            if len(words) == len(headings):  # wide numbers can leave only one space between two cells
                cells = words
        if any(cells[len(headings) :]):
            raise UnreadableFileError(
                f"line {line} has more cells than the header; does a cell hold {header.separator!r}?"
            )
        body.append(_Row(line, cells))
    return body


def is_missing(cell: str) -> bool:
    """Say whether the cell is one of the usual ways of writing that there is no value."""
    return cell.casefold() in _MISSING or bool(_SHEET_ERROR.fullmatch(cell))


def small_numbers(column: Column) -> list[float | None]:
    """
    Read the cells as numbers, with None for those that are missing or not finite.

    It is for quantities under a thousand, in which a comma can only be the decimal mark.
    """
    numbers: list[float | None] = []
    for row, cell in enumerate(column.cells):
        text = re.sub(r"[\s%]", "", cell).replace("\u2212", "-").replace("\u2013", "-").replace(",", ".")
        # Spreadsheets can show a negative number as (0.5) or as 0.5-.
        text = re.sub(r"^\((.*)\)$|^([\d.]+)-$", lambda match: f"-{match[1] or match[2]}", text)
        if is_missing(cell) or text.lower().lstrip("+-") in ("inf", "nan"):
            numbers.append(None)
        elif re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", text):
            numbers.append(float(text))
        else:
            raise column.refuse(row, "is not a number")
    return numbers
