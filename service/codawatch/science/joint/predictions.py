"""What a layered model predicts: a receiver function, and Rayleigh phase velocity and H/V."""

from typing import Literal

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.geography import EARTH_RADIUS_KM
from codawatch.science.imaging.wavefields import p_and_sv
from codawatch.science.joint.receiver_functions import gaussian
from codawatch.science.signal.layers import Layers

_RING_S = 90.0  # for echoes to die before they wrap round
_FAINTEST = 1e-3
_DENSITY_POWER = 2.275  # of the Earth-flattening for Rayleigh waves (Biswas 1972)


class ReceiverPredictor:
    """
    Predicts receiver functions: radial over vertical motion for a plane P wave, low-passed by the Gaussian.

    The direct wave is at time zero.

    With `rotation="sv"` it is SV over P, after the free-surface transform with the top layer's velocities.
    """

    def __init__(
        self, times_s: Floats, gauss: float, slowness_s_km: float, rotation: Literal["radial", "sv"] = "radial"
    ) -> None:
        self._step = 2 * np.pi / (float(np.ptp(times_s)) + _RING_S)
        self._slowness = slowness_s_km
        self._rotation = rotation
        omega = np.arange(0, 2 * gauss * np.sqrt(-np.log(_FAINTEST)), self._step)
        weights = gaussian(omega, gauss) * np.where(omega > 0, 2, 1)
        self._synthesis = np.exp(1j * np.outer(times_s, omega)) * weights / weights.sum()

    def __call__(self, model: Layers) -> Floats:
        """Compute the model's receiver function at `times_s`."""
        from codawatch.science.joint.kernels import radial_over_vertical

        layers = model.thickness_km, model.vp_km_s, model.vs_km_s, model.density_g_cm3
        ratio = radial_over_vertical(self._step, self._synthesis.shape[1], self._slowness, *layers)
        if self._rotation == "sv":
            p, sv = p_and_sv(np.ones(1), ratio, self._slowness, model.vp_km_s[0], model.vs_km_s[0])  # type: ignore[arg-type]
            return np.asarray((self._synthesis @ (sv / p)).real)
        return np.asarray((self._synthesis @ ratio).real)


def rayleigh_waves(model: Layers, periods_s: Floats, *, flat_earth: bool = False) -> tuple[Floats, Floats]:
    """
    Compute the fundamental mode's phase velocity in km/s and its H/V, at rising periods.

    If the model has Q, its velocities hold at 1 s, and v(T) = v(1 s) (1 - ln T / (pi Q)).
    """
    from codawatch.science.joint.kernels import rayleigh

    thickness_km = model.thickness_km
    density = model.density_g_cm3
    stretch = np.ones(len(model.top_km))
    if not flat_earth:
        stretch = EARTH_RADIUS_KM / (EARTH_RADIUS_KM - model.top_km - thickness_km / 2)
        thickness_km = thickness_km * stretch
        density = density * stretch**-_DENSITY_POWER
    slowing = np.log(periods_s)[:, None] / np.pi
    qp = np.inf if model.qp is None else model.qp
    qs = np.inf if model.qs is None else model.qs
    vp = model.vp_km_s * stretch * (1 - slowing / qp)  # (period, layer)
    vs = model.vs_km_s * stretch * (1 - slowing / qs)
    return rayleigh(periods_s, thickness_km, vp, vs, density)
