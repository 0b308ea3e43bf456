"""Tables as spreadsheets and people really save them: any usual encoding and separator, under any title lines."""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from codawatch.config.text import read_text
from codawatch.errors import UnreadableFileError

MAX_TABLE_BYTES = 256 * 2**20
_HEAD_LINES = 200
_ALIGNED = "  "  # cells may then hold single spaces
_SEPARATORS = (",", ";", "\t", "|", " ", _ALIGNED)
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\u2013", "\u2014", "?", "."}
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")


@dataclass(frozen=True)
class Column:
    name: str
    lines: list[int]
    cells: list[str]
    heading: str = ""  # in small letters, without accents or brackets

    def refuse(self, row: int, cause: str) -> UnreadableFileError:
        return UnreadableFileError(f"line {self.lines[row]}, column {self.name}: {self.cells[row][:40]!r} {cause}")

    def only(self, rows: Sequence[int]) -> "Column":
        return Column(self.name, [self.lines[row] for row in rows], [self.cells[row] for row in rows], self.heading)


def _tidy(cell: str) -> str:
    cell = re.sub(r"[\u200b\ufeff]", "", unicodedata.normalize("NFKC", cell)).strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def _key(name: str) -> str:
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFD", _tidy(name).lstrip("#% ").casefold()))
    return re.sub(r"[\s_()\[\]/-]+", " ", plain).strip()


def _rows(text: str, separator: str) -> list[tuple[int, list[str]]]:
    if separator == _ALIGNED:
        return [(n, re.split(r"\s{2,}|\t|(?<=[)\]]) ", line.strip())) for n, line in enumerate(text.split("\n"), 1)]
    text = re.sub(r"(?<=[a-zA-Z]) (?=[(\[])", "", text.replace("\t", " ")) if separator == " " else text
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != "\t")
    try:
        return [(reader.line_num, row) for row in reader]
    except csv.Error as error:
        raise UnreadableFileError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def read_columns(path: Path, names: Sequence[str]) -> list[Column]:
    found = read_named_columns(path, {name: (name,) for name in names}, required=names)
    return [found[name] for name in names]


def read_named_columns(
    path: Path, aliases: Mapping[str, Sequence[str]], required: Sequence[str], others: list[Column] | None = None
) -> dict[str, Column]:
    """The header is the first line that has all that are required, under any alias. `others` gains the rest."""
    text = read_text(path, MAX_TABLE_BYTES)
    head = "\n".join(text[: 2**20].split("\n")[:_HEAD_LINES])
    spellings = {name: list(map(_key, words)) for name, words in aliases.items()}

    def lacking(row: list[str]) -> list[str]:
        keys = set(map(_key, row))
        return [name for name in required if keys.isdisjoint(spellings[name])]

    tried = [(line, separator, row) for separator in _SEPARATORS for line, row in _rows(head, separator)]
    tried = [one for one in tried if one[1].strip(" ") or not re.search(r"[,;|]", "".join(one[2]))]
    known = {word for words in spellings.values() for word in words}
    if not (headers := [found for found in tried if not lacking(found[2])]):
        nearest = max((row for *_, row in tried), key=lambda row: (-len(lacking(row)), _words(row)), default=[])
        shown = ", ".join(map(_tidy, nearest[:30]))[:400] or "none"
        raise UnreadableFileError(f"has no column {', '.join(lacking(nearest))}; it has {shown}")
    first, separator, header = min(
        headers,
        key=lambda one: (one[0], -len(known & set(map(_key, one[2]))) / len(one[2]), -len(one[2]) * (one[1] != " ")),
    )
    keys = list(map(_key, header[header[0] in ("#", "%") :]))
    used = {name: key for name, words in spellings.items() if (key := next((w for w in words if w in keys), None))}
    for name, key in used.items():
        if keys.count(key) > 1:
            raise UnreadableFileError(f"has two columns named {name}")
    body = [(line, list(map(_tidy, row))) for line, row in _rows(text, separator) if line > first]
    body = [
        (line, row)
        for line, row in body
        if any(row) and not row[0].startswith("#") and _key(row[0]) != (keys[0] or None)
    ]
    if separator == _ALIGNED:
        body = [(line, words if len(words := " ".join(row).split()) == len(keys) else row) for line, row in body]
    for line, row in body:
        if any(row[len(keys) :]):
            raise UnreadableFileError(f"line {line} has more cells than the header; does a cell hold {separator!r}?")

    def column(name: str, at: int) -> Column:
        return Column(name, [line for line, _ in body], ["".join(row[at : at + 1]) for _, row in body], keys[at])

    if others is not None:
        others += [column(key, at) for at, key in enumerate(keys[:100]) if key and key not in used.values()]
    return {name: column(name, keys.index(key)) for name, key in used.items()}


def _words(row: list[str]) -> int:
    return sum(bool(re.fullmatch(r"\s*[^\W\d][\w ()%/.-]*", cell)) for cell in row)


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING or bool(_SHEET_ERROR.fullmatch(cell))


def small_numbers(column: Column) -> list[float | None]:
    """For quantities under a thousand, in which a comma can only be the decimal mark."""
    numbers: list[float | None] = []
    for row, cell in enumerate(column.cells):
        text = re.sub(r"[\s%]", "", cell).replace("\u2212", "-").replace("\u2013", "-").replace(",", ".")
        text = re.sub(r"^\((.*)\)$|^([\d.]+)-$", lambda match: f"-{match[1] or match[2]}", text)
        if is_missing(cell) or text.lower().lstrip("+-") in ("inf", "nan"):
            numbers.append(None)
        elif re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", text):
            numbers.append(float(text))
        else:
            raise column.refuse(row, "is not a number")
    return numbers
