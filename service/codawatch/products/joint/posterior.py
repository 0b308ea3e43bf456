"""What finished chains say: the final model, corridors, marginals, misfits, and whether to believe them."""

from collections.abc import Sequence

import numpy as np

from codawatch.presenting.rows import Row, rounded
from codawatch.products.joint.problem import Problem
from codawatch.science.arrays import Floats
from codawatch.science.signal.layers import Layers
from codawatch.science.structure.sampling import Chain

PROPERTIES = ("vs_km_s", "vp_vs", "density_g_cm3")
LEVELS = {"low_95": 2.5, "low_68": 16, "median": 50, "high_68": 84, "high_95": 97.5}
POOR_FIT = 2.0  # times the errors, for any kind of data
_PENALTY = 0.1
_BINS = 40
_AT_BOUND = 0.03


def _profiles(model: Layers, depths_km: Floats) -> Floats:
    return np.array([model.vs_km_s, model.vp_km_s / model.vs_km_s, model.density_g_cm3])[:, model.index_at(depths_km)]


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.square(values).mean())) if len(values) else 0.0


def summarised(problem: Problem, chains: Sequence[Chain]) -> dict[str, Row]:
    """The parts of a version, by name, with its `summary`."""
    from codawatch.science.structure.convergence import (
        FEWEST_SAMPLES,
        MOST_R_HAT,
        diagnose,
    )  # scipy.stats is slow to import

    draws = np.array([one.trail for one in chains])
    space = problem.space
    data = problem.data
    points = draws.reshape(-1, draws.shape[2])
    models = [space.layers(point) for point in points]
    misfits = np.array([_rms(np.concatenate([[], *data.sigmas(one).values()])) for one in models])
    penalties = np.array([space.penalty(point) for point in points])
    best = int((misfits + _PENALTY * penalties / (penalties.max() + 1e-30)).argmin())  # equation 1 of Shen and others
    parameters = [
        _parameter(*one, draws[..., n], points[best, n], *diagnose(draws[..., n]))
        for n, one in enumerate(space.parameters)
    ]
    checks = [(one["r_hat"], one["samples"]) for one in parameters] + [
        diagnose(misfits.reshape(len(chains), -1))
    ] * bool(data.series)
    r_hat = max(one for one, _ in checks)
    samples = min(one for _, one in checks)
    by_kind = {kind: _rms(sigmas) for kind, sigmas in data.sigmas(models[best]).items()}
    status = "ok"
    reason = ""
    if r_hat > MOST_R_HAT or samples < FEWEST_SAMPLES:
        status = "not_converged"
        reason = f"R-hat is {r_hat:.2f} and there are {samples:.0f} independent samples, "
        reason += f"where {MOST_R_HAT} and {FEWEST_SAMPLES} are needed; run more steps"
    elif poor := [f"{kind} by {misfit:.1f}" for kind, misfit in by_kind.items() if misfit > POOR_FIT]:
        status = "poor_fit"
        reason = f"the final model misses {' and '.join(poor)} times the errors"
    elif not data.series:
        status = "prior"
        reason = "there is no data, so this is the prior"
    periods_s = [float(one) for kind, own in data.series.items() if kind != "receiver" for one in own.at_s]
    acceptance = sum(one.accepted for one in chains) / sum(one.steps - one.burn_in for one in chains)
    summary = rounded(
        {
            "status": status,
            "reason": reason,
            "r_hat": r_hat,
            "samples": samples,
            "acceptance": acceptance,
            "misfit": float(misfits[best]),
        }
    )
    summary |= {"misfits": rounded(by_kind), "at_bounds": [one["parameter"] for one in parameters if one["at_bound"]]}
    summary |= {"layers": models[best].as_lists(), "periods_s": [min(periods_s), max(periods_s)] if periods_s else None}
    return {
        "summary": summary,
        "parameters": {"rows": parameters},
        "fits": {"rows": _fits(problem, models[best])},
    } | _by_depth(problem, models, best)


def _parameter(name: str, least: float, most: float, draws: Floats, final: float, r_hat: float, samples: float) -> Row:
    """It is at a bound if a fifth of the draws lie in the outermost 3 %."""
    shares = dict(zip(LEVELS, np.percentile(draws, list(LEVELS.values())).tolist(), strict=True)) | {
        "final": float(final)
    }
    at_bound = bool(max((draws < _AT_BOUND).mean(), (draws > 1 - _AT_BOUND).mean()) > 0.2)
    values = {key: least + share * (most - least) for key, share in shares.items()}
    return rounded(
        {"parameter": name, "least": least, "most": most}
        | values
        | {"r_hat": r_hat, "samples": samples, "at_bound": at_bound}
    )


def _fits(problem: Problem, model: Layers) -> list[Row]:
    return [
        rounded({"kind": kind, "at_s": at_s, "observed": value, "error": error, "predicted": predicted})
        for kind, own in problem.data.predicted(model).items()
        for at_s, value, error, predicted in zip(*problem.data.series[kind], own, strict=True)
    ]


def _by_depth(problem: Problem, models: list[Layers], best: int) -> dict[str, Row]:
    depths_km = (problem.bottom_km / 400 * np.r_[0:160, 160:401:5]).round(5)
    profiles = np.array([_profiles(one, depths_km) for one in models])
    rows = []
    marginals = {"depth_km": depths_km.tolist()}
    for number, name in enumerate(PROPERTIES):
        own = profiles[:, number]
        columns = dict(zip(LEVELS, np.percentile(own, list(LEVELS.values()), axis=0), strict=True))
        columns |= {
            "depth_km": depths_km,
            "mean": own.mean(axis=0),
            "deviation": own.std(axis=0).round(9),
            "final": own[best],
        }
        rows += [
            rounded({"property": name} | dict(zip(columns, one, strict=True)))
            for one in zip(*columns.values(), strict=True)
        ]
        ranges = np.array([own.min(axis=0) - 0.005, own.max(axis=0) + 0.005]).T.round(4).tolist()
        marginals[name] = [
            [*limits, np.histogram(one, _BINS, tuple(limits))[0].tolist()]
            for one, limits in zip(own.T, ranges, strict=True)
        ]
    return {"corridors": {"rows": rows}, "marginals": marginals}
