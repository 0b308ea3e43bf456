"""What the runtime knows of a pipeline: stages that plan jobs, and jobs that run anywhere."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import NamedTuple, Protocol

from codawatch.config import Band, Settings, Volcano
from codawatch.store import Store
from codawatch.store.jobs import Ticket
from codawatch.times import DAY_S

__all__ = [
    "CORRELATE",
    "FETCH",
    "INDEX",
    "JOB_MB",
    "NOTIFY",
    "Context",
    "Job",
    "Outcome",
    "Phase",
    "Plan",
    "Server",
    "Stage",
    "Ticket",
]

INDEX = "index"
FETCH = "fetch"
CORRELATE = "correlate"
NOTIFY = "notify"


@dataclass(frozen=True)
class Context:
    settings: Settings
    store: Store
    now: int
    redo: range = range(0)  # seconds: days that are computed afresh even if nothing has changed
    since: int = 0  # earlier days are left to another pass
    is_quick: bool = False  # only intervals shorter than a day, as they end
    insists: bool = False  # a person has asked: what has failed does not wait for its time

    def covers(self, band: Band) -> bool:
        return band.interval_s < DAY_S or not self.is_quick


@dataclass
class Outcome:
    computed: int = 0
    warnings: list[str] = field(default_factory=list)  # data that could not be used
    errors: list[str] = field(default_factory=list)  # work that is still due
    is_outage: bool = False  # the errors are no fault of this job, so it is never parked for them
    was_answered: bool = False  # its server gave something, whatever else failed
    makes_work: bool = False  # for an earlier stage
    lost_store: bool = False
    traceback: str = ""


class Server(NamedTuple):
    """A job's server. Servers take their turns in the order of the plan, and one that is down is left alone."""

    url: str
    connections: int
    topic: str = ""  # what is asked for: if that alone keeps being refused, other jobs go on


# The megabytes that the running job may take, with the program itself. None if there is no limit.
JOB_MB: ContextVar[int | None] = ContextVar("job_mb", default=None)


class Job(Protocol):
    """Picklable, and safe to run twice or at the same time as any other job."""

    @property
    def ticket(self) -> Ticket: ...

    @property
    def server(self) -> Server | None: ...

    def run(self, store: Store) -> Outcome: ...


@dataclass
class Plan:
    jobs: list[Job] = field(default_factory=list)  # the most urgent first
    outcome: Outcome = field(default_factory=Outcome)  # what planning itself ran into
    is_blocked: bool = False  # what is due could not be told, for a reason that another stage reports
    is_heavy: bool = False  # this time, though its stage seldom is
    wants_another_look: bool = False  # plan again once the jobs are done


class Phase(IntEnum):
    """The order of the stages in a pass. What alerts depend on comes first, and what takes hours comes last."""

    WAVEFORMS = auto()
    SERIES = auto()
    MESSAGES = auto()
    MODELS = auto()
    EVENT_RECORDS = auto()
    EVENT_RESULTS = auto()
    RETENTION = auto()
    SAMPLING = auto()


class Stage(NamedTuple):
    phase: Phase
    name: str
    counts: str  # what `Outcome.computed` counts
    plan: Callable[[Context, Volcano], Plan]
    heavy: bool = False  # even two of its jobs are worth starting worker processes for
    is_remote: bool = False  # a cluster may run those of its jobs that ask no server
    is_quick: bool = False  # it is part of the quick pass, and so never waits for a server
    follows: str | None = None  # once it is planned, results no longer wait for that stage's finished jobs
    every_polls: int | None = None  # a worker also runs it by itself this often, so that it waits for no other
