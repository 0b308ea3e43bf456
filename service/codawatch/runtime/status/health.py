"""Whether the service is doing its job, going by what its workers last stored."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, NamedTuple

from pydantic import BaseModel, Field

from codawatch import __version__, times
from codawatch.alerting.queries import outbox
from codawatch.config import Settings
from codawatch.runtime.status.disks import is_database_disk_full
from codawatch.sentences import Sentence, free_text, say, texts
from codawatch.store import Store, StoreError, jobs, workers
from codawatch.store.schema import stored_revision
from codawatch.store.workers import WorkerRow
from codawatch.waveforms.freshness import feeds_of, is_alive

LOW_DISK = 5  # times `min_free_mb`


class Health(BaseModel):
    """Whether the service is doing its job. It names no volcano, server or station."""

    status: Annotated[str, Field(description="`ok` or `failing`")]
    version: str = __version__
    workers: Annotated[int, Field(description="With a fresh heartbeat")]
    failures: list[str]
    warnings: Annotated[list[str], Field(description="Worth a look, but the service is working")]
    failures_said: Annotated[list[Sentence], Field(description="Each of `failures` as a code and values")]
    warnings_said: Annotated[list[Sentence], Field(description="Each of `warnings` as a code and values")]


class Feed(BaseModel):
    """One SeedLink server, as the worker that collects from it sees it."""

    url: str
    state: Annotated[
        str,
        Field(
            description="`connecting` until the first data or failure, `streaming` while new data comes, `down`, "
            "or `standby` while another worker collects"
        ),
    ]
    problem: str | None
    records_left_out: Annotated[int, Field(description="Damaged, or stamped with an impossible time")]
    refused_stations: Annotated[list[str], Field(description="As NET.STA")] = []
    silent_stations: Annotated[list[str], Field(description="Accepted, but with no data yet or for an hour")] = []
    problem_said: Annotated[Sentence | None, Field(description="`problem` as a code and values")] = None


class LaneState(BaseModel):
    """One of a worker's loops, such as that over recent days, with the error of its last pass if that failed."""

    name: str
    passes: int
    last_pass: str | None
    problem: str | None


class WorkerState(BaseModel):
    """A process that does jobs, as of its last heartbeat."""

    id: str
    kind: Annotated[str, Field(description="`service`, or `run` for that command")]
    host: str
    pid: int
    started_at: str
    heartbeat_at: str
    alive: bool
    free_mb: Annotated[int | None, Field(description="On the disk of its `data_dir`")]
    lanes: list[LaneState]
    feeds: list[Feed]


class _Trouble(NamedTuple):
    said: Sentence
    is_failure: bool  # else it is only a warning


def disk_problem(settings: Settings, free_bytes: int) -> str | None:
    """Say in English that the disk of `data_dir` is nearly full, or return None if it has room."""
    problem = _low_disk(settings, free_bytes)
    return problem["text"] if problem else None


def _low_disk(settings: Settings, free_bytes: int) -> Sentence | None:
    free_mb = free_bytes // 10**6
    least_mb = settings.storage.min_free_mb
    if free_mb >= LOW_DISK * least_mb:
        return None
    if free_mb < least_mb:
        return say("disk_too_low", free_mb=free_mb)
    return say("disk_low", free_mb=free_mb, least_mb=least_mb)


def check_health(store: Store, settings: Settings, now: int) -> Health:
    """
    Say what is failing, and what is worth a look. It names no volcano, server or station, since anyone may ask.

    Raises `StoreError` if the database is down for any reason but a full disk.
    """
    is_full = is_database_disk_full(store, settings, now)
    try:
        return _stored_health(store, settings, now, is_full=is_full)
    except StoreError:
        if not is_full:
            raise
    return _health(0, [_Trouble(say("database_disk_full"), is_failure=True)])


def _stored_health(store: Store, settings: Settings, now: int, *, is_full: bool) -> Health:
    if stored_revision(store) is None:
        raise StoreError(f"database {store.name} has no codawatch tables")
    services = [worker for worker in workers.list_workers(store) if worker.kind == workers.SERVICE]
    alive = [worker for worker in services if is_alive(worker, settings, now)]
    troubles = []
    if is_full:  # then an old heartbeat says nothing about the worker
        troubles.append(_Trouble(say("database_disk_full"), is_failure=True))
    elif not alive:
        troubles.append(_no_worker(settings, services))
    elif disk_trouble := _disk_trouble(settings, alive):
        troubles.append(disk_trouble)
    for warning in (*_worker_warnings(alive), *_backlog_warnings(store, settings)):
        troubles.append(_Trouble(warning, is_failure=False))
    return _health(len(alive), troubles)


def _no_worker(settings: Settings, services: list[WorkerRow]) -> _Trouble:
    """By default a worker is expected where one has run before, or where SeedLink data has to be collected."""
    is_expected = settings.api.expect_worker
    if is_expected is None:
        is_expected = bool(services) or any(volcano.seedlink_sources for volcano in settings.volcanoes)
    if services:
        return _Trouble(say("no_worker_since", time=times.iso(services[0].heartbeat_at)), is_failure=is_expected)
    return _Trouble(say("no_worker"), is_failure=is_expected)


def _disk_trouble(settings: Settings, alive: list[WorkerRow]) -> _Trouble | None:
    """Judge the fullest disk of any worker. It is a failure once it keeps data from being taken in."""
    free_bytes = min(worker.details["free_bytes"] for worker in alive)
    problem = _low_disk(settings, free_bytes)
    if problem is None:
        return None
    takes_data = any(source.is_remote for volcano in settings.volcanoes for source in volcano.sources)
    return _Trouble(problem, is_failure=takes_data and free_bytes // 10**6 < settings.storage.min_free_mb)


def _worker_warnings(alive: list[WorkerRow]) -> Iterator[Sentence]:
    if any(lane.problem for worker in alive for lane in _lanes(worker)):
        yield say("pass_failed")
    if troubled_feeds := [feed for feed in feeds_of(alive).values() if feed["problem"]]:
        yield say("feeds_down", count=len(troubled_feeds))


def _backlog_warnings(store: Store, settings: Settings) -> Iterator[Sentence]:
    """Count the jobs and the alert messages that have been tried without success."""
    names = {volcano.name for volcano in settings.volcanoes}
    jobs_by_state = Counter[str]()
    for (volcano, _stage, state), counted in jobs.counts(store).items():
        if volcano in names:
            jobs_by_state[state] += counted.jobs
    if jobs_by_state[jobs.PARKED]:
        yield say("jobs_parked", count=jobs_by_state[jobs.PARKED])
    if jobs_by_state[jobs.FAILED]:
        yield say("jobs_failed", count=jobs_by_state[jobs.FAILED])
    waiting = [message for name in names for message in outbox.pending(store, name)]
    if undelivered := [message for message in waiting if message.attempts]:
        yield say("messages_undelivered", count=len(undelivered))


def _health(worker_count: int, troubles: list[_Trouble]) -> Health:
    failures = [trouble.said for trouble in troubles if trouble.is_failure]
    warnings = [trouble.said for trouble in troubles if not trouble.is_failure]
    return Health(
        status="failing" if failures else "ok",
        workers=worker_count,
        failures=texts(failures),
        warnings=texts(warnings),
        failures_said=failures,
        warnings_said=warnings,
    )


def worker_states(store: Store, settings: Settings, now: int) -> list[WorkerState]:
    """Describe every worker that the store knows, alive or not."""
    return [
        WorkerState(
            id=worker.id,
            kind=worker.kind,
            host=worker.host,
            pid=worker.pid,
            started_at=times.iso(worker.started_at),
            heartbeat_at=times.iso(worker.heartbeat_at),
            alive=is_alive(worker, settings, now),
            free_mb=worker.details["free_bytes"] // 10**6 if worker.details else None,
            lanes=_lanes(worker),
            feeds=_feeds(worker),
        )
        for worker in workers.list_workers(store)
    ]


def _lanes(worker: WorkerRow) -> list[LaneState]:
    lanes = []
    for name, (passes, finished_at, problem) in worker.details.get("lanes", {}).items():
        last_pass = times.iso(finished_at) if finished_at else None
        lanes.append(LaneState(name=name, passes=passes, last_pass=last_pass, problem=problem or None))
    return lanes


def _feeds(worker: WorkerRow) -> list[Feed]:
    feeds = [Feed.model_validate(report) for report in worker.details.get("feeds", ())]
    for feed in feeds:
        if feed.problem and feed.problem_said is None:  # the last heartbeat of a worker that gave no codes
            feed.problem_said = free_text(feed.problem)
    return feeds
