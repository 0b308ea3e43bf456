"""What each archive file holds, so that a file is looked through only when it changes."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import bindparam, delete, func, insert, select, update

from codawatch.store.database import Store, upsert
from codawatch.waveforms.queries import archive_losses
from codawatch.waveforms.queries.archive_losses import FileDay
from codawatch.waveforms.tables import archive_extent, archive_file

CLOCK_SLACK_S = 60  # how far a sound clock may be ahead of ours
_PATHS_A_QUERY = 5000  # databases limit the number of parameters


class IndexedFile(NamedTuple):
    """A file as it was when it was last looked through."""

    id: int
    size: int
    modified_ns: int
    gone: bool  # it has vanished since


class ScannedFile(NamedTuple):
    """What a look through one file has found, ready to be stored."""

    path: Path
    size: int
    modified_ns: int
    format: str
    notes: Sequence[str]
    extents: Sequence[dict[str, Any]]  # each has the fields of an `Extent`
    losses: Sequence[FileDay] | None = None  # None leaves them as they are


class IndexedExtent(NamedTuple):
    """The part of an indexed file that holds one UTC day of one channel."""

    path: Path
    format: str
    gone: bool  # the file has vanished
    channel: str
    day: int
    rate_hz: float
    seconds: float  # of data
    first_byte: int
    last_byte: int
    checksum: str
    written_off: bool  # it is gone, and a result has needed it since
    held: list[list[float]]  # stretches, in seconds from the start of the day

    def end_by(self, now: int) -> float:
        """Return the end of its newest data that a wrong clock has not stamped ahead of `now`, or else zero."""
        return max((self.day + end for start, end in self.held if self.day + start <= now + CLOCK_SLACK_S), default=0)


class DaySpan(NamedTuple):
    """The first and the last day of which a channel has data."""

    first: int
    last: int


def root_key(root: Path) -> str:
    """Return the text under which an archive's files are stored, even if its path is not valid UTF-8."""
    return os.fsencode(root).decode(errors="backslashreplace")


def _path_key(root: Path, path: Path) -> bytes:
    return os.fsencode(path.relative_to(root))


def indexed_files(store: Store, root: Path, paths: Sequence[Path] | None = None) -> dict[Path, IndexedFile]:
    """Load an archive's indexed files, gone or not: all of them, or those among `paths`."""
    file = archive_file.c
    query = select(file.path, file.id, file.size, file.modified_ns, file.gone).where(file.root == root_key(root))
    if paths is None:
        queries = [query]
    else:
        keys = [_path_key(root, path) for path in paths]
        firsts = range(0, len(keys), _PATHS_A_QUERY)
        queries = [query.where(file.path.in_(keys[first : first + _PATHS_A_QUERY])) for first in firsts]
    indexed = {}
    with store.reading() as connection:
        for part in queries:
            for path, *state in connection.execute(part):
                indexed[root / os.fsdecode(path)] = IndexedFile(*state)
    return indexed


def present_files(store: Store, root: Path) -> dict[str, tuple[int, int]]:
    """Load the size and time of change of each file that is not gone. Paths are text, which is much quicker."""
    file = archive_file.c
    prefix = os.fsencode(root / "x")[:-1]  # the root with one separator at its end
    query = select(file.path, file.size, file.modified_ns).where(file.root == root_key(root), ~file.gone)
    with store.reading() as connection, connection.execute(query) as rows:
        return {os.fsdecode(prefix + path): (size, modified_ns) for path, size, modified_ns in rows.cursor.fetchall()}


def save_files(store: Store, root: Path, files: Iterable[ScannedFile]) -> None:
    """Replace what the index says of these files, in one transaction."""
    with store.writing() as connection:
        for file in sorted(files, key=lambda file: file.path):  # one lock order for all writers
            key = {"root": root_key(root), "path": _path_key(root, file.path)}
            state = {"size": file.size, "modified_ns": file.modified_ns, "format": file.format, "gone": False}
            upsert(connection, archive_file, [key | state | {"notes": "; ".join(file.notes)}], list(key))
            file_id = connection.execute(select(archive_file.c.id).filter_by(**key)).scalar_one()
            connection.execute(delete(archive_extent).filter_by(file_id=file_id))
            if file.extents:
                connection.execute(insert(archive_extent), [row | {"file_id": file_id} for row in file.extents])
            if file.losses is not None:
                archive_losses.replace_losses(connection, file_id, file.losses)


def mark_gone(store: Store, gone_by_id: dict[int, bool]) -> None:
    """
    Mark files as gone, or as back.

    A vanished file stays in the index, so that what was computed from it is not taken for out of date.
    """
    if gone_by_id:
        statement = update(archive_file).where(archive_file.c.id == bindparam("file")).values(gone=bindparam("is"))
        with store.writing() as connection:
            connection.execute(statement, [{"file": file, "is": gone} for file, gone in sorted(gone_by_id.items())])


def mark_missing(store: Store, root: Path, path: Path) -> None:
    """Mark a file as gone under another name, so that a new file in its place does not erase what it held."""
    key = {"root": root_key(root), "path": _path_key(root, path)}
    with store.writing() as connection:
        if (file_id := connection.scalar(select(archive_file.c.id).filter_by(**key))) is not None:
            former_path = _path_key(root, path) + f".deleted{file_id}".encode()
            connection.execute(update(archive_file).filter_by(id=file_id).values(gone=True, path=former_path))


def accept_loss(store: Store, channels: Sequence[str], day: int) -> bool:
    """Note that raw data which is gone was needed, and return whether that is news."""
    extent = archive_extent.c
    gone = select(archive_file.c.id).where(archive_file.c.gone, archive_file.c.id == extent.file_id).exists()
    statement = update(archive_extent).where(extent.day == day, extent.channel.in_(channels), ~extent.written_off, gone)
    with store.writing() as connection:
        return bool(connection.execute(statement.values(written_off=True)).rowcount)


def extents(store: Store, root: Path, first_day: int, last_day: int) -> list[IndexedExtent]:
    """Load an archive's extents from `first_day` to `last_day`, with those of files that are gone."""
    file = archive_file.c
    extent = archive_extent.c
    of_extent = [extent[name] for name in IndexedExtent._fields if name not in ("path", "format", "gone")]
    query = (
        select(file.path, file.format, file.gone, *of_extent)
        .join_from(archive_file, archive_extent)
        .where(file.root == root_key(root), extent.day.between(first_day, last_day))
    )
    with store.reading() as connection:
        rows = [IndexedExtent(root / os.fsdecode(path), *rest) for path, *rest in connection.execute(query)]
    # Of a file that vanished before stretches were indexed, only the total is known.
    return [row if row.held is not None else row._replace(held=[[0, row.seconds]]) for row in rows]


def losses(store: Store, roots: Sequence[Path]) -> list[FileDay]:
    """Load what the files of these archives once held, and lost when they were changed."""
    return archive_losses.load_losses(store, [root_key(root) for root in roots])


def channel_days(store: Store, roots: Sequence[Path], first_day: int, last_day: int) -> dict[str, DaySpan]:
    """Load the first and last day of each channel in these archives, within the days that are given."""
    extent = archive_extent.c
    query = (
        select(extent.channel, func.min(extent.day), func.max(extent.day))
        .join_from(archive_file, archive_extent)
        .where(archive_file.c.root.in_([root_key(root) for root in roots]), extent.day.between(first_day, last_day))
        .group_by(extent.channel)
    )
    with store.reading() as connection:
        return {channel: DaySpan(first, last) for channel, first, last in connection.execute(query)}


def is_emptied(store: Store, root: Path) -> bool:
    """Tell whether an archive had files, and all of them are gone."""
    any_file = select(archive_file.c.id).where(archive_file.c.root == root_key(root)).limit(1)
    any_present_file = any_file.where(~archive_file.c.gone)
    with store.reading() as connection:
        return connection.scalar(any_present_file) is None and bool(connection.scalar(any_file))


def file_notes(store: Store, root: Path) -> list[tuple[Path, str]]:
    """Load the files that were skipped in whole or in part, each with the reason, sorted by path."""
    file = archive_file.c
    query = select(file.path, file.notes).where(file.root == root_key(root), file.notes != "", ~file.gone)
    with store.reading() as connection:
        return sorted((root / os.fsdecode(path), notes) for path, notes in connection.execute(query))
