"""Run jobs on the workers of a Dask scheduler. They are the same jobs, and write to the same database."""

import secrets
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any, TypedDict
from urllib.parse import urlsplit

from codawatch import __version__
from codawatch.config import Settings
from codawatch.config.addresses import is_loopback
from codawatch.errors import MissingExtraError, OutageError, SettingsError
from codawatch.planning.jobs import Job, Outcome
from codawatch.runtime.running import outcome_of, run_in_worker

CONNECT_S = 15
WORKER_WAIT_S = 120
_JOBS_A_THREAD = 2  # so that none idles while the next is claimed


class _DaskWorker(TypedDict):
    """The part of the scheduler's account of a worker that is used here."""

    nthreads: int
    memory_limit: int | None  # in bytes


class Cluster:
    """A Dask scheduler's workers. It connects when first needed, and again after any failure."""

    def __init__(self, settings: Settings) -> None:
        try:
            import distributed
        except ImportError:
            raise MissingExtraError("a cluster", "Dask", "cluster") from None
        self._dask: Any = distributed
        self._settings = settings
        self._address = settings.compute.cluster or ""
        self._client: Any = None
        if settings.store_url.startswith("sqlite") and not is_loopback(urlsplit(self._address).hostname or ""):
            raise SettingsError(f"the workers of {self._address} cannot share SQLite; set database_url to PostgreSQL")

    def _workers(self) -> list[_DaskWorker]:
        try:
            if self._client is None:
                self._client = self._dask.Client(self._address, timeout=CONNECT_S, set_as_default=False)
            return list(self._client.sync(self._client.scheduler.identity, n_workers=-1)["workers"].values())
        except Exception as error:  # Dask raises many kinds
            self.close()
            cause = "TLS needs certificates in Dask's configuration" if "ssl_context" in str(error) else error
            raise OutageError(f"the Dask scheduler {self._address} cannot be reached: {cause}") from None

    def _awaited_workers(self) -> list[_DaskWorker]:
        deadline = time.monotonic() + WORKER_WAIT_S
        while not (workers := self._workers()):
            if time.monotonic() > deadline:
                raise OutageError(f"the Dask scheduler {self._address} has had no worker for {WORKER_WAIT_S} s")
            time.sleep(0.5)
        return workers

    def outcomes(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, Outcome]]:
        """
        Run jobs on the cluster, and yield each with its outcome as it finishes.

        Dask gives a dead worker's jobs to the others. If it fails as a whole, the jobs not begun stay queued.
        """
        running: dict[Any, Job] = {}
        remaining = iter(jobs)
        next_job = next(remaining, None)
        try:
            while next_job or running:
                workers = self._awaited_workers()
                room = _JOBS_A_THREAD * sum(worker["nthreads"] for worker in workers)
                while next_job and len(running) < room:
                    running[self._submit(next_job, workers)] = next_job
                    next_job = next(remaining, None)
                with suppress(TimeoutError, CancelledError), self._client.as_current():
                    self._dask.wait(list(running), timeout=2, return_when="FIRST_COMPLETED")
                for future in [future for future in running if future.done()]:
                    job = running.pop(future)
                    yield job, self._outcome(future, job)
        except OutageError as error:
            cut_off = list(running.values())
            if next_job:
                cut_off.append(next_job)
            for job in cut_off:
                yield job, outcome_of(error, job.ticket.label)

    def _submit(self, job: Job, workers: list[_DaskWorker]) -> Any:
        shares = [worker["memory_limit"] / worker["nthreads"] / 1e6 for worker in workers if worker["memory_limit"]]
        job_mb = round(0.7 * min(shares)) if shares else None  # Dask pauses a worker at 80 % of its limit
        needed = [
            path
            for volcano in self._settings.volcanoes
            for path in self._settings.archives_of(volcano)
            if path.exists()
        ]
        task = _Task(job, self._settings.store_url, job_mb, needed)
        return self._client.submit(task.run, key=f"codawatch-{secrets.token_hex(8)}")

    def _outcome(self, future: Any, job: Job) -> Outcome:
        try:
            outcome: Outcome = future.result(timeout=CONNECT_S)
        except self._dask.KilledWorker:
            return Outcome(errors=[f"{job.ticket.label}: the Dask workers that tried it died; give them more memory"])
        except Exception as error:  # the cluster's fault, since a job reports its own
            return outcome_of(OutageError(f"on {self._address}: {error!r}"), job.ticket.label)
        return outcome

    def close(self) -> None:
        """Hang up on the scheduler."""
        client = self._client
        self._client = None
        if client is not None:
            with suppress(Exception):
                client.close(timeout=2)


class _Task:
    """One object, so that Dask neither looks into the job nor shows the database's password among its arguments."""

    def __init__(self, job: Job, store_url: str, job_mb: int | None, needed: list[Path]) -> None:
        self._job = job
        self._store_url = store_url
        self._job_mb = job_mb
        self._needed = needed
        self._version = __version__

    def run(self) -> Outcome:
        """Run the job on this worker, unless the worker is unfit for it."""
        from threadpoolctl import threadpool_limits

        if fault := self._worker_fault():
            return outcome_of(OutageError(f"a Dask worker {fault}"), self._job.ticket.label)
        threadpool_limits(1)
        return run_in_worker(self._job, self._store_url, self._job_mb)

    def _worker_fault(self) -> str | None:
        # Jobs travel as objects, whose fields may differ between any two commits.
        if self._version != __version__:
            return f"has codawatch {__version__}, not {self._version}; install the same version on every machine"
        for path in self._needed:
            if not path.exists():
                return f"does not have {path}; mount it there"
        return None
