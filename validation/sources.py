"""Simulated records of known sources, from Green's functions that codawatch did not make or combine."""

import subprocess
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import obspy
from obspy.io.sac import SACTrace

from codawatch.products.tensors.greens.computing import grt_program

ORIGIN = obspy.UTCDateTime("2024-03-05T10:20:30")
MODEL = "2 4.0 2.3 2.4 400 200\n5 5.2 3.0 2.6 600 300\n0 5.8 3.35 2.7 1000 500\n"
NAMED_MODEL = "thickness_km vp vs density qp qs\n" + MODEL


def double_couple(strike: float, dip: float, rake: float) -> np.ndarray:
    """Of unit moment, north-east-down: box 4.4 of Aki and Richards."""
    (ss, sd, sr), (cs, cd, cr) = (f(np.radians([strike, dip, rake])) for f in (np.sin, np.cos))
    s2s = 2 * ss * cs
    c2s = cs**2 - ss**2
    s2d = 2 * sd * cd
    c2d = cd**2 - sd**2
    xx = -(sd * cr * s2s + s2d * sr * ss**2)
    yy = sd * cr * s2s - s2d * sr * cs**2
    xy = sd * cr * c2s + s2d * sr * s2s / 2
    xz = -(cd * cr * cs + c2d * sr * ss)
    yz = -(cd * cr * ss - c2d * sr * cs)
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, s2d * sr]])


def crack(normal: tuple[float, float, float]) -> np.ndarray:
    """Opening in a Poisson solid, of unit moment."""
    return (np.eye(3) + 2 * np.outer(normal, normal) / np.dot(normal, normal)) / 5.5**0.5


SOURCES = {
    "double_couple": double_couple(40, 60, -35),
    "explosion": np.eye(3) / 1.5**0.5,
    "opening_crack": crack((0.5, 0.8, 0.3)),
    "closing_crack": -crack((0.2, -0.3, 0.9)),
}


def moment_nm(magnitude: float) -> float:
    return 10 ** (1.5 * magnitude + 9.1)


def kagan_degrees(found: Mapping[str, float], strike: float, dip: float, rake: float) -> float:
    ours, theirs = (
        np.linalg.eigh(double_couple(*one))[1]
        for one in ([found[k] for k in ("strike", "dip", "rake")], (strike, dip, rake))
    )
    ours, theirs = (one * np.linalg.det(one) for one in (ours, theirs))
    flips = ([1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1])
    return min(np.degrees(np.arccos(np.clip((np.trace(ours.T @ (theirs * flip)) - 1) / 2, -1, 1))) for flip in flips)


def write_sac(folder: Path, station: str, place: tuple[float, float], waves: Mapping[str, SACTrace]) -> None:
    """`place` is distance and azimuth. A minute of faint noise goes before."""
    folder.mkdir(exist_ok=True)
    level = 1e-4 * max(np.abs(one.data).max() for one in waves.values())
    random = np.random.default_rng(0)
    for letter, wave in waves.items():
        samples = np.r_[np.zeros(lead := round(60 / wave.delta)), wave.data]
        samples = (samples + random.normal(0, level, len(samples))).astype(np.float32)
        trace = SACTrace(data=samples, delta=wave.delta, knetwk="XX", kstnm=station, kcmpnm=f"HH{letter}")
        trace.reftime = ORIGIN
        trace.o = 0
        trace.b = wave.b - lead * wave.delta
        trace.dist, trace.az = place
        trace.write(str(folder / f"{station}.{letter}.sac"))


def by_grt(
    work: Path, tensor_nm: np.ndarray, depth_km: float, distance_km: float, azimuth: float
) -> dict[str, SACTrace]:
    """Z, R and T in cm/s, as pygrt-kit itself combines its functions for `MODEL`."""
    (work / "grt.model").write_text(MODEL)
    greens = work / "grt" / f"grt.model_{depth_km:g}_0_{distance_km:g}"
    out = work / "syn"
    elements = "/".join(f"{one:g}" for one in tensor_nm[np.triu_indices(3)] / 1e13)
    lines = [["syn", f"-G{greens}", f"-A{azimuth:g}", "-S1e20", f"-T{elements}", f"-O{out}"]]
    if not greens.exists():
        lines.insert(
            0, ["greenfn", "-Mgrt.model", f"-D{depth_km:g}/0", "-N256/0.25", "-Ogrt", f"-R{distance_km:g}", "-P1"]
        )
    for line in lines:
        subprocess.run([grt_program(), *line], cwd=work, check=True, capture_output=True)
    return {letter: SACTrace.read(str(out / f"{letter}.sac")) for letter in "ZRT"}


def by_library(files: Mapping[str, Path], tensor: np.ndarray, azimuth: float, sign: int) -> dict[str, SACTrace]:
    """By the weights of Zhu and Rivera's (2002) FK. CPS's dip-slip and strike-slip functions have the `sign` -1."""
    north = np.cos(np.radians(azimuth))
    east = np.sin(np.radians(azimuth))
    turn = np.array([[north, east, 0], [-east, north, 0], [0, 0, 1]])
    (rr, rt, rz), (_, tt, tz), (_, _, zz) = turn @ tensor @ turn.T
    vertical = {"DD": (2 * zz - rr - tt) / 6, "DS": -sign * rz, "SS": sign * (tt - rr) / 2, "EX": (rr + tt + zz) / 3}
    waves = {}
    for letter, weights in (("Z", vertical), ("R", vertical), ("T", {"DS": sign * tz, "SS": sign * rt})):
        own = {name: SACTrace.read(str(files[letter + name])) for name in weights if letter + name in files}
        waves[letter] = own["SS"].copy()
        waves[letter].data = sum(weights[name] * one.data for name, one in own.items())
    return waves
