"""A simulated archive like an observatory's: 100 Hz, Steim 2, with a broadband sensor's full response."""

import copy
from pathlib import Path

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Station
from scipy.signal import lfilter

FIRST_DAY = obspy.UTCDateTime(2024, 1, 1)


def write_workload(folder: Path, stations: int, days: int) -> None:
    """`sds/` and `inventory/`. The time taken does not depend on what the noise holds, only on its size."""
    random = np.random.default_rng(1)
    names = [f"S{number:02d}" for number in range(stations)]
    for day in (FIRST_DAY + 86_400 * number for number in range(days)):
        shared = random.standard_normal(8_640_000, np.float32)
        for number, name in enumerate(names):
            noise = np.roll(shared, 150 * number) + random.standard_normal(len(shared), np.float32)
            trace = obspy.Trace(np.rint(lfilter([40], [1, -0.995], noise)).astype(np.int32))
            trace.id, trace.stats.sampling_rate, trace.stats.starttime = f"XX.{name}.00.HHZ", 100, day
            path = folder / "sds" / str(day.year) / "XX" / name / "HHZ.D" / f"{trace.id}.D.{day.year}.{day.julday:03d}"
            path.parent.mkdir(parents=True, exist_ok=True)
            trace.write(path, format="MSEED", encoding="STEIM2", reclen=4096)
    response = obspy.read_inventory().get_response("BW.RJOB..EHZ", obspy.UTCDateTime(2010, 1, 1))
    channel = Channel("HHZ", "00", 0, 0, 0, 0, azimuth=0, dip=-90, sample_rate=100, response=response)
    network = Network("XX", [Station(name, 0, 0, 0, channels=[copy.deepcopy(channel)]) for name in names])
    (folder / "inventory").mkdir()
    Inventory([network], source="simulated").write(str(folder / "inventory" / "XX.xml"), format="STATIONXML")
