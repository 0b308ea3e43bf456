"""
Whether a full disk is what stops the service.

A worker cannot say so through a database that has no room, so the disk is looked at directly. The worker also leaves
an empty file, which takes no room, for a disk that cannot be seen from here, such as a PostgreSQL server's.
"""

from contextlib import suppress
from pathlib import Path

from codawatch import files
from codawatch.config import Settings
from codawatch.sentences import say
from codawatch.store import Store

FULL_BYTES = 2**20  # under this, SQLite is about to fail if it has not yet
DATABASE_DISK_FULL = say("database_disk_full")["text"]
_NO_ROOM = ("disk is full", "no space left", "quota exceeded")  # as SQLite and PostgreSQL say it


def note_heartbeat(settings: Settings, error: Exception | None) -> None:
    """Leave or remove the mark, after a heartbeat that failed with `error` or was stored."""
    with suppress(OSError):
        if error is not None and any(words in str(error).lower() for words in _NO_ROOM):
            _mark(settings).touch()
        else:
            _mark(settings).unlink(missing_ok=True)


def is_database_disk_full(store: Store, settings: Settings, now: int) -> bool:
    """Tell whether the database's disk is full, or a worker has lately found it so. The database is not touched."""
    with suppress(OSError):
        if store.file and files.free_bytes(store.file) < FULL_BYTES:
            return True
    with suppress(OSError):
        return now - _mark(settings).stat().st_mtime <= settings.schedule.lease_s
    return False


def _mark(settings: Settings) -> Path:
    return settings.locks / "database-disk-full"
