"""One sensor's records of an earthquake, as ground motion on one time grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from codawatch.earthquakes.selection import UnusableError
from codawatch.formats.inventory.epochs import Epoch
from codawatch.formats.inventory.response import ResponseTable
from codawatch.science.arrays import Floats
from codawatch.science.imaging.quality import is_clipped
from codawatch.science.imaging.wavefields import radial_and_transverse
from codawatch.science.signal.filters import taper_ends
from codawatch.science.signal.gridding import Grid, Gridded, place_on_grid
from codawatch.science.signal.records import Record, Run, join_records

_AZIMUTHS = {"N": 0.0, "E": 90.0}
_HORIZONTAL_PAIRS = ("NE", "12")
_WATER_LEVEL = 1e-3  # of the peak of the response, so that dividing by it does not blow up noise


@dataclass(frozen=True)
class Component:
    """One channel's records, with what is known of its instrument."""

    records: Sequence[Record]
    azimuth: float | None = None  # degrees clockwise from north
    is_reversed: bool = False  # its samples have the opposite sign to the ground's motion
    epoch: Epoch | None = None

    @classmethod
    def of(cls, records: Sequence[Record], letter: str, epoch: Epoch | None) -> "Component":
        """Make the component whose code ends in `letter`, with the orientation that its epoch gives, if any."""
        if epoch is None:
            return cls(records)
        points_down = letter == "Z" and (epoch.dip or 0) > 45
        return cls(records, epoch.azimuth, epoch.negative_gain or points_down, epoch)


class Motion:
    """
    The ground's motion at one sensor, sampled at `rate_hz` for `length_s` from `start` on.

    Times are seconds after `start`. Components are named by the last letter of their code. The methods raise
    `UnusableError` if the records do not give what is asked for.
    """

    def __init__(
        self, components: Mapping[str, Component], start: float, length_s: float, rate_hz: float, taper_s: float = 1.0
    ) -> None:
        self._taper_s = taper_s
        self.rate_hz = rate_hz
        self._start_ns = round(start * 1e6) * 1000
        self._components = {letter: component for letter, component in components.items() if component.records}
        self._grid = Grid(rate_hz, math.ceil(length_s), 1)
        self._placed: dict[str, Gridded] = {}
        self._corrected: dict[str, Floats] = {}

    @cached_property
    def _runs(self) -> dict[str, list[Run]]:
        return {
            letter: join_records(component.records, self._start_ns).runs
            for letter, component in self._components.items()
        }

    def letters_for(self, direction: str) -> str:
        """Return the letters of the recorded components that give a direction, which is Z, R or T."""
        choices = ["Z"] if direction == "Z" else [direction, *_HORIZONTAL_PAIRS]
        for letters in choices:
            if all(letter in self._components for letter in letters):
                return letters
        if not self._components:
            raise UnusableError("no_data", "no data in the window")
        needed = "the vertical" if direction == "Z" else "both horizontals"
        raise UnusableError("no_component", f"it needs {needed}, and has {', '.join(sorted(self._components))}")

    def native_rate_hz(self, letters: str) -> float:
        """Return the lowest rate at which any of these components was recorded."""
        return min(record.rate_hz for letter in letters for record in self._components[letter].records)

    def unbroken(self, letters: str, first_s: float, last_s: float) -> tuple[int, int]:
        """
        Return the start and stop index of the samples around `first_s` that all of these components have.

        They may end before `last_s`, but must not have a gap or be clipped before it.
        """
        first = round(first_s * self.rate_hz)
        last = round(last_s * self.rate_hz)
        starts = []
        stops = []
        for letter in letters:
            self._require_unclipped(letter, first_s, last_s)
            placed = self._gridded(letter)
            spans = [(start, stop) for start, stop in placed.spans if stop > first and start < last]
            if not spans and placed.flat_s:
                raise UnusableError("flat", f"{letter} is constant")
            if not spans:
                raise UnusableError("no_data", "no data in the window")
            start, stop = spans[-1]
            if len(spans) > 1 or start > first:
                resumes_s = start / self.rate_hz - first_s
                raise UnusableError("gap", f"{letter} has a gap until {resumes_s:.0f} s after the onset")
            starts.append(start)
            stops.append(stop)
        return max(starts), min(stops)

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
        """Return the motion upwards (Z), radially (R) or transversely (T), rotating the horizontals if need be."""
        letters = self.letters_for(direction)
        if letters == direction:
            return self._ground(direction)
        a, b = (self._azimuth(letter) for letter in letters)
        if a is None or b is None or back_azimuth_degrees is None or abs(math.sin(math.radians(b - a))) < 0.5:
            raise UnusableError("no_orientation", f"the azimuths of {' and '.join(letters)} are unknown or too alike")
        a = math.radians(a)
        b = math.radians(b)
        # Each horizontal records north cos(azimuth) + east sin(azimuth); this is the inverse.
        first, second = (self._ground(letter) / math.sin(b - a) for letter in letters)
        north = first * math.sin(b) - second * math.sin(a)
        east = second * math.cos(a) - first * math.cos(b)
        radial, transverse = radial_and_transverse(north, east, back_azimuth_degrees)
        return transverse if direction == "T" else radial

    def _azimuth(self, letter: str) -> float | None:
        """Return a horizontal's azimuth in degrees. Where none is given, N and E are taken at their word."""
        azimuth = self._components[letter].azimuth
        return _AZIMUTHS.get(letter) if azimuth is None else azimuth

    def _ground(self, letter: str) -> Floats:
        """
        Return one component with its instrument and polarity corrected.

        Components are mixed, so all are corrected alike: by their responses, their gains, or not at all.
        """
        if letter in self._corrected:
            return self._corrected[letter]
        component = self._components[letter]
        epoch = component.epoch
        epochs = [other.epoch for other in self._components.values()]
        placed = self._gridded(letter)
        samples = placed.samples[0].astype(np.float64)
        if epoch and epoch.response and all(other and other.response for other in epochs):
            samples = self._without_response(samples, placed.spans, epoch.response)
        elif epoch and epoch.sensitivity and all(other and other.sensitivity for other in epochs):
            samples /= epoch.sensitivity
        self._corrected[letter] = -samples if component.is_reversed else samples
        return self._corrected[letter]

    def _without_response(self, samples: Floats, spans: Sequence[tuple[int, int]], table: ResponseTable) -> Floats:
        """Taper each unbroken span in place, and divide the spectrum by the response above a water level."""
        for start, stop in spans:
            taper_ends(samples[start:stop], min(round(self._taper_s * self.rate_hz), (stop - start) // 4))
        padding_s = max(60, 10 * self._taper_s)
        size = fft.next_fast_len(len(samples) + round(padding_s * self.rate_hz), real=True)
        response = table.at(fft.rfftfreq(size, 1 / self.rate_hz))
        power = np.abs(response) ** 2
        inverse = response.conj() / np.maximum(power, _WATER_LEVEL**2 * power.max())
        corrected: Floats = fft.irfft(fft.rfft(samples, size) * inverse, size)
        return corrected[: len(samples)]
