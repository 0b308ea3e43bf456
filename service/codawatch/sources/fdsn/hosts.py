"""Politeness to one host, shared through files by every process that has the same `data_dir`."""

import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO
from urllib.parse import urlsplit

from codawatch import files
from codawatch.digests import digest


class Host:
    """
    Limits the connections to a host, and keeps the pause that it has asked for.

    With no `folder`, as for a command that makes a few requests, nothing is shared.
    """

    def __init__(self, url: str, connections: int, folder: Path | None) -> None:
        self._stem = None if folder is None else folder / f"host-{digest(urlsplit(url).netloc)}"
        self._connections = connections
        self._resume_at = 0.0

    def take_connection(self) -> BinaryIO | None:
        """Wait for a connection to be free, and return the lock to close for giving it back."""
        if self._stem is None:
            return None
        # Whoever waits holds the door, or a backfill would take each connection back at once.
        with files.locked(self._stem.with_suffix(".door")):
            while True:
                for number in range(self._connections):
                    if lock := files.try_lock(self._stem.with_suffix(f".{number}")):
                        return lock
                time.sleep(0.02)

    def pause(self, seconds: float) -> None:
        """Hold back every request for this long, unless a longer pause is in force."""
        if seconds > self.pause_left_s():
            self._resume_at = time.time() + seconds
            if self._stem is not None:
                with suppress(OSError):  # then only this process waits
                    files.replace_durably(self._stem.with_suffix(".pause"), str(self._resume_at).encode())

    def pause_left_s(self) -> float:
        """Say how long it is until the host may be asked again, whichever process began the pause."""
        if self._stem is not None:
            with suppress(OSError, ValueError):
                self._resume_at = max(self._resume_at, float(self._stem.with_suffix(".pause").read_text()))
        return max(self._resume_at - time.time(), 0)
