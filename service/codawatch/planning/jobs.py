"""All that the runtime knows of the work: stages that plan jobs, and jobs that can run anywhere."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import NamedTuple, Protocol

from codawatch.config import Band, Settings, Volcano
from codawatch.store import Store
from codawatch.store.jobs import Ticket as Ticket
from codawatch.times import DAY_S

# The names of the stages that other stages ask about.
INDEX = "index"
FETCH = "fetch"
CORRELATE = "correlate"
NOTIFY = "notify"

# The megabytes that the running job may take, with the program itself. None if there is no limit.
JOB_MB: ContextVar[int | None] = ContextVar("job_mb", default=None)


@dataclass(frozen=True)
class Context:
    """What a stage plans from. Times are seconds since 1970."""

    settings: Settings
    store: Store
    now: int
    redo: range = range(0)  # days that start in it are computed afresh, even if nothing has changed
    since: int = 0  # earlier days are left to another pass
    is_quick: bool = False  # the pass takes only intervals shorter than a day, as they end
    insists: bool = False  # a person has asked, so what has failed does not wait for its pause to end

    def covers(self, band: Band) -> bool:
        """Tell whether this pass works on a band."""
        return band.interval_s < DAY_S or not self.is_quick

    def plans_all_of(self, day: int | None) -> bool:
        """Tell whether this pass finds all that is due of a day. None stands for work that is not of one day."""
        return not self.is_quick and (day or 0) >= self.since


@dataclass
class Outcome:
    """What came of a job, or of planning."""

    computed: int = 0  # results, of the kind that the stage counts
    warnings: list[str] = field(default_factory=list)  # data that could not be used
    errors: list[str] = field(default_factory=list)  # work that is still due
    is_outage: bool = False  # the errors are no fault of this job, so it is never parked for them
    was_answered: bool = False  # its server gave something, whatever else failed
    makes_work: bool = False  # an earlier stage has something to do because of it
    lost_store: bool = False  # the database could not be reached
    traceback: str = ""  # of an error that nobody foresaw


class Server(NamedTuple):
    """The server that a job asks. Servers are asked in the order of the plan, and one that is down is left alone."""

    url: str
    connections: int  # how many jobs may ask it at once
    topic: str = ""  # what is asked for: if that alone keeps being refused, other jobs go on


class Job(Protocol):
    """A piece of work. It can be pickled, and is safe to run twice, or at the same time as any other job."""

    @property
    def ticket(self) -> Ticket:
        """Its name, its label and the fingerprint of its inputs."""

    @property
    def server(self) -> Server | None:
        """The server that it asks, if any."""

    def run(self, store: Store) -> Outcome:
        """Do the work, and store all of it or none."""


@dataclass
class Plan:
    """What a stage has found due at one volcano."""

    jobs: list[Job] = field(default_factory=list)  # the most urgent first
    outcome: Outcome = field(default_factory=Outcome)  # what planning itself ran into
    is_blocked: bool = False  # what is due could not be told, for a reason that another stage reports
    is_heavy: bool = False  # these jobs are worth starting worker processes for, though the stage's seldom are
    wants_another_look: bool = False  # the stage is to be planned again once the jobs are done


class Phase(IntEnum):
    """The order of the stages in a pass. What alerts depend on comes first, and what takes hours comes last."""

    WAVEFORMS = auto()  # metadata, the index of files, and fetching
    SERIES = auto()  # from continuous data to series and alerts
    MESSAGES = auto()
    MODELS = auto()  # results that earthquakes are then processed with
    EVENT_RECORDS = auto()
    EVENT_RESULTS = auto()
    RETENTION = auto()  # every stage that reads raw data comes before it
    SAMPLING = auto()


class Stage(NamedTuple):
    """One step of a pass. Its plan compares what the store has with what it should have."""

    phase: Phase
    name: str
    counts: str  # what `Outcome.computed` counts, in words
    plan: Callable[[Context, Volcano], Plan]
    heavy: bool = False  # even two of its jobs are worth starting worker processes for
    is_remote: bool = False  # a cluster may run those of its jobs that ask no server
    is_quick: bool = False  # it is in the quick pass, made where a band has short intervals; it must ask no server
    reads_output_of: str | None = None  # a stage whose finished days count as pending until this one has seen them
    every_polls: int | None = None  # a worker also runs it alone every so many `poll_s`, so it waits for no other
