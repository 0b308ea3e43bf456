"""A simulated earthquake under the volcano, on six broadband stations that record nothing else."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from codawatch import times
from codawatch.demo.medium import RATE_HZ
from codawatch.formats.models import read_layers
from codawatch.products.tensors import ComputedGreens
from codawatch.science.arrays import Floats
from codawatch.science.source.synthetics import Greens
from codawatch.science.source.tensors import axes_of, eigenvalues_at, tensors_of

# East and north of the epicentre.
STATIONS_KM = {"BB1": (1, 9), "BB2": (11, 5), "BB3": (6, -4), "BB4": (-2, -14), "BB5": (-9, -3), "BB6": (-8, 10)}
COUNTS_A_M_S = 1e9
BEFORE_S = 120  # the records start so long before the origin, and end so long after it
_DEPTH_KM = 4
_MAGNITUDE = 3.1
_NOISE_COUNTS = 150
_MODEL = "# simulated\ndepth_km vp vs\n0 4.0 2.3\n2 5.2 3.0\n7 5.8 3.35\n"
SETTINGS = """
[volcano.tensors]
channels = "XX.BB*..HH?"
catalog = { path = "near_earthquakes.csv" }
model = "edifice.txt"
depths_km = [2, 3, 4, 5, 6]
"""


def simulate(folder: Path, origin: int) -> Iterator[tuple[str, str, Floats]]:
    """
    Yield the station, channel and counts of each record of a dyke that opens as it slips.

    Its model and catalogue are written into `folder`.
    """
    (folder / "edifice.txt").write_text(_MODEL)
    line = f"sim-dyke,{times.iso(origin)},0,0,{_DEPTH_KM},{_MAGNITUDE}\n"
    (folder / "near_earthquakes.csv").write_text("id,time,latitude,longitude,depth_km,magnitude\n" + line)
    tensor = tensors_of(axes_of(30, 50, -80), eigenvalues_at(-14, 43)) * 10 ** (1.5 * _MAGNITUDE + 9.1)
    places = np.array(list(STATIONS_KM.values()), float)
    random = np.random.default_rng(4)
    source = ComputedGreens(read_layers(folder / "edifice.txt"), folder / "state" / "greens")
    times_s = np.arange(-BEFORE_S, BEFORE_S, 1 / RATE_HZ)
    distances_km = np.hypot(*places.T).tolist()
    all_greens = source.at(_DEPTH_KM, distances_km, 1, 40)
    for name, (east_km, north_km), greens in zip(STATIONS_KM, places, all_greens, strict=True):
        azimuth = np.arctan2(east_km, north_km)
        late_s = random.uniform(-0.25, 0.25)  # as if the model were a little wrong
        up, radial, transverse = (
            _motion(tensor, greens, letter, np.degrees(azimuth), times_s - late_s) for letter in "ZRT"
        )
        north = radial * np.cos(azimuth) - transverse * np.sin(azimuth)
        east = radial * np.sin(azimuth) + transverse * np.cos(azimuth)
        for letter, motion in zip("ZNE", (up, north, east), strict=True):
            yield name, f"HH{letter}", motion * COUNTS_A_M_S + random.normal(0, _NOISE_COUNTS, len(motion))


def _motion(tensor: Floats, greens: Greens, letter: str, azimuth_degrees: float, times_s: Floats) -> Floats:
    """Return one component's velocity in m/s at `times_s`, which is zero outside the Green's functions' times."""
    samples = tensor @ greens.elements(letter, azimuth_degrees)
    sample_times_s = greens.first_s + np.arange(len(samples)) / greens.rate_hz
    return np.asarray(np.interp(times_s, sample_times_s, samples, left=0, right=0))
