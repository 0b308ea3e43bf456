"""Choose the depths at which the posterior tells most, and give its histograms there as rows."""

from collections.abc import Sequence

import numpy as np

from codawatch.products.joint.documents import PROPERTIES, Histogram, Marginals
from codawatch.products.joint.rows import CorridorRow, MarginalRow

_LEAST_FALL_KM_S = 0.1  # of Vs, to count as a slow zone
_USUAL_INDICES = (10, 40)  # among the stored depths: at 2.5 and 10 % of the model's depth


def telling_depths_km(corridors: Sequence[CorridorRow]) -> list[float]:
    """
    Return two depths: that of the fastest rock above the greatest fall of the median Vs, and of the slowest below it.

    If Vs does not fall, they are two in the upper part of the model.
    """
    rows = [row for row in corridors if row["property"] == "vs_km_s"]
    vs_km_s = np.array([row["median"] for row in rows])
    falls_km_s = np.maximum.accumulate(vs_km_s) - vs_km_s
    slowest = int(falls_km_s[: 3 * len(rows) // 4].argmax())
    if falls_km_s[slowest] > _LEAST_FALL_KM_S:
        above = vs_km_s[: slowest + 1]
        fast_rock = np.flatnonzero(above > 0.99 * above.max())
        indices = (int(fast_rock[len(fast_rock) // 2]), slowest)
    else:
        indices = _USUAL_INDICES
    return [float(rows[index]["depth_km"]) for index in indices]


def marginal_rows(marginals: Marginals, depths_km: Sequence[float]) -> list[MarginalRow]:
    """Return the bins of each property's histogram, at the stored depths that are nearest to those asked for."""
    stored_km = np.array(marginals["depth_km"])
    nearest = [int(np.abs(stored_km - depth_km).argmin()) for depth_km in depths_km]
    rows = []
    for index in dict.fromkeys(nearest):  # each once, in the order asked for
        for name in PROPERTIES:
            rows += _bin_rows(name, marginals["depth_km"][index], marginals[name][index])
    return rows


def _bin_rows(name: str, depth_km: float, histogram: Histogram) -> list[MarginalRow]:
    low, high, counts = histogram
    width = (high - low) / len(counts)
    total = sum(counts)
    return [
        MarginalRow(
            property=name,
            depth_km=depth_km,
            value=round(low + (number + 0.5) * width, 5),
            width=round(width, 6),
            share=round(count / total, 5),
        )
        for number, count in enumerate(counts)
    ]
