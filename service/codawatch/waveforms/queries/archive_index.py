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

CLOCK_SLACK_S = 60


class IndexedFile(NamedTuple):
    id: int
    size: int
    modified_ns: int
    gone: bool


class ScannedFile(NamedTuple):
    path: Path
    size: int
    modified_ns: int
    format: str
    notes: Sequence[str]
    extents: Sequence[dict[str, Any]]
    losses: Sequence[FileDay] | None = None  # None leaves them as they are


class IndexedExtent(NamedTuple):
    path: Path
    format: str
    gone: bool
    channel: str
    day: int
    rate_hz: float
    seconds: float
    first_byte: int
    last_byte: int
    checksum: str
    written_off: bool
    held: list[list[float]]

    def end_by(self, now: int) -> float:
        """Of the newest data that a wrong clock has not stamped ahead of `now`."""
        return max((self.day + end for start, end in self.held if self.day + start <= now + CLOCK_SLACK_S), default=0)


def root_key(root: Path) -> str:
    return os.fsencode(root).decode(errors="backslashreplace")


def _path_key(root: Path, path: Path) -> bytes:
    return os.fsencode(path.relative_to(root))


def indexed_files(store: Store, root: Path, paths: Sequence[Path] | None = None) -> dict[Path, IndexedFile]:
    """All of them, or those of `paths` that are known."""
    file = archive_file.c
    query = select(file.path, file.id, file.size, file.modified_ns, file.gone).where(file.root == root_key(root))
    keys = [_path_key(root, path) for path in paths or ()]
    parts = [query.where(file.path.in_(keys[first : first + 5000])) for first in range(0, len(keys), 5000)]
    with store.reading() as connection:
        rows = [row for part in ([query] if paths is None else parts) for row in connection.execute(part)]
    return {root / os.fsdecode(path): IndexedFile(*rest) for path, *rest in rows}


def present_files(store: Store, root: Path) -> dict[str, tuple[int, int]]:
    """The size and time of modification of those that are not gone. Paths are text, which is much quicker."""
    file = archive_file.c
    prefix = os.fsencode(root / "x")[:-1]
    query = select(file.path, file.size, file.modified_ns).where(file.root == root_key(root), ~file.gone)
    with store.reading() as connection, connection.execute(query) as rows:
        return {os.fsdecode(prefix + path): (size, modified_ns) for path, size, modified_ns in rows.cursor.fetchall()}


def save_files(store: Store, root: Path, files: Iterable[ScannedFile]) -> None:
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
    """A vanished file stays in the index, so that what was computed from it is not taken for out of date."""
    if gone_by_id:
        statement = update(archive_file).where(archive_file.c.id == bindparam("file")).values(gone=bindparam("is"))
        with store.writing() as connection:
            connection.execute(statement, [{"file": file, "is": gone} for file, gone in sorted(gone_by_id.items())])


def mark_missing(store: Store, root: Path, path: Path) -> None:
    """Mark a file as gone under another name, so that a new file in its place does not erase what it held."""
    key = {"root": root_key(root), "path": _path_key(root, path)}
    with store.writing() as connection:
        if (file_id := connection.scalar(select(archive_file.c.id).filter_by(**key))) is not None:
            grave = _path_key(root, path) + f".deleted{file_id}".encode()
            connection.execute(update(archive_file).filter_by(id=file_id).values(gone=True, path=grave))


def accept_loss(store: Store, channels: Sequence[str], day: int) -> bool:
    """Note that raw data which is gone was needed. Returns whether that is news."""
    extent = archive_extent.c
    gone = select(archive_file.c.id).where(archive_file.c.gone, archive_file.c.id == extent.file_id).exists()
    statement = update(archive_extent).where(extent.day == day, extent.channel.in_(channels), ~extent.written_off, gone)
    with store.writing() as connection:
        return bool(connection.execute(statement.values(written_off=True)).rowcount)


def extents(store: Store, root: Path, first_day: int, last_day: int) -> list[IndexedExtent]:
    file = archive_file.c
    extent = archive_extent.c
    query = (
        select(file.path, file.format, file.gone, *(extent[name] for name in IndexedExtent._fields[3:]))
        .join_from(archive_file, archive_extent)
        .where(file.root == root_key(root), extent.day.between(first_day, last_day))
    )
    with store.reading() as connection:
        found = [IndexedExtent(root / os.fsdecode(path), *rest) for path, *rest in connection.execute(query)]
    # Of a file that vanished before stretches were indexed, only the total is known.
    return [one if one.held is not None else one._replace(held=[[0, one.seconds]]) for one in found]


def losses(store: Store, roots: Sequence[Path]) -> list[FileDay]:
    """What the files of these archives once held, and lost when they were changed."""
    return archive_losses.load_losses(store, [root_key(root) for root in roots])


def channel_days(store: Store, roots: Sequence[Path], first_day: int, last_day: int) -> dict[str, tuple[int, int]]:
    """The first and last day of each channel, within those given."""
    extent = archive_extent.c
    query = (
        select(extent.channel, func.min(extent.day), func.max(extent.day))
        .join_from(archive_file, archive_extent)
        .where(archive_file.c.root.in_([root_key(root) for root in roots]), extent.day.between(first_day, last_day))
        .group_by(extent.channel)
    )
    with store.reading() as connection:
        return {channel: (first, last) for channel, first, last in connection.execute(query)}


def is_emptied(store: Store, root: Path) -> bool:
    """Whether it had files, and has none."""
    any_file = select(archive_file.c.id).where(archive_file.c.root == root_key(root)).limit(1)
    with store.reading() as connection:
        return connection.scalar(any_file.where(~archive_file.c.gone)) is None and bool(connection.scalar(any_file))


def file_notes(store: Store, root: Path) -> list[tuple[Path, str]]:
    """Files that were skipped in whole or in part, and why."""
    file = archive_file.c
    query = select(file.path, file.notes).where(file.root == root_key(root), file.notes != "", ~file.gone)
    with store.reading() as connection:
        return sorted((root / os.fsdecode(path), notes) for path, notes in connection.execute(query))
