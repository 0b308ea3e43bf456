"""Simulated correlations and noise of Rayleigh waves. It shares no code with codawatch."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Station
from obspy.io.sac import SACTrace
from scipy import special

Speeds = Callable[[np.ndarray], np.ndarray]  # phase velocity in km/s at frequencies in Hz
_DIRECTIONS = 60  # from which noise arrives
# A row for each layer: thickness in km, Vp and Vs in km/s, and density in g/cm3.
EDIFICE = np.array(
    [(0.3, 2.0, 1.0, 1.9), (0.7, 2.9, 1.55, 2.2), (1.5, 3.9, 2.2, 2.4), (3, 5.0, 2.9, 2.6), (0, 5.9, 3.4, 2.7)]
)


def speeds_of(layers: np.ndarray) -> Speeds:
    """Return the fundamental Rayleigh mode's phase velocity in these layers, which is constant beyond 0.05 to 300 s."""
    from disba import PhaseDispersion
    from scipy.interpolate import PchipInterpolator

    curve = PhaseDispersion(*layers.T, dc=0.001)(np.geomspace(0.05, 300, 400))
    at_log_period = PchipInterpolator(np.log(curve.period), curve.velocity)
    return lambda frequencies_hz: at_log_period(np.log(1 / np.clip(frequencies_hz, 1 / 300, 20)))


def group_km_s(speeds: Speeds, frequencies_hz: np.ndarray) -> np.ndarray:
    """Return the group velocity df / d(f / c), by a central difference."""
    low_hz = 0.999 * frequencies_hz
    high_hz = 1.001 * frequencies_hz
    return (high_hz - low_hz) / (high_hz / speeds(high_hz) - low_hz / speeds(low_hz))


def correlation(
    speeds: Speeds,
    distance_km: float,
    band_hz: tuple[float, float],
    rate_hz: float,
    lag_s: float,
    noise: float = 0,
    seed: int = 0,
) -> np.ndarray:
    """
    Return the correlation of waves from all sides, whose spectrum is J0(k r), at lags from `-lag_s` to `lag_s`.

    The wave's peak is 1, and `noise` is the rms of the noise that is added.
    """
    lags = round(lag_s * rate_hz)
    length = 16 * lags  # so that slow waves do not wrap round
    frequencies_hz = np.fft.rfftfreq(length, 1 / rate_hz) + 1e-9
    low_hz, high_hz = band_hz
    band_pass = 1 / (1 + (low_hz / frequencies_hz) ** 8) / (1 + (frequencies_hz / high_hz) ** 12)
    phase = 2 * np.pi * frequencies_hz * distance_km / speeds(frequencies_hz)

    def at_lags(spectrum: np.ndarray) -> np.ndarray:
        return np.roll(np.fft.irfft(spectrum * band_pass), lags)[: 2 * lags + 1]

    wave = at_lags(special.j0(phase))
    white = np.random.default_rng(seed).standard_normal(length)
    hiss = at_lags(np.fft.rfft(white) / np.sqrt(1 + phase))  # its spectrum falls as that of J0 does
    return wave / np.abs(wave).max() + noise * hiss / hiss.std()


def write_sac(path: Path, samples: np.ndarray, rate_hz: float, **header: float) -> Path:
    """Write a correlation and return its path. Zero lag is in the middle, unless the header gives `b`."""
    header = {"b": -(len(samples) // 2) / rate_hz} | header
    SACTrace(data=samples.astype(np.float32), delta=1 / rate_hz, **header).write(str(path))
    return path


def write_stations(path: Path, network: str, channel: str, places: dict[str, tuple[float, float, float]]) -> None:
    """Write StationXML with one vertical channel at each latitude, longitude and elevation, and no responses."""
    stations = [
        Station(name, *place, channels=[Channel(channel, "", *place, 0, azimuth=0, dip=-90)])
        for name, place in places.items()
    ]
    Inventory([Network(network, stations)], source="validation").write(str(path), format="STATIONXML")


def write_noise(
    folder: Path, speeds: Speeds, places_km: dict[str, complex], days: range, seconds: int = 7200, rate_hz: float = 5
) -> None:
    """
    Write `sds/` and `stations.xml`, with noise of plane waves from 60 directions that change by the day.

    A place is east + 1j * north of 0 N, 0 E, at an elevation of 1500 m. Days count from 2020-01-01.
    """
    frequencies_hz = np.fft.rfftfreq(round(seconds * rate_hz), 1 / rate_hz)
    wavenumbers = 2 * np.pi * frequencies_hz / speeds(frequencies_hz)
    (folder / "sds").mkdir(parents=True, exist_ok=True)
    for day in days:
        random = np.random.default_rng([7, day])
        directions = np.exp(2j * np.pi * (np.arange(_DIRECTIONS) + random.random()) / _DIRECTIONS)
        source_spectra = random.standard_normal((_DIRECTIONS, 2 * len(frequencies_hz))).view(complex)
        for name, place in places_km.items():
            travelled_km = (place * directions.conj()).real  # by each wave, since it passed the origin
            spectrum = (source_spectra * np.exp(-1j * np.outer(travelled_km, wavenumbers))).sum(axis=0)
            samples = np.fft.irfft(spectrum)
            header = {"network": "XX", "station": name, "channel": "BHZ", "sampling_rate": rate_hz}
            header["starttime"] = obspy.UTCDateTime(2020, 1, 1) + 86_400 * day
            trace = obspy.Trace(np.rint(300 * samples / samples.std()).astype(np.int32), header)
            trace.write(str(folder / "sds" / f"{name}.{day}.mseed"), format="MSEED")
    places = {name: (place.imag / 110.574, place.real / 111.3195, 1500.0) for name, place in places_km.items()}
    write_stations(folder / "stations.xml", "XX", "BHZ", places)
