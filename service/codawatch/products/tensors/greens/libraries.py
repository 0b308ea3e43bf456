"""Ready-made Green's functions, as SAC files of FK or of CPS."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from codawatch.errors import UnreadableFileError, UsageError
from codawatch.formats import sac
from codawatch.products.tensors.greens.computing import TO_SI
from codawatch.science.source.synthetics import HIGHEST, NAMES, Greens

MAX_FILES = 500_000
_FK = dict(zip("01345678ab", NAMES, strict=True))
_CPS = re.compile(rf"({'|'.join(NAMES)})(\.SAC)?$")
_NEAR_KM = 0.51
_NEAR_SHARE = 0.02


class LibraryGreens:
    """FK's are velocity. CPS writes either, so `derivative` must say which: 0 for displacement, 1 for velocity."""

    def __init__(self, folder: Path, derivative: int | None) -> None:
        self._folder = folder
        self._derivative = derivative
        self._files: dict[tuple[float | None, float], dict[str, Path]] = defaultdict(dict)  # by depth and distance
        for number, path in enumerate(folder.rglob("*")):
            if number > MAX_FILES:
                raise UsageError(f"{folder} holds over {MAX_FILES} files, which is the limit")
            if match := re.fullmatch(r"(\d+\.?\d*)\.grn\.([013-8ab])", path.name.lower()):
                depth = re.search(r"_(\d+\.?\d*)$", path.resolve().parent.name)
                self._files[float(depth[1]) if depth else None, float(match[1])][_FK[match[2]]] = path
            elif (match := _CPS.search(path.name.upper())) and path.is_file():
                with path.open("rb") as file:
                    header = sac.header_floats(file.read(sac.HEADER_BYTES))
                if header and header["dist"] is not None:
                    self._files[header["evdp"], header["dist"]][match[1]] = path
        if not self._files:
            raise UsageError(f"{folder} holds no Green's functions of FK (10.grn.0) or CPS (*.ZSS)")

    @property
    def depths_km(self) -> list[float]:
        return sorted({round(depth, 3) for depth, _ in self._files if depth is not None})

    def _nearest(self, depth_km: float, distance_km: float) -> dict[str, Path] | None:
        if not (own := [key for key in self._files if key[0] is None or abs(key[0] - depth_km) < 0.01]):
            raise UsageError(f"{self._folder} has no depth of {depth_km:g} km; it has {self.depths_km}")
        key = min(own, key=lambda one: abs(one[1] - distance_km))
        return self._files[key] if abs(key[1] - distance_km) <= max(_NEAR_KM, _NEAR_SHARE * distance_km) else None

    def arrivals_s(self, depth_km: float, distance_km: float) -> tuple[float, float] | None:
        """None if no distance is near enough."""
        files = self._nearest(depth_km, distance_km)
        return None if files is None else ((found := self._read(files)).p_s, found.s_s)

    def at(self, depth_km: float, distances_km: Sequence[float], high_hz: float, until_s: float) -> list[Greens]:
        found = []
        for distance_km in distances_km:
            if (files := self._nearest(depth_km, distance_km)) is None:
                raise UsageError(
                    f"{self._folder} has no distance near {distance_km:.1f} km at a depth of {depth_km:g} km"
                )
            found.append(self._read(files))
            if found[-1].rate_hz < HIGHEST * high_hz:
                raise UsageError(
                    f"{self._folder}: {found[-1].rate_hz:g} samples a second are too few for {high_hz:g} Hz"
                )
        return found

    def _read(self, files: dict[str, Path]) -> Greens:
        some = next(iter(files.values()))
        if lacking := [name for name in NAMES[:-2] if name not in files]:
            raise UnreadableFileError(f"{some}: its set of Green's functions lacks {', '.join(lacking)}")
        traces = {name: _parsed(path) for name, path in files.items()}
        is_fk = ".grn." in some.name.lower()
        if not is_fk and self._derivative is None:
            raise UsageError(
                f"{self._folder}: CPS files do not say if they are displacement or velocity; give --greens-units"
            )
        first = traces["ZDD"]
        if len({(len(one.data), round(one.b or 0, 3), one.delta) for one in traces.values()}) > 1:
            raise UnreadableFileError(f"{some}: the functions of its set differ in their times")
        p_s, s_s = (first.t1, first.t2) if is_fk else (first.a, first.t0)
        if p_s is None or s_s is None:
            raise UnreadableFileError(f"{files['ZDD']}: has no P and S times in {'t1 and t2' if is_fk else 'a and t0'}")
        signs = [-1 if is_fk and name.endswith("S") else 1 for name in NAMES]
        rows = np.array([traces[name].data if name in traces else 0 * first.data for name in NAMES], float)
        origin_s = first.o or 0
        take_off = first.user1 if is_fk else None
        times = (first.b or 0) - origin_s, sac.rate_hz(first), p_s - origin_s, s_s - origin_s
        return Greens(rows * np.c_[signs] * TO_SI, *times, take_off, 1 if is_fk else self._derivative or 0)


def _parsed(path: Path) -> Any:
    try:
        if (
            not sac.looks_like_sac(content := path.read_bytes())
            or not np.isfinite((trace := sac.parse(content)).data).all()
        ):
            raise UnreadableFileError("is no SAC file of finite numbers")
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    return trace
