"""Green's functions of a layered model, by pygrt-kit's program, and kept on disk."""

import math
import subprocess
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
_STEPS = [step * 10.0**power for power in range(-4, 3) for step in (1, 1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6.4, 8)]
_LEAD_SAMPLES, _SOUND_SHARE = 16, 0.75  # the end of the period holds what has wrapped round


def grt_program() -> Path:
    """It is GPL, and is run, never imported."""
    if (spec := find_spec("pygrt")) is None or spec.origin is None:
        raise MissingExtraError("computing Green's functions", "pygrt-kit", "source")
    return Path(spec.origin).parent / "C_extension" / "bin" / "grt"


@dataclass(frozen=True)
class ComputedGreens:
    model: Layers
    cache: Path

    def arrivals_s(self, depth_km: float, distance_km: float) -> tuple[float, float]:
        p, s = (
            first_arrival(self.model.top_km, one, depth_km, distance_km)
            for one in (self.model.vp_km_s, self.model.vs_km_s)
        )
        return p.time_s, s.time_s

    def at(self, depth_km: float, distances_km: Sequence[float], high_hz: float, until_s: float) -> list[Greens]:
        """Distances are rounded to 1 % of the shortest wavelength, so that near events share their functions."""
        step_s = max(one for one in _STEPS if one <= 1 / (2 * HIGHEST * high_hz))
        count = 32 * math.ceil((until_s / step_s + _LEAD_SAMPLES) / _SOUND_SHARE / 32)
        if count > MOST_SAMPLES:
            raise UsageError(
                f"{until_s:.0f} s at {high_hz:g} Hz is over the limit of {MOST_SAMPLES} samples; lower the band"
            )
        grain_km = max(one for one in _STEPS if one <= max(float(self.model.vs_km_s.min()) / high_hz / 100, 1e-3))
        rounded = [round(max(round(one / grain_km), 1) * grain_km, 5) for one in distances_km]
        folder = self.cache / digest(self.model.as_lists(), step_s, count, revisions.GREENS_CACHE) / f"{depth_km:g}"
        found = {one: samples for one in set(rounded) if (samples := _cached(folder / f"{one:g}.npz")) is not None}
        if missing := sorted(set(rounded) - set(found)):
            found |= self._compute(folder, depth_km, missing, step_s, count)
        return [
            self._described(found[near], depth_km, exact, step_s)
            for near, exact in zip(rounded, distances_km, strict=True)
        ]

    def _described(self, samples: np.ndarray, depth_km: float, distance_km: float, step_s: float) -> Greens:
        take_off = first_arrival(self.model.top_km, self.model.vp_km_s, depth_km, distance_km).take_off_degrees
        return Greens(
            samples.astype(float) * TO_SI,
            -_LEAD_SAMPLES * step_s,
            1 / step_s,
            *self.arrivals_s(depth_km, distance_km),
            take_off,
        )

    def _table(self, depth_km: float, period_s: float) -> np.ndarray:
        """Without the layers from which no wave comes back in time."""
        model = (
            self.model
            if self.model.qs is not None
            else replace(self.model, qs=np.full(len(self.model.top_km), USUAL_QS))
        )
        assert model.qs is not None
        columns = np.c_[
            model.thickness_km,
            model.vp_km_s,
            model.vs_km_s,
            model.density_g_cm3,
            2 * model.qs if model.qp is None else model.qp,
            model.qs,
        ]
        down_s = np.r_[0, np.cumsum(model.thickness_km / model.vp_km_s)[:-1]]
        table = columns[(down_s < period_s / 2) | (model.top_km <= 2 * depth_km)]
        table[-1, 0] = 0
        return np.asarray(table)

    def _compute(
        self, folder: Path, depth_km: float, distances_km: list[float], step_s: float, count: int
    ) -> dict[float, np.ndarray]:
        program = grt_program()
        period_s = count * step_s
        table = self._table(depth_km, _SOUND_SHARE * period_s)
        # The wavenumber step is set by the time alone, so that a function does not depend on which others are made.
        length = 1.5 * table[:, 1].max() * period_s / distances_km[-1]
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as work:
            np.savetxt(Path(work, "model"), table, "%.5f")
            line = ["greenfn", "-Mmodel", f"-D{depth_km:g}/0", f"-N{count}/{step_s:g}+a", "-Oout", "-Ges", "-P1"]
            line += [
                f"-R{','.join(f'{one:g}' for one in distances_km)}",
                f"-E{-_LEAD_SAMPLES * step_s:g}/0",
                f"-L{length:.10g}",
            ]
            _run([str(program), *line], work)
            found: dict[float, np.ndarray] = defaultdict(
                lambda: np.zeros((len(NAMES), round(_SOUND_SHARE * count)), np.float32)
            )
            for path in Path(work, "out").glob("*/*.sac"):
                trace = sac.parse(path.read_bytes())
                name = path.stem[2] + path.stem[:2]
                rows = found[min(distances_km, key=lambda one: abs(one - trace.dist))]
                rows[NAMES.index(name)] = _SIGNS.get(name, 1) * trace.data[: rows.shape[1]]
            if len(found) < len(distances_km) or not np.isfinite(list(found.values())).all():
                raise CodawatchError(f"pygrt-kit gave no sound Green's functions for a depth of {depth_km:g} km")
            for distance_km, rows in found.items():
                np.savez(Path(work, "whole.npz"), samples=rows)
                Path(work, "whole.npz").replace(folder / f"{distance_km:g}.npz")
        return found


def _cached(path: Path) -> np.ndarray | None:
    try:
        with np.load(path) as archive:
            return np.asarray(archive["samples"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):  # then it is made again
        return None


def _run(line: list[str], folder: str) -> None:
    try:
        done = subprocess.run(
            line, cwd=folder, capture_output=True, text=True, errors="replace", timeout=TIME_LIMIT_S, check=False
        )
    except subprocess.TimeoutExpired:
        raise CodawatchError(
            f"Green's functions took over {TIME_LIMIT_S} s; lower the band, or use fewer layers"
        ) from None
    if done.returncode:
        hint = " (install libgomp1)" * ("libgomp" in done.stderr)
        raise CodawatchError(f"pygrt-kit failed{hint}: {' '.join((done.stderr or done.stdout).split())[-300:]}")
