"""Jobs as flat rows, and trying them again."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import times
from codawatch.errors import NotFoundError, UsageError
from codawatch.store import Store, jobs
from codawatch.store.database import MAX_ID

JobState = Literal["queued", "running", "failed", "parked", "done"]


class JobRow(TypedDict):
    """A piece of work that is due, or was done within the hour."""

    id: int
    volcano: str
    stage: str
    label: str
    state: Annotated[str, Field(description="`queued`, `running`, `failed`, `parked`, or `done` within the hour")]
    attempts: Annotated[int, Field(description="Failures in a row")]
    error: str | None
    next_try: str | None
    worker: str | None


def job_rows(store: Store, volcanoes: Sequence[str], state: JobState | None, limit: int) -> list[JobRow]:
    """Return the jobs in a state, or with no `state` all that are unfinished. Parked and failed ones come first."""
    return [
        {
            "id": row.id,
            "volcano": row.volcano,
            "stage": row.stage,
            "label": row.label,
            "state": row.state,
            "attempts": row.attempts,
            "error": row.error or None,
            "next_try": times.iso(row.not_before) if row.not_before and row.state != jobs.RUNNING else None,
            "worker": row.worker if row.state == jobs.RUNNING else None,
        }
        for row in jobs.list_jobs(store, volcanoes, [state] if state else jobs.UNFINISHED_STATES, limit)
    ]


def retry_jobs(store: Store, volcanoes: Sequence[str], ids: Sequence[int] | None) -> int:
    """Let all failed and parked jobs, or those named, be tried at once. Returns how many there were."""
    for job_id in ids or ():
        rows = jobs.list_jobs(store, volcanoes, jobs.STATES, 1, job_id) if 0 < job_id <= MAX_ID else []
        if not rows:
            raise NotFoundError(f"no job {job_id}; it may no longer be due")
        if rows[0].state == jobs.DONE:
            raise UsageError(f"job {job_id} is done")
    return jobs.retry(store, volcanoes, ids)
