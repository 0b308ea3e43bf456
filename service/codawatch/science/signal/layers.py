"""A stack of flat, uniform layers over a half-space."""

from dataclasses import dataclass, replace

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.signal.velocity_model import VelocityModel


def usual_vp_km_s(vs_km_s: Floats) -> Floats:
    """
    Estimate Vp from Vs by Brocher's (2005) regression for crustal rocks, his equation 9.

    >>> usual_vp_km_s(np.array([1.0, 3.5])).round(2).tolist()
    [2.46, 5.96]
    """
    fitted = np.polyval([-0.0251, 0.2683, -0.8206, 2.0947, 0.9409], np.minimum(vs_km_s, 4.5))
    return np.asarray(fitted * np.maximum(vs_km_s / 4.5, 1))


def usual_density_g_cm3(vp_km_s: Floats) -> Floats:
    """
    Estimate density from Vp by the Nafe-Drake curve, as fitted by Brocher (2005).

    >>> usual_density_g_cm3(np.array([6.0])).round(2).tolist()
    [2.72]
    """
    return np.asarray(np.polyval([0.000106, -0.0043, 0.0671, -0.4721, 1.6612, 0], np.maximum(vp_km_s, 1.5)))


@dataclass(frozen=True)
class Layers:
    """A model with one value of each field for each layer, from the surface down. The last is the half-space."""

    top_km: Floats
    vp_km_s: Floats
    vs_km_s: Floats
    density_g_cm3: Floats
    qp: Floats | None = None  # quality factors, if the model gives them
    qs: Floats | None = None

    @classmethod
    def of_vs(cls, top_km: Floats, vs_km_s: Floats) -> "Layers":
        """Build a model from Vs alone, with the Vp and density that are usual among rocks."""
        vp_km_s = usual_vp_km_s(vs_km_s)
        return cls(top_km, vp_km_s, vs_km_s, usual_density_g_cm3(vp_km_s))

    @classmethod
    def from_lists(cls, lists: dict[str, list[float]]) -> "Layers":
        """Read back what `as_lists` gave."""
        return cls(**{name: np.array(values, float) for name, values in lists.items()})

    def as_lists(self) -> dict[str, list[float]]:
        """Return each field that is set as a list rounded to five decimals, to be stored as JSON or hashed."""
        return {name: values.round(5).tolist() for name, values in vars(self).items() if values is not None}

    @property
    def thickness_km(self) -> Floats:
        """The thickness of each layer, which is zero for the half-space."""
        return np.diff(self.top_km, append=self.top_km[-1])

    def index_at(self, depth_km: Floats) -> np.ndarray:
        """Find the layer that holds each depth. A boundary belongs to the layer below it."""
        return np.maximum(np.searchsorted(self.top_km, depth_km, "right") - 1, 0)

    def cut_at(self, top_km: Floats) -> "Layers":
        """Return the model with other boundaries. Each new layer takes the values at its middle."""
        middles_km = top_km + np.diff(top_km, append=top_km[-1]) / 2
        index = self.index_at(middles_km + 1e-9)
        return Layers(
            top_km=top_km,
            vp_km_s=self.vp_km_s[index],
            vs_km_s=self.vs_km_s[index],
            density_g_cm3=self.density_g_cm3[index],
            qp=None if self.qp is None else self.qp[index],
            qs=None if self.qs is None else self.qs[index],
        )

    def scaled(self, factors: Floats) -> "Layers":
        """Multiply each layer's Vp and Vs by its factor, so that their ratio stays."""
        return replace(self, vp_km_s=self.vp_km_s * factors, vs_km_s=self.vs_km_s * factors)

    def as_rock(self, factors: Floats) -> "Layers":
        """Multiply each layer's Vs by its factor, and change Vp and density in the proportion usual among rocks."""
        before = Layers.of_vs(self.top_km, self.vs_km_s)
        after = Layers.of_vs(self.top_km, self.vs_km_s * factors)
        vp_km_s = self.vp_km_s * after.vp_km_s / before.vp_km_s
        density_ratio = self.density_g_cm3 / before.density_g_cm3
        vp_km_s = np.maximum(vp_km_s, np.minimum(self.vp_km_s * factors, 1.5 * after.vs_km_s))
        density = density_ratio * after.density_g_cm3
        return replace(self, vp_km_s=vp_km_s, vs_km_s=after.vs_km_s, density_g_cm3=density)

    @property
    def trusted_km(self) -> float:
        """How far down the half-space may be taken at its word."""
        return 1.25 * float(self.top_km[-1])

    def as_nodes(self, top_m: float) -> VelocityModel:
        """Convert to velocities against depth below sea level, for a surface at an elevation of `top_m`."""
        bottom_km = np.r_[self.top_km[1:], self.trusted_km]
        depths = np.stack([self.top_km, bottom_km], axis=1).ravel()
        return VelocityModel(depths - top_m / 1000, np.repeat(self.vp_km_s, 2), np.repeat(self.vs_km_s, 2))
