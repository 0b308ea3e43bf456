"""What `status` says of velocity structure."""

from codawatch.config import Volcano
from codawatch.products.structure.stored import StructureQuery
from codawatch.store import Store


def status_lines(store: Store, volcano: Volcano) -> list[str]:
    """Return a line each for the dispersion curves and the model."""
    summary = StructureQuery(store, volcano).summary()
    lines = [f"model: {summary['status']}{'; ' * bool(summary['reason'])}{summary['reason']}"]
    if curves := summary["dispersion"]:
        lines.insert(
            0, "dispersion: {pairs_measured} of {pairs} pairs, from {start} to {end}".format(**curves["summary"])
        )
    return lines
