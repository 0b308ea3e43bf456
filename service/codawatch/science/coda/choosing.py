"""
Which peak of a similarity curve is the true one, and how sure that is.

With N independent values, a match of cc has the likelihood (1 - cc^2)^(-N / 2). The ground far more often changes by a
tenth of a percent than by two, so a distant peak must fit better than a near one to be chosen. That only chooses
between peaks, which lie a whole cycle apart: it never moves a value within its peak.
"""

from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Floats, Integers
from codawatch.science.signal.peaks import are_peaks

USUAL_CHANGE_PERCENT = 0.3  # the scale of a Cauchy distribution, whose tails allow for any change
ONE_SIGMA = 0.6827


class Choice(NamedTuple):
    """One value for each curve."""

    best: Integers  # the trial at the chosen peak
    rival_share: Floats  # the probability that another peak is the true one
    reach_percent: Floats  # from the chosen trial, that holds one sigma of the probability
    independent_trials: Floats  # one over the chance, before any data, that the change lies in the chosen peak


def choose_peaks(similarity: Floats, trial_dvv_percent: Floats, independent_values: Floats) -> Choice:
    """Choose the most probable peak of each row, which has a column for each trial."""
    prior = 1 / (1 + (trial_dvv_percent / USUAL_CHANGE_PERCENT) ** 2)
    prior /= prior.sum()
    cc = np.clip(similarity, 0, 1 - 1e-9)
    log_likelihood = -independent_values[:, None] / 2 * np.log1p(-(cc**2))
    probability = prior * np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    probability /= probability.sum(axis=1, keepdims=True)

    # A peak owns the trials from the valley before it to the valley after it.
    is_peak = are_peaks(similarity)
    is_valley = are_peaks(-similarity)
    is_valley[:, -1] = False
    owner = np.cumsum(is_valley, axis=1)
    rows = np.arange(len(similarity))
    shares = np.zeros((len(similarity), owner.max() + 1))
    np.add.at(shares, (rows[:, None], owner), probability)
    best = np.where(is_peak, shares[rows[:, None], owner] + 1e-9 * similarity, -np.inf).argmax(axis=1)
    is_chosen = owner == owner[rows, best][:, None]

    distance = np.abs(trial_dvv_percent - trial_dvv_percent[best][:, None])
    order = np.argsort(distance, axis=1, kind="stable")
    held = np.cumsum(probability[rows[:, None], order], axis=1)
    reach = distance[rows, order[rows, (held < ONE_SIGMA).sum(axis=1)]]
    return Choice(best, (probability * ~is_chosen).sum(axis=1), reach, 1 / (is_chosen @ prior))
