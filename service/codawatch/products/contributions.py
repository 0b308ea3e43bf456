"""What products are given by the API and the command line, and what they give back."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol, TypeVar

from pydantic import BaseModel

from codawatch.config import Settings, Volcano
from codawatch.presenting.sections import Listing, TextTable
from codawatch.sentences import Sentence
from codawatch.sources.survey import ArchiveSurvey
from codawatch.store import Store
from codawatch.waveforms.metadata import Metadata

Kept = TypeVar("Kept")


class FigureRequest(NamedTuple):
    """The options of `codawatch plot`, as they were typed. Each figure reads those that concern it."""

    kind: str
    band: str | None
    pair: str | None
    start: str | None
    end: str | None
    settings_hash: str | None
    image: str | None
    version: int | None
    wavefield: str | None
    station: str | None
    max_depth_km: float | None
    event: str | None


class Coverage(NamedTuple):
    """How much data there was at one volcano, or why nothing came out. Only one of the two forms may be read."""

    columns: Sequence[str]
    rows: Iterable[Mapping[str, object]]  # for CSV and JSON
    as_text: Callable[[], TextTable]


class Inspection(NamedTuple):
    """What `check` has found of a volcano's waveforms and metadata."""

    settings: Settings
    volcano: Volcano
    survey: ArchiveSurvey
    metadata: Metadata
    channels: set[str]  # that have data, are named in full, or that a server would send
    days: range  # that the series would span


class Findings(NamedTuple):
    """A product's lines of `check`."""

    problems: Sequence[str]
    listings: Sequence[Listing] = ()
    notes: Sequence[str] = ()  # whole sentences, which come before the listings


class Remember(Protocol):
    """Returns what `make` gave for the same key before, if that is still kept. The API is polled all day."""

    def __call__(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Return what is kept under `key`, or else make it and keep it."""


@dataclass(frozen=True)
class Summary:
    """A product's part of a volcano in `/volcanoes`."""

    fields: BaseModel
    headline: str = ""  # follows the volcano's name in `status`
    problems: Sequence[Sentence] = ()
    state: Hashable = None  # changes whenever the product's results do


class Situation(NamedTuple):
    """What is known of a volcano before a product says how things stand."""

    summary: Summary  # the product's own
    channels: Sequence[str]  # that have had data
    problems: Sequence[Sentence]  # of the whole volcano
    now: int


@dataclass(frozen=True)
class Glance:
    """A product's part of a volcano in `/overview`."""

    fields: BaseModel
    is_watching: bool = False  # it expects data to keep coming
    watched_channels: Collection[str] = ()  # of which it expects that
    is_stale: bool = False  # its newest value is too old
    doubts: Sequence[str] = ()  # why the volcano cannot be called quiet


class NoFields(BaseModel):
    """For a product that adds nothing to a reply."""


class Overview:
    """Makes a product's parts of the two replies that describe a whole volcano."""

    summary_fields: ClassVar[type[BaseModel]] = NoFields
    glance_fields: ClassVar[type[BaseModel]] = NoFields

    def summary(self, store: Store, volcano: Volcano, remember: Remember) -> Summary:
        """Say what the product has of a volcano."""
        return Summary(NoFields())

    def glance(self, store: Store, volcano: Volcano, situation: Situation, remember: Remember) -> Glance:
        """Say how things stand at a volcano now."""
        return Glance(NoFields())
