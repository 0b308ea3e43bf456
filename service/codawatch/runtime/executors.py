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

_MANY_JOBS, _MANY_REMOTE_JOBS = 200, 10  # of light ones


class Executor:
    """Starts worker processes only when there is enough work to pay for their start-up."""

    def __init__(self, store: Store, settings: Settings, share: Share, *, uses_cluster: bool = True) -> None:
        self._store = store
        self._store_url = settings.store_url
        self._workers, self._job_mb = share
        self._pool: ProcessPoolExecutor | None = None
        self._cluster = Cluster(settings) if uses_cluster and settings.compute.cluster else None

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
