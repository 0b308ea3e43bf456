"""
The geometry of moment tensors (Tape and Tape 2012). Angles are in degrees.

A tensor is (Mxx, Myy, Mzz, Mxy, Mxz, Myz), with x north, y east and z down. Its moment is its norm over root two.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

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


class Plane(NamedTuple):
    """A fault plane and the slip on it, as Aki and Richards define them."""

    strike: float
    dip: float
    rake: float


class Shares(NamedTuple):
    """A tensor's parts in percent. The first two have signs, and the sizes add up to 100."""

    isotropic: float
    clvd: float
    double_couple: float


def eigenvalues_at(gamma: Floats | float, delta: Floats | float) -> Floats:
    """Return the eigenvalues at a longitude and latitude of the lune, falling and of unit moment."""
    longitude, latitude = np.broadcast_arrays(np.radians(gamma), np.radians(delta))
    place = [np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)]
    return np.asarray(2**0.5 * np.stack(place, axis=-1) @ _LUNE)


def tensors_of(axes: Floats, eigenvalues: Floats) -> Floats:
    """Build tensors from their eigenvalues and principal axes. The columns of `axes` are T, N and P."""
    return np.asarray((axes[..., _ROWS, :] * axes[..., _COLUMNS, :] * eigenvalues[..., None, :]).sum(axis=-1))


def axes_of(strike: float, dip: float, rake: float) -> Floats:
    """Return the T, N and P axes, as columns, of slip on a fault."""
    phi, theta, slip = np.radians([strike, dip, rake])
    normal = np.array([-np.sin(theta) * np.sin(phi), np.sin(theta) * np.cos(phi), -np.cos(theta)])
    along = np.array([np.cos(phi), np.sin(phi), 0])
    motion = np.cos(slip) * along + np.sin(slip) * np.cross(normal, along)
    tension = (normal + motion) / 2**0.5
    pressure = (normal - motion) / 2**0.5
    return np.stack([tension, np.cross(pressure, tension), pressure], axis=1)


def as_matrix(tensor: Floats) -> Floats:
    """Arrange a tensor's six elements as the symmetric 3 by 3 matrix."""
    return np.asarray(tensor[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]])


def p_radiation(azimuth: Floats, take_off: Floats) -> Floats:
    """
    Return, for each ray, the row whose product with a tensor is the P wave's amplitude.

    Positive is a push. Take-off is from straight down.
    """
    phi = np.radians(azimuth)
    theta = np.radians(take_off)
    ray = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)
    return np.asarray(ray[..., _ROWS] * ray[..., _COLUMNS] * [1, 1, 1, 2, 2, 2])


def kagan_degrees(axes: Floats, others: Floats) -> Floats:
    """
    Return the Kagan angle: the least rotation that takes one double couple's axes to another's.

    >>> round(float(kagan_degrees(axes_of(10, 90, 0), axes_of(215, 90, 0))))
    25
    """
    cosines = (axes * others).sum(axis=-2) * np.linalg.det(axes)[..., None] * np.linalg.det(others)[..., None]
    half_turns = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])  # that leave a double couple as it is
    traces = cosines @ half_turns.T
    return np.asarray(np.degrees(np.arccos(np.clip((traces.max(axis=-1) - 1) / 2, -1, 1))))


def magnitude_of(moment_nm: float) -> float:
    """Convert a moment in N m to the moment magnitude, Mw = (log10(M0) - 9.1) / 1.5."""
    return (math.log10(moment_nm) - 9.1) / 1.5


def usual_duration_s(magnitude: float) -> float:
    """Estimate a source's duration as twice the half-duration that the Global CMT project assumes."""
    return float(2.1e-8 * 10 ** ((1.5 * magnitude + 16.1) / 3))


@dataclass(frozen=True)
class Mechanism:
    """
    A tensor as its eigenvalues and principal axes, from which its size, type and faults follow.

    >>> thrust = Mechanism.of(tensors_of(axes_of(30, 40, 90), eigenvalues_at(10, -20)))
    >>> np.round([thrust.gamma, thrust.delta, *thrust.planes[1]]).tolist()
    [10.0, -20.0, 30.0, 40.0, 90.0]
    """

    eigenvalues: Floats  # falling
    axes: Floats  # T, N and P, as columns

    @classmethod
    def of(cls, tensor: Floats) -> "Mechanism":
        """Decompose a tensor that is given by its six elements."""
        values, vectors = np.linalg.eigh(as_matrix(tensor))
        return cls(values[::-1], vectors[:, ::-1])

    @property
    def moment(self) -> float:
        """The scalar moment, in the tensor's units."""
        return float(np.linalg.norm(self.eigenvalues)) / 2**0.5

    @property
    def gamma(self) -> float:
        """The longitude on the lune, from -30 to 30: a double couple is at zero, and CLVDs at the ends."""
        x, y, _ = _LUNE @ self.eigenvalues / self.moment
        return math.degrees(math.atan2(y, x)) if x > 1e-9 else 0.0

    @property
    def delta(self) -> float:
        """The latitude on the lune, from -90 for an implosion to 90 for an explosion."""
        x, y, z = _LUNE @ self.eigenvalues
        return math.degrees(math.atan2(z, math.hypot(x, y)))

    @property
    def planes(self) -> list[Plane]:
        """The two nodal planes of its double couple, the steeper first."""
        tension, _, pressure = self.axes.T / 2**0.5
        planes = [_plane(tension + pressure, tension - pressure), _plane(tension - pressure, tension + pressure)]
        return sorted(planes, key=lambda plane: -plane.dip)

    @property
    def shares(self) -> Shares:
        """Its decomposition into ISO, CLVD and DC, after Vavryčuk (2015)."""
        high, middle, low = self.eigenvalues.tolist()
        isotropic = (high + middle + low) / 3
        clvd = 2 * (high + low - 2 * middle) / 3
        double_couple = (high - low - abs(high + low - 2 * middle)) / 2
        total = sum(map(abs, (isotropic, clvd, double_couple)))
        return Shares(100 * isotropic / total, 100 * clvd / total, 100 * double_couple / total)


def _plane(normal: Floats, motion: Floats) -> Plane:
    if normal[2] > 0:  # the normal must point up, into the hanging wall
        normal = -normal
        motion = -motion
    north, east, down = normal
    strike = math.atan2(-north, east)
    dip = math.acos(min(-down, 1))
    along = np.array([math.cos(strike), math.sin(strike), 0])
    rake = math.atan2(motion @ np.cross(normal, along), motion @ along)
    return Plane(math.degrees(strike) % 360, math.degrees(dip), math.degrees(rake))


def nearest_type(eigenvalues: Floats) -> str:
    """Name the one of `TYPES` that is nearest on the lune to these falling eigenvalues."""
    return max(TYPES, key=lambda name: float(eigenvalues @ TYPES[name] / np.linalg.norm(TYPES[name])))
