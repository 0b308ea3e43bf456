"""From an earthquake's records and Green's functions to the best tensor at each depth."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Protocol

import numpy as np

from codawatch.config.tensors import Fitting
from codawatch.errors import UsageError
from codawatch.products.tensors.inverting.cutting import Waves, Window, balanced, cut_station
from codawatch.products.tensors.inverting.stations import LeftOut, Quake
from codawatch.science.source.misfit import Cut, Misfit
from codawatch.science.source.search import Found, Kind, Polarities, Search
from codawatch.science.source.synthetics import Greens
from codawatch.science.source.tensors import p_radiation, usual_duration_s

FEWEST_WINDOWS = 3
MOST_STATIONS = 200
_DEPTH_SPREAD = 0.3  # of a catalogue's depth, or 1.5 km if that is more
_DEPTH_FACTORS = (0.4, 0.6, 0.8, 1, 1.25, 1.6, 2.2)
_DEPTHS_KM = (1, 2, 4, 7, 11, 16, 24)


class GreensSource(Protocol):
    def arrivals_s(self, depth_km: float, distance_km: float) -> tuple[float, float] | None: ...

    def at(self, depth_km: float, distances_km: Sequence[float], high_hz: float, until_s: float) -> list[Greens]: ...


@dataclass(frozen=True)
class AtDepth:
    depth_km: float
    cuts: list[Cut]
    statics_s: list[float]  # of each cut: the shift round which it may move
    take_offs: dict[str, float | None]  # by station
    misfit: Misfit
    polarities: Polarities
    found: Found

    @property
    def cost(self) -> float:
        return float(self.found.best.cost[0])

    def without_polarities(self, kind: Kind) -> Found:
        return Search(self.misfit, Polarities(np.zeros((0, 6))), kind).run(len(self.cuts))


def _below_km(quake: Quake) -> float:
    return max((quake.depth_km or 0) + fmean([one.elevation_m for one in quake.stations] or [0]) / 1000, 1)


def usual_depths_km(quake: Quake) -> list[float]:
    """Below the stations, round the catalogue's depth."""
    if quake.depth_km is None:
        return list(_DEPTHS_KM)
    return sorted({float(f"{_below_km(quake) * factor:.2g}") for factor in _DEPTH_FACTORS})


class Solver:
    """Windows are cut once, by the model given here, so that depths and models are judged on the same data."""

    def __init__(self, quake: Quake, settings: Fitting, greens: GreensSource) -> None:
        self.quake = quake
        self.settings = settings
        self.left_out = list(quake.left_out)
        self.depths_km = list(settings.depths_km or usual_depths_km(quake))
        self.waves = Waves.of(settings, quake.magnitude)
        self._stations = []
        windows = []
        if len(quake.stations) > MOST_STATIONS:
            raise UsageError(f"{len(quake.stations)} stations are over the limit of {MOST_STATIONS}")
        for station in sorted(quake.stations, key=lambda one: (one.distance_km, one.name)):
            if not (arrivals_s := greens.arrivals_s(self.depths_km[len(self.depths_km) // 2], station.distance_km)):
                self.left_out.append(
                    LeftOut(
                        station.name, "", "no_greens", f"the library has no distance near {station.distance_km:.1f} km"
                    )
                )
                continue
            self._stations.append(station)
            for waves in self.waves:
                cut = list(cut_station(station, quake.origin, waves, arrivals_s, settings.min_snr))
                windows += [one for one in cut if isinstance(one, Window)]
                self.left_out += [one for one in cut if isinstance(one, LeftOut)]
        self.windows, outliers = balanced(windows, settings.body_weight)
        self.left_out += outliers
        usual_s = usual_duration_s(quake.magnitude) if quake.magnitude else 0.0
        self._duration_s = usual_s if settings.duration_s is None else settings.duration_s

    @property
    def is_possible(self) -> bool:
        return len(self.windows) >= FEWEST_WINDOWS

    def solve(
        self, greens: GreensSource, on_progress: Callable[[str, int, int], None] = lambda *_: None
    ) -> list[AtDepth]:
        found: list[AtDepth] = []
        for depth_km in self.depths_km:
            on_progress("depths", len(found), len(self.depths_km))
            found.append(self._at(greens, depth_km))
        on_progress("depths", len(found), len(found))
        return found

    def choose(self, depths: Sequence[AtDepth]) -> AtDepth:
        """Unless depths were given, the catalogue's counts as one more datum, since long waves hardly tell."""
        best = min(depths, key=lambda one: one.cost)
        if self.settings.depths_km or self.quake.depth_km is None:
            return best
        variance = best.cost % 2 / max(len(self.windows) - 6, 1)
        below_km = _below_km(self.quake)
        spread = max(_DEPTH_SPREAD, 1.5 / below_km)
        return min(depths, key=lambda one: one.cost + variance * (np.log(one.depth_km / below_km) / spread) ** 2)

    def _at(self, source: GreensSource, depth_km: float) -> AtDepth:
        stations = self._stations
        names = [one.name for one in self._stations]
        greens = {}
        for waves in dict.fromkeys(one.waves for one in self.windows):
            until_s = (
                max(one.last_s + one.shifts / waves.rate_hz for one in self.windows if one.waves == waves)
                + waves.ring_s
            )
            greens[waves] = source.at(depth_km, [one.distance_km for one in stations], waves.band_hz[1], until_s)
        some = next(iter(greens.values()))
        groups: dict[object, int] = {}
        cuts = []
        statics_s = []
        if self.settings.kind == "full" and not all(one.has_isotropic for one in some):
            raise UsageError(
                "the library has no explosion (ZEX, or .grn.a), which a full tensor needs; use --kind deviatoric"
            )
        for window in self.windows:
            station = window.station
            waves = window.waves
            own = greens[window.waves][names.index(window.station.name)]
            statics_s.append(_static_s(window, own))
            times_s = (
                window.first_s
                - statics_s[-1]
                + np.arange(-window.shifts, len(window.samples) + window.shifts) / waves.rate_hz
            )
            elements = own.waves(
                window.letter, station.azimuth, waves.band_hz, waves.derivative, self._duration_s, times_s
            )
            taper = window.taper * (times_s[window.shifts :][: len(window.samples)] <= own.last_s)
            group = groups.setdefault((station.name, waves.name, window.letter == "T"), len(groups))
            cuts.append(Cut(group, window.samples * taper, taper, elements, window.weight / waves.rate_hz**0.5))
        take_offs = {name: one.take_off_degrees for name, one in zip(names, some, strict=True)}
        misfit = Misfit(cuts, self.settings.norm)
        polarities = self._polarities(take_offs)
        found = Search(misfit, polarities, self.settings.kind).run(len(cuts))
        return AtDepth(depth_km, cuts, statics_s, take_offs, misfit, polarities, found)

    def _polarities(self, take_offs: dict[str, float | None]) -> Polarities:
        seen = [
            (one.azimuth, take_offs[one.name], one.weights.polarity) for one in self._stations if one.weights.polarity
        ]
        if any(take_off is None for _, take_off, _ in seen):
            raise UsageError("polarities need take-off angles, which the library lacks; use --no-polarities")
        azimuths, angles, signs = np.array(seen, float).reshape(-1, 3).T
        return Polarities(p_radiation(azimuths, angles) * signs[:, None], self.settings.max_polarity_errors)


def _static_s(window: Window, greens: Greens) -> float:
    """As CAP does: P is lined up with its pick, and the weight file's shift comes on top."""
    own = window.station.weights
    shift_s = own.love_shift_s if window.letter == "T" and own.love_shift_s is not None else own.shift_s
    return (own.p_s - greens.p_s if own.p_s else 0) + shift_s * (window.waves.name == "surface")
