"""Locks and writes that hold through a crash. A lock ends with its process, however that ends."""

import fcntl
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def try_lock(path: Path) -> BinaryIO | None:
    """Take a lock without waiting, and return the file to close for unlocking. None if another holds the lock."""
    file = _lock_file(path)
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None
    return file


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for a lock, and hold it against other processes and threads."""
    with _lock_file(path) as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _lock_file(path: Path) -> BinaryIO:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.open("ab")


def replace_durably(path: Path, content: bytes) -> None:
    """Write a file so that after a power cut it holds either the old content or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Put a folder's list of names on the disk, without which a power cut can lose a new file."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def free_bytes(path: Path) -> int:
    """Return the room on the disk that holds `path`, or would hold it."""
    nearest = next(folder for folder in (path, *path.parents) if folder.exists())
    disk = os.statvfs(nearest)
    return disk.f_bavail * disk.f_frsize


def shown(path: Path | str) -> str:
    """Return a path as text that any terminal and database accepts, whatever its bytes."""
    return os.fsencode(path).decode(errors="backslashreplace")
