"""
Simulated records of plane waves under a layered Earth, by propagator matrices. Nothing here comes from codawatch.

The layers are flattened (Müller 1985), so that times are those of a sphere.
"""

import itertools
from importlib.resources import files
from typing import NamedTuple

import numpy as np

RADIUS_KM = 6371.0
DURATION_S = 1638.4  # long enough for the echoes to die before they wrap round


class Layer(NamedTuple):
    thickness_km: float
    vp: float
    vs: float
    density: float


HALF_SPACE = [Layer(0, 6.2, 3.6, 2.8)]


def earth() -> list[Layer]:
    """A 35 km crust of one layer over ak135's mantle to 700 km, in steps too small to reflect much."""
    table = np.loadtxt(str(files("obspy") / "taup/data/ak135.tvel"), skiprows=2)
    edges = np.r_[0, np.linspace(35, 410, 16), np.linspace(410, 660, 12)[1:], 700]
    layers = []
    for top, bottom in itertools.pairwise(edges):
        middle = (top + bottom) / 2
        vp, vs, density = (6.2, 3.6, 2.8) if not top else (np.interp(middle, table[:, 0], c) for c in table.T[1:])
        stretch = RADIUS_KM / (RADIUS_KM - middle)
        layers.append(Layer((bottom - top) * stretch, vp * stretch, vs * stretch, density))
    return layers


def _waves(layer: Layer, p: float) -> tuple[np.ndarray, np.ndarray]:
    """Vertical slownesses (down is positive) and motion-stress vectors of P and SV going up, then down."""
    _, vp, vs, density = layer
    mu = density * vs**2
    lam = density * (vp**2 - 2 * vs**2)
    qp = np.sqrt(vp**-2 - p**2)
    qs = np.sqrt(vs**-2 - p**2)
    waves = [(-qp, vp * p, -vp * qp), (-qs, vs * qs, vs * p), (qp, vp * p, vp * qp), (qs, vs * qs, -vs * p)]
    vectors = [(x, z, mu * (q * x + p * z), lam * p * x + (lam + 2 * mu) * q * z) for q, x, z in waves]
    return np.array([q for q, _, _ in waves]), np.array(vectors).T


def p_sv_response(layers: list[Layer], p: float, omega: np.ndarray, incident: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Spectra of upward and radial motion for a unit P (0) or SV (1) wave from below. The direct P is at zero."""
    state = np.zeros((len(omega), 4, 2), complex)
    state[:, [0, 1], [0, 1]] = 1  # the surface may move, but bears no stress
    delay = 0.0
    for layer in layers[:-1]:
        slownesses, vectors = _waves(layer, p)
        phases = np.exp(-1j * omega[:, None] * slownesses * layer.thickness_km)
        state = vectors @ (phases[:, :, None] * (np.linalg.inv(vectors) @ state))
        delay += slownesses[2] * layer.thickness_km
    upgoing = (np.linalg.inv(_waves(layers[-1], p)[1]) @ state)[:, :2]
    radial, down = np.linalg.inv(upgoing)[:, :, incident].T * np.exp(1j * omega * delay)
    return -down, radial


def sh_response(layers: list[Layer], p: float, omega: np.ndarray) -> np.ndarray:
    motion = np.ones(len(omega), complex)
    stress = np.zeros(len(omega), complex)
    delay = 0.0
    for layer in layers:
        slowness = np.sqrt(layer.vs**-2 - p**2)
        impedance = layer.density * layer.vs**2 * slowness
        up = (motion - stress / impedance) / 2
        down = (motion + stress / impedance) / 2
        turn = np.exp(1j * omega * slowness * layer.thickness_km * (layer is not layers[-1]))
        motion = up * turn + down / turn
        stress = impedance * (down / turn - up * turn)
        delay += slowness * layer.thickness_km * (layer is not layers[-1])
    return np.exp(1j * omega * delay) / up


def source_spectrum(random: np.random.Generator, omega: np.ndarray, depth_km: float) -> np.ndarray:
    """A few sub-events over 2 to 15 s, with depth phases, a corner frequency and the mantle's attenuation."""
    delays = np.r_[0, random.uniform(0, random.uniform(2, 15), 5)]
    rupture = np.exp(-1j * np.outer(omega, delays)) @ np.r_[1, random.uniform(-0.7, 0.7, 5)]
    echoes = np.array([0, 0.26, 0.37]) * depth_km * random.uniform(0.9, 1.1)
    depth_phases = np.exp(-1j * np.outer(omega, echoes)) @ np.r_[1, random.uniform(-0.7, 0.7, 2)]
    corner = 2 * np.pi * random.uniform(0.1, 0.6)
    return (
        rupture
        * depth_phases
        * 1j
        * omega
        / (1 + 1j * omega / corner) ** 2
        * np.exp(-omega * random.uniform(0.15, 0.3) / 2)
    )
