"""The model that a setting names: a file, the newest stored one, or a stored version."""

from pathlib import Path
from typing import NamedTuple

from codawatch.errors import NotFoundError
from codawatch.formats.models import read_layers
from codawatch.products.structure.stored.parts import model_summary
from codawatch.products.structure.versions import INVERSION, JOINT, VERSIONS
from codawatch.science.signal.layers import Layers
from codawatch.store import Store
from codawatch.store.versions import Version

_MOST_SUGGESTED = 10


class ChosenModel(NamedTuple):
    """A velocity model, with what is known of how it was made. A file says nothing of that."""

    name: str  # the file's, or `stored:N`
    layers: Layers
    status: str = "ok"  # of the inversion that gave it
    top_m: float | None = None  # the stations' mean elevation
    periods_s: list[float] | None = None  # the shortest and longest that it was fitted to


def chosen_model(store: Store, volcano: str, choice: str | Path) -> ChosenModel | None:
    """
    Return the model that `choice` names: a file, `stored`, `joint` or `stored:N`. None if none has been stored yet.

    A joint model that has not converged must be named by its version.
    """
    if isinstance(choice, Path):
        return ChosenModel(choice.name, read_layers(choice))
    _, _, number = choice.partition(":")
    if number:
        return _numbered_model(store, volcano, number)
    if choice == "joint":
        versions = VERSIONS.list_versions(store, volcano, product=JOINT)
        versions = [version for version in versions if model_summary(version)["status"] in ("ok", "poor_fit")]
    else:
        versions = VERSIONS.list_versions(store, volcano, product=INVERSION)
    for version in versions:
        if _has_model(version):
            return _model_of(version)
    return None


def _numbered_model(store: Store, volcano: str, number: str) -> ChosenModel:
    version = VERSIONS.newest(store, volcano, number=int(number))
    if version and _has_model(version):
        return _model_of(version)
    known = [f"stored:{other.number}" for other in VERSIONS.list_versions(store, volcano) if _has_model(other)]
    suggested = ", ".join(known[:_MOST_SUGGESTED]) or "none yet"
    raise NotFoundError(f'version {number} is no model of "{volcano}"; it has {suggested}')


def _has_model(version: Version) -> bool:
    return bool(version.summary.get("layers"))


def _model_of(version: Version) -> ChosenModel:
    summary = model_summary(version)
    return ChosenModel(
        name=f"stored:{version.number}",
        layers=Layers.from_lists(summary["layers"]),
        status=summary["status"],
        top_m=summary["elevation_m"],
        periods_s=summary["periods_s"],
    )
