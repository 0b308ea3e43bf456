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
    """A measured dispersion curve. Each point is a group velocity or a phase velocity."""

    period_s: Floats
    is_group: Booleans
    velocity_km_s: Floats
    error_km_s: Floats


@dataclass(frozen=True)
class Inversion:
    """The model that fits a curve, and how well the curve determines it."""

    model: Layers
    predicted_km_s: Floats
    misfit: float  # the rms of the residuals over their errors
    iterations: int
    is_converged: bool
    resolution: Floats  # the diagonal of the resolution matrix, for each free layer
    vs_error_km_s: Floats  # for each free layer


def invert(
    observed: Observed, start: Layers, free: int, *, damping: float, smoothing: float, iterations: int
) -> Inversion | None:
    """
    Find the Vs of the top `free` layers that fits a dispersion curve.

    With m = log Vs of the top `free` layers, this minimises

        sum ((observed - predicted) / error)^2 + damping^2 sum (m - m_start)^2 + smoothing^2 sum (m_i+1 - m_i)^2

    by Gauss-Newton steps, shortened as Levenberg and Marquardt do until they improve it. So a trial model whose roots
    cannot be found only costs a shorter step. Vp and density follow Vs. None if the start has no curve.
    """
    change = np.zeros(free)
    for stiffness in _STIFFNESSES:
        objective = _Objective(observed, start, free, damping, smoothing * stiffness)
        inversion = _descend(objective, change, iterations, _SETTLED * stiffness**2)
        if inversion is None:
            return None
        change = np.log(inversion.model.vs_km_s / start.vs_km_s)[:free]
    return inversion


class _Objective:
    """What `invert` minimises, as a function of the `change` of log Vs from the start."""

    def __init__(self, observed: Observed, start: Layers, free: int, damping: float, smoothing: float) -> None:
        self._observed = observed
        self._start = start
        self._fixed = len(start.top_km) - free
        # The last row ties the free layers to the fixed.
        roughness = smoothing * np.diff(np.eye(len(start.top_km)), axis=0)[:free]
        self.regularization = np.vstack([damping * np.eye(free), roughness[:, :free]])
        self._at_start = np.r_[np.zeros(free), roughness @ np.log(start.vs_km_s)]

    def model(self, change: Floats) -> Layers:
        return self._start.as_rock(np.exp(np.pad(change, (0, self._fixed))))

    def predict(self, change: Floats) -> Floats:
        return dispersion(self.model(change), self._observed.period_s, self._observed.is_group)

    def residuals(self, change: Floats, predicted: Floats) -> Floats:
        """Return the terms whose squares are summed: the data's first, and then the regularization's."""
        misfits = (predicted - self._observed.velocity_km_s) / self._observed.error_km_s
        return np.concatenate([misfits, self.regularization @ change + self._at_start])

    def slopes(self, change: Floats, predicted: Floats) -> Floats:
        """Differentiate the data's residuals, as (datum, free layer)."""
        moved = np.array([self.predict(change + nudge) - predicted for nudge in _NUDGE * np.eye(len(change))]).T
        is_sound = np.abs(moved) < 20 * _NUDGE * predicted[:, None]  # else a root was lost, or another mode's found
        return np.asarray(np.where(is_sound, moved, 0) / _NUDGE / self._observed.error_km_s[:, None])


def _descend(objective: _Objective, change: Floats, iterations: int, settled: float) -> Inversion | None:
    """Take steps from `change` until one gains less than `settled`, or none gains anything."""
    predicted = objective.predict(change)
    if np.isnan(predicted).any():
        return None
    caution = 1.0
    done = 0
    is_converged = False
    while done < iterations and not is_converged:
        done += 1
        residuals = objective.residuals(change, predicted)
        jacobian = np.vstack([objective.slopes(change, predicted), objective.regularization])
        is_converged = True
        for _ in range(_TRIES):
            step = -np.linalg.solve(jacobian.T @ jacobian + caution * np.eye(len(change)), jacobian.T @ residuals)
            trial = change + step / max(np.abs(step).max() / _LONGEST_STEP, 1)
            trial_predicted = objective.predict(trial)
            trial_residuals = objective.residuals(trial, trial_predicted)
            gain = 1 - np.square(trial_residuals).sum() / (np.square(residuals).sum() + 1e-12)
            if gain > 0:
                change = trial
                predicted = trial_predicted
                caution /= 4
                is_converged = bool(gain < settled)
                break
            caution *= 8
    return _appraised(objective, change, predicted, done, is_converged)


def _appraised(objective: _Objective, change: Floats, predicted: Floats, done: int, is_converged: bool) -> Inversion:
    """Add the misfit, and the resolution and errors of the problem as linearised at its solution."""
    slopes = objective.slopes(change, predicted)
    covariance = np.linalg.pinv(slopes.T @ slopes + objective.regularization.T @ objective.regularization)
    misfit = float(np.sqrt(np.square(objective.residuals(change, predicted)[: len(predicted)]).mean()))
    model = objective.model(change)
    return Inversion(
        model=model,
        predicted_km_s=predicted,
        misfit=misfit,
        iterations=done,
        is_converged=is_converged,
        resolution=np.diag(covariance @ slopes.T @ slopes),
        vs_error_km_s=model.vs_km_s[: len(change)] * np.sqrt(np.diag(covariance)) * max(misfit, 1),
    )
