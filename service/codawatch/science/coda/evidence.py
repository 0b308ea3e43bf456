"""
What a correlation coefficient proves, and what a longer stack would give.

If one interval's noise has v times the power of the signal, then a stack of n intervals and a reference of m have

    cc = 1 / sqrt((1 + v / n) (1 + v / m))

and the error of dv/v is in proportion to sqrt(1 - cc^2) / cc.
"""

import math

import numpy as np

from codawatch.science.coda.lags import Lags
from codawatch.science.coda.weights import Parts, Weigher, Weights, fit_weights

CHANCE = 0.005  # how often noise alone may pass for a match
# The same for one value. It is expected if its pair usually has a signal, and it lies in the peak around zero.
CHANCE_IF_EXPECTED = 0.05
CHANCE_IF_UNEXPECTED = 0.0002
_USUAL_SHARE = 0.8  # of a pair's usual cc: what the noise sources alone take away from time to time


def noise_ratio(parts: Parts, lags: Lags, weights: Weights, stack_weight: float) -> float | None:
    """
    Return v in a reference's weighted coda. It is None for a single part, and infinite if there is no signal.

    Weights favour the places where their own data happens to be strong, so noise would pass for signal there. With
    enough parts, each half is therefore weighed by weights that the other half gives.
    """
    if len(parts.weights) < 2:
        return None
    trials = [(parts, weights)]
    if len(parts.weights) >= 4:
        even, odd = (Parts(parts.stacks[first::2], parts.weights[first::2]) for first in (0, 1))
        trials = [
            (weighed, fit_weights(other, lags, weights.coda_s, stack_weight, may_end=False))
            for weighed, other in ((even, odd), (odd, even))
        ]
    signal_to_noise = np.mean([_signal_to_noise(weighed, Weigher(others, lags)) for weighed, others in trials])
    return float(1 / signal_to_noise) if signal_to_noise > 0 else math.inf


def _signal_to_noise(parts: Parts, weigh: Weigher) -> float:
    """Return the power of the signal over that of one interval's noise."""
    codas = weigh(parts.stacks / np.abs(parts.stacks).max()).reshape(len(parts.weights), -1)
    mean = parts.weights @ codas / parts.weight
    noise = float(parts.weights @ np.square(codas - mean).sum(axis=1)) / (len(parts.weights) - 1)
    return float(mean @ mean) / max(noise, 1e-30) - 1 / parts.weight


def noise_ratio_from(cc: float, stack_weight: float, reference_weight: float) -> float:
    """
    Return the v that explains a positive cc.

    >>> round(noise_ratio_from(expected_cc(3.0, 2, 10), 2, 10), 6)
    3.0
    """
    total = stack_weight + reference_weight
    return (math.sqrt(total**2 + 4 * stack_weight * reference_weight * (1 / cc**2 - 1)) - total) / 2


def expected_cc(ratio: float, stack_weight: float, reference_weight: float) -> float:
    """Return the cc of a stack and a reference of so many intervals, if only noise parts them."""
    return 1 / math.sqrt((1 + ratio / stack_weight) * (1 + ratio / reference_weight))


def chance_cc(independent_values: float, independent_trials: float = 2.0, chance: float = CHANCE) -> float:
    """
    Return the cc that the best of so many trials passes with a probability of `chance`, on noise alone.

    The default of `independent_trials` is typical of a value near zero.

    >>> round(chance_cc(100, 10), 2)
    0.38
    """
    freedom = max(independent_values - 3, 1)
    return math.sqrt(1 - (chance / independent_trials) ** (2 / freedom))


def least_usual_cc(usual_cc: float, independent_values: float) -> float:
    """Return the cc below which a value is unlike those of a pair that usually has `usual_cc`."""
    sigma = (1 - usual_cc**2) / math.sqrt(independent_values)
    return _USUAL_SHARE * usual_cc - 2 * sigma


def cc_for_error(cc: float, error: float, wanted_error: float) -> float:
    """
    Return the cc at which a value that has this cc and error would have the wanted one.

    >>> round(cc_for_error(0.6, 0.2, 0.2), 6)
    0.6
    """
    spread = math.sqrt(max(1 - cc**2, 1e-12)) / cc * wanted_error / error
    return 1 / math.sqrt(1 + spread**2)


def weight_for_cc(ratio: float, reference_weight: float, wanted_cc: float) -> float | None:
    """
    Return the intervals that a stack needs to reach a cc, or None if the reference's own noise forbids it.

    >>> round(weight_for_cc(3.0, 10, expected_cc(3.0, 5, 10)), 6)
    5.0
    """
    room = 1 / (wanted_cc**2 * (1 + ratio / reference_weight)) - 1
    return ratio / room if room > 0 else None
