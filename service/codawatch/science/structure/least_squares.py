"""Layered Vs from a dispersion curve, by iterative damped least squares."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Booleans, Floats
from codawatch.science.signal.layers import Layers
from codawatch.science.structure.forward import dispersion

_NUDGE = 0.01  # of log Vs, for the derivatives
_LONGEST_STEP = 0.25
_SETTLED = 1e-3  # of the objective
_TRIES = 7
_STIFFNESSES = (6, 1)  # a far smoother model first, or a poor start can end in a false slow layer


class Observed(NamedTuple):
    period_s: Floats
    is_group: Booleans
    velocity_km_s: Floats
    error_km_s: Floats


@dataclass(frozen=True)
class Inversion:
    model: Layers
    predicted_km_s: Floats
    misfit: float  # the rms of the residuals over their errors
    iterations: int
    is_converged: bool
    resolution: Floats  # the diagonal of the resolution matrix, for each free layer
    vs_error_km_s: Floats


def invert(
    observed: Observed, start: Layers, free: int, *, damping: float, smoothing: float, iterations: int
) -> Inversion | None:
    """
    With m = log Vs of the top `free` layers, this minimises

        sum ((observed - predicted) / error)^2 + damping^2 sum (m - m_start)^2 + smoothing^2 sum (m_i+1 - m_i)^2

    by Gauss-Newton steps, shortened as Levenberg and Marquardt do until they improve it. So a trial model whose roots
    cannot be found only costs a shorter step. Vp and density follow Vs. None if the start has no curve.
    """
    tuning = (observed, start, free, damping)
    change = np.zeros(free)
    for stiffness in _STIFFNESSES:
        found = _descend(*tuning, smoothing * stiffness, change, iterations, _SETTLED * stiffness**2)
        if found is None:
            return None
        change = np.log(found.model.vs_km_s / start.vs_km_s)[:free]
    return found


def _descend(
    observed: Observed,
    start: Layers,
    free: int,
    damping: float,
    smoothing: float,
    change: Floats,
    iterations: int,
    settled: float,
) -> Inversion | None:
    count = len(start.top_km)
    rough = smoothing * np.diff(np.eye(count), axis=0)[:free]  # the last row ties the free layers to the fixed
    rules = np.vstack([damping * np.eye(free), rough[:, :free]])
    offsets = np.r_[np.zeros(free), rough @ np.log(start.vs_km_s)]

    def model_of(change: Floats) -> Layers:
        return start.as_rock(np.exp(np.pad(change, (0, count - free))))

    def predict(change: Floats) -> Floats:
        return dispersion(model_of(change), observed.period_s, observed.is_group)

    def residuals(change: Floats, predicted: Floats) -> Floats:
        return np.concatenate([(predicted - observed.velocity_km_s) / observed.error_km_s, rules @ change + offsets])

    def slopes(change: Floats, predicted: Floats) -> Floats:
        moved = np.array([predict(change + nudge) - predicted for nudge in _NUDGE * np.eye(free)]).T
        is_sound = np.abs(moved) < 20 * _NUDGE * predicted[:, None]  # else a root was lost, or another mode's found
        return np.asarray(np.where(is_sound, moved, 0) / _NUDGE / observed.error_km_s[:, None])

    caution = 1.0
    done = 0
    is_converged = False
    if np.isnan(predicted := predict(change)).any():
        return None
    while done < iterations and not is_converged:
        left = residuals(change, predicted)
        done = done + 1
        jacobian = np.vstack([slopes(change, predicted), rules])
        is_converged = True
        for _ in range(_TRIES):
            step = -np.linalg.solve(jacobian.T @ jacobian + caution * np.eye(free), jacobian.T @ left)
            trial = change + step / max(np.abs(step).max() / _LONGEST_STEP, 1)
            gain = 1 - np.square(residuals(trial, tried := predict(trial))).sum() / (np.square(left).sum() + 1e-12)
            if gain > 0:
                change = trial
                predicted = tried
                caution = caution / 4
                is_converged = gain < settled
                break
            caution *= 8
    data = slopes(change, predicted)
    covariance = np.linalg.pinv(data.T @ data + rules.T @ rules)
    misfit = float(np.sqrt(np.square(residuals(change, predicted)[: len(predicted)]).mean()))
    model = model_of(change)
    errors = model.vs_km_s[:free] * np.sqrt(np.diag(covariance)) * max(misfit, 1)
    return Inversion(model, predicted, misfit, done, bool(is_converged), np.diag(covariance @ data.T @ data), errors)
