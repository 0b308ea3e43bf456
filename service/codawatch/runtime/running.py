"""Run one job, here or in another process, and turn whatever it raises into its outcome."""

import errno
import traceback
from functools import cache

from codawatch.errors import CodawatchError, OutageError
from codawatch.planning.jobs import JOB_MB, Job, Outcome
from codawatch.store import Store, StoreUnavailableError


def run_job(job: Job, store: Store, job_mb: int | None) -> Outcome:
    """Run a job within `job_mb` of memory. One that fails costs only itself."""
    JOB_MB.set(job_mb)
    try:
        return job.run(store)
    except Exception as error:
        return outcome_of(error, job.ticket.label)


def outcome_of(error: Exception, label: str) -> Outcome:
    """Turn an error into a failed outcome. Only an error that nobody foresaw keeps its traceback."""
    is_expected = isinstance(error, CodawatchError | OSError)
    return Outcome(
        errors=[f"{label}: {error if is_expected else repr(error)}"],
        is_outage=isinstance(error, OutageError) or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT),
        lost_store=isinstance(error, StoreUnavailableError),
        traceback="" if is_expected else "".join(traceback.format_exception(error)),
    )


@cache
def _worker_store(url: str) -> Store:
    return Store(url)


def run_in_worker(job: Job, store_url: str, job_mb: int | None) -> Outcome:
    """Run a job in a process of a pool or a cluster, which keeps its own connection to the store."""
    return run_job(job, _worker_store(store_url), job_mb)
