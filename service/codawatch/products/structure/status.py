"""What `status` says of velocity structure."""

from codawatch.config import Volcano
from codawatch.products.structure.stored.parts import dispersion_summary
from codawatch.products.structure.stored.query import StructureQuery
from codawatch.store import Store


def status_lines(store: Store, volcano: Volcano) -> list[str]:
    """Return a line each for the dispersion curves and the model."""
    query = StructureQuery(store, volcano)
    summary = query.summary()
    lines = []
    if summary["dispersion"]:
        curves = dispersion_summary(query.dispersion)
        pairs = f"{curves['pairs_measured']} of {curves['pairs']} pairs"
        lines.append(f"dispersion: {pairs}, from {curves['start']} to {curves['end']}")
    if summary["reason"]:
        lines.append(f"model: {summary['status']}; {summary['reason']}")
    else:
        lines.append(f"model: {summary['status']}")
    return lines
