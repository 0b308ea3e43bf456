"""Simulated correlations and noise of Rayleigh waves. It shares no code with codawatch."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Station
from obspy.io.sac import SACTrace
from scipy import special

Speeds = Callable[[np.ndarray], np.ndarray]  # phase velocity at frequencies
# Thickness, Vp, Vs and density.
EDIFICE = np.array(
    [(0.3, 2.0, 1.0, 1.9), (0.7, 2.9, 1.55, 2.2), (1.5, 3.9, 2.2, 2.4), (3, 5.0, 2.9, 2.6), (0, 5.9, 3.4, 2.7)]
)


def speeds_of(layers: np.ndarray) -> Speeds:
    from disba import PhaseDispersion
    from scipy.interpolate import PchipInterpolator

    curve = PhaseDispersion(*layers.T, dc=0.001)(np.geomspace(0.05, 300, 400))
    between = PchipInterpolator(np.log(curve.period), curve.velocity)
    return lambda frequencies_hz: between(np.log(1 / np.clip(frequencies_hz, 1 / 300, 20)))


def group_km_s(speeds: Speeds, frequencies_hz: np.ndarray) -> np.ndarray:
    low = 0.999 * frequencies_hz
    high = 1.001 * frequencies_hz
    return (high - low) / (high / speeds(high) - low / speeds(low))


def correlation(
    speeds: Speeds,
    distance_km: float,
    band_hz: tuple[float, float],
    rate_hz: float,
    lag_s: float,
    noise: float = 0,
    seed: int = 0,
) -> np.ndarray:
    """Of waves from all sides, whose spectrum is J0(k r). `noise` is its rms over the wave's peak."""
    lags = round(lag_s * rate_hz)
    frequencies = np.fft.rfftfreq(16 * lags, 1 / rate_hz) + 1e-9
    shape = 1 / (1 + (band_hz[0] / frequencies) ** 8) / (1 + (frequencies / band_hz[1]) ** 12)
    phase = 2 * np.pi * frequencies * distance_km / speeds(frequencies)
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal(16 * lags)) / np.sqrt(1 + phase)
    wave, hiss = (np.roll(np.fft.irfft(one * shape), lags)[: 2 * lags + 1] for one in (special.j0(phase), white))
    return wave / np.abs(wave).max() + noise * hiss / hiss.std()


def write_sac(path: Path, samples: np.ndarray, rate_hz: float, **header: float) -> Path:
    header = {"b": -(len(samples) // 2) / rate_hz} | header
    SACTrace(data=samples.astype(np.float32), delta=1 / rate_hz, **header).write(str(path))
    return path


def write_stations(path: Path, network: str, channel: str, places: dict[str, tuple[float, float, float]]) -> None:
    stations = [
        Station(name, *place, channels=[Channel(channel, "", *place, 0, azimuth=0, dip=-90)])
        for name, place in places.items()
    ]
    Inventory([Network(network, stations)], source="validation").write(str(path), format="STATIONXML")


def write_noise(
    folder: Path, speeds: Speeds, places_km: dict[str, complex], days: range, seconds: int = 7200, rate_hz: float = 5
) -> None:
    """`sds/` and `stations.xml`: plane waves from 60 directions that change by the day, at 0 N, 0 E and 1500 m."""
    frequencies = np.fft.rfftfreq(round(seconds * rate_hz), 1 / rate_hz)
    wavenumbers = 2 * np.pi * frequencies / speeds(frequencies)
    (folder / "sds").mkdir(parents=True, exist_ok=True)
    for day in days:
        random = np.random.default_rng([7, day])
        directions = np.exp(2j * np.pi * (np.arange(60) + random.random()) / 60)
        sources = random.standard_normal((60, 2 * len(frequencies))).view(complex)
        for name, place in places_km.items():
            heard = (sources * np.exp(-1j * np.outer((place * directions.conj()).real, wavenumbers))).sum(axis=0)
            samples = np.fft.irfft(heard)
            header = {"network": "XX", "station": name, "channel": "BHZ", "sampling_rate": rate_hz}
            header["starttime"] = obspy.UTCDateTime(2020, 1, 1) + 86_400 * day
            trace = obspy.Trace(np.rint(300 * samples / samples.std()).astype(np.int32), header)
            trace.write(str(folder / "sds" / f"{name}.{day}.mseed"), format="MSEED")
    places = {name: (place.imag / 110.574, place.real / 111.3195, 1500.0) for name, place in places_km.items()}
    write_stations(folder / "stations.xml", "XX", "BHZ", places)
