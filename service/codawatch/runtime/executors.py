"""Where jobs run: in this process, in a pool of others, or on a cluster."""

import errno
import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
import traceback
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import cache

from codawatch import THREAD_VARIABLES
from codawatch.config import Settings
from codawatch.errors import CodawatchError, OutageError
from codawatch.planning.jobs import JOB_MB, Job, Outcome, Stage
from codawatch.planning.resources import Share
from codawatch.store import Store, StoreUnavailableError

_MANY_JOBS, _MANY_REMOTE_JOBS = 200, 10  # of light ones


def run_job(job: Job, store: Store, job_mb: int | None) -> Outcome:
    """A job that fails costs only itself."""
    JOB_MB.set(job_mb)
    try:
        return job.run(store)
    except Exception as error:
        return outcome_of(error, job.ticket.label)


def outcome_of(error: Exception, label: str) -> Outcome:
    is_expected = isinstance(error, CodawatchError | OSError)
    return Outcome(
        errors=[f"{label}: {error if is_expected else repr(error)}"],
        is_outage=isinstance(error, OutageError) or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT),
        lost_store=isinstance(error, StoreUnavailableError),
        traceback="" if is_expected else "".join(traceback.format_exception(error)),
    )


class Executor:
    """Starts worker processes only when there is enough work to pay for their start-up."""

    def __init__(self, store: Store, settings: Settings, share: Share, *, uses_cluster: bool = True) -> None:
        self._store = store
        self._store_url = settings.store_url
        self._workers, self._job_mb = share
        self._pool: ProcessPoolExecutor | None = None
        self._cluster = None
        if uses_cluster and settings.compute.cluster:
            from codawatch.runtime.cluster import Cluster

            self._cluster = Cluster(settings)

    def outcomes(
        self, jobs: Iterable[Job], count: int, stage: Stage, at_once: int | None = None
    ) -> Iterator[tuple[Job, Outcome]]:
        """As they finish. A job is taken from `jobs`, of which there are at most `count`, only when it can start."""
        heavy = stage.heavy
        is_few = count < (2 if stage.heavy or self._pool else _MANY_JOBS)
        if self._cluster and stage.is_remote and at_once is None and (heavy or count >= _MANY_REMOTE_JOBS):
            yield from self._cluster.outcomes(jobs)
            return
        is_limited = at_once is not None
        at_once = min(at_once or self._workers, self._workers)
        if at_once == 1 or is_few:
            yield from ((job, run_job(job, self._store, self._job_mb)) for job in jobs)
            return
        running: dict[Future[Outcome], Job] = {}
        for job in jobs:
            running[self._submit(job)] = job
            while len(running) >= (at_once if is_limited else 2 * at_once):  # the next is ready when one ends
                yield from self._finished(running)
        while running:
            yield from self._finished(running)

    def _submit(self, job: Job) -> Future[Outcome]:
        if self._pool is not None:
            try:
                return self._pool.submit(run_in_worker, job, self._store_url, self._job_mb)
            except BrokenProcessPool:
                self.close()
        os.environ.update({name: os.environ.get(name, "1") for name in THREAD_VARIABLES})
        # Not forked: a copy of this process would share its database connections and locks.
        self._pool = ProcessPoolExecutor(self._workers, multiprocessing.get_context("spawn"), prepare_worker)
        return self._pool.submit(run_in_worker, job, self._store_url, self._job_mb)

    def _finished(self, running: dict[Future[Outcome], Job]) -> Iterator[tuple[Job, Outcome]]:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            job = running.pop(future)
            try:
                yield job, future.result()
            except BrokenProcessPool:
                cause = "a worker process died; if memory ran out, use fewer --workers"
                yield job, Outcome(errors=[f"{job.ticket.label}: {cause}"])

    def close(self) -> None:
        """Waits for the jobs that are running."""
        pool = self._pool
        self._pool = None
        if pool is not None:
            pool.shutdown(cancel_futures=True)
        if self._cluster:
            self._cluster.close()

    def abandon(self) -> None:
        """Safe at any moment and from any thread, since a job stores all of its work or none."""
        for process in list((getattr(self._pool, "_processes", None) or {}).values()):  # public from Python 3.14
            process.kill()


def prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        multiprocessing.connection.wait([parent.sentinel])
        os._exit(1)


@cache
def _worker_store(url: str) -> Store:
    return Store(url)


def run_in_worker(job: Job, store_url: str, job_mb: int | None) -> Outcome:
    return run_job(job, _worker_store(store_url), job_mb)
