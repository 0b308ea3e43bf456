"""The model that a setting names: a file, the newest stored one, or a stored version."""

from pathlib import Path
from typing import NamedTuple

from codawatch.errors import NotFoundError
from codawatch.formats.models import read_layers
from codawatch.products.structure.versions import INVERSION, JOINT, VERSIONS
from codawatch.science.signal.layers import Layers
from codawatch.store import Store


class Chosen(NamedTuple):
    name: str
    layers: Layers
    status: str = "ok"
    top_m: float | None = None  # the stations' mean elevation
    periods_s: list[float] | None = None  # the shortest and longest that it was fitted to


def chosen_model(store: Store, volcano: str, choice: str | Path) -> Chosen | None:
    """None if none has been stored yet. A joint model that has not converged must be named by its version."""
    if isinstance(choice, Path):
        return Chosen(choice.name, read_layers(choice))
    number = choice.partition(":")[2]
    which = {"number": int(number)} if number else {"product": JOINT if choice == "joint" else INVERSION}
    for version in VERSIONS.list_versions(store, volcano, None, **which):
        if (layers := version.summary.get("layers")) and (
            choice != "joint" or version.summary["status"] in ("ok", "poor_fit")
        ):
            facts = (version.summary[name] for name in ("status", "elevation_m", "periods_s"))
            return Chosen(f"stored:{version.number}", Layers.from_lists(layers), *facts)
    if number:
        known = [
            f"stored:{one.number}" for one in VERSIONS.list_versions(store, volcano, None) if one.summary.get("layers")
        ]
        raise NotFoundError(
            f'version {number} is no model of "{volcano}"; it has {", ".join(known[:10]) or "none yet"}'
        )
    return None
