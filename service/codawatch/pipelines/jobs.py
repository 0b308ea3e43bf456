"""What the runtime knows of a pipeline: stages that plan jobs, and jobs that run anywhere."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from codawatch.config import Settings, Volcano
from codawatch.store import Store


@dataclass(frozen=True)
class Context:
    settings: Settings
    store: Store
    now: int
    redo: range = range(0)  # seconds: days that are computed afresh even if nothing has changed


@dataclass
class Outcome:
    computed: int = 0
    warnings: list[str] = field(default_factory=list)  # data that could not be used
    errors: list[str] = field(default_factory=list)  # work that is still due


class Job(Protocol):
    """Picklable, and safe to run twice or at the same time as any other job of its stage."""

    @property
    def label(self) -> str: ...

    def run(self, store: Store) -> Outcome: ...


@dataclass
class Plan:
    jobs: list[Job] = field(default_factory=list)
    outcome: Outcome = field(default_factory=Outcome)  # what planning itself ran into


class Stage(NamedTuple):
    name: str
    counts: str  # what `Outcome.computed` counts
    plan: Callable[[Context, Volcano], Plan]
    heavy: bool = False  # even two of its jobs are worth starting worker processes for
