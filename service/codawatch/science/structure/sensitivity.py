"""The depths whose velocity change a band of Rayleigh waves feels."""

from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.signal.layers import Layers
from codawatch.science.structure.forward import phase_km_s

_FREQUENCIES = 7
_SLICES = 60
_NUDGE = 0.005


@dataclass(frozen=True)
class Sensitivity:
    """
    How a band's sensitivity is shared among slices of depth.

    A slice's share is the dv/v that is seen when that slice alone changes, over that seen when all do.
    """

    edges_km: Floats
    shares: Floats  # (frequency, slice), from the band's lowest frequency up

    def depths_km(self, fractions: Floats) -> Floats:
        """Find the depths above which these fractions of the band's sensitivity lie. Each octave counts the same."""
        return np.asarray(np.interp(fractions, np.r_[0, np.cumsum(self.shares.mean(axis=0))], self.edges_km))


def band_sensitivity(model: Layers, band_hz: tuple[float, float]) -> Sensitivity | None:
    """
    Compute how the fundamental mode's phase velocity responds to Vs and Vp changing together, by depth.

    None if the mode is not found.
    """
    periods_s = 1 / np.geomspace(*band_hz, _FREQUENCIES)
    wavelengths_km = phase_km_s(model, periods_s) * periods_s
    if np.isnan(wavelengths_km).any():
        return None
    offset_km = wavelengths_km.min() / 3
    edges_km = np.geomspace(offset_km, 1.6 * wavelengths_km.max() + offset_km, _SLICES + 1) - offset_km
    edges_km[0] = 0
    sliced = model.cut_at(np.unique(np.r_[model.top_km, edges_km]))
    # Slowing all above each edge, and taking differences, is less troubled by the roots' rounding than slice by slice.
    speeds = []
    for edge_km in edges_km:
        slowed = sliced.scaled(np.where(sliced.top_km < edge_km, 1 - _NUDGE, 1.0))
        speeds.append(phase_km_s(slowed, periods_s))
    shares = np.maximum(-np.diff(speeds, axis=0).T, 0)
    if np.isnan(shares).any():
        return None
    return Sensitivity(edges_km, shares / shares.sum(axis=1, keepdims=True))
