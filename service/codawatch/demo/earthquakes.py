"""Simulated earthquakes: distant ones, ringing in a crust that holds a slow layer, and a list of local ones."""

import math
from typing import NamedTuple

import numpy as np

from codawatch import times
from codawatch.demo.medium import BLOCK_S, FREQUENCIES_HZ
from codawatch.earthquakes.travel_times import first_arrivals
from codawatch.science.arrays import Complexes, Floats

# Top in km, Vp in km/s and density: crust, magma body, crust, mantle.
LAYERS = ((0, 5.8, 2.7), (18, 4.4, 2.5), (27, 6.5, 2.9), (48, 8.04, 3.3))
MODEL = "# simulated\ndepth_km vp\n" + "".join(f"{top} {vp}\n" for top, vp, _ in LAYERS)
CATALOG_HEADER = "id,time,latitude,longitude,depth_km,magnitude,place\n"
_ONSET_S = 120  # of P, within its block
_STRENGTH = 20


class Earthquake(NamedTuple):
    """A distant earthquake, as the catalogue lists it and as every station records it."""

    line: str  # of the catalogue
    block: int  # which of the day's blocks of noise it is added to
    spectrum: Complexes  # at `FREQUENCIES_HZ`


def earthquake(number: int, day: int) -> Earthquake:
    """Simulate a day's earthquake, seen from latitude and longitude zero. Every sixth is too small to be used."""
    random = np.random.default_rng([2, number])
    degrees = random.uniform(40, 90)
    azimuth = random.uniform(0, 2 * np.pi)
    depth_km = random.uniform(10, 300)
    block = int(random.integers(4, 130))
    magnitude = 5.4 if number % 6 == 5 else random.uniform(6, 7)
    arrival = first_arrivals(depth_km, degrees).p
    arc = math.radians(degrees)
    latitude = math.degrees(math.asin(math.sin(arc) * math.cos(azimuth)))
    longitude = math.degrees(math.atan2(math.sin(azimuth) * math.sin(arc), math.cos(arc)))
    origin = times.iso(round(day + block * BLOCK_S + _ONSET_S - arrival.time_s))
    line = f"sim{number},{origin},{latitude:.3f},{longitude:.3f},{depth_km:.0f},{magnitude:.1f},simulated\n"

    # The source is one pulse, and eight weaker ones after it.
    omega = 2 * np.pi * FREQUENCIES_HZ
    delays_s = _ONSET_S + np.r_[0, random.uniform(0, 25, 8)]
    amplitudes = np.r_[1, random.uniform(-0.3, 0.3, 8)]
    source = np.exp(-1j * np.outer(omega, delays_s)) @ amplitudes
    size = _STRENGTH * 10 ** (magnitude - 6.5)
    return Earthquake(line, block, size * source * _crust(omega, arrival.ray_parameter_s_km))


def _crust(omega: np.ndarray, ray_parameter_s_km: float) -> Complexes:
    """Return the surface's motion for a P wave from below, with no conversion to S and the direct wave at zero."""
    tops, velocities, densities = np.array(LAYERS).T
    slownesses = np.sqrt(velocities**-2 - ray_parameter_s_km**2)
    impedances = densities / slownesses
    up = np.ones_like(omega, complex)
    down = np.ones_like(omega, complex)
    for layer, thickness_km in enumerate(np.diff(tops)):
        down = down * np.exp(-2j * omega * slownesses[layer] * thickness_km)
        motion = up + down
        stress = (up - down) * impedances[layer] / impedances[layer + 1]
        up = (motion + stress) / 2
        down = (motion - stress) / 2
    return np.asarray(1 / up)


def local_catalog(first_day: int, dvv_percent: Floats) -> str:
    """
    Simulate a CSV catalogue: a swarm of VT events while the velocity falls, and more LP events once it has.

    `dvv_percent` has a value for each day. The events leave no waveforms.
    """
    random = np.random.default_rng(3)
    lines = ["time,type\n"]
    falling = np.maximum(-np.diff(dvv_percent, prepend=0) - 0.01, 0)
    fallen = np.maximum(-dvv_percent - 0.02, 0)
    for kind, rates in (("VT", 2 + 500 * falling), ("LP", 3 + 25 * fallen)):
        days = np.repeat(np.arange(len(rates)), random.poisson(rates))
        for elapsed_days in days + random.random(len(days)):
            origin = int(first_day + elapsed_days * times.DAY_S)
            lines.append(f"{times.iso(origin)},{kind}\n")
    return "".join(lines)
