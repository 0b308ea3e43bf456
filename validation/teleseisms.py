"""An archive, inventory and catalogue of simulated distant earthquakes. Nothing here comes from codawatch."""

from pathlib import Path

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Station
from obspy.taup import TauPyModel

from validation import layered

FIRST_DAY = obspy.UTCDateTime(2020, 1, 1)
KM_A_DEGREE = 111.195
CRUST = "depth_km vp vs\n0 6.2 3.6\n"
_TOP_HZ = 4.0
_ARCHIVE = 'inventory = "stations.xml"\nsource = { kind = "archive", path = "waves" }'


def settings(*images: str, sources: str = _ARCHIVE, catalog: str = 'path = "events.csv"') -> str:
    """For a volcano with these images and no dv/v."""
    volcano = f'[[volcano]]\nname = "v"\nchannels = "*.*.*.*"\nband = []\n{sources}\n'
    return f"{volcano}events = {{ catalog = {{ {catalog} }} }}\n" + "".join(
        f"[[volcano.image]]\n{image}\n" for image in images
    )


def simulate(
    folder: Path,
    layers: list[layered.Layer] | None,
    events: range,
    stations: int = 1,
    components: str = "Z",
    rate_hz: float = 10,
    noise: float = 0.05,
    seed: int = 0,
    step_m: float = 0,
) -> None:
    """With no `layers`, noise alone. `noise` is against the first minute of P, at 0.3 to 3 Hz. Events are appended.

    `step_m` raises each station above the last in the inventory only, not in its records.
    """
    (folder / "waves").mkdir(parents=True, exist_ok=True)
    (folder / "crust.txt").write_text(CRUST)
    _write_inventory(folder / "stations.xml", stations, components, rate_hz, step_m)
    model = TauPyModel("ak135")
    size = round(layered.DURATION_S * rate_hz)
    frequencies = np.arange(int(_TOP_HZ * layered.DURATION_S)) / layered.DURATION_S
    omega = 2 * np.pi * frequencies
    lines = [] if (folder / "events.csv").exists() else ["id,time,latitude,longitude,depth,mag\n"]
    for number in events:
        random = np.random.default_rng([seed, number])
        distance = random.uniform(42, 88)
        azimuth = random.uniform(0, 2 * np.pi)
        depth_km = random.uniform(8, 120)
        origin = FIRST_DAY + 86_400 * (2 * number + random.random())
        arc = np.radians(distance)
        latitude, longitude = np.degrees(
            [np.arcsin(np.sin(arc) * np.cos(azimuth)), np.arctan2(np.sin(azimuth) * np.sin(arc), np.cos(arc))]
        )
        lines.append(f"sim{number},{origin},{latitude:.4f},{longitude:.4f},{depth_km:.1f},6.5\n")
        p, s = (model.get_travel_times(depth_km, distance, [phase])[0] for phase in "PS")
        source = layered.source_spectrum(random, omega, depth_km)
        start = origin + p.time - 120 + random.uniform(-3, 3)  # as if the catalogue and ak135 were a little off
        up, radial = layered.p_sv_response(layers or layered.HALF_SPACE, p.ray_param_sec_degree / KM_A_DEGREE, omega)
        spectra = {"Z": up * source * np.exp(-120j * omega)}
        if components != "Z":
            transverse = layered.sh_response(layers or layered.HALF_SPACE, s.ray_param_sec_degree / KM_A_DEGREE, omega)
            transverse *= 3 * source * np.exp(-1j * omega * (120 + s.time - p.time))
            radial *= source * np.exp(-120j * omega)
            spectra["N"] = -radial * np.cos(azimuth) + transverse * np.sin(azimuth)
            spectra["E"] = -radial * np.sin(azimuth) - transverse * np.cos(azimuth)
        level = np.fft.irfft(spectra["Z"] * (frequencies > 0.3), size)[
            round(120 * rate_hz) : round(180 * rate_hz)
        ].std()
        stream = obspy.Stream()
        kept = round((200 + (s.time - p.time) * (1 + (components != "Z"))) * rate_hz)
        for letter, spectrum in spectra.items():
            motion = np.fft.irfft(spectrum, size)[:kept] / level * (layers is not None)
            for station in range(stations):
                hiss = np.fft.irfft(random.standard_normal(2 * len(omega)).view(complex) / (0.3 + frequencies), size)[
                    :kept
                ]
                trace = obspy.Trace(np.rint(2000 * (motion + noise * hiss / hiss.std())).astype(np.int32))
                trace.id = f"XX.S{station:02d}..BH{letter}"
                trace.stats.starttime = start
                trace.stats.sampling_rate = rate_hz
                stream += trace
        stream.write(folder / "waves" / f"sim{number}.mseed", format="MSEED")
    with (folder / "events.csv").open("a") as file:
        file.writelines(lines)


def _write_inventory(path: Path, stations: int, components: str, rate_hz: float, step_m: float) -> None:
    angles = {"Z": (0, -90), "N": (0, 0), "E": (90, 0)}
    made = [
        Station(
            f"S{number:02d}",
            0,
            0,
            0,
            channels=[
                Channel(f"BH{x}", "", 0, 0, number * step_m, 0, *angles[x], sample_rate=rate_hz) for x in components
            ],
        )
        for number in range(stations)
    ]
    Inventory([Network("XX", made)], source="simulated").write(str(path), format="STATIONXML")
