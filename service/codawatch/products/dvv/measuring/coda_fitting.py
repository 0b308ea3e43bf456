"""Fit a coda to a pair's reference: where it starts and ends, and how much each part of it counts."""

import math
from collections.abc import Mapping, Sequence

from codawatch.config.channels import split_pair, station_of
from codawatch.products.dvv.measuring.comparers import has_two_clocks
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries.dvv_series import CodaOrigin, Mend, StoredCoda
from codawatch.science.coda import window
from codawatch.science.coda.evidence import noise_ratio
from codawatch.science.coda.weights import Parts, fit_weights
from codawatch.science.geography import distance_km

_LATEST_SEEN_START = 0.8  # of the last lag; an envelope that peaks later still leaves a coda
_MOST_NOISE_RATIO = 1e9  # JSON has no infinity


def pair_distance_km(pair: str, sites: Mapping[str, Sequence[float]]) -> float | None:
    """
    Return the distance between a pair's stations to 0.1 km, from their latitudes and longitudes.

    It is None if either has no site, or if both have the same, as stations that were never located do.
    """
    first, second = (sites.get(station_of(channel)) for channel in split_pair(pair))
    if first is None or second is None:
        return None
    return round(float(distance_km(*first[:2], *second[:2])), 1) or None


def why_no_room(method: DvvMethod, pair_km: float | None) -> str | None:
    """Say so if a pair's direct waves leave no coda to fit within the lags."""
    if not method.fits_coda or pair_km is None:
        return None
    _, last_s = method.coda_s
    start_s = window.direct_waves_end_s(pair_km) + method.lags.period_s
    if start_s + method.lags.shortest_coda_s <= last_s or start_s <= last_s / 2:
        return None
    return (
        f"over {pair_km:g} km the direct waves last until {start_s:.0f} s, which leaves no coda; "
        f"set noise.max_lag_s = {math.ceil(2 * start_s / 10) * 10}, or leave the pair out with distance_km"
    )


def fit_coda(parts: Parts, mends: list[Mend], method: DvvMethod, pair: str, pair_km: float | None) -> StoredCoda:
    """Work out all that is frozen with a reference, apart from its samples."""
    parts = parts._replace(stacks=method.comparable(list(parts.stacks)))
    earliest_s, last_s = method.coda_s
    origin, direct_s = _direct_waves(parts, method, pair, pair_km)
    start_s = max(direct_s + method.lags.period_s, earliest_s) if direct_s else earliest_s
    stack_weight = method.stack_s / method.correlation.interval_s
    weights = fit_weights(parts, method.lags, (start_s, last_s), stack_weight, may_end=method.fits_coda)
    start_s, end_s = weights.coda_s
    coda = StoredCoda(
        coda_s=[round(start_s, 3), min(round(end_s, 3), last_s)],
        origin=origin,
        amplitudes=weights.amplitudes.round(4).tolist(),
        lines_hz=[round(line_hz, 7) for line_hz in weights.lines_hz],
        noise_ratio=None,
        mends=mends,
    )
    ratio = noise_ratio(parts, method.lags, weights, stack_weight)
    if ratio is not None:
        coda["noise_ratio"] = round(min(ratio, _MOST_NOISE_RATIO), 6)
    return coda


def _direct_waves(parts: Parts, method: DvvMethod, pair: str, pair_km: float | None) -> tuple[CodaOrigin, float]:
    """Return what the coda's start goes by, and the lag at which the direct waves end by that. It may be zero."""
    if not method.fits_coda:
        return "settings", 0.0
    if not has_two_clocks(pair):
        return "zero_lag", 0.0
    if pair_km is not None:
        return "distance", window.direct_waves_end_s(pair_km)
    _, last_s = method.coda_s
    return "envelope", min(window.direct_waves_seen_s(parts.mean, method.lags), _LATEST_SEEN_START * last_s)
