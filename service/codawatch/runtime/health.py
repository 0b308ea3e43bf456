"""Whether the service is doing its job, going by what its workers last stored."""

from typing import Annotated

from pydantic import BaseModel, Field

from codawatch import __version__, times
from codawatch.alerting.queries import outbox
from codawatch.config import Settings
from codawatch.runtime.disks import is_database_disk_full
from codawatch.sentences import Sentence, free_text, say, texts
from codawatch.store import Store, StoreError, jobs, workers
from codawatch.store.schema import stored_revision
from codawatch.waveforms.freshness import feeds_of, is_alive

LOW_DISK = 5  # times `min_free_mb`


class Health(BaseModel):
    status: Annotated[str, Field(description="`ok` or `failing`")]
    version: str = __version__
    workers: Annotated[int, Field(description="With a fresh heartbeat")]
    failures: list[str]
    warnings: Annotated[list[str], Field(description="Worth a look, but the service is working")]
    failures_said: Annotated[list[Sentence], Field(description="Each of `failures` as a code and values")]
    warnings_said: Annotated[list[Sentence], Field(description="Each of `warnings` as a code and values")]


class Feed(BaseModel):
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
    name: str
    passes: int
    last_pass: str | None
    problem: str | None


class WorkerState(BaseModel):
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
    What is failing, and what is worth a look. It names no volcano, server or station, since anyone may ask.

    Raises `StoreError` if the database is down for any reason but a full disk.
    """
    is_full = is_database_disk_full(store, settings, now)
    try:
        return _stored_health(store, settings, now, is_full=is_full)
    except StoreError:
        if not is_full:
            raise
    return _health(0, [say("database_disk_full")], [])


def _stored_health(store: Store, settings: Settings, now: int, *, is_full: bool) -> Health:
    if stored_revision(store) is None:
        raise StoreError(f"database {store.name} has no codawatch tables")
    services = [row for row in workers.list_workers(store) if row.kind == workers.SERVICE]
    alive = [row for row in services if is_alive(row, settings, now)]
    failures: list[Sentence] = []
    warnings: list[Sentence] = []
    is_expected = settings.api.expect_worker
    if is_expected is None:
        is_expected = bool(services) or any(volcano.seedlink_sources for volcano in settings.volcanoes)
    if is_full:  # then an old heartbeat says nothing about the worker
        failures.append(say("database_disk_full"))
    elif not alive:
        absence = say("no_worker_since", time=times.iso(services[0].heartbeat_at)) if services else say("no_worker")
        (failures if is_expected else warnings).append(absence)
    elif problem := _low_disk(settings, free_bytes := min(row.details["free_bytes"] for row in alive)):
        takes_data = any(source.is_remote for volcano in settings.volcanoes for source in volcano.sources)
        (failures if takes_data and free_bytes // 10**6 < settings.storage.min_free_mb else warnings).append(problem)
    if any(problem for row in alive for _, _, problem in row.details["lanes"].values()):
        warnings.append(say("pass_failed"))
    if down := sum(bool(feed["problem"]) for feed in feeds_of(alive).values()):
        warnings.append(say("feeds_down", count=down))
    names = {volcano.name for volcano in settings.volcanoes}
    counts = jobs.counts(store)
    for state, code in ((jobs.PARKED, "jobs_parked"), (jobs.FAILED, "jobs_failed")):
        if count := sum(n for (volcano, _, found), (n, _) in counts.items() if volcano in names and found == state):
            warnings.append(say(code, count=count))
    if count := sum(one.attempts > 0 for name in names for one in outbox.pending(store, name)):
        warnings.append(say("messages_undelivered", count=count))
    return _health(len(alive), failures, warnings)


def _health(worker_count: int, failures: list[Sentence], warnings: list[Sentence]) -> Health:
    return Health(
        status="failing" if failures else "ok",
        workers=worker_count,
        failures=texts(failures),
        warnings=texts(warnings),
        failures_said=failures,
        warnings_said=warnings,
    )


def _feed(report: object) -> Feed:
    feed = Feed.model_validate(report)
    if feed.problem and feed.problem_said is None:  # the last heartbeat of a worker that gave no codes
        feed.problem_said = free_text(feed.problem)
    return feed


def worker_states(store: Store, settings: Settings, now: int) -> list[WorkerState]:
    return [
        WorkerState(
            id=row.id,
            kind=row.kind,
            host=row.host,
            pid=row.pid,
            started_at=times.iso(row.started_at),
            heartbeat_at=times.iso(row.heartbeat_at),
            alive=is_alive(row, settings, now),
            free_mb=row.details["free_bytes"] // 10**6 if row.details else None,
            lanes=[
                LaneState(name=name, passes=passes, last_pass=times.iso(at) if at else None, problem=problem or None)
                for name, (passes, at, problem) in row.details.get("lanes", {}).items()
            ],
            feeds=[_feed(feed) for feed in row.details.get("feeds", ())],
        )
        for row in workers.list_workers(store)
    ]
