"""From an earthquake's records and Green's functions to the best tensor at each depth."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Protocol

import numpy as np

from codawatch.config.products.tensors import Fitting
from codawatch.errors import UsageError
from codawatch.products.tensors.inverting.cutting import Window, balanced, cut_station, without_outliers
from codawatch.products.tensors.inverting.stations import LeftOut, Quake, Station
from codawatch.products.tensors.inverting.waves import Waves
from codawatch.science.source.misfit import Cut, Fit, Misfit
from codawatch.science.source.search import Kind, Polarities, Search, SearchResult
from codawatch.science.source.synthetics import Greens
from codawatch.science.source.tensors import p_radiation, usual_duration_s

FEWEST_WINDOWS = 3
MOST_STATIONS = 200
# A catalogue's depth is taken to be good to this share of itself, or to this distance if that is more.
_DEPTH_ERROR_SHARE = 0.3
_DEPTH_ERROR_KM = 1.5
_DEPTH_FACTORS = (0.4, 0.6, 0.8, 1, 1.25, 1.6, 2.2)  # the multiples of a catalogue's depth that are tried
_DEPTHS_KM = (1, 2, 4, 7, 11, 16, 24)  # tried where it has none


class GreensSource(Protocol):
    """Where Green's functions come from: a model in which they are computed, or a library."""

    def arrivals_s(self, depth_km: float, distance_km: float) -> tuple[float, float] | None:
        """Return the times of P and S after the origin. None if it has no functions for that distance."""

    def at(self, depth_km: float, distances_km: Sequence[float], high_hz: float, until_s: float) -> list[Greens]:
        """Return the functions of each distance, good up to `high_hz` and wanted until `until_s` after the origin."""


@dataclass(frozen=True)
class AtDepth:
    """The search at one trial depth, and what it was made of."""

    depth_km: float  # below the stations
    cuts: list[Cut]  # one for each of the solver's windows
    statics_s: list[float]  # of each cut: the shift round which it may move
    take_offs: dict[str, float | None]  # of P by station, in degrees from straight down
    misfit: Misfit
    polarities: Polarities
    found: SearchResult

    @property
    def cost(self) -> float:
        """The best tensor's unexplained share of the variance, and 2 for each wrong polarity too many."""
        return float(self.found.best.cost[0])

    @cached_property
    def best_fit(self) -> Fit:
        """The best tensor's moment, shifts and residuals."""
        return self.misfit(self.found.best.tensors)

    def without_polarities(self, kind: Kind) -> SearchResult:
        """Search again by the waveforms alone."""
        return Search(self.misfit, Polarities(np.zeros((0, 6))), kind).run(len(self.cuts))


def _below_stations_km(quake: Quake) -> float:
    """Return the catalogue's depth below the stations' mean elevation, and 1 km at least."""
    elevation_m = fmean([station.elevation_m for station in quake.stations]) if quake.stations else 0.0
    return max((quake.depth_km or 0) + elevation_m / 1000, 1)


def usual_depths_km(quake: Quake) -> list[float]:
    """Return the depths below the stations that are tried if none are given. They lie round the catalogue's."""
    if quake.depth_km is None:
        return list(_DEPTHS_KM)
    return sorted({float(f"{_below_stations_km(quake) * factor:.2g}") for factor in _DEPTH_FACTORS})


class Solver:
    """
    Cuts one earthquake's windows, and fits them in any model.

    Windows are cut once, by the model given here, so that depths and models are judged on the same data.
    """

    def __init__(self, quake: Quake, settings: Fitting, greens: GreensSource) -> None:
        self.quake = quake
        self.settings = settings
        self.left_out = list(quake.left_out)
        self.depths_km = list(settings.depths_km or usual_depths_km(quake))
        self.waves = Waves.of(settings, quake.magnitude)
        if len(quake.stations) > MOST_STATIONS:
            raise UsageError(f"{len(quake.stations)} stations are over the limit of {MOST_STATIONS}")
        self._stations: list[Station] = []  # those that have Green's functions, nearest first
        windows, outliers = without_outliers(self._cut_windows(greens))
        self.left_out += outliers
        self.windows = balanced(windows, settings.body_weight)

    def _cut_windows(self, greens: GreensSource) -> list[Window]:
        """Cut every station by its arrivals from the middle depth, and note what is left out."""
        middle_km = self.depths_km[len(self.depths_km) // 2]
        windows = []
        for station in sorted(self.quake.stations, key=lambda station: (station.distance_km, station.name)):
            arrivals_s = greens.arrivals_s(middle_km, station.distance_km)
            if arrivals_s is None:
                reason = f"the library has no distance near {station.distance_km:.1f} km"
                self.left_out.append(LeftOut(station.name, "", "no_greens", reason))
                continue
            self._stations.append(station)
            for waves in self.waves:
                for result in cut_station(station, self.quake.origin, waves, arrivals_s, self.settings.min_snr):
                    if isinstance(result, Window):
                        windows.append(result)
                    else:
                        self.left_out.append(result)
        return windows

    @property
    def is_possible(self) -> bool:
        """Whether there are enough windows to seek a tensor."""
        return len(self.windows) >= FEWEST_WINDOWS

    @property
    def _duration_s(self) -> float:
        """The length of the source pulse."""
        if self.settings.duration_s is not None:
            return self.settings.duration_s
        return usual_duration_s(self.quake.magnitude) if self.quake.magnitude else 0.0

    def solve(
        self, greens: GreensSource, on_progress: Callable[[str, int, int], None] = lambda *_: None
    ) -> list[AtDepth]:
        """Search for the best tensor at each depth, from the shallowest down."""
        depths: list[AtDepth] = []
        for depth_km in self.depths_km:
            on_progress("depths", len(depths), len(self.depths_km))
            depths.append(self._search_at(greens, depth_km))
        on_progress("depths", len(depths), len(depths))
        return depths

    def choose(self, depths: Sequence[AtDepth]) -> AtDepth:
        """
        Choose the depth of the solution.

        Unless depths were given, the catalogue's counts as one more datum, since long waves hardly tell.
        """
        best = min(depths, key=lambda trial: trial.cost)
        if self.settings.depths_km or self.quake.depth_km is None:
            return best
        unexplained = best.cost % 2  # without the cost of polarities
        variance = unexplained / max(len(self.windows) - 6, 1)
        catalog_km = _below_stations_km(self.quake)
        relative_error = max(_DEPTH_ERROR_SHARE, _DEPTH_ERROR_KM / catalog_km)

        def cost_with_catalog(trial: AtDepth) -> float:
            return float(trial.cost + variance * (np.log(trial.depth_km / catalog_km) / relative_error) ** 2)

        return min(depths, key=cost_with_catalog)

    def _search_at(self, source: GreensSource, depth_km: float) -> AtDepth:
        greens = self._greens_at(source, depth_km)
        # The explosion and the take-off angles are the same in every band.
        by_station = next(iter(greens.values()))
        if self.settings.kind == "full" and not all(functions.has_isotropic for functions in by_station.values()):
            raise UsageError(
                "the library has no explosion (ZEX, or .grn.a), which a full tensor needs; use --kind deviatoric"
            )

        groups: dict[tuple[str, str, bool], int] = {}
        cuts = []
        statics_s = []
        for window in self.windows:
            functions = greens[window.waves][window.station.name]
            # A station's Z and R move together, and its T by itself.
            group = groups.setdefault((window.station.name, window.waves.name, window.letter == "T"), len(groups))
            static_s = _static_s(window, functions)
            statics_s.append(static_s)
            cuts.append(_cut(window, group, functions, static_s, self._duration_s))

        take_offs = {name: functions.take_off_degrees for name, functions in by_station.items()}
        misfit = Misfit(cuts, self.settings.norm)
        polarities = self._polarities(take_offs)
        found = Search(misfit, polarities, self.settings.kind).run(len(cuts))
        return AtDepth(depth_km, cuts, statics_s, take_offs, misfit, polarities, found)

    def _greens_at(self, source: GreensSource, depth_km: float) -> dict[Waves, dict[str, Greens]]:
        """Return the Green's functions by kind of wave and by station, long enough for every window and shift."""
        names = [station.name for station in self._stations]
        distances_km = [station.distance_km for station in self._stations]
        greens = {}
        for waves in dict.fromkeys(window.waves for window in self.windows):
            ends_s = [window.last_s + window.shifts / waves.rate_hz for window in self.windows if window.waves == waves]
            functions = source.at(depth_km, distances_km, waves.high_hz, max(ends_s) + waves.ring_s)
            greens[waves] = dict(zip(names, functions, strict=True))
        return greens

    def _polarities(self, take_offs: Mapping[str, float | None]) -> Polarities:
        picked = [station for station in self._stations if station.weights.polarity]
        if any(take_offs[station.name] is None for station in picked):
            raise UsageError("polarities need take-off angles, which the library lacks; use --no-polarities")
        azimuths = np.array([station.azimuth for station in picked], float)
        angles = np.array([take_offs[station.name] for station in picked], float)
        signs = np.array([station.weights.polarity for station in picked], float)
        return Polarities(p_radiation(azimuths, angles) * signs[:, None], self.settings.max_polarity_errors)


def _cut(window: Window, group: int, greens: Greens, static_s: float, duration_s: float) -> Cut:
    """Pair a window with the synthetics of the six elements, which are longer by the largest shift on each side."""
    waves = window.waves
    count = len(window.samples)
    times_s = window.first_s - static_s + np.arange(-window.shifts, count + window.shifts) / waves.rate_hz
    elements = greens.waves(window.letter, window.station.azimuth, waves.band_hz, waves.derivative, duration_s, times_s)
    # A library's functions may end before the window does.
    taper = window.taper
    taper[times_s[window.shifts : window.shifts + count] > greens.last_s] = 0
    return Cut(group, window.samples * taper, taper, elements, window.weight / waves.rate_hz**0.5)


def _static_s(window: Window, greens: Greens) -> float:
    """Return the synthetic's fixed delay. As in CAP, P is lined up with its pick, and the file's shift comes on top."""
    picks = window.station.weights
    pick_delay_s = picks.p_s - greens.p_s if picks.p_s else 0.0
    if window.waves.name == "body":
        return pick_delay_s
    if window.letter == "T" and picks.love_shift_s is not None:
        return pick_delay_s + picks.love_shift_s
    return pick_delay_s + picks.shift_s
