"""Ready-made Green's functions, as SAC files of FK or of CPS."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from codawatch.errors import UnreadableFileError, UsageError
from codawatch.formats import sac
from codawatch.products.tensors.greens.computing import TO_SI
from codawatch.science.source.synthetics import HIGHEST, NAMES, Greens

MAX_FILES = 500_000
_FK_NAMES = dict(zip("01345678ab", NAMES, strict=True))  # by the ending of FK's files
_FK_FILE = re.compile(r"(?P<distance>\d+\.?\d*)\.grn\.(?P<ending>[013-8ab])")
_FK_FOLDER = re.compile(r"_(?P<depth>\d+\.?\d*)$")
_CPS_FILE = re.compile(rf"(?P<name>{'|'.join(NAMES)})(\.SAC)?$")
_EXPLOSION = ("ZEX", "REX")  # which a library may lack
# A library's distance serves a station that is within either of these.
_NEAR_KM = 0.51
_NEAR_SHARE = 0.02


class _Place(NamedTuple):
    """The source's depth and the distance of one set of functions."""

    depth_km: float | None  # None if the library does not say, and then it serves any
    distance_km: float


class LibraryGreens:
    """
    The Green's functions in a folder and those below it.

    FK's are velocity. CPS writes either, so `derivative` must say which: 0 for displacement, 1 for velocity.
    """

    def __init__(self, folder: Path, derivative: int | None) -> None:
        self._folder = folder
        self._derivative = derivative
        self._files: dict[_Place, dict[str, Path]] = defaultdict(dict)  # each set by the functions' names
        for number, path in enumerate(folder.rglob("*")):
            if number > MAX_FILES:
                raise UsageError(f"{folder} holds over {MAX_FILES} files, which is the limit")
            if identity := _as_fk(path) or _as_cps(path):
                place, name = identity
                self._files[place][name] = path
        if not self._files:
            raise UsageError(f"{folder} holds no Green's functions of FK (10.grn.0) or CPS (*.ZSS)")

    @property
    def depths_km(self) -> list[float]:
        """The source depths that the library states, from the shallowest down."""
        return sorted({round(place.depth_km, 3) for place in self._files if place.depth_km is not None})

    def arrivals_s(self, depth_km: float, distance_km: float) -> tuple[float, float] | None:
        """Return the times of P and S after the origin. None if no distance is near enough."""
        files = self._nearest(depth_km, distance_km)
        if files is None:
            return None
        greens = self._read(files)
        return greens.p_s, greens.s_s

    def at(self, depth_km: float, distances_km: Sequence[float], high_hz: float, until_s: float) -> list[Greens]:
        """Return the functions that are nearest to each distance, whether or not they last until `until_s`."""
        functions = []
        for distance_km in distances_km:
            files = self._nearest(depth_km, distance_km)
            if files is None:
                raise UsageError(
                    f"{self._folder} has no distance near {distance_km:.1f} km at a depth of {depth_km:g} km"
                )
            greens = self._read(files)
            if greens.rate_hz < HIGHEST * high_hz:
                raise UsageError(f"{self._folder}: {greens.rate_hz:g} samples a second are too few for {high_hz:g} Hz")
            functions.append(greens)
        return functions

    def _nearest(self, depth_km: float, distance_km: float) -> dict[str, Path] | None:
        at_depth = [place for place in self._files if place.depth_km is None or abs(place.depth_km - depth_km) < 0.01]
        if not at_depth:
            raise UsageError(f"{self._folder} has no depth of {depth_km:g} km; it has {self.depths_km}")
        nearest = min(at_depth, key=lambda place: abs(place.distance_km - distance_km))
        is_near = abs(nearest.distance_km - distance_km) <= max(_NEAR_KM, _NEAR_SHARE * distance_km)
        return self._files[nearest] if is_near else None

    def _read(self, files: Mapping[str, Path]) -> Greens:
        any_file = next(iter(files.values()))
        if lacking := [name for name in NAMES if name not in files and name not in _EXPLOSION]:
            raise UnreadableFileError(f"{any_file}: its set of Green's functions lacks {', '.join(lacking)}")
        traces = {name: _read_trace(path) for name, path in files.items()}
        is_fk = ".grn." in any_file.name.lower()
        derivative = 1 if is_fk else self._derivative
        if derivative is None:
            raise UsageError(
                f"{self._folder}: CPS files do not say if they are displacement or velocity; give --greens-units"
            )
        if len({(len(trace.data), round(trace.b or 0, 3), trace.delta) for trace in traces.values()}) > 1:
            raise UnreadableFileError(f"{any_file}: the functions of its set differ in their times")

        header = traces["ZDD"]
        p_header, s_header = ("t1", "t2") if is_fk else ("a", "t0")
        p_s = getattr(header, p_header)
        s_s = getattr(header, s_header)
        if p_s is None or s_s is None:
            raise UnreadableFileError(f"{files['ZDD']}: has no P and S times in {p_header} and {s_header}")

        samples = np.zeros((len(NAMES), len(header.data)))
        for name, trace in traces.items():
            # FK's dip-slip and strike-slip functions have the opposite sign to Herrmann's.
            is_reversed = is_fk and name.endswith(("DS", "SS"))
            samples[NAMES.index(name)] = -trace.data if is_reversed else trace.data
        origin_s = header.o or 0
        return Greens(
            samples=samples * TO_SI,
            first_s=(header.b or 0) - origin_s,
            rate_hz=sac.rate_hz(header),
            p_s=p_s - origin_s,
            s_s=s_s - origin_s,
            take_off_degrees=header.user1 if is_fk else None,
            derivative=derivative,
        )


def _as_fk(path: Path) -> tuple[_Place, str] | None:
    """Return the place and the function's name if the file is one of FK's, such as `hk_15/10.grn.0`."""
    file_match = _FK_FILE.fullmatch(path.name.lower())
    if not file_match:
        return None
    folder_match = _FK_FOLDER.search(path.resolve().parent.name)
    depth_km = float(folder_match["depth"]) if folder_match else None
    return _Place(depth_km, float(file_match["distance"])), _FK_NAMES[file_match["ending"]]


def _as_cps(path: Path) -> tuple[_Place, str] | None:
    """Return the place and the function's name if the file is one of CPS's, which has the place in its header."""
    match = _CPS_FILE.search(path.name.upper())
    if not match or not path.is_file():
        return None
    with path.open("rb") as file:
        header = sac.header_floats(file.read(sac.HEADER_BYTES))
    if not header or header["dist"] is None:
        return None
    return _Place(header["evdp"], header["dist"]), match["name"]


def _read_trace(path: Path) -> Any:
    """Read a file as ObsPy's `SACTrace`."""
    content = path.read_bytes()
    try:
        trace = sac.parse(content) if sac.looks_like_sac(content) else None
    except UnreadableFileError as error:
        raise UnreadableFileError(f"{path}: {error}") from None
    if trace is None or not np.isfinite(trace.data).all():
        raise UnreadableFileError(f"{path}: is no SAC file of finite numbers")
    return trace
