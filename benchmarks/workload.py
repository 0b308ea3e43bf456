"""A simulated archive like an observatory's: 100 Hz, Steim 2, with a broadband sensor's full response."""

import copy
from pathlib import Path

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Station
from pymseed import DataEncoding, MS3Record, nslc2sourceid
from scipy.signal import lfilter

FIRST_DAY = obspy.UTCDateTime(2014, 1, 1)


def settings_for(workload: Path, days: int | None = None, noise: str = "", band: str = "") -> str:
    """25 Hz, 0.3-6 Hz, 1-bit, 1800 s windows, 60 s of lag, all pairs (whitened) and all autocorrelations."""
    end = f"end = {(FIRST_DAY + 86_400 * (days - 1)).date}" if days else ""
    return (
        f"[[volcano]]\nname = 'benchmark'\nchannels = '*.*.*.HHZ'\ninventory = '{workload}/inventory'\n{end}\n"
        f"source = {{ kind = 'archive', path = '{workload}/sds' }}\nnoise = {{ {noise} }}\n"
    ) + "".join(f"[[volcano.band]]\npairs = '{pairs}'\n{band}\n" for pairs in ("cross", "auto"))


def preset_settings_for(workload: Path) -> str:
    """The same job under the preset: its own conditioning at 0.3-7 Hz, and a fitted, weighted coda for each pair."""
    return settings_for(workload).replace("[[volcano]]\n", "[[volcano]]\npreset = 'monitoring'\n")


def write_workload(folder: Path, stations: int, days: int, first: int = 0, seconds: int = 86_400) -> None:
    """`sds/` and `inventory/`. Each station hears one shared noise through its own echoes, and a noise of its own."""
    names = [f"S{number:02d}" for number in range(stations)]
    for number in range(first, first + days):
        random = np.random.default_rng([1, number])
        day = FIRST_DAY + 86_400 * number
        shared = random.standard_normal(100 * seconds, np.float32)
        for place, name in enumerate(names):
            noise = 0.5 * random.standard_normal(len(shared), np.float32) + shared
            for delay in np.random.default_rng(place).integers(500, 1000, 4):
                noise += 0.6 * np.roll(shared, delay)
            path = (
                folder
                / "sds"
                / str(day.year)
                / "XX"
                / name
                / "HHZ.D"
                / f"XX.{name}.00.HHZ.D.{day.year}.{day.julday:03d}"
            )
            path.parent.mkdir(parents=True, exist_ok=True)
            record = MS3Record(reclen=4096, encoding=DataEncoding.STEIM2)
            record.sourceid = nslc2sourceid("XX", name, "00", "HHZ")
            record.formatversion = 2
            record.starttime = day.ns
            record.samprate = 100
            path.write_bytes(
                b"".join(record.generate(np.rint(lfilter([30], [1, -0.995], noise)).astype(np.int32), "i"))
            )
    if not (folder / "inventory").exists():
        response = obspy.read_inventory().get_response("BW.RJOB..EHZ", obspy.UTCDateTime(2010, 1, 1))
        channel = Channel(
            "HHZ",
            "00",
            0,
            0,
            0,
            0,
            azimuth=0,
            dip=-90,
            sample_rate=100,
            response=response,
            start_date=FIRST_DAY - 86_400,
        )
        network = Network("XX", [Station(name, 0, 0, 0, channels=[copy.deepcopy(channel)]) for name in names])
        (folder / "inventory").mkdir()
        Inventory([network], source="simulated").write(str(folder / "inventory" / "XX.xml"), format="STATIONXML")
