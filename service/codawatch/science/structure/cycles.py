"""A phase is known but for whole cycles. This chooses their number, or says that it cannot."""

from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Floats

MIN_ODDS = 8.0  # of the best number against the next
_GIVEN_SIGMA = 0.05  # of the logarithm of a reference curve's velocity
# Continental Rayleigh phase velocity, with the spread of its logarithm: period in s, km/s, sigma.
_CONTINENTS = np.array(
    [
        (0.2, 1.2, 1.0),
        (1, 1.9, 0.6),
        (3, 2.5, 0.3),
        (6, 2.9, 0.14),
        (10, 3.1, 0.09),
        (20, 3.4, 0.07),
        (40, 3.8, 0.05),
        (100, 4.1, 0.04),
    ]
).T


@dataclass(frozen=True)
class ReferenceCurve:
    """Phase velocities that are known roughly beforehand."""

    periods_s: Floats  # rising
    phase_km_s: Floats


def whole_cycles(
    periods_s: Floats,
    cycles: Floats,
    group_s: Floats,
    error_s: Floats,
    distance_km: float,
    reference: ReferenceCurve | None,
) -> int | None:
    """
    Choose what to add to `cycles` to get the wavelengths between the stations. The periods fall.

    None if the best two choices fit nearly alike.

    It is settled at the longest periods, where the choices lie furthest apart. No one curve fits both a continent and
    a heap of ash, so the default has two parts: the continental curve, trusted at long periods only, and the measured
    group velocity, which the phase velocity exceeds by a little, and by more where it rises steeply with period.
    """
    group_cycles = group_s / periods_s
    added = np.arange(np.floor(-cycles[0]) + 1, np.ceil(1.5 * group_cycles[0] - cycles[0]) + 2)
    wavelengths = np.maximum(cycles + added[:, None], 1e-3)  # (choice, period)
    log_phase = np.log(distance_km / periods_s / wavelengths)
    excess = np.log(group_cycles / wavelengths)  # of phase velocity over group velocity
    slack = 0.02 + error_s / group_s
    # Phase velocity is hardly ever under group velocity, in any octave.
    octaves = np.abs(np.log2(periods_s / periods_s[:, None])) <= 0.5
    octave_means = excess / slack @ octaves / octaves.sum(axis=0)
    misfit = np.minimum(octave_means.min(axis=1), 0) ** 2 / 2
    covered = [] if reference is None else np.flatnonzero(_is_covered(periods_s, reference))[:4].tolist()
    if reference is not None and covered:
        expected = np.interp(np.log(periods_s[covered]), np.log(reference.periods_s), np.log(reference.phase_km_s))
        misfit += ((log_phase[:, covered] - expected).mean(axis=1) / _GIVEN_SIGMA) ** 2 / 2
    else:
        known_periods_s, speeds_km_s, sigmas = _CONTINENTS
        speed = np.interp(np.log(periods_s[0]), np.log(known_periods_s), speeds_km_s)
        sigma = np.interp(np.log(periods_s[0]), np.log(known_periods_s), sigmas)
        misfit += np.minimum(((log_phase[:, 0] - np.log(speed)) / sigma) ** 2 / 2, 3)  # islands and basins are far off
        misfit += _excess_misfit(excess, periods_s, group_s, slack)
    best, second = np.argsort(np.r_[misfit, np.inf])[:2]
    is_clear = second == len(misfit) or misfit[second] - misfit[best] >= np.log(MIN_ODDS)
    return int(added[best]) if is_clear else None


def _is_covered(periods_s: Floats, reference: ReferenceCurve) -> np.ndarray:
    return np.asarray((periods_s >= reference.periods_s[0] / 1.1) & (periods_s <= reference.periods_s[-1] * 1.1))


def _excess_misfit(excess: Floats, periods_s: Floats, group_s: Floats, slack: Floats) -> Floats:
    """
    Judge each choice by how far its phase velocity exceeds the group velocity, in the longest octave.

    Where velocity is a power g of period, phase velocity is 1 + g times group velocity.
    """
    octave = periods_s >= periods_s[0] / 2
    weights = 1 / slack[octave]
    log_periods = np.log(periods_s[octave])
    log_times = np.log(group_s[octave])
    slope = -np.polyfit(log_periods, log_times, 1, w=weights)[0] if periods_s[-1] < periods_s[0] / 1.7 else 0
    expected = 0.12 + 0.45 * np.log1p(abs(slope))
    offset = 0.02 + 1.5 / weights.mean()
    measured = np.average(excess[:, octave], axis=1, weights=weights**2)
    return np.asarray((np.log(np.maximum(measured + offset, 1e-3) / (expected + offset)) / 0.4) ** 2 / 2)
