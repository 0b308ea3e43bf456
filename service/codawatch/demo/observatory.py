"""Write the simulated volcano's archive, metadata, settings and true history."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pymseed import DataEncoding, MS3Record, nslc2sourceid
from scipy import fft

from codawatch import times
from codawatch.demo import earthquakes, local_event
from codawatch.demo.medium import FREQUENCIES_HZ, RATE_HZ, Medium
from codawatch.errors import CodawatchError, UsageError
from codawatch.science.arrays import Complexes, Floats

log = logging.getLogger(__name__)
# East and north of latitude and longitude zero.
STATIONS_KM = {"SIM1": (0.3, 0.6), "SIM2": (3.4, 1.2), "SIM3": (-1.1, 3.6), "SIM4": (-3.2, -1.5), "SIM5": (1.6, -3.3)}
OUTAGE_STATION = "SIM4"
DROP_PERCENT = -0.5
GEOPHONE_POLES = 2 * np.pi * np.array([-0.707 + 0.707j, -0.707 - 0.707j])  # 1 Hz
COUNTS_RMS = 20  # small numbers keep the archive small
_QUIET_SAMPLES = 20_000  # no earthquake comes so early in the day
_MARK = "SIMULATED.txt"

_SETTINGS = """\
# A simulated volcano, written by `codawatch demo`. None of its data is real.
data_dir = "state"

[[volcano]]
name = "simulated"
preset = "monitoring"
channels = ["XX.SIM*..SHZ"]
inventory = ["stations.xml"]
local_catalog = "local_earthquakes.csv"
start = {start}
end = {end}

[[volcano.source]]
kind = "archive"
path = "sds"

[volcano.noise]
sampling_rate_hz = 10

[[volcano.band]]
name = "cross"
reference_days = {reference_days}

[[volcano.band]]
name = "auto"
reference_days = {reference_days}

[volcano.structure]

[volcano.events]
catalog = {{ path = "earthquakes.csv" }}

[[volcano.image]]
name = "crust"
frequency_hz = [0.7, 2.5]
whiten_hz = 0.5
window_s = 90
max_lag_s = 40
model = "crust.txt"
"""


def true_dvv_percent(days: int) -> Floats:
    """Return each day's dv/v: quiet with a slight swell, then a drop over a tenth of the time, from 70 % of it."""
    progress = np.arange(days) / days
    return np.asarray(0.015 * np.sin(4 * np.pi * progress) + DROP_PERCENT * np.clip((progress - 0.7) / 0.1, 0, 1))


def build_observatory(folder: Path, days: int, today: int, on_progress: Callable[[str, int, int], None]) -> Path:
    """Simulate `days` days that end yesterday, unless `folder` already holds them. Returns the settings file."""
    settings = folder / "codawatch.toml"
    mark = folder / _MARK
    label = f"Everything in this folder is simulated, by `codawatch demo --days {days}`.\n"
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        if not mark.is_file() or mark.read_text() != label:
            raise UsageError(f"{folder} is neither empty nor a demo of {days} days; name another folder with --dir")
        if settings.exists():
            return settings
    folder.mkdir(parents=True, exist_ok=True)
    mark.write_text(label)
    first_day = today - days * times.DAY_S
    history = true_dvv_percent(days)
    catalog = _write_archive(folder / "sds", first_day, history, on_progress)
    tensor_settings = _add_local_event(folder, first_day + int(days * 0.75) * times.DAY_S + 30_000)
    _write_inventory(folder / "stations.xml")
    (folder / "earthquakes.csv").write_text(catalog)
    (folder / "local_earthquakes.csv").write_text(earthquakes.local_catalog(first_day, history))
    (folder / "crust.txt").write_text(earthquakes.MODEL)
    truth = (f"{times.iso(first_day + number * times.DAY_S)},{dvv:.5f}\n" for number, dvv in enumerate(history))
    (folder / "simulated_truth.csv").write_text("time,dvv_percent\n" + "".join(truth))
    settings_text = _SETTINGS.format(
        start=times.iso_day(first_day), end=times.iso_day(today - times.DAY_S), reference_days=min(days // 2, 30)
    )
    settings.write_text(settings_text + tensor_settings)  # last, since it marks the folder as complete
    return settings


def _write_archive(root: Path, first_day: int, history: Floats, on_progress: Callable[[str, int, int], None]) -> str:
    """Write a day of noise for each dv/v of `history`, with a distant earthquake in it. Returns their catalogue."""
    days = len(history)
    medium = Medium(np.array(list(STATIONS_KM.values())), seed=1)
    outage_start = round(days * 0.55)
    outage = range(outage_start, outage_start + max(days // 12, 1))
    colour = _recorded_spectrum()
    catalog = [earthquakes.CATALOG_HEADER]
    for number, dvv_percent in enumerate(history):
        on_progress("simulate", number, days)
        day = first_day + number * times.DAY_S
        spectra = medium.day_spectra(number, dvv_percent)
        quake = earthquakes.earthquake(number, day)
        spectra[:, quake.block] += quake.spectrum.astype(np.complex64)
        catalog.append(quake.line)
        records = fft.irfft(spectra * colour).reshape(len(STATIONS_KM), -1)
        records *= COUNTS_RMS / records[:, :_QUIET_SAMPLES].std()
        for station, counts in zip(STATIONS_KM, records, strict=True):
            if station != OUTAGE_STATION or number not in outage:
                _write_day(root, station, "SHZ", day, counts)
    on_progress("simulate", days, days)
    return "".join(catalog)


def _recorded_spectrum() -> Complexes:
    """Return the shape of the ground's noise spectrum times the geophone's response, at `FREQUENCIES_HZ`."""
    laplace = 2j * np.pi * FREQUENCIES_HZ
    ground = 1 / np.sqrt(0.2**2 + FREQUENCIES_HZ**2) / (1 + (FREQUENCIES_HZ / 4) ** 16)
    first_pole, second_pole = GEOPHONE_POLES
    return np.asarray(ground * laplace**2 / (laplace - first_pole) / (laplace - second_pole), np.complex64)


def _add_local_event(folder: Path, origin: int) -> str:
    """Write the local earthquake's files, and return its settings. They are empty if it cannot be simulated."""
    try:
        for station, channel, counts in local_event.simulate(folder, origin):
            _write_day(folder / "sds", station, channel, origin - local_event.BEFORE_S, counts)
    except CodawatchError as error:
        log.warning("the demo has no moment tensor: %s", error)
        return ""
    return local_event.SETTINGS


def _write_day(root: Path, station: str, channel: str, start: int, counts: Floats) -> None:
    year, day_of_year = times.to_datetime(start).strftime("%Y %j").split()
    path = root / year / "XX" / station / f"{channel}.D" / f"XX.{station}..{channel}.D.{year}.{day_of_year}"
    path.parent.mkdir(parents=True, exist_ok=True)
    record = MS3Record(reclen=4096, encoding=DataEncoding.STEIM2)
    record.sourceid = nslc2sourceid("XX", station, "", channel)
    record.formatversion = 2
    record.starttime = start * times.SECOND_NS
    record.samprate = RATE_HZ
    path.write_bytes(b"".join(record.generate(np.rint(counts).astype(np.int32), "i")))


def _write_inventory(path: Path) -> None:
    from obspy.core.inventory import Channel, Inventory, Network, Response, Station

    geophone = Response.from_paz([0j, 0j], list(GEOPHONE_POLES), 1e8, 4.0, "M/S", "COUNTS", 4.0)
    flat = Response.from_paz([], [], local_event.COUNTS_A_M_S, 1.0, "M/S", "COUNTS", 1.0)
    short_period = [("SHZ", 0, -90, geophone)]
    broadband = [("HHZ", 0, -90, flat), ("HHN", 0, 0, flat), ("HHE", 90, 0, flat)]
    stations = []
    for name, (east_km, north_km) in (STATIONS_KM | local_event.STATIONS_KM).items():
        place = {"latitude": north_km / 111.2, "longitude": east_km / 111.2, "elevation": 0}
        components = short_period if name in STATIONS_KM else broadband
        channels = [
            Channel(code, "", **place, depth=0, azimuth=azimuth, dip=dip, sample_rate=RATE_HZ, response=response)
            for code, azimuth, dip, response in components
        ]
        stations.append(Station(name, **place, channels=channels))
    network = Network("XX", stations, description="Simulated stations")
    Inventory([network], source="codawatch demo (simulated)").write(str(path), format="STATIONXML")
