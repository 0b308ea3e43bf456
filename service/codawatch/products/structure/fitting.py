"""From a curve and the settings to a model for each start."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from codawatch.config.structure import LeastSquares
from codawatch.errors import SettingsError
from codawatch.formats.curves import CurvePoint
from codawatch.formats.models import read_layers
from codawatch.presenting.rows import Row, rounded
from codawatch.products.structure.paths import VELOCITIES
from codawatch.science.arrays import Floats
from codawatch.science.signal.layers import Layers
from codawatch.science.structure import starts
from codawatch.science.structure.forward import require_solver
from codawatch.science.structure.least_squares import Inversion, Observed, invert

FEWEST_PERIODS = 4
MOST_POINTS = 400
POOR_FIT = 2.0  # times the errors
_FACTORS = {"curve": 1.0, "slower": 0.8, "faster": 1.2}


def points_of(curve: Sequence[Row]) -> list[CurvePoint]:
    return [
        CurvePoint(kind, row["period_s"], row[f"{kind}_km_s"], row[f"{kind}_error_km_s"])
        for kind in VELOCITIES
        for row in curve
        if row[f"{kind}_km_s"]
    ]


def given_starts(settings: LeastSquares) -> dict[str | Path, Layers]:
    files = {one: read_layers(one) for one in settings.starts if isinstance(one, Path)}
    return {one: model for one in settings.starts if (model := (starts.PUBLISHED | files).get(one))}


def fit_curve(points: Sequence[CurvePoint], settings: LeastSquares, given: Mapping[str | Path, Layers]) -> Row:
    """Its `models` have the best fit first."""
    require_solver()
    used = [one for one in points if one.kind in settings.velocities]
    if (count := len({one.period_s for one in used})) < FEWEST_PERIODS:
        reason = f"{count} periods have a {' or '.join(settings.velocities)} velocity; a model needs {FEWEST_PERIODS}"
        return {"status": "too_few_periods", "reason": reason, "observed": [], "models": []}
    if len(used) > MOST_POINTS:
        raise SettingsError(f"the curve has {len(used)} velocities, over the limit of {MOST_POINTS}")
    errors = [max(one.error or 0, one.value * settings.min_error_percent / 100) for one in used]
    kinds, periods_s, values, _ = map(np.array, zip(*used, strict=True))
    observed = Observed(periods_s, kinds == "group", values, np.array(errors))
    edges_km = starts.boundaries_km(observed, settings.max_depth_km, settings.layer_km)
    if len(edges_km) > starts.MOST_FREE_LAYERS:
        raise SettingsError(
            f"layer_km makes {len(edges_km)} layers to {edges_km[-1]:g} km, over the limit of {starts.MOST_FREE_LAYERS}"
        )
    results: list[tuple[str, Layers, Inversion]] = []
    for name in settings.starts:
        if name == "mean" and not results:
            continue
        start, free = _start(name, observed, edges_km, given, results[-1][2] if results else None)
        tuning = {"damping": settings.damping, "smoothing": settings.smoothing}
        if result := invert(observed, start, free, iterations=settings.iterations, **tuning):
            results.append((name.name if isinstance(name, Path) else name, start, result))
    rows = [rounded(one._replace(error=error)._asdict()) for one, error in zip(used, errors, strict=True)]
    failed = len(settings.starts) - len(results)
    reason = (
        f"{failed} starts have no Rayleigh wave at some period; is the half-space slower than a layer above?"
        * bool(failed)
    )
    if not results:
        return {"status": "no_root", "reason": reason, "observed": rows, "models": []}
    models = sorted((_described(*one, observed) for one in results), key=lambda one: one["misfit"])
    if models[0]["status"] == "poor_fit":
        reason = f"the best model misses the curve by {models[0]['misfit']:.1f} times its errors"
    return {"status": models[0]["status"], "reason": reason, "observed": rows, "models": models}


def _start(
    name: str | Path, observed: Observed, edges_km: Floats, given: Mapping[str | Path, Layers], last: Inversion | None
) -> tuple[Layers, int]:
    """And how many of its layers are free. A half-space that was only guessed from the curve is."""
    if name == "mean" and last:
        return starts.averaged(last.model, min(len(last.resolution), len(last.model.top_km) - 1)), len(last.resolution)
    if name in given:
        model = starts.on_boundaries(given[name], edges_km)
        return model, int((model.top_km < edges_km[-1] - 1e-6).sum())
    return starts.from_curve(observed, edges_km, _FACTORS[str(name)]), len(edges_km)


def _described(name: str, start: Layers, result: Inversion, observed: Observed) -> Row:
    status = "poor_fit" if result.misfit > POOR_FIT else "ok" if result.is_converged else "not_converged"
    rms_km_s = float(np.sqrt(np.square(result.predicted_km_s - observed.velocity_km_s).mean()))
    figures = {"misfit": result.misfit, "rms_km_s": rms_km_s, "resolved_layers": float(result.resolution.sum())}
    lists = {"predicted_km_s": result.predicted_km_s, "start_vs_km_s": start.vs_km_s}
    lists |= {"resolution": result.resolution, "vs_error_km_s": result.vs_error_km_s}
    return (
        rounded({"start": name, "status": status, "iterations": result.iterations} | figures)
        | {key: values.round(5).tolist() for key, values in lists.items()}
        | {"layers": result.model.as_lists()}
    )
