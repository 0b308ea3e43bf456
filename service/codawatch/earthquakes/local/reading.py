"""Read a volcano's local catalogues again whenever they change."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from codawatch.config import Volcano
from codawatch.digests import digest
from codawatch.earthquakes.queries import local_events
from codawatch.formats.local_catalogs import Counts, read_local_catalog
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.sources.archive import found_file
from codawatch.store import Store

_MOST_NOTES = 10  # of each file


def plan_local_events(context: Context, volcano: Volcano) -> Plan:
    """Plan to read the local catalogues if their files have changed, or if the settings name others or none."""
    paths = volcano.local_catalog
    files = [found_file(path) for path in paths]
    source = digest([(str(file.path), file.size, file.modified_ns) for file in files]) if files else None
    if source == local_events.followed_source(context.store, volcano.name):
        return Plan()
    return Plan([ReadLocalEvents(volcano.name, paths, source or "")])


@dataclass(frozen=True)
class ReadLocalEvents:
    """The job that replaces the followed counts with those in the files."""

    volcano: str
    paths: tuple[Path, ...]
    source: str  # a digest of their names, sizes and times of change
    server = None

    @property
    def ticket(self) -> Ticket:
        return Ticket("local events", "reading the local catalogue", self.source)

    def run(self, store: Store) -> Outcome:
        counts: Counts = Counter()
        outcome = Outcome()
        for path in self.paths:
            file_counts, notes = read_local_catalog(path)
            counts |= file_counts  # files that overlap count an event once
            outcome.warnings += notes[:_MOST_NOTES]
        local_events.save_followed(store, self.volcano, self.source, counts)
        outcome.computed = counts.total()
        return outcome
