"""One sensor's records of an earthquake, as ground motion on one time grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from codawatch.earthquakes.selection import UnusableError
from codawatch.formats.inventory.epochs import Epoch
from codawatch.science.arrays import Floats
from codawatch.science.imaging.quality import is_clipped
from codawatch.science.imaging.wavefields import radial_and_transverse
from codawatch.science.signal.filters import taper_ends
from codawatch.science.signal.gridding import Grid, Gridded, place_on_grid
from codawatch.science.signal.records import Record, Run, join_records

_AZIMUTHS = {"N": 0.0, "E": 90.0}
_WATER_LEVEL = 1e-3


@dataclass(frozen=True)
class Component:
    records: Sequence[Record]
    azimuth: float | None = None
    is_reversed: bool = False
    epoch: Epoch | None = None

    @classmethod
    def of(cls, records: Sequence[Record], letter: str, epoch: Epoch | None) -> "Component":
        if epoch is None:
            return cls(records)
        return cls(records, epoch.azimuth, epoch.negative_gain or (letter == "Z" and (epoch.dip or 0) > 45), epoch)


class Motion:
    """Times count from `start`, in seconds. Components are by their last letter."""

    def __init__(
        self, components: Mapping[str, Component], start: float, length_s: float, rate_hz: float, taper_s: float = 1.0
    ) -> None:
        self._taper_s = taper_s
        self.rate_hz = rate_hz
        self._start_ns = round(start * 1e6) * 1000
        self._components = {letter: one for letter, one in components.items() if one.records}
        self._grid = Grid(rate_hz, math.ceil(length_s), 1)
        self._placed: dict[str, Gridded] = {}
        self._corrected: dict[str, Floats] = {}

    @cached_property
    def _runs(self) -> dict[str, list[Run]]:
        return {letter: join_records(one.records, self._start_ns).runs for letter, one in self._components.items()}

    def letters_for(self, direction: str) -> str:
        """The recorded components that give Z, R or T."""
        for letters in (direction, *(() if direction == "Z" else ("NE", "12"))):
            if all(letter in self._components for letter in letters):
                return letters
        if not self._components:
            raise UnusableError("no_data", "no data in the window")
        needed = "the vertical" if direction == "Z" else "both horizontals"
        raise UnusableError("no_component", f"it needs {needed}, and has {', '.join(sorted(self._components))}")

    def native_rate_hz(self, letters: str) -> float:
        return min(record.rate_hz for letter in letters for record in self._components[letter].records)

    def unbroken(self, letters: str, first_s: float, last_s: float) -> tuple[int, int]:
        """The samples around `first_s` that all hold. They may end before `last_s`, but not resume before it."""
        first = round(first_s * self.rate_hz)
        last = round(last_s * self.rate_hz)
        common = []
        for letter in letters:
            self._require_unclipped(letter, first_s, last_s)
            placed = self._gridded(letter)
            inside = [span for span in placed.spans if span[1] > first and span[0] < last]
            if not inside:
                raise UnusableError(
                    *(("flat", f"{letter} is constant") if placed.flat_s else ("no_data", "no data in the window"))
                )
            if len(inside) > 1 or inside[0][0] > first:
                resumes_s = inside[-1][0] / self.rate_hz - first_s
                raise UnusableError("gap", f"{letter} has a gap until {resumes_s:.0f} s after the onset")
            common.append(inside[0])
        return max(start for start, _ in common), min(stop for _, stop in common)

    def _require_unclipped(self, letter: str, first_s: float, last_s: float) -> None:
        for run in self._runs[letter]:
            first, last = np.interp([first_s, last_s], run.stamp_s, run.stamp_index).astype(int)
            if last - first > 10 and is_clipped(run.samples[first:last]):
                raise UnusableError("clipped", f"{letter} is clipped")

    def _gridded(self, letter: str) -> Gridded:
        if letter not in self._placed:
            self._placed[letter] = place_on_grid(self._runs[letter], self._grid)
        return self._placed[letter]

    def towards(self, direction: str, back_azimuth_degrees: float | None) -> Floats:
        """Up, radial or transverse."""
        letters = self.letters_for(direction)
        if letters == direction:
            return self._ground(direction)
        azimuths = [self._components[letter].azimuth for letter in letters]
        a, b = (
            _AZIMUTHS.get(letter) if given is None else given for letter, given in zip(letters, azimuths, strict=True)
        )
        if a is None or b is None or back_azimuth_degrees is None or abs(math.sin(math.radians(b - a))) < 0.5:
            raise UnusableError("no_orientation", f"the azimuths of {' and '.join(letters)} are unknown or too alike")
        a = math.radians(a)
        b = math.radians(b)
        first, second = (self._ground(letter) / math.sin(b - a) for letter in letters)
        north = first * math.sin(b) - second * math.sin(a)
        east = second * math.cos(a) - first * math.cos(b)
        return radial_and_transverse(north, east, back_azimuth_degrees)[direction == "T"]

    def _ground(self, letter: str) -> Floats:
        """Components are mixed, so all are corrected alike: by their responses, their gains, or not at all."""
        if letter not in self._corrected:
            component = self._components[letter]
            epochs = [one.epoch for one in self._components.values()]
            samples = self._gridded(letter).samples[0].astype(np.float64)
            epoch = component.epoch
            if epoch and epoch.response and all(one and one.response for one in epochs):
                for start, stop in self._gridded(letter).spans:
                    taper_ends(samples[start:stop], min(round(self._taper_s * self.rate_hz), (stop - start) // 4))
                size = fft.next_fast_len(len(samples) + round(max(60, 10 * self._taper_s) * self.rate_hz), real=True)
                response = epoch.response.at(fft.rfftfreq(size, 1 / self.rate_hz))
                power = np.abs(response) ** 2
                inverse = response.conj() / np.maximum(power, _WATER_LEVEL**2 * power.max())
                samples = fft.irfft(fft.rfft(samples, size) * inverse, size)[: len(samples)]
            elif epoch and epoch.sensitivity and all(one and one.sensitivity for one in epochs):
                samples /= epoch.sensitivity
            self._corrected[letter] = -samples if component.is_reversed else samples
        return self._corrected[letter]
