"""
The geometry of moment tensors (Tape and Tape 2012). Angles are in degrees.

A tensor is (Mxx, Myy, Mzz, Mxy, Mxz, Myz), with x north, y east and z down. Its moment is its norm over root two.
"""

import math
from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Floats

_ROWS = [0, 1, 2, 0, 0, 1]
_COLUMNS = [0, 1, 2, 1, 2, 2]
_LUNE = np.array([[3**0.5, 0, -(3**0.5)], [-1, 2, -1], [2**0.5] * 3]) / 6**0.5  # eigenvalues to the lune's x, y and z
# Cracks are those of a Poisson solid.
TYPES = {
    "double_couple": (1, 0, -1),
    "explosion": (1, 1, 1),
    "implosion": (-1, -1, -1),
    "opening_crack": (3, 1, 1),
    "closing_crack": (-1, -1, -3),
    "positive_clvd": (2, -1, -1),
    "negative_clvd": (1, 1, -2),
}


def eigenvalues_at(gamma: Floats | float, delta: Floats | float) -> Floats:
    """Falling, and of unit moment."""
    longitude, latitude = np.broadcast_arrays(np.radians(gamma), np.radians(delta))
    place = [np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)]
    return np.asarray(2**0.5 * np.stack(place, axis=-1) @ _LUNE)


def tensors_of(axes: Floats, eigenvalues: Floats) -> Floats:
    """The columns of `axes` are T, N and P."""
    return np.asarray((axes[..., _ROWS, :] * axes[..., _COLUMNS, :] * eigenvalues[..., None, :]).sum(axis=-1))


def axes_of(strike: float, dip: float, rake: float) -> Floats:
    phi, theta, slip = np.radians([strike, dip, rake])
    normal = np.array([-np.sin(theta) * np.sin(phi), np.sin(theta) * np.cos(phi), -np.cos(theta)])
    along = np.array([np.cos(phi), np.sin(phi), 0])
    motion = np.cos(slip) * along + np.sin(slip) * np.cross(normal, along)
    tension = (normal + motion) / 2**0.5
    pressure = (normal - motion) / 2**0.5
    return np.stack([tension, np.cross(pressure, tension), pressure], axis=1)


def as_matrix(tensor: Floats) -> Floats:
    return np.asarray(tensor[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]])


def p_radiation(azimuth: Floats, take_off: Floats) -> Floats:
    """Its product with a tensor is the P wave's amplitude along each ray; positive is a push. Take-off is from down."""
    phi = np.radians(azimuth)
    theta = np.radians(take_off)
    ray = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)
    return np.asarray(ray[..., _ROWS] * ray[..., _COLUMNS] * [1, 1, 1, 2, 2, 2])


def kagan_degrees(axes: Floats, others: Floats) -> Floats:
    """
    The least rotation that takes one double couple to another.

    >>> round(float(kagan_degrees(axes_of(10, 90, 0), axes_of(215, 90, 0))))
    25
    """
    cosines = (axes * others).sum(axis=-2) * np.linalg.det(axes)[..., None] * np.linalg.det(others)[..., None]
    traces = cosines @ np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]).T
    return np.asarray(np.degrees(np.arccos(np.clip((traces.max(axis=-1) - 1) / 2, -1, 1))))


def magnitude_of(moment_nm: float) -> float:
    return (math.log10(moment_nm) - 9.1) / 1.5


def usual_duration_s(magnitude: float) -> float:
    """Twice the half-duration that the Global CMT project assumes."""
    return float(2.1e-8 * 10 ** ((1.5 * magnitude + 16.1) / 3))


@dataclass(frozen=True)
class Mechanism:
    """
    >>> thrust = Mechanism.of(tensors_of(axes_of(30, 40, 90), eigenvalues_at(10, -20)))
    >>> np.round([thrust.gamma, thrust.delta, *thrust.planes[1]]).tolist()
    [10.0, -20.0, 30.0, 40.0, 90.0]
    """

    eigenvalues: Floats  # falling
    axes: Floats

    @classmethod
    def of(cls, tensor: Floats) -> "Mechanism":
        values, vectors = np.linalg.eigh(as_matrix(tensor))
        return cls(values[::-1], vectors[:, ::-1])

    @property
    def moment(self) -> float:
        return float(np.linalg.norm(self.eigenvalues)) / 2**0.5

    @property
    def gamma(self) -> float:
        x, y, _ = _LUNE @ self.eigenvalues / self.moment
        return math.degrees(math.atan2(y, x)) if x > 1e-9 else 0.0

    @property
    def delta(self) -> float:
        x, y, z = _LUNE @ self.eigenvalues
        return math.degrees(math.atan2(z, math.hypot(x, y)))

    @property
    def planes(self) -> list[tuple[float, float, float]]:
        """Strike, dip and rake of its double couple, the steeper first."""
        found = []
        tension, _, pressure = self.axes.T / 2**0.5
        for normal, motion in ((tension + pressure, tension - pressure), (tension - pressure, tension + pressure)):
            normal, motion = (-normal, -motion) if normal[2] > 0 else (normal, motion)
            strike = math.atan2(-normal[0], normal[1])
            along = np.array([math.cos(strike), math.sin(strike), 0])
            rake = math.atan2(motion @ np.cross(normal, along), motion @ along)
            found.append((math.degrees(strike) % 360, math.degrees(math.acos(min(-normal[2], 1))), math.degrees(rake)))
        return sorted(found, key=lambda plane: -plane[1])

    @property
    def shares(self) -> tuple[float, float, float]:
        """ISO, CLVD and DC in percent (Vavryčuk 2015). The first two have signs, and the sizes add up to 100."""
        high, middle, low = self.eigenvalues.tolist()
        parts = (
            (high + middle + low) / 3,
            2 * (high + low - 2 * middle) / 3,
            (high - low - abs(high + low - 2 * middle)) / 2,
        )
        iso, clvd, double_couple = (100 * part / sum(map(abs, parts)) for part in parts)
        return iso, clvd, double_couple


def nearest_type(eigenvalues: Floats) -> str:
    return max(TYPES, key=lambda name: float(eigenvalues @ TYPES[name] / np.linalg.norm(TYPES[name])))
