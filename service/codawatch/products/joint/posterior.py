"""What finished chains say: the final model, corridors, marginals, misfits, and whether to believe them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from codawatch.presenting.rows import with_six_digits
from codawatch.products.joint.documents import PROPERTIES, Histogram, Marginals, Posterior, PosteriorSummary
from codawatch.products.joint.problem import Problem
from codawatch.products.joint.rows import CorridorRow, JointFitRow, ParameterRow
from codawatch.science.arrays import Floats
from codawatch.science.joint.misfit import Observations
from codawatch.science.joint.model_space import Parameter
from codawatch.science.joint.sampling import Chain
from codawatch.science.signal.layers import Layers

POOR_FIT = 2.0  # times the errors, for any kind of data
_PERCENTILES = [2.5, 16, 50, 84, 97.5]  # the median, and the ends of the intervals of 95 and 68 %
_PENALTY = 0.1  # the most that unusual density and Vp/Vs add to a misfit, when the final model is chosen
_BINS = 40
_BIN_MARGIN = 0.005  # to either side of the draws, so that a fixed property has a histogram too
# A parameter is at a bound if more than a fifth of its draws lie in the outermost 3 % of its range.
_EDGE_WIDTH = 0.03
_MOST_AT_EDGE = 0.2


class _Convergence(NamedTuple):
    """How well the chains agree, at worst."""

    r_hat: float
    samples: float  # independent ones


def posterior_of(problem: Problem, chains: Sequence[Chain]) -> Posterior:
    """Choose the final model from the points of finished chains, and describe the posterior around it."""
    space = problem.space
    data = problem.data
    draws = np.array([chain.trail for chain in chains])  # (chain, draw, parameter), in the unit cube
    points = draws.reshape(-1, len(space.parameters))
    models = [space.layers(point) for point in points]
    misfits = np.array([_misfit(data, model) for model in models])
    penalties = np.array([space.penalty(point) for point in points])
    final = int((misfits + _PENALTY * penalties / (penalties.max() + 1e-30)).argmin())  # equation 1 of Shen and others

    parameters = [
        _parameter_row(parameter, draws[..., index], float(points[final, index]))
        for index, parameter in enumerate(space.parameters)
    ]
    convergence = _convergence(data, parameters, misfits.reshape(len(chains), -1))
    summary = _summary(data, chains, models[final], parameters, convergence)
    corridors, marginals = _by_depth(problem.bottom_km, models, final)
    return Posterior(
        summary=summary,
        parameters={"rows": parameters},
        fits={"rows": _fit_rows(data, models[final])},
        corridors={"rows": corridors},
        marginals=marginals,
    )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.square(values).mean())) if len(values) else 0.0


def _misfit(data: Observations, model: Layers) -> float:
    """Return the rms of all residuals over their errors, which is zero if there is no data."""
    return _rms(np.concatenate([[], *data.sigmas(model).values()]))


def _parameter_row(parameter: Parameter, draws: Floats, final: float) -> ParameterRow:
    """Describe one parameter in its own unit. `draws`, as (chain, draw), and `final` are shares of its range."""
    from codawatch.science.joint.convergence import diagnose  # scipy.stats is slow to import

    width = parameter.most - parameter.least
    low_95, low_68, median, high_68, high_95 = (parameter.least + np.percentile(draws, _PERCENTILES) * width).tolist()
    share_at_edge = max((draws < _EDGE_WIDTH).mean(), (draws > 1 - _EDGE_WIDTH).mean())
    diagnosis = diagnose(draws)
    row = ParameterRow(
        parameter=parameter.name,
        least=parameter.least,
        most=parameter.most,
        low_95=low_95,
        low_68=low_68,
        median=median,
        high_68=high_68,
        high_95=high_95,
        final=parameter.least + final * width,
        r_hat=diagnosis.r_hat,
        samples=diagnosis.effective_samples,
        at_bound=bool(share_at_edge > _MOST_AT_EDGE),
    )
    return with_six_digits(row)


def _convergence(data: Observations, parameters: Sequence[ParameterRow], misfits: Floats) -> _Convergence:
    """Take the worst of all parameters and, if there is data, of the misfits, which are given as (chain, draw)."""
    from codawatch.science.joint.convergence import diagnose

    r_hat = max(row["r_hat"] for row in parameters)
    samples = min(row["samples"] for row in parameters)
    if data.series:
        diagnosis = diagnose(misfits)
        r_hat = max(r_hat, diagnosis.r_hat)
        samples = min(samples, diagnosis.effective_samples)
    return _Convergence(r_hat, samples)


def _summary(
    data: Observations,
    chains: Sequence[Chain],
    model: Layers,
    parameters: Sequence[ParameterRow],
    convergence: _Convergence,
) -> PosteriorSummary:
    """Sum up the final model and the chains that gave it."""
    misfits = {kind: _rms(sigmas) for kind, sigmas in data.sigmas(model).items()}
    status, reason = _verdict(convergence, misfits)
    accepted = sum(chain.accepted for chain in chains)
    proposed = sum(chain.steps - chain.burn_in for chain in chains)
    summary = PosteriorSummary(
        status=status,
        reason=reason,
        r_hat=convergence.r_hat,
        samples=convergence.samples,
        acceptance=accepted / proposed,
        misfit=_misfit(data, model),
        misfits=with_six_digits(misfits),
        at_bounds=[row["parameter"] for row in parameters if row["at_bound"]],
        layers=model.as_lists(),
        periods_s=_period_range_s(data),
    )
    return with_six_digits(summary)


def _verdict(convergence: _Convergence, misfits: Mapping[str, float]) -> tuple[str, str]:
    """Return the status of a model and its reason, given its misfit to each kind of data."""
    from codawatch.science.joint.convergence import FEWEST_SAMPLES, MOST_R_HAT

    if convergence.r_hat > MOST_R_HAT or convergence.samples < FEWEST_SAMPLES:
        reason = (
            f"R-hat is {convergence.r_hat:.2f} and there are {convergence.samples:.0f} independent samples, "
            f"where {MOST_R_HAT} and {FEWEST_SAMPLES} are needed; run more steps"
        )
        return "not_converged", reason
    misses = [f"{kind} by {misfit:.1f}" for kind, misfit in misfits.items() if misfit > POOR_FIT]
    if misses:
        return "poor_fit", f"the final model misses {' and '.join(misses)} times the errors"
    if not misfits:
        return "prior", "there is no data, so this is the prior"
    return "ok", ""


def _period_range_s(data: Observations) -> list[float] | None:
    periods_s: list[float] = []
    for kind, series in data.series.items():
        if kind != "receiver":
            periods_s += map(float, series.at_s)
    return [min(periods_s), max(periods_s)] if periods_s else None


def _fit_rows(data: Observations, model: Layers) -> list[JointFitRow]:
    rows = []
    for kind, predictions in data.predicted(model).items():
        series = data.series[kind]
        for index, predicted in enumerate(predictions):
            row = JointFitRow(
                kind=kind,
                at_s=series.at_s[index],
                observed=series.values[index],
                error=series.errors[index],
                predicted=predicted,
            )
            rows.append(with_six_digits(row))
    return rows


def _by_depth(bottom_km: float, models: Sequence[Layers], final: int) -> tuple[list[CorridorRow], Marginals]:
    """Describe each property of the models by depth. `final` is the index of the final model."""
    # Steps of a 400th of the whole depth in the upper two fifths, and five times as long below.
    depths_km = (bottom_km / 400 * np.r_[0:160, 160:401:5]).round(5)
    profiles = np.array([_profiles(model, depths_km) for model in models])  # (model, property, depth)
    corridors = []
    marginals = Marginals(depth_km=depths_km.tolist(), vs_km_s=[], vp_vs=[], density_g_cm3=[])
    for index, name in enumerate(PROPERTIES):
        corridors += _corridor_rows(name, depths_km, profiles[:, index], final)
        marginals[name] = [_histogram(at_depth) for at_depth in profiles[:, index].T]
    return corridors, marginals


def _profiles(model: Layers, depths_km: Floats) -> Floats:
    """Return a row for each of `PROPERTIES`, with its value at each depth."""
    by_layer = np.array([model.vs_km_s, model.vp_km_s / model.vs_km_s, model.density_g_cm3])
    return by_layer[:, model.index_at(depths_km)]


def _corridor_rows(name: str, depths_km: Floats, profiles: Floats, final: int) -> list[CorridorRow]:
    """Describe one property, whose profiles are given as (model, depth)."""
    low_95, low_68, median, high_68, high_95 = np.percentile(profiles, _PERCENTILES, axis=0)
    mean = profiles.mean(axis=0)
    deviation = profiles.std(axis=0).round(9)  # so that it is zero for a fixed property
    rows = []
    for index, depth_km in enumerate(depths_km):
        row = CorridorRow(
            property=name,
            low_95=low_95[index],
            low_68=low_68[index],
            median=median[index],
            high_68=high_68[index],
            high_95=high_95[index],
            depth_km=depth_km,
            mean=mean[index],
            deviation=deviation[index],
            final=profiles[final, index],
        )
        rows.append(with_six_digits(row))
    return rows


def _histogram(values: Floats) -> Histogram:
    low, high = np.round([values.min() - _BIN_MARGIN, values.max() + _BIN_MARGIN], 4).tolist()
    counts, _ = np.histogram(values, _BINS, (low, high))
    return low, high, counts.tolist()
