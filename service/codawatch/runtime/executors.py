"""Where jobs run: in this process, or in a pool of others."""

import logging
import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import cache

from codawatch.errors import CodawatchError
from codawatch.pipelines.jobs import Job, Outcome
from codawatch.store import Store

log = logging.getLogger(__name__)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_job(job: Job, store: Store) -> Outcome:
    """A job that fails costs only itself."""
    try:
        return job.run(store)
    except CodawatchError as error:
        return Outcome(errors=[f"{job.label}: {error}"])
    except Exception as error:
        log.exception("%s failed", job.label)
        return Outcome(errors=[f"{job.label}: {error!r}"])


class Executor:
    """Starts worker processes only when there is enough work to pay for their start-up."""

    def __init__(self, store: Store, store_url: str, workers: int) -> None:
        self._store, self._store_url, self._workers = store, store_url, workers
        self._pool: ProcessPoolExecutor | None = None

    def outcomes(self, jobs: Sequence[Job], *, heavy: bool) -> Iterator[Outcome]:
        """One for each job, as they finish."""
        if self._workers == 1 or len(jobs) < (2 if heavy or self._pool else 50):
            yield from (run_job(job, self._store) for job in jobs)
            return
        running: dict[Future[Outcome], Job] = {}
        for job in jobs:
            running[self._submit(job)] = job
            while len(running) >= 2 * self._workers:
                yield from self._finished(running)
        while running:
            yield from self._finished(running)

    def _submit(self, job: Job) -> Future[Outcome]:
        if self._pool is not None:
            try:
                return self._pool.submit(_run_in_worker, job, self._store_url)
            except BrokenProcessPool:
                self.close()
        # Not forked: a copy of this process would share its database connections and locks.
        self._pool = ProcessPoolExecutor(self._workers, multiprocessing.get_context("spawn"), _prepare_worker)
        return self._pool.submit(_run_in_worker, job, self._store_url)

    def _finished(self, running: dict[Future[Outcome], Job]) -> Iterator[Outcome]:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            job = running.pop(future)
            try:
                yield future.result()
            except BrokenProcessPool:
                yield Outcome(errors=[f"{job.label}: a worker process died; if memory ran out, use fewer --workers"])

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
            self._pool = None


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        multiprocessing.connection.wait([parent.sentinel])
        os._exit(1)


@cache
def _worker_store(url: str) -> Store:
    return Store(url)


def _run_in_worker(job: Job, store_url: str) -> Outcome:
    return run_job(job, _worker_store(store_url))
