"""Where jobs run: in this process, in a pool of others, or on a cluster."""

import multiprocessing
import multiprocessing.connection
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from codawatch import THREAD_VARIABLES
from codawatch.config import Settings
from codawatch.planning.jobs import Job, Outcome, Stage
from codawatch.planning.processes import prepare_worker
from codawatch.planning.resources import Share
from codawatch.runtime.cluster import Cluster
from codawatch.runtime.running import run_in_worker, run_job
from codawatch.store import Store

# So many light jobs are worth starting processes for, and sending to a cluster.
_MANY_JOBS = 200
_MANY_REMOTE_JOBS = 10


class Executor:
    """Runs jobs. It starts worker processes only when there is enough work to pay for their start-up."""

    def __init__(self, store: Store, settings: Settings, share: Share, *, uses_cluster: bool = True) -> None:
        self._store = store
        self._store_url = settings.store_url
        self._workers = share.workers
        self._job_mb = share.job_mb
        self._pool: ProcessPoolExecutor | None = None
        self._cluster = Cluster(settings) if uses_cluster and settings.compute.cluster else None

    def outcomes(
        self, jobs: Iterable[Job], count: int, stage: Stage, at_once: int | None = None
    ) -> Iterator[tuple[Job, Outcome]]:
        """
        Run up to `count` jobs, and yield each with its outcome as it finishes.

        A job is taken from `jobs` only when it can start. `at_once` is given for jobs that ask a server, and limits
        how many do so together.
        """
        is_for_cluster = stage.is_remote and at_once is None and (stage.heavy or count >= _MANY_REMOTE_JOBS)
        if self._cluster and is_for_cluster:
            yield from self._cluster.outcomes(jobs)
            return
        processes = min(at_once or self._workers, self._workers)
        worth_a_pool = 2 if stage.heavy or self._pool else _MANY_JOBS
        if processes == 1 or count < worth_a_pool:
            for job in jobs:
                yield job, run_job(job, self._store, self._job_mb)
            return
        # With no server to spare, a second job waits for each process, and is ready when the first ends.
        most_submitted = 2 * processes if at_once is None else processes
        running: dict[Future[Outcome], Job] = {}
        for job in jobs:
            running[self._submit(job)] = job
            while len(running) >= most_submitted:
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
        """Wait for the jobs that are running, and end the worker processes."""
        pool = self._pool
        self._pool = None
        if pool is not None:
            pool.shutdown(cancel_futures=True)
        if self._cluster:
            self._cluster.close()

    def abandon(self) -> None:
        """Kill the worker processes. That is safe at any moment, since a job stores all of its work or none."""
        processes = getattr(self._pool, "_processes", None) or {}  # public from Python 3.14
        for process in list(processes.values()):
            process.kill()
