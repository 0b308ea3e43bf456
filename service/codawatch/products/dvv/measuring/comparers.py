"""What measures a pair against one of its references, in that reference's coda."""

import numpy as np

from codawatch.config.channels import has_two_channels, split_pair, station_of
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries.dvv_series import Reference, StoredCoda
from codawatch.science.arrays import Floats
from codawatch.science.coda.comparison import WeightedComparer
from codawatch.science.coda.weights import Weights, weight_by_lag
from codawatch.science.noise.comparison import Comparer

AnyComparer = Comparer | WeightedComparer


def has_two_clocks(pair: str) -> bool:
    """Tell whether a pair joins two stations."""
    first, second = split_pair(pair)
    return station_of(first) != station_of(second)


def coda_of(method: DvvMethod, reference: Reference | None) -> tuple[float, float]:
    """Return the lags that are measured against a reference. With none, those of the settings."""
    if reference is None or reference.coda is None:
        return method.coda_s
    return weights_of(reference.coda).coda_s


def weights_of(coda: StoredCoda) -> Weights:
    """Return a stored coda's weights."""
    start_s, end_s = coda["coda_s"]
    return Weights((start_s, end_s), np.array(coda["amplitudes"]), coda["lines_hz"])


def coda_weight(method: DvvMethod, reference: Reference | None) -> Floats | None:
    """Return how much each lag counts against a reference, from 0 to 1. It is None if the coda has no weights."""
    if not method.is_weighted or reference is None or reference.coda is None:
        return None
    return weight_by_lag(weights_of(reference.coda), method.lags, method.correlation.lags_s)


def comparer_for(method: DvvMethod, reference: Reference, pair: str) -> AnyComparer:
    """Prepare a pair's reference for measuring against. Raises `ValueError` if there is nothing in its coda."""
    (samples,) = method.comparable([reference.samples])
    if method.is_weighted and reference.coda:
        return WeightedComparer(
            samples,
            weights_of(reference.coda),
            method.lags,
            method.max_dvv_percent,
            has_two_channels=has_two_channels(pair),
            has_two_clocks=has_two_clocks(pair),
        )
    return Comparer(
        samples,
        method.correlation.sampling_rate_hz,
        method.correlation.frequency_hz,
        coda_of(method, reference),
        method.max_dvv_percent,
        method.sides,
        has_two_clocks=has_two_clocks(pair),
        has_two_channels=has_two_channels(pair),
    )
