"""Follow one wave through the S-transform of a correlation."""

from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Booleans, Floats, Integers
from codawatch.science.signal.voices import Voices, nearest_peak

VOICES_AN_OCTAVE = 12
STEP = np.log(2) / VOICES_AN_OCTAVE
MAX_SLOPE = 2.5  # of log velocity against log period; anything steeper is a jump to another wave
_CELL = 0.01  # of log time
_STIFFNESS = 0.25
_FULL_SNR = 10.0  # a stronger voice has no more say
_NOISE_PERIODS = 4.0
_FLOOR = 1e-4  # of the strongest voice: what is weaker is the filters' own leakage
_MAX_DETUNING = 0.15  # of log frequency: further off, a voice only hears its neighbours


@dataclass(frozen=True)
class Ridge:
    """One pick for each voice, from the lowest frequency up. NaN where there is none."""

    centre_hz: Floats
    frequency_hz: Floats  # instantaneous: a sloping spectrum pulls it away from the centre
    time_s: Floats
    amplitude: Floats
    snr: Floats  # NaN if the record ends too soon after the pick
    is_joined: Booleans  # to the strongest stretch, without a jump

    @property
    def has_signal(self) -> Booleans:
        """Whether each voice hears a wave near its own frequency, and not only its neighbours' leakage."""
        return np.asarray(np.abs(np.log(np.maximum(self.frequency_hz / self.centre_hz, 1e-9))) < _MAX_DETUNING)


def track(
    voices: Voices, linear: Voices, centres_hz: Floats, window_s: tuple[float, float], length_s: float, min_snr: float
) -> Ridge:
    """
    Pick one wave's arrival in every voice, between the times of `window_s`.

    The picks are the maxima beside the path of most amplitude and least bending. Noise is measured in `linear`.
    """
    cells_s = np.exp(np.arange(np.log(window_s[0]), np.log(window_s[1]) + _CELL, _CELL))
    envelopes = [voices.envelope(centre_hz) for centre_hz in centres_hz]
    picture = np.array([np.interp(cells_s, times_s, envelope) for times_s, envelope in envelopes])
    peaks = picture.max(axis=1)
    floor = _FLOOR * peaks.max() + 1e-300
    levels = np.array([np.median(envelope[times_s < length_s]) for times_s, envelope in envelopes])
    weights = np.minimum(peaks / np.maximum(levels, 30 * floor) / _FULL_SNR, 1) ** 2
    weights *= np.minimum(cells_s[picture.argmax(axis=1)] * centres_hz / 2, 1) ** 2  # too long a wave is one blur
    path_s = cells_s[_best_path(picture / (peaks[:, None] + 1e-300) * weights[:, None])]

    times_s, frequencies_hz, amplitudes, snr = np.full((4, len(centres_hz)), np.nan)
    for voice, (centre_hz, near_s) in enumerate(zip(centres_hz, path_s, strict=True)):
        time_s = nearest_peak(*envelopes[voice], near_s, max(0.75 / centre_hz, 4 * _CELL * near_s))
        if window_s[0] <= time_s <= window_s[1]:
            value, frequencies_hz[voice] = voices.at(centre_hz, time_s)
            amplitudes[voice] = abs(value)
            linear_envelope = envelopes[voice]
            if linear is not voices:
                value, _ = linear.at(centre_hz, time_s)
                linear_envelope = linear.envelope(centre_hz)
            noise = _noise_after(*linear_envelope, time_s, 1 / centre_hz, length_s)
            times_s[voice] = time_s
            snr[voice] = abs(value) / np.maximum(noise, floor)
    ridge = Ridge(centres_hz, frequencies_hz, times_s, amplitudes, snr, np.zeros(len(snr), bool))
    is_good = ridge.has_signal & (snr >= min(min_snr, 5))
    ridge.is_joined[_strongest_stretch(np.log(times_s), is_good, weights * np.sqrt(peaks))] = True
    return ridge


def _best_path(scores: Floats) -> Integers:
    """
    Choose a cell in each row, for the highest total score less the cost of bending.

    It is done by dynamic programming, so that no single voice can lead it astray.
    """
    reach = int(MAX_SLOPE * STEP / _CELL)
    moves = np.arange(-reach, reach + 1)
    costs = _STIFFNESS * (moves / reach) ** 2
    total = scores[0]
    came_from = []
    for row in scores[1:]:
        padded = np.pad(total, reach, constant_values=-np.inf)
        options = np.lib.stride_tricks.sliding_window_view(padded, len(moves)) - costs
        came_from.append(moves[options.argmax(axis=1)])
        total = options.max(axis=1) + row
    path = [int(total.argmax())]
    for origins in reversed(came_from):
        path.append(path[-1] + int(origins[path[-1]]))
    return np.array(path[::-1])


def _noise_after(times_s: Floats, envelope: Floats, pick_s: float, period_s: float, length_s: float) -> float:
    """Measure the rms of the filtered record in a window that trails the wave (Bensen and others 2007)."""
    last_s = length_s - period_s
    first_s = max(min(2 * pick_s + 3 * period_s, (pick_s + last_s) / 2), 1.2 * pick_s + 3 * period_s)
    if last_s - first_s < _NOISE_PERIODS * period_s:
        return np.nan
    trailing = envelope[(times_s >= first_s) & (times_s <= min(last_s, first_s + max(3 * pick_s, 60 * period_s)))]
    return float(np.sqrt(np.square(trailing).mean() / 2))


def _strongest_stretch(log_times: Floats, is_good: Booleans, weights: Floats) -> Integers:
    """
    Return the voices of the stretch without a jump that has the most weight.

    It may bridge half an octave of weak voices, if it goes on much as it left off.
    """

    def continues(previous: int, voice: int) -> bool:
        apart = voice - previous
        allowed = STEP * (MAX_SLOPE + 0.5 * (apart - 1))
        return bool(apart <= VOICES_AN_OCTAVE / 2 and abs(log_times[voice] - log_times[previous]) <= allowed)

    stretches: list[list[int]] = []
    for voice in np.flatnonzero(is_good).tolist():
        if stretches and continues(stretches[-1][-1], voice):
            stretches[-1].append(voice)
        else:
            stretches.append([voice])
    return np.array(max(stretches, key=lambda stretch: float(weights[stretch].sum()), default=[]), int)
