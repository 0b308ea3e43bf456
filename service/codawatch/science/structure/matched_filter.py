"""The phase-matched filter, which undoes a surface wave's dispersion so that it can be timed as one pulse."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Booleans, Floats
from codawatch.science.signal.voices import Voices, nearest_peak
from codawatch.science.structure.ridge import Ridge

_REFINEMENTS = 2
# Wide filters shut out more of what comes before and after the pulse; a longer path has room for narrower ones.
_ALPHA_A_CYCLE = 2.0
_ALPHAS = (12.0, 60.0)
_NARROWER = 4.0  # what such filters find differently is blur or interference, and goes into the error
_SMOOTHING = 0.1  # of log frequency
_WATER_LEVEL = 0.1


class Delays(NamedTuple):
    """A wave's travel times, with one for each voice."""

    filter_s: Floats  # the smooth group time that the filter undid
    group_s: Floats  # the measured one; NaN where the pulse was lost
    cycles: Floats  # of phase delay, but for a whole number that all voices share


class Blur(NamedTuple):
    """How much narrower filters change each voice's times, as the rms over its neighbours."""

    group_s: Floats
    phase_s: Floats


class MatchedFilter:
    """
    Refines the times of a ridge, at those of its voices that are used.

    Undoing the dispersion gathers the wave into one pulse, clear of its neighbours, and what is left of its delay and
    phase corrects the curve. The far field of a correlation is cos(2 pi f t - k r + pi / 4).
    """

    def __init__(self, voices: Voices, ridge: Ridge, is_used: Booleans) -> None:
        self._voices = voices
        self._ridge = ridge
        self._is_used = is_used
        self.centres_hz = ridge.centre_hz[is_used]

    @cached_property
    def first_times_s(self) -> Floats:
        """The ridge's group times, moved from the frequencies that the voices heard to their centres."""
        heard_hz = self._ridge.frequency_hz[self._is_used]
        times_s = self._ridge.time_s[self._is_used]
        order = np.argsort(heard_hz)
        return np.asarray(np.interp(self.centres_hz, heard_hz[order], times_s[order]))

    @cached_property
    def delays(self) -> Delays:
        """The group and phase delays, after the filter has been refined by its own result."""
        times_s = self.first_times_s
        for _ in range(_REFINEMENTS):
            filter_s = _smoothed(self.centres_hz, times_s)
            (times_s,), (cycles,) = self.compress(self._voices, filter_s, self.centres_hz)
            is_lost = np.isnan(times_s)
            times_s = np.where(times_s > 0, times_s, filter_s)
        # The phase is the integral of the group time. What is left without that is small enough to unwrap.
        trend = np.r_[0, np.cumsum(np.diff(self.centres_hz) * (filter_s[1:] + filter_s[:-1]) / 2)]
        cycles[~is_lost] = np.unwrap((cycles - trend)[~is_lost], period=1) + trend[~is_lost]
        return Delays(filter_s, np.where(is_lost, np.nan, times_s), cycles)

    @cached_property
    def blur(self) -> Blur:
        """How far `delays` depends on the filters' width. A lost pulse counts as a whole period."""
        centres_hz = self.centres_hz
        wide = self.delays
        (narrow_s,), (narrow_cycles,) = self.compress(self._voices, wide.filter_s, centres_hz, _NARROWER)
        group_misses = (narrow_s - wide.group_s) * centres_hz
        phase_misses = (narrow_cycles - wide.cycles + 0.5) % 1 - 0.5
        misses_s = np.nan_to_num([group_misses, phase_misses], nan=1) / centres_hz
        _, weights = _neighbours(centres_hz)
        group_s, phase_s = np.sqrt(misses_s**2 @ weights / weights.sum(axis=0))
        return Blur(group_s, phase_s)

    def compress(self, voices: Voices, times_s: Floats, at_hz: Floats, narrowing: float = 1) -> tuple[Floats, Floats]:
        """
        Measure the group times and the cycles of phase delay at `at_hz`, each as (record, frequency).

        `times_s` are the rough group times to undo, at `centres_hz`.
        """
        every_hz = voices.frequencies_hz
        delays_s = np.interp(every_hz, self.centres_hz, times_s)
        undone_cycles = (np.cumsum(delays_s) - (delays_s + delays_s[0]) / 2) * every_hz[1]  # by the trapezoid rule
        gathered = voices.spectra * np.exp(2j * np.pi * undone_cycles) / self._level(every_hz)
        group_times_s = []
        cycles = []
        for centre_hz in at_hz:
            delay_s = np.interp(centre_hz, every_hz, delays_s)
            alpha = narrowing * float(np.clip(_ALPHA_A_CYCLE * delay_s * centre_hz, *_ALPHAS))
            pulse = voices.with_spectra(gathered, alpha)
            axis_s, envelopes = pulse.envelope(centre_hz)
            reach_s = 0.4 * alpha**0.5 / centre_hz
            late_s = np.array([nearest_peak(axis_s, envelope, 0, reach_s) for envelope in np.atleast_2d(envelopes)])
            value, _ = pulse.at(centre_hz, np.nan_to_num(late_s))
            cycles_left = -np.angle(value * np.exp(-2j * np.pi * centre_hz * late_s)) / (2 * np.pi)
            group_times_s.append(delay_s + late_s)
            cycles.append(np.interp(centre_hz, every_hz, undone_cycles) + cycles_left + 1 / 8)  # the far field's pi / 4
        return np.array(group_times_s).T, np.array(cycles).T

    def _level(self, frequencies_hz: Floats) -> Floats:
        """Estimate the wave's spectrum. Dividing by it keeps each filter centred where it is meant to be."""
        level = _smoothed(self.centres_hz, self._ridge.amplitude[self._is_used] / self.centres_hz)
        return np.asarray(np.interp(frequencies_hz, self.centres_hz, np.maximum(level / level.max(), _WATER_LEVEL)))


def _neighbours(frequencies_hz: Floats) -> tuple[Floats, Floats]:
    """Return how far apart each two frequencies are in logarithms, and a Gaussian weight of that distance."""
    apart = np.log(frequencies_hz / frequencies_hz[:, None])
    return apart, np.exp(-((apart / _SMOOTHING) ** 2) / 2)


def _smoothed(frequencies_hz: Floats, values: Floats) -> Floats:
    """Replace each value by that of a line through its neighbours, in logarithms."""
    log_values = np.log(values)
    smoothed = []
    for apart, weights in zip(*_neighbours(frequencies_hz), strict=True):
        _, intercept = np.polyfit(apart, log_values, 1, w=np.sqrt(weights))
        smoothed.append(intercept)
    return np.exp(smoothed)
