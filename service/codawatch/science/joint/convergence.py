"""Whether chains agree: the rank-normalised split R-hat and effective sample size (Vehtari and others 2021)."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special, stats

from codawatch.science.arrays import Floats

MOST_R_HAT = 1.1
FEWEST_SAMPLES = 100


class Diagnosis(NamedTuple):
    """How well the chains have sampled one quantity."""

    r_hat: float  # 1 where they agree
    effective_samples: float


def _as_normal(halves: Floats) -> Floats:
    """Replace each draw by the normal quantile of its rank among all."""
    return np.asarray(special.ndtri((stats.rankdata(halves).reshape(halves.shape) - 0.375) / (halves.size + 0.25)))


def _variances(halves: Floats) -> tuple[float, float]:
    """Return the variance within the chains, and the estimate of the posterior's that adds the one between them."""
    within = float(halves.var(axis=1, ddof=1).mean()) + 1e-12
    return within, within * (1 - 1 / halves.shape[1]) + float(halves.mean(axis=1).var(ddof=1))


def diagnose(draws: Floats) -> Diagnosis:
    """
    Judge the draws of one quantity, given as (chain, draw). R-hat is the worse of its centre's and its spread's.

    >>> r_hat, samples = diagnose(np.random.default_rng(0).random((4, 1000)))
    >>> r_hat < 1.01, 3500 < samples < 4500
    (True, True)
    """
    length = draws.shape[1] // 2
    halves = draws[:, : 2 * length].reshape(-1, length)
    normal = _as_normal(halves)
    within, whole = _variances(normal)
    folded_within, folded_whole = _variances(_as_normal(np.abs(halves - np.median(halves))))
    r_hat = max(whole / within, folded_whole / folded_within) ** 0.5

    centred = normal - normal.mean(axis=1, keepdims=True)
    covariance = fft.irfft(np.abs(fft.rfft(centred, 2 * length)) ** 2)[:, :length].mean(axis=0) / length
    correlation = 1 - (within - covariance) / whole
    # Sums of neighbouring lags are positive and falling; where they are not, only noise is left.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    correlation_time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum() - 1
    return Diagnosis(r_hat, float(halves.size / max(correlation_time, 0.5)))
