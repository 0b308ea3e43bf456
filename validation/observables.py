"""What layers give, by disba and by propagator matrices, and an array's records of it. Nothing here is codawatch's."""

from pathlib import Path

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Station
from obspy.geodetics import gps2dist_azimuth, locations2degrees
from obspy.taup import TauPyModel

from validation import layered

# Thickness, Vp, Vs, density and Qs.
CRUST = np.array([(3, 4.4, 2.4, 2.4, 1e9), (30, 6.2, 3.55, 2.75, 1e9), (0, 8.0, 4.45, 3.3, 1e9)])
ARRAY_KM = [0j, 38 + 5j, 17 + 36j, -24 + 31j, -41 - 6j, -15 - 39j, 27 - 30j]


def rayleigh(layers: np.ndarray, periods_s: np.ndarray, *, is_round: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Phase velocity and H/V. The layers' velocities are those at 1 s."""
    from disba import Ellipticity, PhaseDispersion

    thickness, vp, vs, density, qs = layers.T
    radius = 1 - is_round * (np.cumsum(thickness) - thickness / 2) / layered.RADIUS_KM
    found = []
    for period in np.array(periods_s, float)[:, None]:
        loss = np.log(period) / np.pi / qs
        flat = (
            thickness / radius,
            vp / radius * (1 - loss * 4 / 3 * (vs / vp) ** 2),
            vs / radius * (1 - loss),
            density * radius**2.275,
        )
        found.append((PhaseDispersion(*flat)(period).velocity[0], abs(Ellipticity(*flat)(period).ellipticity[0])))
    return tuple(np.array(found).T)


def receiver_function(
    layers: np.ndarray, gauss: float, slowness: float = 0.06, noise: float = 0, seed: int = 0
) -> np.ndarray:
    """Rows of time and amplitude, from -5 to 30 s. `noise` is its rms, and is filtered like the signal."""
    omega = 2 * np.pi * np.fft.rfftfreq(4096, 0.1)
    up, radial = layered.p_sv_response([layered.Layer(*row[:4]) for row in layers], slowness, omega)
    pulse = np.exp(-(omega**2) / 4 / gauss**2)
    hiss = np.fft.irfft(pulse * np.random.default_rng(seed).standard_normal(2 * len(omega)).view(complex))
    wave = np.fft.irfft(radial / up * pulse) / np.fft.irfft(pulse)[0] + noise * hiss / hiss.std()
    return np.c_[np.arange(-50, 301) / 10, np.roll(wave, 50)[:351]]


def write_noisy(folder: Path, layers: np.ndarray, seed: int) -> list[str]:
    """With errors of 0.015, 1 % and 3 %, on a round Earth. Returns the arguments of `codawatch invert`."""
    random = np.random.default_rng(seed)
    periods_s = np.array([*range(6, 21, 2), 24, 28, 32, 36, 40, 45, *range(50, 101, 10)])
    phase, hv = rayleigh(layers, periods_s, is_round=True)
    for name, values, share, used in (("phase", phase, 0.01, periods_s > 0), ("hv", hv, 0.03, periods_s >= 24)):
        np.savetxt(
            folder / f"{name}.txt",
            np.c_[periods_s, values * random.normal(1, share, len(values)), values * share][used],
        )
    np.savetxt(folder / "rf.txt", np.c_[receiver_function(layers, 2.5, noise=0.015, seed=seed), np.full(351, 0.015)])
    return [
        str(folder / "phase.txt"),
        "--hv",
        str(folder / "hv.txt"),
        "--receiver",
        str(folder / "rf.txt"),
        "--gauss",
        "2.5",
    ]


def write_earthquakes(
    folder: Path,
    layers: np.ndarray,
    events: range,
    places_km: list[complex] = ARRAY_KM,
    noise: float = 0.003,
    rate_hz: float = 4,
) -> None:
    """
    `waves/`, `stations.xml` and `events.csv`, for an array at 0 N, 0 E.

    Each event has a P coda, and Rayleigh and Love waves whose curved fronts come 8 to 20 degrees off the great circle.
    """
    (folder / "waves").mkdir(parents=True, exist_ok=True)
    places = [(one.imag / 110.574, one.real / 111.3195) for one in places_km]
    angles = {"Z": (0, -90), "N": (0, 0), "E": (90, 0)}
    stations = [
        Station(f"S{n}", *place, 500, channels=[Channel(f"BH{x}", "", *place, 500, 0, *angles[x]) for x in angles])
        for n, place in enumerate(places)
    ]
    Inventory([Network("XX", stations)], source="simulated").write(str(folder / "stations.xml"), format="STATIONXML")
    size = round(8192 * rate_hz)
    known_s = np.geomspace(300, 8, 120)
    omega = 2 * np.pi * np.fft.rfftfreq(size, 1 / rate_hz)
    phase, hv = (np.interp(omega, 2 * np.pi / known_s, one) for one in rayleigh(layers, known_s))
    lines = [] if (folder / "events.csv").exists() else ["id,time,latitude,longitude,depth,mag\n"]
    for number in events:
        random = np.random.default_rng([5, number])
        origin = obspy.UTCDateTime(2020, 1, 1, 3) + 86_400 * number
        arc = np.radians(random.uniform(40, 80))
        azimuth = random.uniform(0, 2 * np.pi)
        place = np.degrees(
            [np.arcsin(np.sin(arc) * np.cos(azimuth)), np.arctan2(np.sin(azimuth) * np.sin(arc), np.cos(arc))]
        )
        lines.append(f"sim{number},{origin},{place[0]:.5f},{place[1]:.5f},20,6.5\n")
        p = TauPyModel("ak135").get_travel_times(20, np.degrees(arc), ["P"])[0]
        slowness = p.ray_param_sec_degree / 111.195
        up, radial = layered.p_sv_response([layered.Layer(*row[:4]) for row in layers], slowness, omega)
        source = layered.source_spectrum(random, omega, 20) / (1 + (omega / 9) ** 16)
        train = omega * np.exp(-((omega / 0.25) ** 2)) * (omega > 0.025)
        source, train = (one / np.abs(np.fft.irfft(one)).max() for one in (source, train / 30))
        seems_from = (
            gps2dist_azimuth(0, 0, *place)[0]
            / 1000
            * 1j
            * np.exp(-1j * (azimuth + np.radians(random.choice([-1, 1]) * random.uniform(8, 20))))
        )
        stream = obspy.Stream()
        for n, (here_km, here) in enumerate(zip(places_km, places, strict=True)):
            path = here_km - seems_from
            away = -1j * np.exp(-1j * np.radians(gps2dist_azimuth(*here, *place)[1]))
            p_wave = source * np.exp(
                -1j * omega * (p.time + 111.195 * slowness * (locations2degrees(*here, *place) - np.degrees(arc)))
            )
            surface, love = (30 * train * np.exp(-1j * omega * abs(path) / speed) for speed in (phase, 1.1 * phase))
            parts = [(radial * p_wave, away), (1j * hv * surface, path / abs(path)), (love, 1j * path / abs(path))]
            spectra = {
                "Z": up * p_wave + surface,
                "N": sum(w * d.imag for w, d in parts),
                "E": sum(w * d.real for w, d in parts),
            }
            for letter, spectrum in spectra.items():
                motion = np.roll(np.fft.irfft(spectrum), round(400 * rate_hz))[: round(4400 * rate_hz)]
                hiss = noise * (
                    random.standard_normal(len(motion)) + 0.02 * np.cumsum(random.standard_normal(len(motion)))
                )
                header = {"network": "XX", "station": f"S{n}", "channel": f"BH{letter}", "sampling_rate": rate_hz}
                stream += obspy.Trace(
                    np.rint(1e5 * (motion + hiss)).astype(np.int32), header | {"starttime": origin - 400}
                )
        stream.write(folder / "waves" / f"sim{number}.mseed", format="MSEED")
    with (folder / "events.csv").open("a") as file:
        file.writelines(lines)


def settings(
    joint: str, waves: object = "waves", inventory: object = "'stations.xml'", catalog: object = "events.csv"
) -> str:
    return (
        f"[[volcano]]\nname = 'v'\nchannels = '*.*.*.BH?'\nband = []\ninventory = {inventory}\n"
        f"source = {{ kind = 'archive', path = '{waves}' }}\nevents.catalog.path = '{catalog}'\n"
        f"noise.remove_response = {str(waves != 'waves').lower()}\n[volcano.joint]\n{joint}\n"
    )
