"""
A worker's heartbeat, on which its leases hang.

It also holds a file lock. Whoever shares its `data_dir` can therefore tell at once that it has died, and only
workers elsewhere have to wait for the heartbeat to grow old.
"""

import logging
import os
import secrets
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from codawatch import files, times
from codawatch.config import Settings
from codawatch.runtime.failures import PARKED_S
from codawatch.runtime.status.disks import note_heartbeat
from codawatch.store import Store, StoreError, jobs, workers
from codawatch.store.workers import WorkerRow

log = logging.getLogger(__name__)
BEATS_A_LEASE = 6


class Heartbeat:
    """Tells other workers, while it is open, that this one is alive. `details` is stored with each beat."""

    def __init__(
        self, settings: Settings, store: Store, kind: str, details: Callable[[], dict[str, Any]] = dict
    ) -> None:
        self.id = secrets.token_hex(6)
        self._settings = settings
        self._store = store
        self._kind = kind
        self._details = details
        self._started_at = times.now()
        self._ended = threading.Event()
        self._writing = threading.Lock()

    def __enter__(self) -> Self:
        self._lock = None
        with suppress(OSError):  # then others go by the heartbeat alone
            self._lock = files.try_lock(self._lock_path(self.id))
        threading.Thread(target=self._keep_beating, name="heartbeat", daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._ended.set()
        with suppress(StoreError):
            self.beat()
        if self._lock is not None:
            self._lock.close()

    def _lock_path(self, worker_id: str) -> Path:
        return self._settings.locks / f"worker-{worker_id}"

    def _keep_beating(self) -> None:
        while not self._ended.wait(self._settings.schedule.lease_s / BEATS_A_LEASE):
            try:
                self.beat()
            except StoreError:
                continue  # whoever does the work reports it
            except Exception:
                log.exception("the heartbeat failed")

    def beat(self) -> None:
        """Store the heartbeat. If there is no room for it, the health check is told by other means."""
        with self._writing:
            row = WorkerRow(
                id=self.id,
                kind=self._kind,
                host=socket.gethostname(),
                pid=os.getpid(),
                started_at=self._started_at,
                heartbeat_at=times.now(),
                stopped=self._ended.is_set(),
                details=self._details(),
            )
            try:
                workers.save_worker(self._store, row)
            except StoreError as error:
                note_heartbeat(self._settings, error)
                raise
            note_heartbeat(self._settings, None)

    def reap(self) -> None:
        """Take back the jobs of dead workers, and forget the workers."""
        now = times.now()
        rows = workers.list_workers(self._store)
        for row in rows:
            if row.id != self.id and not row.stopped and self._is_dead(row, now):
                workers.mark_stopped(self._store, row)
        if count := jobs.free_orphans(self._store, self._settings.schedule.max_attempts, now, now + PARKED_S):
            log.info("took back %d job(s) of a worker that had stopped", count)
        last_service = next((row.id for row in rows if row.kind == workers.SERVICE), None)  # health needs it
        forgotten = [row.id for row in rows if row.stopped and row.id != last_service]
        workers.forget(self._store, forgotten)
        for path in map(self._lock_path, forgotten):
            with suppress(OSError):
                if not self._is_locked(path):
                    path.unlink()

    def _is_dead(self, row: WorkerRow, now: int) -> bool:
        if now - row.heartbeat_at > self._settings.schedule.lease_s:
            return True
        path = self._lock_path(row.id)
        return path.exists() and not self._is_locked(path)

    @staticmethod
    def _is_locked(path: Path) -> bool:
        with suppress(OSError):
            if lock := files.try_lock(path):
                lock.close()
                return False
        return True
