"""What `status` and `check` say of the joint model."""

from collections.abc import Iterator
from pathlib import Path
from typing import cast

from codawatch.config import Settings, Volcano
from codawatch.earthquakes.checking import catalog_problems, has_only_verticals
from codawatch.earthquakes.sources import volcano_for_events
from codawatch.errors import CodawatchError
from codawatch.formats.models import read_layers
from codawatch.products.joint.observables.documents import ObservablesSummary
from codawatch.products.joint.stored import JointQuery
from codawatch.science.structure.forward import require_solver
from codawatch.store import Store


def status_lines(store: Store, volcano: Volcano) -> list[str]:
    """Return a line each for the model, its observables, and any sampling that is under way."""
    summary = JointQuery(store, volcano).summary()
    lines = [f"{summary['status']}; {summary['reason']}" if summary["reason"] else summary["status"]]
    if summary["observables"]:
        counts = cast(ObservablesSummary, summary["observables"]["summary"])
        lines.append(
            f"{counts['receiver_records']} receiver functions; "
            f"phase velocity at {counts['phase_periods']} periods, and H/V at {counts['hv_periods']}"
        )
    if summary["progress_percent"] is not None:
        lines.append(f"sampling: {summary['progress_percent']} % done")
    return lines


def joint_problems(settings: Settings, volcano: Volcano) -> Iterator[str]:
    """Yield what would keep the joint model from being sampled."""
    if volcano.joint is None:
        return
    yield from catalog_problems(volcano.events.catalogs)
    needs_horizontals = {"receiver", "hv"} & set(volcano.joint.data)
    if needs_horizontals and has_only_verticals(settings, volcano_for_events(volcano)):
        yield "joint needs horizontal channels; list them in events.channels"
    try:
        if isinstance(volcano.joint.reference, Path):
            read_layers(volcano.joint.reference)
        require_solver()
    except CodawatchError as error:
        yield str(error)
