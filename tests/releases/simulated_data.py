"""The simulated inputs of a release's store. They are as short as each product allows, since some are committed."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Response, Station
from obspy.io.sac import SACTrace

from tests.support import records, waves
from validation import codas, layered, sources, surface_waves, teleseisms

DAY_S = 86_400
FIRST_DAY = obspy.UTCDateTime(2020, 1, 1)
NOISE_STATIONS_KM = {"A": 0j, "B": 9 + 2j, "C": -3 + 11j}
IMPORTED_PAIR = ("XX.M.00.BHZ", "XX.N.00.BHZ")
# Distance and azimuth from the local earthquake.
NEAR_STATIONS = {"S0": (8, 15), "S1": (12, 100), "S2": (8, 190), "S3": (12, 280)}
_COUNTS_A_M_S = 1e8


def noise_records(folder: Path, day: int, seconds: int) -> list[records.Record]:
    """A day's Rayleigh noise, for an FDSN server. It also writes `stations.xml`."""
    speeds = surface_waves.speeds_of(surface_waves.EDIFICE)
    surface_waves.write_noise(folder, speeds, NOISE_STATIONS_KM, range(day, day + 1), seconds)
    stream = obspy.read(folder / "sds" / "*")
    shutil.rmtree(folder / "sds")
    for trace in stream:
        trace.data = np.rint(trace.data / 30).astype(np.int32)
    return records.packed(*stream, reclen=4096)


def write_correlations(folder: Path, days: range, dvv_percent: float) -> None:
    """Daily stacks of one pair, as SAC files to import."""
    lags_s = np.arange(-100, 101) / 5
    coda = codas.coda(np.random.default_rng(0), (0.5, 1.6), 20)
    for day in days:
        samples = coda(lags_s * (1 + dvv_percent / 100)) + np.random.default_rng(day).normal(0, 0.03, len(lags_s))
        name = f"{'_'.join(IMPORTED_PAIR)}_{(FIRST_DAY + day * DAY_S).date}.sac"
        rounded = np.rint(128 * samples).astype(np.float32)  # whole numbers compress well
        SACTrace(data=rounded, delta=0.2, b=-20).write(str(folder / name))


def write_distant_earthquakes(folder: Path) -> None:
    """Eight P codas at one station, with their catalogue and inventory. The slow crust has a strong echo."""
    crust = [layered.Layer(15, 4.5, 2.6, 2.3), layered.Layer(0, 8.0, 4.5, 3.3)]
    teleseisms.simulate(folder, crust, range(8), components="ZNE", noise=0.08)
    for path in (folder / "waves").iterdir():
        stream = obspy.read(path)
        stream.trim(endtime=stream[0].stats.starttime + 230)
        for trace in stream:
            trace.data = np.rint(trace.data / 40).astype(np.int32)
        stream.write(path, format="MSEED", reclen=512)


def write_local_earthquake(folder: Path) -> None:
    """A double couple at four stations, with its model, catalogue and inventory."""
    origin = FIRST_DAY + 2 * DAY_S + 30_000
    tensor_nm = sources.SOURCES["double_couple"] * sources.moment_nm(3)
    random = np.random.default_rng(0)
    response = Response.from_paz([], [], _COUNTS_A_M_S, 1.0, "M/S", "COUNTS", 1.0)
    stations = []
    for name, (distance_km, azimuth) in NEAR_STATIONS.items():
        with tempfile.TemporaryDirectory() as work:
            motion_cm_s = sources.by_grt(Path(work), tensor_nm, 4, distance_km, azimuth)
        north, east = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))
        up, out, across = (motion_cm_s[letter].data for letter in "ZRT")
        components = {"Z": up, "N": out * north - across * east, "E": out * east + across * north}
        place = (distance_km * north / 110.574, distance_km * east / 111.319, 0)
        channels = []
        for letter, samples in components.items():
            counts = np.r_[np.zeros(240), samples] * _COUNTS_A_M_S / 100
            counts += random.normal(0, 2, len(counts))
            trace = waves.trace(f"XX.{name}..HH{letter}", counts, origin - 60 + motion_cm_s["Z"].b, 4.0)
            waves.write_sds(folder / "sds", trace, reclen=512)
            bearing = 90 if letter == "E" else 0
            dip = -90 if letter == "Z" else 0
            channels.append(Channel(f"HH{letter}", "", *place, 0, bearing, dip, sample_rate=4, response=response))
        stations.append(Station(name, *place, channels=channels))
    Inventory([Network("XX", stations)], source="simulated").write(str(folder / "stations.xml"), format="STATIONXML")
    (folder / "model.txt").write_text(sources.NAMED_MODEL)
    lines = ["id,time,latitude,longitude,depth,magnitude", f"slip,{origin},0,0,4,3.0", f"small,{origin + 7200},0,0,4,2"]
    (folder / "events.csv").write_text("\n".join(lines) + "\n")


def write_local_counts(path: Path) -> None:
    """A catalogue of local earthquakes by type."""
    lines = [f"{FIRST_DAY + 40_000 * number},{'LP' if number % 3 else 'VT'}\n" for number in range(20)]
    path.write_text("time,type\n" + "".join(lines))
