"""Velocities against depth, and the two-way times of waves that go down and come back."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.geography import EARTH_RADIUS_KM

Wave = Literal["P", "S"]
DEEPEST_KM = 1500.0
_STEP_KM = 5.0


@dataclass(frozen=True)
class VelocityModel:
    """
    Vp and Vs at nodes of depth, and linear between them. A depth given twice is a jump.

    Depths are below sea level, and may be negative.
    """

    depth_km: Floats
    vp_km_s: Floats
    vs_km_s: Floats

    def over(self, deeper: "VelocityModel") -> "VelocityModel":
        """Continue this model downwards with the other, though never slower than this one's last velocities."""
        seam_km = self.depth_km[-1] + 1e-6
        is_below = deeper.depth_km > seam_km
        depths = np.r_[seam_km, deeper.depth_km[is_below]]

        def joined(ours: Floats, theirs: Floats) -> Floats:
            below = np.r_[np.interp(seam_km, deeper.depth_km, theirs), theirs[is_below]]
            return np.concatenate([ours, np.maximum(below, ours[-1])])

        return VelocityModel(
            np.r_[self.depth_km, depths], joined(self.vp_km_s, deeper.vp_km_s), joined(self.vs_km_s, deeper.vs_km_s)
        )

    def at_surface(self, elevation_m: float) -> tuple[float, float]:
        """Return Vp and Vs a metre below a station."""
        depth_km = 1e-3 - elevation_m / 1000
        vp_km_s = float(np.interp(depth_km, self.depth_km, self.vp_km_s))
        vs_km_s = float(np.interp(depth_km, self.depth_km, self.vs_km_s))
        return vp_km_s, vs_km_s

    def below(self, elevation_m: float, wave: Wave) -> "Column":
        """
        Cut the model below a station into thin layers of one wave's velocity.

        The top velocities reach up to a station above the model; one within it loses what lies higher.
        """
        top = -elevation_m / 1000
        edges = np.unique(np.r_[top, self.depth_km, np.arange(0, DEEPEST_KM + 1, _STEP_KM)])
        edges = edges[(edges >= top) & (edges <= DEEPEST_KM)]
        velocities = self.vp_km_s if wave == "P" else self.vs_km_s
        return Column(edges, np.interp((edges[:-1] + edges[1:]) / 2, self.depth_km, velocities))


@dataclass(frozen=True)
class Column:
    """
    Thin layers below one station.

    >>> crust = VelocityModel(np.array([0.0, 30]), np.array([6.0, 6]), np.array([3.5, 3.5]))
    >>> crust.below(1500, "P").depth_km(np.array([10.5])).round(3).tolist()
    [30.0]
    """

    edges_km: Floats
    velocities_km_s: Floats

    def two_way_s(self, ray_parameter_s_km: float = 0.0, *, flat: bool = False) -> Floats:
        """
        Return the two-way time from the station to each edge, or NaN below where the ray turns.

        It is 2 * integral of sqrt(1 / v^2 - (p R / r)^2) dz, with R / r = 1 on a flat Earth.
        """
        middles = (self.edges_km[:-1] + self.edges_km[1:]) / 2
        horizontal = ray_parameter_s_km * (1 if flat else EARTH_RADIUS_KM / (EARTH_RADIUS_KM - middles))
        squared = self.velocities_km_s**-2.0 - horizontal**2
        layers_s = 2 * np.diff(self.edges_km) * np.sqrt(np.where(squared > 0, squared, np.nan))
        return np.concatenate([[0], np.cumsum(layers_s)])

    def depth_km(self, vertical_time_s: Floats) -> Floats:
        """Convert two-way times at vertical incidence to depths below sea level."""
        return np.asarray(np.interp(vertical_time_s, self.two_way_s(), self.edges_km))
