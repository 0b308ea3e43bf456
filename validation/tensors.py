"""Green's functions and moment tensors, against other programs, known sources and published solutions."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import obspy
from obspy.io.sac import SACTrace

from codawatch.formats.models import read_layers
from codawatch.products.tensors.greens.computing import ComputedGreens
from codawatch.products.tensors.solution import Tensor
from codawatch.science.source.synthetics import NAMES
from validation import sources
from validation.figures import Figure
from validation.project import succeed

_FK_ENDINGS = dict(zip(NAMES, "01345678", strict=False))  # its set has no explosion
_TO_LIBRARY_UNITS = 1e15  # from m for 1 N m to cm for 1e20 dyne cm
# The distance in km and the azimuth of each station of the CPS library.
_CPS_PLACES = {
    "QRDG": (81, 335),
    "CVS": (85, 40),
    "FARB": (110, 263),
    "SAO": (120, 167),
    "CMB": (123, 100),
    "MNRC": (132, 215),
}


def solved(work: Path, *arguments: object) -> Tensor:
    """Run `codawatch moment-tensor` in `work`, and return what it prints as JSON."""
    return json.loads(succeed(work, "moment-tensor", *arguments, "--cache", work / "cache", "--json").stdout)


def _against_published(
    what: str, solution: Tensor, *, mw: float, within_mw: float, plane: tuple[int, int, int], within_degrees: int
) -> Iterator[Figure]:
    is_near = abs(solution["mw"] - mw) <= within_mw
    yield Figure(f"{what}: Mw", f"{solution['mw']:.2f}", f"{mw} (within {within_mw})", is_near)
    strike, dip, rake = plane
    angle = sources.kagan_degrees(solution, strike, dip, rake)
    measured = (
        f"{angle:.0f}°; gamma {solution['gamma']:.0f}, delta {solution['delta']:.0f}, {solution['depth_km']:g} km, "
        f"VR {solution['variance_reduction_percent']:.0f} %"
    )
    yield Figure(
        f"{what}: Kagan angle to {strike}/{dip}/{rake}", measured, f"under {within_degrees}°", angle < within_degrees
    )


def _recovered(program: str, solution: Tensor, source_type: str, mw: float) -> Figure:
    """Judge the solution of records that were simulated from another program's functions."""
    tensor = solution["tensor"]
    ours = np.array(
        [
            [tensor["mxx"], tensor["mxy"], tensor["mxz"]],
            [tensor["mxy"], tensor["myy"], tensor["myz"]],
            [tensor["mxz"], tensor["myz"], tensor["mzz"]],
        ]
    )
    cosine = (ours * sources.SOURCES[source_type]).sum() / np.linalg.norm(ours) / 2**0.5
    degrees = np.degrees(np.arccos(min(cosine, 1)))
    is_right = solution["source_type"] == source_type and abs(solution["mw"] - mw) < 0.05 and degrees < 10
    measured = f"`{solution['source_type']}`, Mw {solution['mw']:.2f}, the tensor {degrees:.0f}° off"
    expected = f"that type, Mw {mw} (within 0.05), under 10°"
    return Figure(f"`{source_type}` made from {program} functions", measured, expected, is_right)


def fk(data: Path, work: Path) -> Iterator[Figure]:
    """Compare computed Green's functions with FK's, and recover a source that was simulated from FK's."""
    yield from _against_fk_functions(data, work)
    tensor = sources.SOURCES["double_couple"] * sources.moment_nm(3.5) / sources.UNIT_MOMENT_NM
    for number in range(6):
        distance_km = 10 + number % 3 * 10
        azimuth = 20 + 58 * number
        waves = sources.by_library(_fk_files(data, distance_km), tensor, azimuth, sign=1)
        sources.write_sac(work / "sac", f"S{number}", (distance_km, azimuth), waves)
    solution = solved(work, "sac", "--units", "cm/s", "--model", data / "hk", "--depth-km", 15, "--band", 0.2, 0.5)
    yield _recovered("FK's", solution, "double_couple", 3.5)


def _fk_files(data: Path, distance_km: int) -> dict[str, Path]:
    return {name: data / "hk_gf" / f"{distance_km}.grn.{ending}" for name, ending in _FK_ENDINGS.items()}


def _against_fk_functions(data: Path, work: Path) -> Iterator[Figure]:
    distances_km = [10, 20, 30]
    computed = ComputedGreens(read_layers(data / "hk"), work).at(15, distances_km, high_hz=2, until_s=40)
    correlations = []
    sizes = []
    for distance_km, greens in zip(distances_km, computed, strict=True):
        start_s = greens.p_s - 1
        end_s = greens.s_s + 10
        for name, path in _fk_files(data, distance_km).items():
            sign = -1 if name.endswith("S") else 1  # of FK's dip-slip and strike-slip functions against Herrmann's
            samples = greens.samples[NAMES.index(name)] * _TO_LIBRARY_UNITS * sign
            ours = _windowed(samples, greens.first_s, greens.rate_hz, start_s, end_s)
            trace = SACTrace.read(str(path))
            theirs = _windowed(trace.data.astype(float), trace.b, 10, start_s, end_s)
            correlations.append(np.corrcoef(ours, theirs)[0, 1])
            sizes.append(np.linalg.norm(ours) / np.linalg.norm(theirs))
    least = np.min(correlations)
    what = f"Least correlation of {len(correlations)} functions, 0.2 to 2 Hz"
    yield Figure(what, f"{least:.3f}", "at least 0.98", least >= 0.98)
    measured = f"{np.min(sizes):.3f} to {np.max(sizes):.3f}"
    yield Figure("Their rms over FK's", measured, "within 5 %", all(0.95 <= size <= 1.05 for size in sizes))


def _windowed(samples: np.ndarray, first_s: float, rate_hz: float, start_s: float, end_s: float) -> np.ndarray:
    """Filter from 0.2 to 2 Hz, and resample at 20 Hz between `start_s` and `end_s`."""
    trace = obspy.Trace(samples.copy(), {"sampling_rate": rate_hz, "starttime": obspy.UTCDateTime(first_s)})
    trace.filter("bandpass", freqmin=0.2, freqmax=2)
    return trace.interpolate(20, "lanczos", obspy.UTCDateTime(start_s), round(20 * (end_s - start_s)), a=20).data


def bay_area(data: Path, work: Path) -> Iterator[Figure]:
    """Solve a Californian earthquake from raw records, at the published depth and with the depth searched."""
    event = data / "40191336"
    given = [event / "waveforms", "--inventory", event / "stations", "--event", data / "quakes.xml"]
    given += ["--model", data / "gil7.d", "--band", 0.02, 0.05]
    for what, depths in (("At 12 km", ["--depth-km", 12]), ("Depth searched", [])):
        solution = solved(work, *given, *depths)
        yield from _against_published(what, solution, mw=4.37, within_mw=0.1, plane=(234, 71, -5), within_degrees=15)


def cps_sources(data: Path, work: Path) -> Iterator[Figure]:
    """Recover each type of source from records simulated with CPS's functions. Unlike FK's, they have an explosion."""
    cps_library = data / "40191336" / "gil7"
    our_library = work / "ours"
    _write_filtered_library(our_library, ComputedGreens(read_layers(data / "gil7.d"), work / "cache"))
    given = ["--greens", our_library, "--greens-units", "cm", "--band", 0.02, 0.06, "--min-snr", 0]
    for source_type, unit_tensor in sources.SOURCES.items():
        tensor = unit_tensor * sources.moment_nm(4.5) / sources.UNIT_MOMENT_NM
        for station, (distance_km, azimuth) in _CPS_PLACES.items():
            files = {name: cps_library / f"BK.{station}.00.12.0000.{name}" for name in NAMES}
            waves = sources.by_library(files, tensor, azimuth, sign=-1)
            sources.write_sac(work / source_type, station, (distance_km, azimuth), waves)
        yield _recovered("CPS's", solved(work, source_type, "--units", "cm", *given), source_type, 4.5)


def _write_filtered_library(folder: Path, source: ComputedGreens) -> None:
    """Write computed functions in CPS's form, as displacement from 0.02 to 0.05 Hz, since its set was filtered so."""
    folder.mkdir()
    for station, (distance_km, _) in _CPS_PLACES.items():
        (greens,) = source.at(12, [distance_km], high_hz=0.1, until_s=260)
        headers = {
            "delta": 1 / greens.rate_hz,
            "b": greens.first_s + 0.5 / greens.rate_hz,  # a running sum is the integral up to half a sample later
            "a": greens.p_s,
            "t0": greens.s_s,
            "dist": distance_km,
            "evdp": 12,
        }
        for name, velocity in zip(NAMES, greens.samples, strict=True):
            displacement = np.cumsum(velocity) / greens.rate_hz * _TO_LIBRARY_UNITS
            trace = obspy.Trace(displacement, {"sampling_rate": greens.rate_hz})
            trace.filter("bandpass", freqmin=0.02, freqmax=0.05, corners=3, zerophase=True)
            SACTrace(data=trace.data.astype(np.float32), **headers).write(str(folder / f"{station}.{name}"))


def uturuncu_options(data: Path, model: str) -> list[object]:
    """Return the arguments with which `moment-tensor` solves Uturuncu's event in one of the paper's models."""
    given = [data / "waveforms", "--units", "cm/s", "--model", data / "models" / model, "--depth-km", 4]
    return [*given, "--band", 0.25, 0.5]


def uturuncu(data: Path, work: Path) -> Iterator[Figure]:
    """Solve Uturuncu's event in a layered model and in a half-space, and compare both with the paper."""
    weights = "--weights", data / "waveforms" / "w_utuhalf_P01_V00_R00_S10.dat"
    layered = solved(work, *uturuncu_options(data, "utu1D"), *weights)
    uniform = solved(work, *uturuncu_options(data, "utuhalf"), *weights)
    yield from _against_published("`utu1D`", layered, mw=2.9, within_mw=0.15, plane=(153, 85, -83), within_degrees=30)
    yield from _against_published(
        "Half-space", uniform, mw=2.8, within_mw=0.15, plane=(150, 73, -55), within_degrees=30
    )
    yield from variance_reductions(layered["variance_reduction_percent"], uniform["variance_reduction_percent"])


def variance_reductions(layered_percent: float, uniform_percent: float) -> Iterator[Figure]:
    """Compare the two fits of Uturuncu's event with the published ones. "Near" is 5 % of the value, as elsewhere."""
    for what, ours, published in (("`utu1D`", layered_percent, 47.3), ("Half-space", uniform_percent, 21.7)):
        expected = f"near the paper's {published} % (within 5 % of it)"
        yield Figure(f"{what}: variance reduction", f"{ours:.1f} %", expected, abs(ours / published - 1) <= 0.05)
    gain = layered_percent - uniform_percent
    yield Figure("What `utu1D` gains over the half-space", f"{gain:.1f} points", "over 10", gain > 10)
