"""Earthquakes may be read on other channels and earlier days than dv/v. Those metadata and files are listed apart."""

from codawatch.config import Volcano
from codawatch.planning.jobs import Context, Plan
from codawatch.waveforms.indexing import plan_indexing
from codawatch.waveforms.stations import plan_stations


def volcano_for_events(volcano: Volcano) -> Volcano:
    """
    Return the volcano with the channels and the first day that distant earthquakes use.

    If those differ from its own, it gets another name, which keeps its copy of the metadata apart.
    """
    channels = volcano.events.channels or volcano.channels
    start = volcano.events.start or volcano.start
    if channels == volcano.channels and start == volcano.start:
        return volcano
    return volcano.model_copy(update={"channels": channels, "start": start, "name": f"{volcano.name}\nevents"})


def plan_event_sources(context: Context, volcano: Volcano) -> Plan:
    """Plan the metadata and the indexing that distant earthquakes need beyond those of the volcano itself."""
    return plan_sources(context, volcano, volcano_for_events(volcano)) if volcano.uses_events else Plan()


def plan_sources(context: Context, volcano: Volcano, wider: Volcano) -> Plan:
    """Plan the metadata and the indexing of `wider`, the volcano as a product sees it, unless the two are the same."""
    if context.since or wider is volcano:
        return Plan()
    stations = plan_stations(context, wider)
    files = plan_indexing(context, wider)
    return Plan(stations.jobs + files.jobs, files.outcome)
