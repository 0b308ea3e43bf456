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
    """A slice's share is the dv/v that is seen when that slice alone changes, over that seen when all do."""

    edges_km: Floats
    shares: Floats  # (frequency, slice), from the band's lowest frequency up

    def depths_km(self, fractions: Floats) -> Floats:
        """Above which lie these fractions of the band's sensitivity. Each octave counts the same."""
        return np.asarray(np.interp(fractions, np.r_[0, np.cumsum(self.shares.mean(axis=0))], self.edges_km))


def band_sensitivity(model: Layers, band_hz: tuple[float, float]) -> Sensitivity | None:
    """Of the fundamental mode's phase velocity, to Vs and Vp changing together. None if the mode is not found."""
    periods_s = 1 / np.geomspace(*band_hz, _FREQUENCIES)
    wavelengths_km = phase_km_s(model, periods_s) * periods_s
    if np.isnan(wavelengths_km).any():
        return None
    offset_km = wavelengths_km.min() / 3
    edges_km = np.geomspace(offset_km, 1.6 * wavelengths_km.max() + offset_km, _SLICES + 1) - offset_km
    edges_km[0] = 0
    sliced = model.cut_at(np.unique(np.r_[model.top_km, edges_km]))
    # Slowing all above each edge, and taking differences, is less troubled by the roots' rounding than slice by slice.
    speeds = [phase_km_s(sliced.scaled(1 - _NUDGE * (sliced.top_km < edge)), periods_s) for edge in edges_km]
    shares = np.maximum(-np.diff(speeds, axis=0).T, 0)
    return None if np.isnan(shares).any() else Sensitivity(edges_km, shares / shares.sum(axis=1, keepdims=True))
