"""Simulated records of known sources, from Green's functions that codawatch did not make or combine."""

import subprocess
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import obspy
from obspy.io.sac import SACTrace

from codawatch.products.tensors.greens.computing import grt_program
from codawatch.products.tensors.solution import NodalPlane

ORIGIN = obspy.UTCDateTime("2024-03-05T10:20:30")
MODEL = "2 4.0 2.3 2.4 400 200\n5 5.2 3.0 2.6 600 300\n0 5.8 3.35 2.7 1000 500\n"
NAMED_MODEL = "thickness_km vp vs density qp qs\n" + MODEL
UNIT_MOMENT_NM = 1e13  # 1e20 dyne cm, for which FK, CPS and pygrt-kit give their functions


def double_couple(strike: float, dip: float, rake: float) -> np.ndarray:
    """Return the tensor of slip on a fault, of unit moment and north-east-down: box 4.4 of Aki and Richards."""
    sin_strike, sin_dip, sin_rake = np.sin(np.radians([strike, dip, rake]))
    cos_strike, cos_dip, cos_rake = np.cos(np.radians([strike, dip, rake]))
    sin_2_strike = 2 * sin_strike * cos_strike
    cos_2_strike = cos_strike**2 - sin_strike**2
    sin_2_dip = 2 * sin_dip * cos_dip
    cos_2_dip = cos_dip**2 - sin_dip**2
    xx = -(sin_dip * cos_rake * sin_2_strike + sin_2_dip * sin_rake * sin_strike**2)
    yy = sin_dip * cos_rake * sin_2_strike - sin_2_dip * sin_rake * cos_strike**2
    zz = sin_2_dip * sin_rake
    xy = sin_dip * cos_rake * cos_2_strike + sin_2_dip * sin_rake * sin_2_strike / 2
    xz = -(cos_dip * cos_rake * cos_strike + cos_2_dip * sin_rake * sin_strike)
    yz = -(cos_dip * cos_rake * sin_strike - cos_2_dip * sin_rake * cos_strike)
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])


def crack(normal: tuple[float, float, float]) -> np.ndarray:
    """Return the tensor of a crack that opens along `normal` in a Poisson solid, of unit moment."""
    return (np.eye(3) + 2 * np.outer(normal, normal) / np.dot(normal, normal)) / 5.5**0.5


SOURCES = {
    "double_couple": double_couple(40, 60, -35),
    "explosion": np.eye(3) / 1.5**0.5,
    "opening_crack": crack((0.5, 0.8, 0.3)),
    "closing_crack": -crack((0.2, -0.3, 0.9)),
}


def moment_nm(magnitude: float) -> float:
    """Return the scalar moment of a moment magnitude, in N m."""
    return 10 ** (1.5 * magnitude + 9.1)


def kagan_degrees(solution: NodalPlane, strike: float, dip: float, rake: float) -> float:
    """Return the smallest rotation that turns a solution's double couple into that of this fault."""
    ours = _principal_axes(solution["strike"], solution["dip"], solution["rake"])
    theirs = _principal_axes(strike, dip, rake)
    angles = []
    # A double couple is the same after half a turn about any of its axes.
    for half_turn in ([1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]):
        cosine = (np.trace(ours.T @ (theirs * half_turn)) - 1) / 2
        angles.append(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
    return min(angles)


def _principal_axes(strike: float, dip: float, rake: float) -> np.ndarray:
    """Return a double couple's axes as the columns of a right-handed matrix."""
    _, axes = np.linalg.eigh(double_couple(strike, dip, rake))
    return axes * np.linalg.det(axes)


def write_sac(folder: Path, station: str, place: tuple[float, float], waves: Mapping[str, SACTrace]) -> None:
    """Write a station's components, after a minute of faint noise. `place` is its distance in km and its azimuth."""
    folder.mkdir(exist_ok=True)
    noise_level = 1e-4 * max(np.abs(wave.data).max() for wave in waves.values())
    random = np.random.default_rng(0)
    for letter, wave in waves.items():
        lead = round(60 / wave.delta)
        samples = np.r_[np.zeros(lead), wave.data]
        samples = (samples + random.normal(0, noise_level, len(samples))).astype(np.float32)
        trace = SACTrace(data=samples, delta=wave.delta, knetwk="XX", kstnm=station, kcmpnm=f"HH{letter}")
        trace.reftime = ORIGIN
        trace.o = 0
        trace.b = wave.b - lead * wave.delta
        trace.dist, trace.az = place
        trace.write(str(folder / f"{station}.{letter}.sac"))


def by_grt(
    work: Path, tensor_nm: np.ndarray, depth_km: float, distance_km: float, azimuth: float
) -> dict[str, SACTrace]:
    """Return Z, R and T in cm/s, as pygrt-kit itself combines its functions for `MODEL`."""

    def grt(*arguments: str) -> None:
        subprocess.run([grt_program(), *arguments], cwd=work, check=True, capture_output=True)

    (work / "grt.model").write_text(MODEL)
    greens = work / "grt" / f"grt.model_{depth_km:g}_0_{distance_km:g}"
    if not greens.exists():
        grt("greenfn", "-Mgrt.model", f"-D{depth_km:g}/0", "-N256/0.25", "-Ogrt", f"-R{distance_km:g}", "-P1")
    output = work / "syn"
    elements = "/".join(f"{element:g}" for element in tensor_nm[np.triu_indices(3)] / UNIT_MOMENT_NM)
    grt("syn", f"-G{greens}", f"-A{azimuth:g}", "-S1e20", f"-T{elements}", f"-O{output}")
    return {letter: SACTrace.read(str(output / f"{letter}.sac")) for letter in "ZRT"}


def by_library(files: Mapping[str, Path], tensor: np.ndarray, azimuth: float, sign: int) -> dict[str, SACTrace]:
    """
    Return Z, R and T, combined from a library's functions by the weights of Zhu and Rivera's (2002) FK.

    `tensor` is in units of `UNIT_MOMENT_NM`. CPS's dip-slip and strike-slip functions have the `sign` -1.
    """
    north = np.cos(np.radians(azimuth))
    east = np.sin(np.radians(azimuth))
    to_radial = np.array([[north, east, 0], [-east, north, 0], [0, 0, 1]])
    (rr, rt, rz), (_, tt, tz), (_, _, zz) = to_radial @ tensor @ to_radial.T
    p_sv = {"DD": (2 * zz - rr - tt) / 6, "DS": -sign * rz, "SS": sign * (tt - rr) / 2, "EX": (rr + tt + zz) / 3}
    sh = {"DS": sign * tz, "SS": sign * rt}
    waves = {}
    for letter, weights in (("Z", p_sv), ("R", p_sv), ("T", sh)):
        functions = {name: SACTrace.read(str(files[letter + name])) for name in weights if letter + name in files}
        waves[letter] = functions["SS"].copy()
        waves[letter].data = sum(weights[name] * function.data for name, function in functions.items())
    return waves
