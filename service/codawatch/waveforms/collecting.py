"""One collector for each SeedLink server, shared by the volcanoes that name it."""

from collections import defaultdict
from collections.abc import Callable

from codawatch import times
from codawatch.config import Settings
from codawatch.config.fields import FIRST_DATE
from codawatch.config.sources import Source
from codawatch.formats.inventory.epochs import NEVER
from codawatch.sources.own_archive import OwnArchive
from codawatch.sources.seedlink.collector import Collector
from codawatch.sources.seedlink.feed_state import Arrivals
from codawatch.sources.seedlink.subscription import Subscription

__all__ = ["Collector", "make_collectors"]


def make_collectors(settings: Settings, on_backlog: Callable[[int], None]) -> list[Collector]:
    """Make a collector for each SeedLink server and user in the settings. They are not yet running."""
    sources: dict[tuple[str, str | None], Source] = {}
    subscriptions: dict[tuple[str, str | None], list[Subscription]] = defaultdict(list)
    for volcano in settings.volcanoes:
        start = times.from_date(volcano.start or FIRST_DATE)
        end = times.from_date(volcano.end) + times.DAY_S if volcano.end else int(NEVER)
        for source in volcano.seedlink_sources:
            login = source.url, source.user
            sources.setdefault(login, source)
            subscriptions[login] += [Subscription(selector, start, end) for selector in volcano.channels]
    folder = settings.data_dir / "seedlink"
    min_free_mb = settings.storage.min_free_mb
    arrivals: Arrivals = {}  # shared by all of them
    collectors = []
    for login, source in sources.items():
        archive = OwnArchive(settings.own_archive, min_free_mb)
        collectors.append(Collector(source, subscriptions[login], archive, folder, on_backlog, arrivals))
    return collectors
