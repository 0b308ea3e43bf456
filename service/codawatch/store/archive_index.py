"""What each archive file holds, so that a file is looked through only when it changes."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import bindparam, delete, insert, select, update

from codawatch.store.database import Store, upsert
from codawatch.store.tables import archive_extent, archive_file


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


def _root_key(root: Path) -> str:
    return os.fsencode(root).decode(errors="backslashreplace")


def indexed_files(store: Store, root: Path) -> dict[Path, IndexedFile]:
    file = archive_file.c
    query = select(file.path, file.id, file.size, file.modified_ns, file.gone).where(file.root == _root_key(root))
    with store.reading() as connection:
        return {root / os.fsdecode(path): IndexedFile(*rest) for path, *rest in connection.execute(query)}


def save_files(store: Store, root: Path, files: Iterable[ScannedFile]) -> None:
    with store.writing() as connection:
        for file in files:
            key = {"root": _root_key(root), "path": os.fsencode(file.path.relative_to(root))}
            state = {"size": file.size, "modified_ns": file.modified_ns, "format": file.format, "gone": False}
            upsert(connection, archive_file, [key | state | {"notes": "; ".join(file.notes)}], list(key))
            file_id = connection.scalar(select(archive_file.c.id).filter_by(**key))
            connection.execute(delete(archive_extent).filter_by(file_id=file_id))
            if file.extents:
                connection.execute(insert(archive_extent), [row | {"file_id": file_id} for row in file.extents])


def mark_gone(store: Store, gone_by_id: dict[int, bool]) -> None:
    """A vanished file stays in the index, so that what was computed from it is not taken for out of date."""
    if gone_by_id:
        statement = update(archive_file).where(archive_file.c.id == bindparam("file")).values(gone=bindparam("is"))
        with store.writing() as connection:
            connection.execute(statement, [{"file": file, "is": gone} for file, gone in gone_by_id.items()])


def extents(store: Store, root: Path, first_day: int, last_day: int) -> list[IndexedExtent]:
    file, extent = archive_file.c, archive_extent.c
    query = (
        select(file.path, file.format, file.gone, *(extent[name] for name in IndexedExtent._fields[3:]))
        .join_from(archive_file, archive_extent)
        .where(file.root == _root_key(root), extent.day.between(first_day, last_day))
    )
    with store.reading() as connection:
        return [IndexedExtent(root / os.fsdecode(path), *rest) for path, *rest in connection.execute(query)]


def file_notes(store: Store, root: Path) -> list[tuple[Path, str]]:
    """Files that were skipped in whole or in part, and why."""
    file = archive_file.c
    query = select(file.path, file.notes).where(file.root == _root_key(root), file.notes != "", ~file.gone)
    with store.reading() as connection:
        return sorted((root / os.fsdecode(path), notes) for path, notes in connection.execute(query))
