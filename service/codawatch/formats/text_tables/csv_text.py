"""CSV that a spreadsheet shows as it was meant."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice

_ROWS_A_CHUNK = 2000


def csv_chunks(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> Iterator[str]:
    """Yield CSV text in pieces: the header, then the rows. Missing values are empty."""
    yield csv_lines([columns])
    remaining = iter(rows)
    while batch := list(islice(remaining, _ROWS_A_CHUNK)):
        yield csv_lines([row[column] for column in columns] for row in batch)


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    """Write each row as a line of CSV."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@"):
        return "'" + value  # a spreadsheet would run it as a formula
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, list):
        return " ".join(map(str, value))
    return value
