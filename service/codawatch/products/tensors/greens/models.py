"""The layers in which a source's waves are computed."""

from pathlib import Path

import numpy as np

from codawatch.formats.models import ak135, read_layers
from codawatch.products.structure import chosen_model
from codawatch.science.signal.layers import Layers, usual_density_g_cm3
from codawatch.store import Store

AK135 = "ak135"
_DEEP_TOPS_KM = np.array([0, 20, 35, 77.5, 120, 165, 210, 310, 410])


def _layers(top_km: np.ndarray, vp_km_s: np.ndarray, vs_km_s: np.ndarray) -> Layers:
    return Layers(top_km, vp_km_s, vs_km_s, usual_density_g_cm3(vp_km_s))


def source_model(choice: str | Path, store: Store | None, volcano: str = "") -> tuple[str, Layers]:
    """Its name too. Below a shallow stored model comes ak135, which also stands in while none is stored."""
    if isinstance(choice, Path):
        return choice.name, read_layers(choice)
    if choice.startswith("half-space:"):
        return choice, _layers(np.zeros(1), *np.array(choice.partition(":")[2].split(","), float)[:, None])
    deep = ak135()
    vp, vs = (np.interp(_DEEP_TOPS_KM + 5, deep.depth_km, one) for one in (deep.vp_km_s, deep.vs_km_s))
    if store is None or (chosen := chosen_model(store, volcano, choice)) is None:
        return AK135, _layers(_DEEP_TOPS_KM, vp, vs)
    if (own := chosen.layers).trusted_km > 100:
        return chosen.name, own
    below = _layers(_DEEP_TOPS_KM, np.maximum(vp, own.vp_km_s[-1]), np.maximum(vs, own.vs_km_s[-1]))
    below = below.cut_at(np.r_[own.trusted_km, _DEEP_TOPS_KM[own.trusted_km < _DEEP_TOPS_KM]])
    names = ("top_km", "vp_km_s", "vs_km_s", "density_g_cm3")
    return chosen.name, Layers(*(np.r_[getattr(own, name), getattr(below, name)] for name in names))
