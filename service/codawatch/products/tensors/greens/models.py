"""The layers in which a source's waves are computed."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from codawatch.formats.models import ak135, read_layers
from codawatch.products.structure import chosen_model
from codawatch.science.signal.layers import Layers, usual_density_g_cm3
from codawatch.store import Store

AK135 = "ak135"
_AK135_TOPS_KM = np.array([0, 20, 35, 77.5, 120, 165, 210, 310, 410])
_DEEP_ENOUGH_KM = 100  # a stored model that is trusted below this needs nothing under it


class NamedModel(NamedTuple):
    """A layered model, and the name under which a solution records it."""

    name: str
    layers: Layers


def source_model(choice: str | Path, store: Store | None, volcano: str = "") -> NamedModel:
    """
    Return the model that is chosen: a file, `half-space:VP,VS`, or one that is stored for the volcano.

    Below a shallow stored model comes ak135, which also stands in while none is stored.
    """
    if isinstance(choice, Path):
        return NamedModel(choice.name, read_layers(choice))
    if choice.startswith("half-space:"):
        vp_km_s, vs_km_s = map(float, choice.removeprefix("half-space:").split(","))
        return NamedModel(choice, _layers(np.zeros(1), np.array([vp_km_s]), np.array([vs_km_s])))
    stored = None if store is None else chosen_model(store, volcano, choice)
    if stored is None:
        return NamedModel(AK135, _ak135_layers())
    if stored.layers.trusted_km > _DEEP_ENOUGH_KM:
        return NamedModel(stored.name, stored.layers)
    return NamedModel(stored.name, _above_ak135(stored.layers))


def _layers(top_km: np.ndarray, vp_km_s: np.ndarray, vs_km_s: np.ndarray) -> Layers:
    return Layers(top_km, vp_km_s, vs_km_s, usual_density_g_cm3(vp_km_s))


def _ak135_layers() -> Layers:
    """Return ak135 as a few layers, each with the speeds of 5 km below its top."""
    earth = ak135()
    vp_km_s = np.interp(_AK135_TOPS_KM + 5, earth.depth_km, earth.vp_km_s)
    vs_km_s = np.interp(_AK135_TOPS_KM + 5, earth.depth_km, earth.vs_km_s)
    return _layers(_AK135_TOPS_KM, vp_km_s, vs_km_s)


def _above_ak135(shallow: Layers) -> Layers:
    """Continue a model below its trusted depth with ak135, made nowhere slower than the model's lowest layer."""
    earth = _ak135_layers()
    vp_km_s = np.maximum(earth.vp_km_s, shallow.vp_km_s[-1])
    vs_km_s = np.maximum(earth.vs_km_s, shallow.vs_km_s[-1])
    deep_tops_km = np.r_[shallow.trusted_km, _AK135_TOPS_KM[shallow.trusted_km < _AK135_TOPS_KM]]
    deep = _layers(_AK135_TOPS_KM, vp_km_s, vs_km_s).cut_at(deep_tops_km)
    return Layers(
        top_km=np.r_[shallow.top_km, deep.top_km],
        vp_km_s=np.r_[shallow.vp_km_s, deep.vp_km_s],
        vs_km_s=np.r_[shallow.vs_km_s, deep.vs_km_s],
        density_g_cm3=np.r_[shallow.density_g_cm3, deep.density_g_cm3],
    )
