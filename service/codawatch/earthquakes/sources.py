"""Images may use other channels and earlier days than dv/v does. Their metadata and files are then listed apart."""

from codawatch.config import Volcano
from codawatch.planning.jobs import Context, Plan
from codawatch.waveforms.indexing import plan_indexing
from codawatch.waveforms.stations import plan_stations


def for_events(volcano: Volcano) -> Volcano:
    """The volcano as imaging sees it. Its name keeps its copy of the metadata apart."""
    own = {"channels": volcano.events.channels or volcano.channels, "start": volcano.events.start or volcano.start}
    if (own["channels"], own["start"]) == (volcano.channels, volcano.start):
        return volcano
    return volcano.model_copy(update=own | {"name": f"{volcano.name}\nevents"})


def plan_event_sources(context: Context, volcano: Volcano) -> Plan:
    return plan_sources(context, volcano, for_events(volcano)) if volcano.uses_events else Plan()


def plan_sources(context: Context, volcano: Volcano, wider: Volcano) -> Plan:
    if context.since or wider is volcano:
        return Plan()
    stations = plan_stations(context, wider)
    files = plan_indexing(context, wider)
    return Plan(stations.jobs + files.jobs, files.outcome)
