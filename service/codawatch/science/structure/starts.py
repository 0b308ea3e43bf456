"""Starting models, and layers that suit a curve."""

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.signal.layers import Layers
from codawatch.science.structure.least_squares import Observed

MOST_FREE_LAYERS = 60
_LAYERS = 12
_VS_OVER_PHASE = 1.09
_PHASE_OVER_GROUP = 1.12
_SENSED = 0.35  # of a wavelength: the depth whose Vs a Rayleigh wave follows most
# Table 2 of Buffoni and others (2018), and their mantle.
_FUEGO_TOP_KM = [*range(11), 20.5, 30.5]
_FUEGO_DENSITY = [2.1, 2.2, 2.3, 2.4, 2.5, 2.6, 2.7, 2.7, 2.7, 2.8, 2.9, 2.9, 3.3]
_FUEGO = {  # Vp and Vs
    "tierra-del-fuego-a": (
        [3.5, 3.8, 4.2, 4.7, 4.9, 5.2, 5.5, 5.8, 5.9, 6.0, 6.5, 7.1, 7.99],
        [1.52, 1.63, 2.24, 2.51, 2.62, 2.88, 3.07, 3.31, 3.47, 3.5, 3.74, 4.04, 4.44],
    ),
    "tierra-del-fuego-b": (
        [3.8, 4.0, 4.3, 4.8, 5.0, 5.3, 5.6, 5.9, 6.1, 6.2, 6.6, 7.1, 7.99],
        [1.63, 1.71, 2.3, 2.56, 2.7, 2.94, 3.11, 3.4, 3.5, 3.64, 3.78, 4.04, 4.44],
    ),
}
PUBLISHED = {
    name: Layers(np.array(_FUEGO_TOP_KM), np.array(vp_km_s), np.array(vs_km_s), np.array(_FUEGO_DENSITY))
    for name, (vp_km_s, vs_km_s) in _FUEGO.items()
}


def _rough_profile(observed: Observed) -> tuple[Floats, Floats]:
    """Return the curve's wavelengths, rising, and the Vs that each suggests."""
    phase = observed.velocity_km_s * np.where(observed.is_group, _PHASE_OVER_GROUP, 1)
    order = np.argsort(phase * observed.period_s)
    return (phase * observed.period_s)[order], _VS_OVER_PHASE * phase[order]


def boundaries_km(observed: Observed, max_depth_km: float | None, layer_km: float | None) -> Floats:
    """
    Choose layer boundaries from zero to the greatest depth, which by default is half the longest wavelength.

    Unless `layer_km` is given, layers thicken as resolution fades.
    """
    wavelengths_km, _ = _rough_profile(observed)
    deepest_km = max_depth_km or float(f"{wavelengths_km[-1] / 2:.2g}")
    if layer_km:
        return np.linspace(0, deepest_km, max(round(deepest_km / layer_km), 1) + 1)
    offset_km = wavelengths_km[0] / 2
    edges = np.geomspace(offset_km, deepest_km + offset_km, _LAYERS + 1) - offset_km
    return np.array([0, *(float(f"{edge:.2g}") for edge in edges[1:-1]), deepest_km])


def from_curve(observed: Observed, edges_km: Floats, factor: float = 1.0) -> Layers:
    """Build a start whose Vs rises with depth as the curve suggests. `factor` changes the top, and fades with depth."""
    wavelengths_km, speeds = _rough_profile(observed)
    middles_km = edges_km + np.diff(edges_km, append=1.5 * edges_km[-1]) / 2
    vs_km_s = np.maximum.accumulate(np.interp(middles_km, _SENSED * wavelengths_km, speeds))
    vs_km_s[-1] *= 1.08
    vs_km_s = np.minimum(vs_km_s * factor ** np.linspace(1, 0.3, len(vs_km_s)), vs_km_s[-1] * max(factor, 1))
    return Layers.of_vs(edges_km, vs_km_s)


def on_boundaries(model: Layers, edges_km: Floats) -> Layers:
    """
    Cut a model into layers to invert for.

    Its own boundaries are kept, unless they are too many, and those of `edges_km` are added where there is room.
    """
    room_km = np.gradient(edges_km) / 3
    has_room = np.abs(edges_km[:, None] - model.top_km).min(axis=1) > room_km
    is_too_fine = (model.top_km < edges_km[-1]).sum() > MOST_FREE_LAYERS - len(edges_km)
    kept_km = model.top_km[model.top_km > edges_km[-1]] if is_too_fine else model.top_km
    return model.cut_at(np.unique(np.r_[kept_km, edges_km[has_room | is_too_fine], edges_km[-1]].round(6)))


def averaged(model: Layers, free: int) -> Layers:
    """Set the free layers to their mean Vs, which gives a start that knows nothing of the shape."""
    factors = np.ones(len(model.top_km))
    factors[:free] = np.average(model.vs_km_s[:free], weights=model.thickness_km[:free] + 1e-9) / model.vs_km_s[:free]
    return model.as_rock(factors)
