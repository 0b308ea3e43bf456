"""The summaries and parts of stored versions, each read as its own type."""

from typing import cast

from codawatch.products.structure.documents import (
    BandSensitivity,
    DispersionSummary,
    Fit,
    ModelSummary,
    PathResult,
    Pick,
)
from codawatch.products.structure.versions import ARRAY, VERSIONS
from codawatch.science.arrays import Floats
from codawatch.store import Store
from codawatch.store.versions import Version


def dispersion_summary(dispersion: Version) -> DispersionSummary:
    """Return the days and the pairs that a version of the curves was measured on."""
    return cast(DispersionSummary, dispersion.summary)


def model_summary(inversion: Version) -> ModelSummary:
    """Return the status and best model of an inversion. A joint model's summary has these fields too."""
    return cast(ModelSummary, inversion.summary)


def load_paths(store: Store, dispersion: Version) -> dict[str, PathResult]:
    """Return what was measured of each pair, sorted by pair."""
    return {part.name: cast(PathResult, part.content) for part in VERSIONS.load_parts(store, dispersion.number, "path")}


def load_curves(store: Store, dispersion: Version, *, with_pairs: bool) -> dict[str, list[Pick]]:
    """Return the array's curve, followed by that of each pair if `with_pairs` is set."""
    array = VERSIONS.load_parts(store, dispersion.number, "curve", ARRAY)[0]
    curves: dict[str, list[Pick]] = {ARRAY: array.content["curve"]}
    if with_pairs:
        for pair, path in load_paths(store, dispersion).items():
            curves[pair] = path["curve"]
    return curves


def load_measured_stack(store: Store, dispersion: Version, pair: str) -> Floats | None:
    """Return the stack that a pair's curve was measured on, from zero lag. None if the pair has no stack."""
    return VERSIONS.load_parts(store, dispersion.number, "path", pair, samples=True)[0].samples


def load_linear_stack(store: Store, dispersion: Version, pair: str) -> Floats | None:
    """Return the linear stack of a pair that has days, with zero lag in its middle."""
    return VERSIONS.load_parts(store, dispersion.number, "stack", pair, samples=True)[0].samples


def load_fits(store: Store, inversion: Version) -> dict[str, Fit]:
    """Return the fit of the array's curve, followed by those of any pairs."""
    return {part.name: cast(Fit, part.content) for part in VERSIONS.load_parts(store, inversion.number, "fit")}


def load_bands(store: Store, sensitivity: Version) -> dict[str, BandSensitivity]:
    """Return the depths that each dv/v band senses, by the band's name."""
    parts = VERSIONS.load_parts(store, sensitivity.number, "band")
    return {part.name: cast(BandSensitivity, part.content) for part in parts}
