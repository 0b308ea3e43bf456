"""The stages of a pass: those that all products share, and each product's own."""

from functools import partial

from codawatch.alerting.notifying import plan_notifying
from codawatch.earthquakes.catalog import plan_events
from codawatch.earthquakes.local.reading import plan_local_events
from codawatch.earthquakes.records import RECORDS, plan_records
from codawatch.earthquakes.sources import plan_event_sources
from codawatch.planning.jobs import FETCH, INDEX, NOTIFY, Phase, Stage
from codawatch.products import PRODUCTS
from codawatch.waveforms.fetching import plan_fetching
from codawatch.waveforms.indexing import plan_indexing
from codawatch.waveforms.retention.deleting import plan_retention
from codawatch.waveforms.stations import plan_stations


def _shared_stages() -> list[Stage]:
    plan_all_records = partial(plan_records, [product.event_methods for product in PRODUCTS])
    plan_deleting = partial(plan_retention, [product.raw_data_needs for product in PRODUCTS])
    return [
        Stage(Phase.WAVEFORMS, "stations", "inventories updated", plan_stations),
        Stage(Phase.WAVEFORMS, INDEX, "files indexed", plan_indexing, is_quick=True),
        Stage(Phase.WAVEFORMS, FETCH, "channel-days fetched", plan_fetching, heavy=True),
        Stage(Phase.MESSAGES, NOTIFY, "messages sent", plan_notifying, every_polls=1),
        Stage(Phase.MODELS, "local events", "local earthquakes read", plan_local_events),
        Stage(Phase.EVENT_RECORDS, "event sources", "event inventories and files updated", plan_event_sources),
        Stage(Phase.EVENT_RECORDS, "events", "earthquakes listed", plan_events),
        Stage(Phase.EVENT_RECORDS, RECORDS, "earthquakes processed", plan_all_records, heavy=True, is_remote=True),
        Stage(Phase.RETENTION, "retention", "raw files deleted", plan_deleting),
    ]


def _all_stages() -> tuple[Stage, ...]:
    stages = _shared_stages()
    for product in PRODUCTS:
        stages += product.stages()
    return tuple(sorted(stages, key=lambda stage: stage.phase))


# A stage is planned once the one before it has had its turn.
STAGES = _all_stages()
