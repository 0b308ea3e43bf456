"""The two kinds of wave that are fitted: their bands, and where their windows lie."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from codawatch.config.products.tensors import Fitting
from codawatch.errors import UsageError
from codawatch.products.tensors.inverting.cap_weights import StationWeights
from codawatch.products.tensors.solution import Wave

_SAMPLES_A_PERIOD = 12


class Timing(NamedTuple):
    """Where a window lies, in seconds after the origin, and how far its synthetic may move."""

    first_s: float
    last_s: float
    max_shift_s: float  # either way


@dataclass(frozen=True)
class Waves:
    """How one kind of wave is fitted: surface waves as displacement, and body waves as velocity."""

    name: Wave
    band_hz: tuple[float, float]
    window_s: float | None  # None to choose it for each station
    max_shift_s: float | None  # likewise
    distance_power: float  # amplitudes are scaled by distance to this power

    @classmethod
    def of(cls, settings: Fitting, magnitude: float | None) -> list["Waves"]:
        """Return the surface waves, and then the body waves if the settings give them a band."""
        if settings.frequency_hz:
            band_hz = settings.frequency_hz
        elif magnitude is not None:
            band_hz = usual_band_hz(magnitude)
        else:
            raise UsageError("the event has no magnitude to choose a band by; give one")
        kinds = [cls("surface", band_hz, settings.window_s, settings.max_shift_s, settings.distance_power)]
        if body_hz := settings.body_frequency_hz:
            kinds.append(
                cls("body", body_hz, settings.body_window_s, settings.body_max_shift_s, settings.body_distance_power)
            )
        return kinds

    @property
    def high_hz(self) -> float:
        """The upper corner of the band."""
        return self.band_hz[1]

    @property
    def derivative(self) -> int:
        """The derivative of displacement that is fitted."""
        return 1 if self.name == "body" else 0

    @property
    def rate_hz(self) -> float:
        """The sampling rate of the windows: a power of two, with at least 12 samples in the shortest period."""
        return float(2.0 ** math.ceil(math.log2(_SAMPLES_A_PERIOD * self.high_hz)))

    @property
    def ring_s(self) -> float:
        """The time for which the filter rings."""
        low_hz, high_hz = self.band_hz
        return 1 / min(low_hz, high_hz - low_hz)

    @property
    def period_s(self) -> float:
        """The period at the band's geometric middle."""
        low_hz, high_hz = self.band_hz
        return float((low_hz * high_hz) ** -0.5)

    def label(self, letter: str) -> str:
        """Name a component's window as messages do: `Z` for surface waves, and `P Z` for body waves."""
        return letter if self.name == "surface" else f"P {letter}"

    def timing(self, picks: StationWeights, p_s: float, s_s: float) -> Timing:
        """Place a station's window by the model's P and S times. What its weight file gives comes before those."""
        timing_of = self._body_timing if self.name == "body" else self._surface_timing
        timing = timing_of(picks, p_s, s_s)
        return timing if self.max_shift_s is None else timing._replace(max_shift_s=self.max_shift_s)

    def _body_timing(self, picks: StationWeights, p_s: float, s_s: float) -> Timing:
        onset_s = picks.p_s or p_s
        if length_s := picks.body_window_s or self.window_s:
            first_s = onset_s - 0.4 * length_s
            last_s = first_s + length_s
        else:
            first_s = onset_s - self.period_s
            last_s = onset_s + min(s_s - p_s + self.period_s / 2, 4 * self.ring_s)
        if picks.p_s:
            return Timing(first_s, last_s, max_shift_s=self.period_s / 4)
        return Timing(first_s, last_s, max_shift_s=min(0.05 * p_s + self.period_s / 10, 0.4 * self.period_s))

    def _surface_timing(self, picks: StationWeights, p_s: float, s_s: float) -> Timing:
        onset_s = picks.p_s or p_s
        arrival_s = picks.s_s or (s_s + onset_s - p_s + picks.shift_s)
        if length_s := picks.window_s or self.window_s:
            first_s = arrival_s - 0.3 * length_s
            last_s = first_s + length_s
        else:
            low_hz, high_hz = self.band_hz
            ringing_s = max(3 / (high_hz - low_hz), 1.5 / low_hz)
            first_s = arrival_s - self.ring_s / 2
            last_s = arrival_s + 0.5 * s_s + ringing_s
        # Long waves average over more ground. Needless freedom would trade off against vertical dip slip.
        share_of_s_time = 0.15 * min((3 / self.period_s) ** 0.4, 1)
        return Timing(first_s, last_s, max_shift_s=min(share_of_s_time * s_s + 0.3, 0.4 * self.period_s))


def usual_band_hz(magnitude: float) -> tuple[float, float]:
    """Return the band of the longest periods that such an event lifts above the noise at local distances."""
    if magnitude < 3.2:
        return 0.25, 0.5
    if magnitude < 4:
        return 0.05, 0.15
    return 0.02, 0.07
