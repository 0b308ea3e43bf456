"""First arrivals in ak135, from ObsPy's TauP."""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.geography import EARTH_RADIUS_KM

_P_PHASES = ("p", "P", "Pdiff", "PKP", "PKIKP", "PKiKP")
_SH_PHASES = ("s", "S", "Sdiff")
_S_PHASES = (*_SH_PHASES, "SKS", "SKIKS")
_LAST_DIFFRACTED_DEGREES = 110  # beyond it Pdiff is still first, but too weak to see


class Arrival(NamedTuple):
    """When and how steeply one phase arrives."""

    phase: str
    time_s: float  # after the origin
    ray_parameter_s_km: float


class Arrivals(NamedTuple):
    """The first arrival of each kind of wave."""

    p: Arrival
    s: Arrival  # of any kind: it ends the P coda
    sh: Arrival | None  # none crosses the core


class _Curve(NamedTuple):
    """The travel-time curve of one phase, with a value for each of TauP's rays."""

    distances_rad: Floats
    times_s: Floats
    slopes_s_rad: Floats


@cache
def _model() -> Any:
    from obspy.taup.tau_model import TauModel  # slow to import

    return TauModel.from_file("ak135", cache=False)


@lru_cache(maxsize=256)
def _curves(depth_km: float) -> dict[str, _Curve]:
    from obspy.taup.seismic_phase import SeismicPhase

    corrected = _model().depth_correct(depth_km)
    phases = (SeismicPhase(name, corrected) for name in (*_P_PHASES, *_S_PHASES))
    return {phase.name: _Curve(phase.dist, phase.time, phase.ray_param) for phase in phases}


def first_arrivals(depth_km: float, distance_degrees: float) -> Arrivals:
    """Return the first P, S and SH waves. TauP takes no source above sea level, so one there is put just below it."""
    curves = _curves(round(max(depth_km, 0.1), 1))
    arrivals = {}
    for phase, curve in curves.items():
        if phase.endswith("diff") and distance_degrees > _LAST_DIFFRACTED_DEGREES:
            continue
        if arrival := _earliest(phase, curve, math.radians(distance_degrees)):
            arrivals[phase] = arrival

    def first(phases: tuple[str, ...]) -> Arrival | None:
        arriving = [arrivals[phase] for phase in phases if phase in arrivals]
        return min(arriving, key=lambda arrival: arrival.time_s, default=None)

    p = first(_P_PHASES)
    s = first(_S_PHASES)
    assert p is not None and s is not None
    return Arrivals(p, s, first(_SH_PHASES))


def _earliest(phase: str, curve: _Curve, distance_rad: float) -> Arrival | None:
    """
    Interpolate between each two rays that enclose the distance, and return the earliest arrival if there is any.

    TauP's own search is twenty times slower, and a pick refines this anyway.
    """
    distances, times_s, slopes = curve
    is_enclosed = (distances[:-1] - distance_rad) * (distances[1:] - distance_rad) <= 0
    earliest = None
    for ray in np.flatnonzero(is_enclosed):
        beyond_rad = distance_rad - distances[ray]
        share = beyond_rad / ((distances[ray + 1] - distances[ray]) or 1)
        slope = slopes[ray] + share * (slopes[ray + 1] - slopes[ray])
        time_s = float(times_s[ray] + beyond_rad * (slope + slopes[ray]) / 2)
        if earliest is None or time_s < earliest.time_s:
            earliest = Arrival(phase, time_s, float(slope) / EARTH_RADIUS_KM)
    return earliest
