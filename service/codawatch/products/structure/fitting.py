"""Invert one dispersion curve by least squares, from each starting model of the settings."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from codawatch.config.products.structure import LeastSquares
from codawatch.errors import SettingsError
from codawatch.formats.curves import CurvePoint
from codawatch.formats.models import read_layers
from codawatch.presenting.rows import with_six_digits
from codawatch.products.structure.documents import Fit, FittedModel, ObservedVelocity
from codawatch.science.arrays import Floats
from codawatch.science.signal.layers import Layers
from codawatch.science.structure import starts
from codawatch.science.structure.forward import require_solver
from codawatch.science.structure.least_squares import Inversion, Observed, invert

FEWEST_PERIODS = 4
MOST_POINTS = 400
POOR_FIT = 2.0  # times the errors
# The starts that are guessed from the curve, each with the factor on its Vs at the surface.
_GUESSED_STARTS = {"curve": 1.0, "slower": 0.8, "faster": 1.2}


class _Start(NamedTuple):
    model: Layers
    free_layers: int  # how many may change, from the top


def given_starts(settings: LeastSquares) -> dict[str | Path, Layers]:
    """Return those starting models that do not depend on the curve: the published ones, and those read from files."""
    models: dict[str | Path, Layers] = {}
    for name in settings.starts:
        if isinstance(name, Path):
            models[name] = read_layers(name)
        elif name in starts.PUBLISHED:
            models[name] = starts.PUBLISHED[name]
    return models


def fit_curve(points: Sequence[CurvePoint], settings: LeastSquares, given: Mapping[str | Path, Layers]) -> Fit:
    """
    Invert a curve from each start, and return the models with the best first. `given` comes from `given_starts`.

    A curve that is too short, or that no start can be fitted to, gives a fit with a reason and no models.
    """
    require_solver()
    used = [point for point in points if point.kind in settings.velocities]
    periods = len({point.period_s for point in used})
    if periods < FEWEST_PERIODS:
        reason = f"{periods} periods have a {' or '.join(settings.velocities)} velocity; a model needs {FEWEST_PERIODS}"
        return Fit(status="too_few_periods", reason=reason, observed=[], models=[])
    if len(used) > MOST_POINTS:
        raise SettingsError(f"the curve has {len(used)} velocities, over the limit of {MOST_POINTS}")

    velocities = [_with_least_error(point, settings.min_error_percent) for point in used]
    models = _invert_from_each_start(_as_arrays(velocities), settings, given)
    models.sort(key=lambda model: model["misfit"])

    status = models[0]["status"] if models else "no_root"
    failed = len(settings.starts) - len(models)
    if status == "poor_fit":
        reason = f"the best model misses the curve by {models[0]['misfit']:.1f} times its errors"
    elif failed:
        reason = f"{failed} starts have no Rayleigh wave at some period; is the half-space slower than a layer above?"
    else:
        reason = ""
    observed = [with_six_digits(velocity) for velocity in velocities]
    return Fit(status=status, reason=reason, observed=observed, models=models)


def _with_least_error(point: CurvePoint, min_error_percent: float) -> ObservedVelocity:
    error = max(point.error or 0, point.value * min_error_percent / 100)
    return ObservedVelocity(kind=point.kind, period_s=point.period_s, value=point.value, error=error)


def _as_arrays(velocities: Sequence[ObservedVelocity]) -> Observed:
    return Observed(
        period_s=np.array([velocity["period_s"] for velocity in velocities]),
        is_group=np.array([velocity["kind"] == "group" for velocity in velocities]),
        velocity_km_s=np.array([velocity["value"] for velocity in velocities]),
        error_km_s=np.array([velocity["error"] for velocity in velocities]),
    )


def _invert_from_each_start(
    observed: Observed, settings: LeastSquares, given: Mapping[str | Path, Layers]
) -> list[FittedModel]:
    """Return a model for each start, in the order of the settings. One that has no Rayleigh wave is left out."""
    edges_km = starts.boundaries_km(observed, settings.max_depth_km, settings.layer_km)
    if len(edges_km) > starts.MOST_FREE_LAYERS:
        raise SettingsError(
            f"layer_km makes {len(edges_km)} layers to {edges_km[-1]:g} km, over the limit of {starts.MOST_FREE_LAYERS}"
        )
    models = []
    previous: Inversion | None = None
    for name in settings.starts:
        if name in given:
            start = _given_start(given[name], edges_km)
        elif name != "mean":
            start = _guessed_start(observed, edges_km, _GUESSED_STARTS[str(name)])
        elif previous:
            start = _mean_start(previous)
        else:
            continue  # every start before it has failed, so there is no model to take the mean of
        result = invert(
            observed,
            start.model,
            start.free_layers,
            iterations=settings.iterations,
            damping=settings.damping,
            smoothing=settings.smoothing,
        )
        if result:
            label = name.name if isinstance(name, Path) else name
            models.append(_fitted_model(label, start.model, result, observed))
            previous = result
    return models


def _given_start(given: Layers, edges_km: Floats) -> _Start:
    """Cut a model at these boundaries. What lies below the last of them stays fixed."""
    model = starts.on_boundaries(given, edges_km)
    return _Start(model, free_layers=int((model.top_km < edges_km[-1] - 1e-6).sum()))


def _guessed_start(observed: Observed, edges_km: Floats, factor: float) -> _Start:
    """Guess a model from the curve. Its half-space is only a guess too, and is therefore free."""
    return _Start(starts.from_curve(observed, edges_km, factor), free_layers=len(edges_km))


def _mean_start(previous: Inversion) -> _Start:
    """Set the free layers of the previous result, apart from the half-space, to their mean Vs."""
    free_layers = len(previous.resolution)
    above_half_space = len(previous.model.top_km) - 1
    return _Start(starts.averaged(previous.model, min(free_layers, above_half_space)), free_layers)


def _fitted_model(name: str, start: Layers, result: Inversion, observed: Observed) -> FittedModel:
    if result.misfit > POOR_FIT:
        status = "poor_fit"
    elif result.is_converged:
        status = "ok"
    else:
        status = "not_converged"
    residuals_km_s = result.predicted_km_s - observed.velocity_km_s
    model = FittedModel(
        start=name,
        status=status,
        iterations=result.iterations,
        misfit=result.misfit,
        rms_km_s=float(np.sqrt(np.square(residuals_km_s).mean())),
        resolved_layers=float(result.resolution.sum()),
        predicted_km_s=result.predicted_km_s.round(5).tolist(),
        start_vs_km_s=start.vs_km_s.round(5).tolist(),
        resolution=result.resolution.round(5).tolist(),
        vs_error_km_s=result.vs_error_km_s.round(5).tolist(),
        layers=result.model.as_lists(),
    )
    return with_six_digits(model)
