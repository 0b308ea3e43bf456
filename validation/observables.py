"""What layers give, by disba and by propagator matrices, and an array's records of it. Nothing here is codawatch's."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Station
from obspy.geodetics import gps2dist_azimuth, locations2degrees
from obspy.taup import TauPyModel

from validation import layered

# Thickness, Vp, Vs, density and Qs.
CRUST = np.array([(3, 4.4, 2.4, 2.4, 1e9), (30, 6.2, 3.55, 2.75, 1e9), (0, 8.0, 4.45, 3.3, 1e9)])
ARRAY_KM = [0j, 38 + 5j, 17 + 36j, -24 + 31j, -41 - 6j, -15 - 39j, 27 - 30j]  # east + i north
KM_A_DEGREE = 111.195

_ORIENTATIONS = {"Z": (0, -90), "N": (0, 0), "E": (90, 0)}  # azimuth and dip
_ELEVATION_M = 500
_DEPTH_KM = 20  # of every earthquake
_BEFORE_S = 400  # a record begins so long before the origin,
_RECORD_S = 4400  # and lasts so long


def rayleigh(layers: np.ndarray, periods_s: np.ndarray, *, is_round: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Return phase velocity and H/V at each period, on a flat or round Earth. The layers' velocities are at 1 s."""
    from disba import Ellipticity, PhaseDispersion

    thickness, vp, vs, density, qs = layers.T
    radius = np.ones(len(layers))  # of each layer's middle, as a share of the Earth's
    if is_round:
        radius -= (np.cumsum(thickness) - thickness / 2) / layered.RADIUS_KM
    phase_km_s = []
    hv = []
    for period_s in periods_s:
        period = np.array([period_s], float)
        loss = np.log(period) / np.pi / qs
        flat = (
            thickness / radius,
            vp / radius * (1 - loss * 4 / 3 * (vs / vp) ** 2),
            vs / radius * (1 - loss),
            density * radius**2.275,
        )
        phase_km_s.append(PhaseDispersion(*flat)(period).velocity[0])
        hv.append(abs(Ellipticity(*flat)(period).ellipticity[0]))
    return np.array(phase_km_s), np.array(hv)


def _p_response(layers: np.ndarray, slowness: float, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectra of upward and radial motion for a P wave from below, with no attenuation."""
    elastic = [layered.Layer(thickness, vp, vs, density) for thickness, vp, vs, density, _ in layers]
    return layered.p_sv_response(elastic, slowness, omega)


def receiver_function(
    layers: np.ndarray, gauss: float, slowness: float = 0.06, noise: float = 0, seed: int = 0
) -> np.ndarray:
    """Return rows of time and amplitude, from -5 to 30 s. `noise` is an rms, and is filtered like the signal."""
    omega = 2 * np.pi * np.fft.rfftfreq(4096, 0.1)
    up, radial = _p_response(layers, slowness, omega)
    pulse = np.exp(-(omega**2) / 4 / gauss**2)
    hiss = np.fft.irfft(pulse * np.random.default_rng(seed).standard_normal(2 * len(omega)).view(complex))
    wave = np.fft.irfft(radial / up * pulse) / np.fft.irfft(pulse)[0] + noise * hiss / hiss.std()
    lags = np.arange(-50, 301)
    return np.c_[lags / 10, wave[lags]]


def write_noisy(folder: Path, layers: np.ndarray, seed: int) -> list[str]:
    """
    Write the layers' observables on a round Earth, and return the arguments that give them to `codawatch invert`.

    The receiver function has errors of 0.015, phase velocity of 1 %, and H/V of 3 %.
    """
    random = np.random.default_rng(seed)
    periods_s = np.array([*range(6, 21, 2), 24, 28, 32, 36, 40, 45, *range(50, 101, 10)])
    phase_km_s, hv = rayleigh(layers, periods_s, is_round=True)

    def noisy_curve(values: np.ndarray, share: float) -> np.ndarray:
        return np.c_[periods_s, values * random.normal(1, share, len(values)), values * share]

    phase_file = folder / "phase.txt"
    hv_file = folder / "hv.txt"
    receiver_file = folder / "rf.txt"
    np.savetxt(phase_file, noisy_curve(phase_km_s, 0.01))
    np.savetxt(hv_file, noisy_curve(hv, 0.03)[periods_s >= 24])
    receiver = receiver_function(layers, 2.5, noise=0.015, seed=seed)
    np.savetxt(receiver_file, np.c_[receiver, np.full(len(receiver), 0.015)])
    return [str(phase_file), "--hv", str(hv_file), "--receiver", str(receiver_file), "--gauss", "2.5"]


class _Place(NamedTuple):
    latitude: float
    longitude: float


class _Medium(NamedTuple):
    """The layers under the array, and their Rayleigh wave at each frequency of the simulation."""

    layers: np.ndarray
    omega: np.ndarray
    phase_km_s: np.ndarray
    hv: np.ndarray


class _Earthquake(NamedTuple):
    """An earthquake, and the spectra of its waves at the middle of the array."""

    place: _Place
    degrees: float
    p_time_s: float
    p_slowness_s_km: float
    source: np.ndarray  # of the P wave, below the layers
    up: np.ndarray  # the layers' response to it
    radial: np.ndarray
    train: np.ndarray  # of the surface waves
    seems_from_km: complex  # the centre of their curved fronts, as east + i north


def write_earthquakes(
    folder: Path,
    layers: np.ndarray,
    events: range,
    places_km: list[complex] = ARRAY_KM,
    noise: float = 0.003,
    rate_hz: float = 4,
) -> None:
    """
    Write `waves/` and `stations.xml`, and add to `events.csv`, for an array at 0 N, 0 E.

    Each event has a P coda, and Rayleigh and Love waves whose curved fronts come 8 to 20 degrees off the great circle.
    """
    (folder / "waves").mkdir(parents=True, exist_ok=True)
    _write_stations(folder / "stations.xml", places_km)
    medium = _medium(layers, rate_hz)
    catalog = folder / "events.csv"
    lines = [] if catalog.exists() else ["id,time,latitude,longitude,depth,mag\n"]
    for number in events:
        random = np.random.default_rng([5, number])
        origin = obspy.UTCDateTime(2020, 1, 1, 3) + 86_400 * number
        earthquake = _draw_earthquake(random, medium)
        latitude, longitude = earthquake.place
        lines.append(f"sim{number},{origin},{latitude:.5f},{longitude:.5f},{_DEPTH_KM},6.5\n")
        stream = obspy.Stream()
        for station, place_km in enumerate(places_km):
            for letter, spectrum in _spectra_at(place_km, earthquake, medium).items():
                header = {
                    "network": "XX",
                    "station": f"S{station}",
                    "channel": f"BH{letter}",
                    "sampling_rate": rate_hz,
                    "starttime": origin - _BEFORE_S,
                }
                stream += obspy.Trace(_noisy_counts(spectrum, rate_hz, noise, random), header)
        stream.write(folder / "waves" / f"sim{number}.mseed", format="MSEED")
    with catalog.open("a") as file:
        file.writelines(lines)


def _place_of(place_km: complex) -> _Place:
    return _Place(place_km.imag / 110.574, place_km.real / 111.3195)


def _write_stations(path: Path, places_km: list[complex]) -> None:
    stations = []
    for number, place_km in enumerate(places_km):
        place = _place_of(place_km)
        channels = [
            Channel(f"BH{letter}", "", *place, elevation=_ELEVATION_M, depth=0, azimuth=azimuth, dip=dip)
            for letter, (azimuth, dip) in _ORIENTATIONS.items()
        ]
        stations.append(Station(f"S{number}", *place, _ELEVATION_M, channels=channels))
    Inventory([Network("XX", stations)], source="simulated").write(str(path), format="STATIONXML")


def _medium(layers: np.ndarray, rate_hz: float) -> _Medium:
    omega = 2 * np.pi * np.fft.rfftfreq(round(8192 * rate_hz), 1 / rate_hz)
    periods_s = np.geomspace(300, 8, 120)
    phase_km_s, hv = rayleigh(layers, periods_s)
    known_omega = 2 * np.pi / periods_s
    return _Medium(layers, omega, np.interp(omega, known_omega, phase_km_s), np.interp(omega, known_omega, hv))


def _of_unit_peak(spectrum: np.ndarray) -> np.ndarray:
    return spectrum / np.abs(np.fft.irfft(spectrum)).max()


def _draw_earthquake(random: np.random.Generator, medium: _Medium) -> _Earthquake:
    """Draw an earthquake 40 to 80 degrees away, in any direction."""
    omega = medium.omega
    arc = np.radians(random.uniform(40, 80))
    azimuth = random.uniform(0, 2 * np.pi)
    latitude = np.degrees(np.arcsin(np.sin(arc) * np.cos(azimuth)))
    longitude = np.degrees(np.arctan2(np.sin(azimuth) * np.sin(arc), np.cos(arc)))
    p_wave = TauPyModel("ak135").get_travel_times(_DEPTH_KM, np.degrees(arc), ["P"])[0]
    slowness = p_wave.ray_param_sec_degree / KM_A_DEGREE
    up, radial = _p_response(medium.layers, slowness, omega)
    source = layered.source_spectrum(random, omega, 20) / (1 + (omega / 9) ** 16)
    train = np.where(omega > 0.025, omega * np.exp(-((omega / 0.25) ** 2)), 0)
    distance_m, _, _ = gps2dist_azimuth(0, 0, latitude, longitude)
    turn = np.radians(random.choice([-1, 1]) * random.uniform(8, 20))
    return _Earthquake(
        place=_Place(latitude, longitude),
        degrees=np.degrees(arc),
        p_time_s=p_wave.time,
        p_slowness_s_km=slowness,
        source=_of_unit_peak(source),
        up=up,
        radial=radial,
        train=30 * _of_unit_peak(train),
        seems_from_km=distance_m / 1000 * 1j * np.exp(-1j * (azimuth + turn)),
    )


def _spectra_at(place_km: complex, earthquake: _Earthquake, medium: _Medium) -> dict[str, np.ndarray]:
    """Return the spectra of one station's motion, by component. Directions are east + i north."""
    omega = medium.omega
    place = _place_of(place_km)
    further_degrees = locations2degrees(*place, *earthquake.place) - earthquake.degrees
    p_time_s = earthquake.p_time_s + KM_A_DEGREE * earthquake.p_slowness_s_km * further_degrees
    p_wave = earthquake.source * np.exp(-1j * omega * p_time_s)
    _, back_azimuth, _ = gps2dist_azimuth(*place, *earthquake.place)
    p_heading = -1j * np.exp(-1j * np.radians(back_azimuth))

    path_km = place_km - earthquake.seems_from_km
    heading = path_km / abs(path_km)
    rayleigh_wave = earthquake.train * np.exp(-1j * omega * abs(path_km) / medium.phase_km_s)
    love_wave = earthquake.train * np.exp(-1j * omega * abs(path_km) / (1.1 * medium.phase_km_s))
    horizontals = [
        (earthquake.radial * p_wave, p_heading),
        (1j * medium.hv * rayleigh_wave, heading),
        (love_wave, 1j * heading),
    ]
    return {
        "Z": earthquake.up * p_wave + rayleigh_wave,
        "N": sum(wave * direction.imag for wave, direction in horizontals),
        "E": sum(wave * direction.real for wave, direction in horizontals),
    }


def _noisy_counts(spectrum: np.ndarray, rate_hz: float, noise: float, random: np.random.Generator) -> np.ndarray:
    """Return the samples of a record, with white noise and a random walk added."""
    count = round(_RECORD_S * rate_hz)
    motion = np.roll(np.fft.irfft(spectrum), round(_BEFORE_S * rate_hz))[:count]
    white = random.standard_normal(count)
    walk = np.cumsum(random.standard_normal(count))
    return np.rint(1e5 * (motion + noise * (white + 0.02 * walk))).astype(np.int32)


def settings(
    joint: str, waves: object = "waves", inventory: object = "'stations.xml'", catalog: object = "events.csv"
) -> str:
    """
    Return a settings file with `joint` as its `[volcano.joint]`, by default for what `write_earthquakes` writes.

    `inventory` is a TOML value. Responses are removed from any waves but the simulated ones, which have none.
    """
    remove_response = "false" if waves == "waves" else "true"
    return (
        "[[volcano]]\n"
        "name = 'v'\n"
        "channels = '*.*.*.BH?'\n"
        "band = []\n"
        f"inventory = {inventory}\n"
        f"source = {{ kind = 'archive', path = '{waves}' }}\n"
        f"events.catalog.path = '{catalog}'\n"
        f"noise.remove_response = {remove_response}\n"
        "[volcano.joint]\n"
        f"{joint}\n"
    )
