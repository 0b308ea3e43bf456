"""What the rules find: a stretch of time in which a condition held."""

from dataclasses import dataclass, field

from typing_extensions import TypedDict

from codawatch.alert_kinds import Kind
from codawatch.config.alerts import Severity
from codawatch.sentences import Sentence

ADVICE = "This is automatic advice to observatory staff. It is not a forecast of eruption."


class Evidence(TypedDict, total=False):
    """
    One of the facts that raised an alert.

    A measured value has all fields from `series` to `rule`. A faulty channel has `series`, `time` and `status`, and a
    failing job has `error` alone.
    """

    series: str  # a pair, a station or a channel
    time: str
    value: float  # dv/v in percent, cc, or a clock error in seconds
    good: bool
    baseline: float
    limit: float
    rule: str
    status: str
    error: str


@dataclass(slots=True)
class Finding:
    """The moment at which a condition began, or became worse."""

    time: int
    severity: Severity
    said: Sentence
    stations: list[str]
    evidence: list[Evidence] = field(default_factory=list)  # the values, as they were
    causes: list[str] = field(default_factory=list)  # of a data alert: the channels or errors that it tells of

    @property
    def summary(self) -> str:
        """What was found, in one English sentence."""
        return self.said["text"]


@dataclass(slots=True)
class Episode:
    """A condition from its first finding until it closes. The life cycle keeps one alert for each."""

    kind: Kind
    subject: str  # with the kind and band, it tells alerts that are open together apart
    findings: list[Finding]  # oldest first
    closed: int | None = None
    resolution_said: Sentence | None = None  # why it closed
    present: list[Finding] = field(default_factory=list)  # of an open data episode: what is wrong now

    @property
    def opened(self) -> int:
        """The time of its first finding."""
        return self.findings[0].time

    @property
    def resolution(self) -> str:
        """Why it closed, in English. It is empty while the episode is open."""
        return self.resolution_said["text"] if self.resolution_said else ""
