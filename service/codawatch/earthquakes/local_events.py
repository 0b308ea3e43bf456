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


def plan_local_events(context: Context, volcano: Volcano) -> Plan:
    paths = volcano.local_catalog
    source = digest([(str(path), *found_file(path)[1:]) for path in paths]) if paths else None
    is_due = source != local_events.followed_source(context.store, volcano.name)
    return Plan([ReadLocalEvents(volcano.name, paths, source or "")] if is_due else [])


@dataclass(frozen=True)
class ReadLocalEvents:
    volcano: str
    paths: tuple[Path, ...]
    source: str
    server = None

    @property
    def ticket(self) -> Ticket:
        return Ticket("local events", "reading the local catalogue", self.source)

    def run(self, store: Store) -> Outcome:
        counts: Counts = Counter()
        outcome = Outcome()
        for found, notes in map(read_local_catalog, self.paths):
            counts |= found  # files that overlap count an event once
            outcome.warnings += notes[:10]
        local_events.save_followed(store, self.volcano, self.source, counts)
        outcome.computed = counts.total()
        return outcome
