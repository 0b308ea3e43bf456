"""A simulated earthquake under the volcano, on six broadband stations that record nothing else."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from codawatch import times
from codawatch.demo.medium import RATE_HZ
from codawatch.formats.models import read_layers
from codawatch.products.tensors import ComputedGreens
from codawatch.science.arrays import Floats
from codawatch.science.source.tensors import axes_of, eigenvalues_at, tensors_of

STATIONS_KM = {"BB1": (1, 9), "BB2": (11, 5), "BB3": (6, -4), "BB4": (-2, -14), "BB5": (-9, -3), "BB6": (-8, 10)}
COUNTS_A_M_S = 1e9
BEFORE_S = 120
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
    """Station, channel and counts of a dyke that opens as it slips. Its model and catalogue are written too."""
    (folder / "edifice.txt").write_text(_MODEL)
    line = f"sim-dyke,{times.iso(origin)},0,0,{_DEPTH_KM},{_MAGNITUDE}\n"
    (folder / "near_earthquakes.csv").write_text("id,time,latitude,longitude,depth_km,magnitude\n" + line)
    tensor = tensors_of(axes_of(30, 50, -80), eigenvalues_at(-14, 43)) * 10 ** (1.5 * _MAGNITUDE + 9.1)
    places = np.array(list(STATIONS_KM.values()), float)
    random = np.random.default_rng(4)
    source = ComputedGreens(read_layers(folder / "edifice.txt"), folder / "state" / "greens")
    times_s = np.arange(-BEFORE_S, BEFORE_S, 1 / RATE_HZ)
    for name, place, greens in zip(
        STATIONS_KM, places, source.at(_DEPTH_KM, np.hypot(*places.T).tolist(), 1, 40), strict=True
    ):
        azimuth = np.arctan2(*place)
        late_s = random.uniform(-0.25, 0.25)
        up, out, across = (
            np.interp(times_s - late_s, greens.first_s + np.arange(len(own)) / greens.rate_hz, own, 0, 0)
            for own in (tensor @ greens.elements(letter, np.degrees(azimuth)) for letter in "ZRT")
        )
        north = out * np.cos(azimuth) - across * np.sin(azimuth)
        east = out * np.sin(azimuth) + across * np.cos(azimuth)
        for letter, motion in zip("ZNE", (up, north, east), strict=True):
            yield name, f"HH{letter}", motion * COUNTS_A_M_S + random.normal(0, _NOISE_COUNTS, len(motion))
