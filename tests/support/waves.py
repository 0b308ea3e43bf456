"""Simulated records and metadata with known answers. Nothing here comes from codawatch."""

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Response, Station

FIRST_DAY = obspy.UTCDateTime(2024, 3, 1)
BROADBAND = [-0.037 + 0.037j, -0.037 - 0.037j]
GEOPHONE = [-4.44 + 4.44j, -4.44 - 4.44j]


def date(number):
    return str((FIRST_DAY + 86_400 * number).date)


def echoes(seed, count=60):
    """Delays and amplitudes of a direct wave and its coda."""
    random = np.random.default_rng(seed)
    delays = random.uniform(1, 25, count)
    return np.r_[0.0, delays], np.r_[1.0, 0.4 * random.standard_normal(count) * np.exp(-delays / 20)]


def heard(seed, arrivals=([0.0], [1.0]), *, rate=20.0, seconds=3600, dvv_percent=0.0, poles=None, top_hz=4.5):
    """One noise source through `arrivals`. The same seed is the same source at any rate."""
    frequencies = np.arange(int(top_hz * seconds)) / seconds
    spectrum = np.random.default_rng(seed).standard_normal(2 * len(frequencies)).view(complex) * (frequencies > 0.05)
    delays, amplitudes = (np.asarray(part) for part in arrivals)
    spectrum *= np.exp(-2j * np.pi * np.outer(frequencies, delays / (1 + dvv_percent / 100))) @ amplitudes
    if poles:
        s = 2j * np.pi * frequencies
        spectrum *= s**2 / (s - poles[0]) / (s - poles[1])
    length = round(rate * seconds)
    return np.fft.irfft(spectrum, length) * length * 10


def trace(channel, samples, start, rate=20.0, dtype=np.int32):
    made = obspy.Trace((np.rint(samples) if dtype == np.int32 else np.asarray(samples)).astype(dtype))
    made.id, made.stats.starttime, made.stats.sampling_rate = channel, start, rate
    return made


def sds_path(root, channel, start):
    network, station, _, code = channel.split(".")
    return root / str(start.year) / network / station / f"{code}.D" / f"{channel}.D.{start.year}.{start.julday:03d}"


def write_sds(root, *traces, reclen=4096, **options):
    """Appends, as an archiver does."""
    for written in traces:
        path = sds_path(root, written.id, written.stats.starttime)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            written.write(file, format="MSEED", reclen=reclen, **options)
    return path


def epoch(channel, *, poles=BROADBAND, gain=1e9, azimuth=0, dip=None, start=None, end=None):
    _, _, location, code = channel.split(".")
    response = Response.from_paz([0j, 0j], poles, gain, 3.0, "M/S", "COUNTS", 3.0) if gain > 0 else None
    if gain < 0:
        response = epoch(channel, poles=poles, gain=-gain)[1].response
        response.response_stages[0].stage_gain *= -1
        response.instrument_sensitivity.value *= -1
    dip = (-90 if code.endswith("Z") else 0) if dip is None else dip
    times = {"start_date": start or FIRST_DAY - 1e7, "end_date": end}
    return channel, Channel(code, location, 0, 0, 0, 0, azimuth, dip, sample_rate=20, response=response, **times)


def write_inventory(path, *epochs):
    stations = [Station(name.split(".")[1], 0, 0, 0, channels=[channel]) for name, channel in epochs]
    Inventory([Network("XX", stations)], source="simulated").write(str(path), format="STATIONXML")
