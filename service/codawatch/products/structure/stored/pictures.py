"""The numbers behind the record section and the time-frequency picture, for the dashboard and the figures alike."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from codawatch.errors import NotFoundError
from codawatch.products.structure.documents import PathResult, Pick
from codawatch.products.structure.paths import group_velocities
from codawatch.products.structure.rows import Picture, Section
from codawatch.products.structure.stored.parts import load_linear_stack, load_measured_stack
from codawatch.science.arrays import Floats
from codawatch.science.structure.dispersion import Analysis, Criteria
from codawatch.store import Store
from codawatch.store.versions import Version

_MOST_TRACES = 60
_SAMPLES_SHOWN = 8  # a period of the band's highest frequency; a stack that has more is thinned
_PICTURE_PERIODS = 72
_PICTURE_VELOCITIES = 120


def stored_section(store: Store, dispersion: Version, paths: Mapping[str, PathResult]) -> Section:
    """Return the pairs' linear stacks at both sides. Of a large network, pairs are taken evenly by distance."""
    distances_km = {pair: _distance_km(path) for pair, path in paths.items() if path["days"]}
    if not distances_km:
        raise NotFoundError("no pair has both correlations and coordinates")
    by_distance = sorted(distances_km, key=lambda pair: distances_km[pair])
    ranks = np.unique(np.linspace(0, len(by_distance) - 1, _MOST_TRACES).round().astype(int))
    pairs = [by_distance[rank] for rank in ranks]
    stacks = np.array([load_linear_stack(store, dispersion, pair) for pair in pairs], float)

    # The lags reach to twice the time that the slowest wave takes between the farthest stations.
    rate_hz = paths[pairs[0]]["rate_hz"]
    zero_lag = stacks.shape[1] // 2
    reach = zero_lag
    speeds_km_s = [point.value for pair in by_distance for point in group_velocities(paths[pair]["curve"])]
    if speeds_km_s:
        reach = min(reach, round(2 * distances_km[pairs[-1]] / min(speeds_km_s) * rate_hz))
    _, high_hz = dispersion.settings["band_hz"]
    stride = max(int(rate_hz / high_hz / _SAMPLES_SHOWN), 1)
    lags = np.arange(-(reach // stride), reach // stride + 1) * stride

    traces = stacks[:, zero_lag + lags]
    peaks = np.abs(traces).max(axis=1, keepdims=True) + 1e-30
    return Section(
        lag_s=(lags / rate_hz).round(4).tolist(),
        pairs=pairs,
        distance_km=[distances_km[pair] for pair in pairs],
        amplitude=(traces / peaks).round(3).tolist(),
    )


def stored_picture(store: Store, dispersion: Version, paths: Mapping[str, PathResult]) -> Picture:
    """Return the time-frequency picture of the pair that has most group velocities, and of those most days."""
    if not paths:
        raise NotFoundError("there is no stack: the band has no ZZ pair")
    pair = max(paths, key=lambda pair: (len(group_velocities(paths[pair]["curve"])), paths[pair]["days"]))
    path = paths[pair]
    stack = load_measured_stack(store, dispersion, pair)
    if stack is None:
        raise NotFoundError(f"there is no stack: {path['reason']}")
    window_km_s = tuple(dispersion.settings["velocity_km_s"])
    return picture_of(pair, stack.astype(float), path["rate_hz"], _distance_km(path), path["curve"], window_km_s)


def _distance_km(path: PathResult) -> float:
    """Return the distance of a pair that has a stack. No pair is stacked without one."""
    return cast(float, path["distance_km"])


def picture_of(
    pair: str,
    stack: Floats,
    rate_hz: float,
    distance_km: float,
    curve: Sequence[Pick],
    window_km_s: tuple[float, float],
) -> Picture:
    """
    Return the amplitude of a stack's S-transform, against period and group velocity.

    It spans the periods that the record holds, and the velocities round the picks, within the window of the search.
    """
    in_band_s = [pick["period_s"] for pick in curve if pick["status"] != "out_of_band"] or [10 / rate_hz]
    shortest_s = max(min(in_band_s) / 1.05, 2.2 / rate_hz)  # short of the Nyquist frequency
    periods_s = np.geomspace(shortest_s, max(in_band_s) * 1.05, _PICTURE_PERIODS)

    slowest_km_s, fastest_km_s = window_km_s
    at_last_lag_km_s = distance_km * rate_hz / len(stack)
    slowest_km_s = max(slowest_km_s, min(at_last_lag_km_s, fastest_km_s / 2))
    if picked_km_s := [point.value for point in group_velocities(curve)]:
        slowest_km_s = max(slowest_km_s, min(picked_km_s) / 2)
        fastest_km_s = min(fastest_km_s, 1.8 * max(picked_km_s))
    speeds_km_s = np.linspace(slowest_km_s, fastest_km_s, _PICTURE_VELOCITIES)

    amplitude = Analysis(stack, rate_hz, distance_km, Criteria(window_km_s)).picture(periods_s, speeds_km_s)
    return Picture(
        pair=pair,
        period_s=periods_s.round(5).tolist(),
        group_km_s=speeds_km_s.round(5).tolist(),
        amplitude=amplitude.round(2).tolist(),
    )
