"""Green's functions and moment tensors, against other programs, known sources and published solutions."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import obspy
from obspy.io.sac import SACTrace

from codawatch.formats.models import read_layers
from codawatch.products.tensors.greens.computing import ComputedGreens
from codawatch.science.source.synthetics import NAMES
from validation import sources
from validation.figures import Figure
from validation.project import succeed

_FK = dict(zip(NAMES, "01345678", strict=False))
_CPS_PLACES = {
    "QRDG": (81, 335),
    "CVS": (85, 40),
    "FARB": (110, 263),
    "SAO": (120, 167),
    "CMB": (123, 100),
    "MNRC": (132, 215),
}


def solved(work: Path, *arguments: object) -> dict:
    return json.loads(succeed(work, "moment-tensor", *arguments, "--cache", work / "cache", "--json").stdout)


def _against(
    what: str, found: dict, magnitude: float, within: float, plane: tuple[int, int, int], degrees: int
) -> Iterator[Figure]:
    yield Figure(
        f"{what}: Mw", f"{found['mw']:.2f}", f"{magnitude} (within {within})", abs(found["mw"] - magnitude) <= within
    )
    angle = sources.kagan_degrees(found, *plane)
    measured = "{:.0f}°; gamma {gamma:.0f}, delta {delta:.0f}, {depth_km:g} km, VR {variance_reduction_percent:.0f} %"
    yield Figure(
        f"{what}: Kagan angle to {'/'.join(map(str, plane))}",
        measured.format(angle, **found),
        f"under {degrees}°",
        angle < degrees,
    )


def _recovered(what: str, found: dict, name: str, magnitude: float) -> Figure:
    ours = np.array([[found["tensor"][f"m{''.join(sorted(a + b))}"] for a in "xyz"] for b in "xyz"])
    degrees = np.degrees(np.arccos(min((ours * sources.SOURCES[name]).sum() / np.linalg.norm(ours) / 2**0.5, 1)))
    is_right = found["source_type"] == name and abs(found["mw"] - magnitude) < 0.05 and degrees < 10
    measured = f"`{found['source_type']}`, Mw {found['mw']:.2f}, the tensor {degrees:.0f}° off"
    return Figure(
        f"`{name}` made from {what} functions",
        measured,
        f"that type, Mw {magnitude} (within 0.05), under 10°",
        is_right,
    )


def fk(data: Path, work: Path) -> Iterator[Figure]:
    likeness = []
    sizes = []
    for distance_km, ours in zip(
        (10, 20, 30), ComputedGreens(read_layers(data / "hk"), work).at(15, [10, 20, 30], 2, 40), strict=True
    ):
        for (name, number), samples in zip(_FK.items(), ours.samples, strict=False):
            theirs = SACTrace.read(str(data / "hk_gf" / f"{distance_km}.grn.{number}"))
            sign = -1 if name.endswith("S") else 1
            both = [(samples * 1e15 * sign, ours.first_s, ours.rate_hz), (theirs.data.astype(float), theirs.b, 10)]
            a, b = (_windowed(*one, ours.p_s - 1, ours.s_s + 10) for one in both)
            likeness.append(np.corrcoef(a, b)[0, 1])
            sizes.append(np.linalg.norm(a) / np.linalg.norm(b))
    least = np.min(likeness)
    what = f"Least correlation of {len(likeness)} functions, 0.2 to 2 Hz"
    yield Figure(what, f"{least:.3f}", "at least 0.98", least >= 0.98)
    measured = f"{np.min(sizes):.3f} to {np.max(sizes):.3f}"
    yield Figure("Their rms over FK's", measured, "within 5 %", all(0.95 <= size <= 1.05 for size in sizes))
    tensor = sources.SOURCES["double_couple"] * sources.moment_nm(3.5) / 1e13
    for number in range(6):
        distance_km = 10 + number % 3 * 10
        azimuth = 20 + 58 * number
        files = {name: data / "hk_gf" / f"{distance_km}.grn.{own}" for name, own in _FK.items()}
        sources.write_sac(
            work / "sac", f"S{number}", (distance_km, azimuth), sources.by_library(files, tensor, azimuth, 1)
        )
    found = solved(work, "sac", "--units", "cm/s", "--model", data / "hk", "--depth-km", 15, "--band", 0.2, 0.5)
    yield _recovered("FK's", found, "double_couple", 3.5)


def _windowed(samples: np.ndarray, first_s: float, rate_hz: float, start_s: float, end_s: float) -> np.ndarray:
    trace = obspy.Trace(samples.copy(), {"sampling_rate": rate_hz, "starttime": obspy.UTCDateTime(first_s)})
    trace.filter("bandpass", freqmin=0.2, freqmax=2)
    return trace.interpolate(20, "lanczos", obspy.UTCDateTime(start_s), round(20 * (end_s - start_s)), a=20).data


def bay_area(data: Path, work: Path) -> Iterator[Figure]:
    event = data / "40191336"
    given = [event / "waveforms", "--inventory", event / "stations", "--event", data / "quakes.xml"]
    given += ["--model", data / "gil7.d", "--band", 0.02, 0.05]
    for what, depths in (("At 12 km", ["--depth-km", 12]), ("Depth searched", [])):
        yield from _against(what, solved(work, *given, *depths), 4.37, 0.1, (234, 71, -5), 15)


def cps_sources(data: Path, work: Path) -> Iterator[Figure]:
    """FK's set has no explosion, and this one has. It was filtered from 0.02 to 0.05 Hz, as ours are here."""
    library = data / "40191336" / "gil7"
    greens = ComputedGreens(read_layers(data / "gil7.d"), work / "cache")
    (filtered := work / "ours").mkdir()
    for station, (distance_km, _) in _CPS_PLACES.items():
        (ours,) = greens.at(12, [distance_km], 0.1, 260)
        for name, samples in zip(NAMES, ours.samples, strict=True):
            trace = obspy.Trace(np.cumsum(samples) / ours.rate_hz * 1e15, {"sampling_rate": ours.rate_hz})
            trace.filter("bandpass", freqmin=0.02, freqmax=0.05, corners=3, zerophase=True)
            headers = {
                "b": ours.first_s + 0.5 / ours.rate_hz,
                "a": ours.p_s,
                "t0": ours.s_s,
                "dist": distance_km,
                "evdp": 12,
            }
            SACTrace(data=trace.data.astype(np.float32), delta=1 / ours.rate_hz, **headers).write(
                str(filtered / f"{station}.{name}")
            )
    for name, tensor in sources.SOURCES.items():
        for station, place in _CPS_PLACES.items():
            files = {own: library / f"BK.{station}.00.12.0000.{own}" for own in NAMES}
            waves = sources.by_library(files, tensor * sources.moment_nm(4.5) / 1e13, place[1], -1)
            sources.write_sac(work / name, station, place, waves)
        given = ["--greens", filtered, "--greens-units", "cm", "--band", 0.02, 0.06, "--min-snr", 0]
        yield _recovered("CPS's", solved(work, name, "--units", "cm", *given), name, 4.5)


def uturuncu_options(data: Path, model: str) -> list[object]:
    given = [data / "waveforms", "--units", "cm/s", "--model", data / "models" / model, "--depth-km", 4]
    return [*given, "--band", 0.25, 0.5]


def uturuncu(data: Path, work: Path) -> Iterator[Figure]:
    weights = "--weights", data / "waveforms" / "w_utuhalf_P01_V00_R00_S10.dat"
    layered, uniform = (solved(work, *uturuncu_options(data, model), *weights) for model in ("utu1D", "utuhalf"))
    yield from _against("`utu1D`", layered, 2.9, 0.15, (153, 85, -83), 30)
    yield from _against("Half-space", uniform, 2.8, 0.15, (150, 73, -55), 30)
    yield from variance_reductions(layered["variance_reduction_percent"], uniform["variance_reduction_percent"])


def variance_reductions(layered_percent: float, uniform_percent: float) -> Iterator[Figure]:
    """Of Uturuncu's event in the two models, against the published ones. "Near" is 5 % of the value, as elsewhere."""
    for what, ours, published in (("`utu1D`", layered_percent, 47.3), ("Half-space", uniform_percent, 21.7)):
        expected = f"near the paper's {published} % (within 5 % of it)"
        yield Figure(f"{what}: variance reduction", f"{ours:.1f} %", expected, abs(ours / published - 1) <= 0.05)
    gain = layered_percent - uniform_percent
    yield Figure("What `utu1D` gains over the half-space", f"{gain:.1f} points", "over 10", gain > 10)
