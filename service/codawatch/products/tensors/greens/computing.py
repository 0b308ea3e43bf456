"""Green's functions of a layered model, by pygrt-kit's program, and kept on disk."""

import math
import subprocess
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from codawatch import revisions
from codawatch.digests import digest
from codawatch.errors import CodawatchError, MissingExtraError, UsageError
from codawatch.formats import sac
from codawatch.science.signal.layers import Layers
from codawatch.science.source.rays import first_arrival
from codawatch.science.source.synthetics import HIGHEST, NAMES, Greens

TO_SI = 1e-15  # from cm for 1e20 dyne cm, which FK, CPS and pygrt-kit all use
MOST_SAMPLES = 4096
TIME_LIMIT_S = 3600
USUAL_QS = 500.0
_SIGNS = {"ZDS": -1, "RDS": -1, "TSS": -1}  # of pygrt-kit's against Herrmann's
# Steps of time and distance are taken from these, so that events of about the same band share their functions.
_ROUND_STEPS = [step * 10.0**power for power in range(-4, 3) for step in (1, 1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6.4, 8)]
_LEAD_SAMPLES = 16  # before the origin
_SOUND_SHARE = 0.75  # of the computed samples; the end of the period holds what has wrapped round


def grt_program() -> Path:
    """Return the path of pygrt-kit's program, or raise `MissingExtraError`. It is GPL, and is run, never imported."""
    spec = find_spec("pygrt")
    if spec is None or spec.origin is None:
        raise MissingExtraError("computing Green's functions", "pygrt-kit", "source")
    return Path(spec.origin).parent / "C_extension" / "bin" / "grt"


@dataclass(frozen=True)
class ComputedGreens:
    """The Green's functions of one model. Each is computed when it is first wanted, and kept under `cache`."""

    model: Layers
    cache: Path

    def arrivals_s(self, depth_km: float, distance_km: float) -> tuple[float, float]:
        """Return the times of the first P and S after the origin."""
        p_wave = first_arrival(self.model.top_km, self.model.vp_km_s, depth_km, distance_km)
        s_wave = first_arrival(self.model.top_km, self.model.vs_km_s, depth_km, distance_km)
        return p_wave.time_s, s_wave.time_s

    def at(self, depth_km: float, distances_km: Sequence[float], high_hz: float, until_s: float) -> list[Greens]:
        """Return the functions of each distance, good up to `high_hz` and until `until_s` after the origin."""
        step_s = _round_step(1 / (2 * HIGHEST * high_hz))
        count = 32 * math.ceil((until_s / step_s + _LEAD_SAMPLES) / _SOUND_SHARE / 32)
        if count > MOST_SAMPLES:
            raise UsageError(
                f"{until_s:.0f} s at {high_hz:g} Hz is over the limit of {MOST_SAMPLES} samples; lower the band"
            )
        rounded_km = self._rounded_km(distances_km, high_hz)
        folder = self.cache / digest(self.model.as_lists(), step_s, count, revisions.GREENS_CACHE) / f"{depth_km:g}"

        by_distance = {}
        missing_km = []
        for distance_km in sorted(set(rounded_km)):
            samples = _read_cached(folder, distance_km)
            if samples is None:
                missing_km.append(distance_km)
            else:
                by_distance[distance_km] = samples
        if missing_km:
            by_distance |= self._compute(folder, depth_km, missing_km, step_s, count)
        return [
            self._with_arrivals(by_distance[near_km], depth_km, exact_km, step_s)
            for near_km, exact_km in zip(rounded_km, distances_km, strict=True)
        ]

    def _rounded_km(self, distances_km: Sequence[float], high_hz: float) -> list[float]:
        """Round distances to 1 % of the shortest wavelength, so that near events share their functions."""
        wavelength_km = float(self.model.vs_km_s.min()) / high_hz
        step_km = _round_step(max(wavelength_km / 100, 1e-3))
        return [round(max(round(distance_km / step_km), 1) * step_km, 5) for distance_km in distances_km]

    def _with_arrivals(self, samples: np.ndarray, depth_km: float, distance_km: float, step_s: float) -> Greens:
        p_s, s_s = self.arrivals_s(depth_km, distance_km)
        p_wave = first_arrival(self.model.top_km, self.model.vp_km_s, depth_km, distance_km)
        return Greens(
            samples=samples.astype(float) * TO_SI,
            first_s=-_LEAD_SAMPLES * step_s,
            rate_hz=1 / step_s,
            p_s=p_s,
            s_s=s_s,
            take_off_degrees=p_wave.take_off_degrees,
        )

    def _write_model(self, path: Path, depth_km: float, duration_s: float) -> float:
        """
        Write the model for pygrt-kit, without the layers from which no wave comes back within `duration_s`.

        Returns the highest Vp that is written, in km/s.
        """
        model = self.model
        qs = np.full(len(model.top_km), USUAL_QS) if model.qs is None else model.qs
        qp = 2 * qs if model.qp is None else model.qp
        down_to_top_s = np.r_[0, np.cumsum(model.thickness_km / model.vp_km_s)[:-1]]
        is_reached = (down_to_top_s < duration_s / 2) | (model.top_km <= 2 * depth_km)
        table = np.c_[model.thickness_km, model.vp_km_s, model.vs_km_s, model.density_g_cm3, qp, qs][is_reached]
        table[-1, 0] = 0  # a thickness of zero makes the last layer the half-space
        np.savetxt(path, table, "%.5f")
        return float(model.vp_km_s[is_reached].max())

    def _compute(
        self, folder: Path, depth_km: float, distances_km: list[float], step_s: float, count: int
    ) -> dict[float, np.ndarray]:
        """Run pygrt-kit for these rising distances, keep each one's samples in `folder`, and return them."""
        program = grt_program()
        period_s = count * step_s
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as temporary:
            work = Path(temporary)
            fastest_km_s = self._write_model(work / "model", depth_km, _SOUND_SHARE * period_s)
            # The wavenumber step is set by the time alone, so that a function does not depend on which others are made.
            length = 1.5 * fastest_km_s * period_s / distances_km[-1]
            distances = ",".join(f"{distance_km:g}" for distance_km in distances_km)
            arguments = [
                "-Mmodel",
                f"-D{depth_km:g}/0",  # the depths of the source and the receivers
                f"-N{count}/{step_s:g}+a",
                "-Oout",
                "-Ges",  # an explosion and shear sources, but no single forces
                "-P1",  # one thread
                f"-R{distances}",
                f"-E{-_LEAD_SAMPLES * step_s:g}/0",  # the time of the first sample
                f"-L{length:.10g}",
            ]
            _run([str(program), "greenfn", *arguments], work)

            by_distance = _read_output(work / "out", distances_km, round(_SOUND_SHARE * count))
            if len(by_distance) < len(distances_km) or not np.isfinite(list(by_distance.values())).all():
                raise CodawatchError(f"pygrt-kit gave no sound Green's functions for a depth of {depth_km:g} km")
            for distance_km, samples in by_distance.items():
                # It is renamed once it is whole, since another process may be reading the cache.
                np.savez(work / "whole.npz", samples=samples)
                (work / "whole.npz").replace(_cache_file(folder, distance_km))
        return by_distance


def _round_step(largest: float) -> float:
    return max(step for step in _ROUND_STEPS if step <= largest)


def _cache_file(folder: Path, distance_km: float) -> Path:
    return folder / f"{distance_km:g}.npz"


def _read_cached(folder: Path, distance_km: float) -> np.ndarray | None:
    try:
        with np.load(_cache_file(folder, distance_km)) as archive:
            return np.asarray(archive["samples"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):  # then it is made again
        return None


def _read_output(folder: Path, distances_km: Sequence[float], count: int) -> dict[float, np.ndarray]:
    """Read the first `count` samples of pygrt-kit's SAC files. Each distance has a row for each of `NAMES`."""
    by_distance: dict[float, np.ndarray] = {}
    for path in folder.glob("*/*.sac"):
        trace = sac.parse(path.read_bytes())
        name = path.stem[2] + path.stem[:2]  # its DDZ is Herrmann's ZDD
        distance_km = min(distances_km, key=lambda asked_km: abs(asked_km - trace.dist))
        samples = by_distance.setdefault(distance_km, np.zeros((len(NAMES), count), np.float32))
        samples[NAMES.index(name)] = _SIGNS.get(name, 1) * trace.data[:count]
    return by_distance


def _run(line: list[str], folder: Path) -> None:
    try:
        done = subprocess.run(
            line, cwd=folder, capture_output=True, text=True, errors="replace", timeout=TIME_LIMIT_S, check=False
        )
    except subprocess.TimeoutExpired:
        raise CodawatchError(
            f"Green's functions took over {TIME_LIMIT_S} s; lower the band, or use fewer layers"
        ) from None
    if done.returncode:
        hint = " (install libgomp1)" if "libgomp" in done.stderr else ""
        message = " ".join((done.stderr or done.stdout).split())
        raise CodawatchError(f"pygrt-kit failed{hint}: {message[-300:]}")
