"""First arrivals in ak135, from ObsPy's TauP."""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from codawatch.science.geography import EARTH_RADIUS_KM

_P_PHASES = ("p", "P", "Pdiff", "PKP", "PKIKP", "PKiKP")
_S_PHASES = ("s", "S", "Sdiff", "SKS", "SKIKS")
_LAST_DIFFRACTED_DEGREES = 110  # beyond it Pdiff is still first, but too weak to see


class Arrival(NamedTuple):
    phase: str
    time_s: float
    ray_parameter_s_km: float


class Arrivals(NamedTuple):
    p: Arrival
    s: Arrival  # of any kind: it ends the P coda
    sh: Arrival | None  # none crosses the core


@cache
def _model() -> Any:
    from obspy.taup.tau_model import TauModel  # slow to import

    return TauModel.from_file("ak135", cache=False)


@lru_cache(maxsize=256)
def _curves(depth_km: float) -> dict[str, np.ndarray]:
    from obspy.taup.seismic_phase import SeismicPhase

    corrected = _model().depth_correct(depth_km)
    phases = (SeismicPhase(name, corrected) for name in (*_P_PHASES, *_S_PHASES))
    return {phase.name: np.array([phase.dist, phase.time, phase.ray_param]) for phase in phases}


def first_arrivals(depth_km: float, distance_degrees: float) -> Arrivals:
    """TauP takes no source above sea level, so one there is put just below it."""
    curves = _curves(round(max(depth_km, 0.1), 1))
    distance = math.radians(distance_degrees)
    found = {name: arrival for name, curve in curves.items() if (arrival := _earliest(name, curve, distance))}
    if distance_degrees > _LAST_DIFFRACTED_DEGREES:
        found = {name: arrival for name, arrival in found.items() if not name.endswith("diff")}

    def first(names: tuple[str, ...]) -> Arrival | None:
        return min((found[name] for name in names if name in found), key=lambda one: one.time_s, default=None)

    p = first(_P_PHASES)
    s = first(_S_PHASES)
    assert p is not None and s is not None
    return Arrivals(p, s, first(_S_PHASES[:3]))


def _earliest(name: str, curve: np.ndarray, distance: float) -> Arrival | None:
    """Between TauP's rays. Its own search is twenty times slower, and a pick refines this anyway."""
    distances, times_s, slopes = curve
    best = None
    for at in np.flatnonzero((distances[:-1] - distance) * (distances[1:] - distance) <= 0):
        share = (distance - distances[at]) / ((distances[at + 1] - distances[at]) or 1)
        slope = slopes[at] + share * (slopes[at + 1] - slopes[at])
        time_s = float(times_s[at] + (distance - distances[at]) * (slope + slopes[at]) / 2)
        if best is None or time_s < best.time_s:
            best = Arrival(name, time_s, float(slope) / EARTH_RADIUS_KM)
    return best
