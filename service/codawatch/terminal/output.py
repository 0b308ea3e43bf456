"""Data goes to standard output; logs and progress to standard error."""

import io
import json
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from codawatch.errors import UsageError
from codawatch.terminal.logs import HANDLER, is_for_people
from codawatch.terminal.logs import printable as printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PROGRESS_EVERY_S = 10
_WARNINGS_SHOWN = 20


def prepare_streams() -> None:
    """Make standard output and standard error write UTF-8, whatever the locale."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def tell(message: str, level: int = logging.INFO) -> None:
    """Tell the user something on standard error. Unlike a log line, it is shown even if logging is not set up."""
    HANDLER.handle(logging.LogRecord("codawatch", level, "", 0, printable(message), None, None))


def warn_of(notes: list[str]) -> None:
    """Tell each note once as a warning. Past the first twenty, only their number is told."""
    notes = list(dict.fromkeys(notes))
    for note in notes[:_WARNINGS_SHOWN]:
        tell(f"warning: {note}")
    if len(notes) > _WARNINGS_SHOWN:
        tell(f"warning: and {len(notes) - _WARNINGS_SHOWN} more")


def write_text(chunks: Iterable[str], path: Path | None) -> None:
    """Write text to a file, or to standard output if `path` is None or `-`."""
    if path is None or str(path) == "-":
        sys.stdout.writelines(chunks)
    else:
        write_file((chunk.encode() for chunk in chunks), path)


def write_file(chunks: Iterable[bytes], path: Path) -> None:
    """Write a file. One that exists is replaced only once all is written."""
    is_device = path.exists() and not path.is_file()
    partial = path if is_device else path.resolve().with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines(chunks)
        if not is_device:
            partial.replace(path.resolve())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if not is_device:
            partial.unlink(missing_ok=True)


def write_figure(draw: Callable[[], "Figure"], path: Path) -> None:
    """Draw a figure, and save it as PNG or PDF by the file's ending."""
    from codawatch.presenting.figures import render

    if path.suffix.lower() not in (".png", ".pdf"):
        raise UsageError(f"{path}: the name should end in .png or .pdf")
    write_file([render(draw(), "pdf" if path.suffix.lower() == ".pdf" else "png")], path)
    tell(f"wrote {path}")


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], indent: str = "  ") -> None:
    """Print cells in aligned columns."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        print(printable(indent + "  ".join(cells).rstrip()))


def print_numbers(columns: Sequence[str], rows: Sequence[Mapping[str, object]]) -> None:
    """Print rows as a table, with four digits for a number and a dash for null."""
    print_table(columns, [[_number_cell(row[name]) for name in columns] for row in rows], indent="")


def _number_cell(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def print_rows(form: str, columns: Sequence[str], rows: Sequence[Mapping[str, object]]) -> None:
    """Print rows in the form `json`, `csv` or `table`."""
    from codawatch.formats.text_tables.csv_text import csv_chunks

    if form == "json":
        print(json.dumps(rows, ensure_ascii=False))
    elif form == "csv":
        write_text(csv_chunks(columns, rows), None)
    else:
        print_table(columns, [[str(row[column] or "") for column in columns] for row in rows], indent="")


def print_list(title: str, lines: Sequence[str]) -> None:
    """Print lines under a title, or nothing if there are none."""
    if lines:
        print(f"  {title}:")
        print("\n".join(f"    {printable(line)}" for line in lines))


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Give a function that shows progress: as bars on a terminal, or as an occasional line in a log."""
    if not (sys.stderr.isatty() and is_for_people()):
        last_told = 0.0

        def log_line(label: str, done: int, total: int) -> None:
            nonlocal last_told
            if done in (0, total) or time.monotonic() - last_told > PROGRESS_EVERY_S:
                last_told = time.monotonic()
                tell(f"{label}: {done}/{total}")

        yield log_line
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.MofNCompleteColumn()
    with bars.Progress(*columns, bars.TimeRemainingColumn(), console=Console(stderr=True)) as display:
        tasks: dict[str, bars.TaskID] = {}

        def move_bar(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = display.add_task(printable(label))
            display.update(tasks[label], completed=done, total=total)

        yield move_bar
