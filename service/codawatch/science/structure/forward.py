"""Dispersion of the fundamental mode in flat layers, by disba."""

from importlib.util import find_spec
from typing import Literal

import numpy as np

from codawatch.errors import MissingExtraError
from codawatch.science.arrays import Floats
from codawatch.science.signal.layers import Layers

Wave = Literal["rayleigh", "love"]
_HALF_STEP = 0.005  # of period, for the derivative that gives group velocity
_SEARCH_STEPS = (2e-3, 2e-4)  # of the slowest Vs; the second parts roots that lie close together in a slow layer


def require_solver() -> None:
    """Raise `MissingExtraError` unless disba and numba are installed."""
    for package in ("disba", "numba"):
        if find_spec(package) is None:
            raise MissingExtraError("computing a model's dispersion", package, "structure")


def phase_km_s(model: Layers, periods_s: Floats, wave: Wave = "rayleigh") -> Floats:
    """
    Compute the fundamental mode's phase velocity at each period, in any order.

    It is NaN where no root is found, as where the wave would leak into a slower half-space.
    """
    require_solver()
    from disba import DispersionError, PhaseDispersion  # numba takes a second to import

    unique, places = np.unique(np.asarray(periods_s, float), return_inverse=True)
    arrays = model.thickness_km, model.vp_km_s, model.vs_km_s, model.density_g_cm3

    def search(periods: Floats) -> Floats:
        roots = np.full(len(periods), np.nan)
        for step in _SEARCH_STEPS:
            try:
                curve = PhaseDispersion(*arrays, dc=step * float(model.vs_km_s.min()))(periods, 0, wave)
            except (DispersionError, ZeroDivisionError):
                continue
            roots[np.searchsorted(periods, curve.period)] = curve.velocity
            return roots
        if len(periods) == 1:
            return roots
        # The search walks from one period's root to the next, so a failure need not be that of them all.
        return np.concatenate([search(half) for half in np.array_split(periods, 2)])

    velocities = search(unique) if len(unique) else unique
    return np.asarray(np.where(velocities < model.vs_km_s.max(), velocities, np.nan)[places])


def dispersion(model: Layers, periods_s: Floats, is_group: np.ndarray, wave: Wave = "rayleigh") -> Floats:
    """Compute group velocity where `is_group`, and else phase velocity, in km/s. 1 / U = d(f / c) / df."""
    shift = np.where(is_group, 1 + _HALF_STEP, 1.0)
    shorter, longer = phase_km_s(model, np.r_[periods_s / shift, periods_s / (2 - shift)], wave).reshape(2, -1)
    slowness = np.where(is_group, (shift / shorter - (2 - shift) / longer) / (2 * _HALF_STEP), 1 / shorter)
    return np.asarray(1 / np.where(slowness > 0, slowness, np.nan))
