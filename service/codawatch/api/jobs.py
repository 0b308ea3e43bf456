"""Jobs and the workers that do them."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import BaseModel

from codawatch import times
from codawatch.presenting.query import volcano_names
from codawatch.routing.parameters import TableFormat, TheSettings, TheStore, VolcanoName
from codawatch.routing.replies import ALSO_CSV, json_reply, table_reply
from codawatch.runtime.status import health
from codawatch.runtime.status.job_rows import JobRow, JobState, job_rows, retry_jobs

router = APIRouter(tags=["jobs"])


class Retried(BaseModel):
    """How many jobs will be tried again."""

    retried: int


@router.get("/jobs", response_model=list[JobRow], responses=ALSO_CSV)
def list_jobs(
    request: Request,
    store: TheStore,
    settings: TheSettings,
    volcano: VolcanoName = None,
    state: Annotated[JobState | None, Query(description="All but `done` if left out")] = None,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 1000,
    kind: TableFormat = "json",
) -> Response:
    """Parked and failed jobs first, each with its error."""
    rows = job_rows(store, volcano_names(settings, volcano), state, limit)
    return table_reply(request, kind, tuple(JobRow.__annotations__), rows)


@router.post("/jobs/retry")
def retry_all(store: TheStore, settings: TheSettings, volcano: VolcanoName = None) -> Retried:
    """Have a worker try every failed and parked job at once."""
    return Retried(retried=retry_jobs(store, volcano_names(settings, volcano), None))


@router.post("/jobs/{id}/retry")
def retry_one(store: TheStore, settings: TheSettings, job_id: Annotated[int, Path(alias="id")]) -> Retried:
    """Have a worker try one failed or parked job at once."""
    return Retried(retried=retry_jobs(store, volcano_names(settings, None), [job_id]))


@router.get("/workers", response_model=list[health.WorkerState])
def list_workers(request: Request, store: TheStore, settings: TheSettings) -> Response:
    """Each worker's heartbeat, passes, free disk and SeedLink feeds."""
    return json_reply(request, health.worker_states(store, settings, times.now()))
