"""The models that may be sampled: units of rock, each with Vs as a B-spline, within bounds."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.signal.layers import Layers

Bounds = tuple[float, float]
_KNOT_GROWTH = 2.0  # each span of a spline is so much thicker than the one above, as resolution fades
# ak135's Q of shear below its crust (Montagner and Kennett 1996): a lid, and the low-velocity zone.
_LID_KM = 120.0
_LID_Q = 417.0
_DEEP_Q = 76.0


@dataclass(frozen=True)
class Unit:
    """One node is uniform, two are a gradient, and four or more a cubic B-spline."""

    name: str
    thickness_km: Bounds | None  # None for the last, which reaches the bottom
    vs_km_s: Sequence[Bounds]  # for each node
    vp_vs: Bounds
    density_g_cm3: Bounds
    sublayers: int
    qs: float | None = None  # None: the mantle's
    split_km: float | None = None  # below it, Vp/Vs and density have values of their own
    is_rising: bool = False
    is_continuous: bool = False  # with the unit above, whose last node is then its first


def _knots(nodes: int) -> tuple[Floats, int]:
    degree = min(nodes - 1, 3)
    edges = np.cumsum(_KNOT_GROWTH ** np.arange(nodes - degree))
    return np.r_[np.zeros(degree + 1), edges / edges[-1], np.ones(degree)], degree


def node_places(nodes: int) -> Floats:
    """
    The share of a unit's thickness at which each node has most say.

    >>> node_places(4).round(2).tolist()
    [0.0, 0.33, 0.67, 1.0]
    """
    knots, degree = _knots(nodes)
    return np.array([knots[n + 1 : n + degree + 1].mean() if degree else 0.5 for n in range(nodes)])


class ModelSpace:
    """A point is the free parameters, each scaled to 0 to 1 within its bounds. The prior is uniform where allowed."""

    def __init__(self, units: Sequence[Unit], bottom_km: float) -> None:
        from scipy.interpolate import BSpline  # slow to import

        self._bottom_km = bottom_km
        self._parameters: list[tuple[str, float, float]] = []
        columns: dict[str, list[float]] = {name: [] for name in ("unit", "top", "split", "qs", "ratio", "density")}
        thicknesses = []
        splines = []
        nodes: list[int] = []
        self._rising = []
        for number, unit in enumerate(units):
            thicknesses += [self._add(f"{unit.name} thickness_km", unit.thickness_km)] if unit.thickness_km else []
            own = list(enumerate(unit.vs_km_s, 1))[unit.is_continuous :]
            nodes = nodes[-1:] * unit.is_continuous + [self._add(f"{unit.name} vs_km_s {n}", one) for n, one in own]
            self._rising += list(itertools.pairwise(nodes)) if unit.is_rising else []
            tops = np.arange(unit.sublayers + (unit.thickness_km is None)) / unit.sublayers  # with the half-space
            middles = np.minimum(tops + 0.5 / unit.sublayers, 1)
            splines.append((nodes, BSpline.design_matrix(middles, *_knots(len(nodes))).toarray()))
            parts = ("upper ", "lower ") if unit.split_km else ("",)
            ratios = [self._add(f"{unit.name} {part}vp_vs", unit.vp_vs) for part in parts]
            densities = [self._add(f"{unit.name} {part}density_g_cm3", unit.density_g_cm3) for part in parts]
            for name, value in zip(
                columns, (number, tops, unit.split_km or np.inf, unit.qs or 0, ratios[0], densities[0]), strict=True
            ):
                columns[name] += np.broadcast_to(value, tops.shape).tolist()
        self._thicknesses = thicknesses
        self._columns = {name: np.array(one) for name, one in columns.items()}
        self._vs = np.zeros((len(columns["unit"]), len(self._parameters)))
        for number, (nodes, weights) in enumerate(splines):
            self._vs[np.ix_(self._columns["unit"] == number, nodes)] = weights
        self._low, high = np.array([one[1:] for one in self._parameters]).T
        self._free, self._widths = np.flatnonzero(high > self._low), (high - self._low)[high > self._low]
        self.parameters = [self._parameters[n] for n in self._free]  # name, least and most

    def _add(self, name: str, bounds: Bounds) -> int:
        self._parameters.append((name, *bounds))
        return len(self._parameters) - 1

    def _values(self, point: Floats) -> Floats:
        values = np.array(self._low)
        values[self._free] += point * self._widths
        return values

    def excess(self, point: Floats) -> float:
        """By how much Vs falls where it must rise."""
        values = self._values(point)
        return float(sum(max(values[above] - values[below], 0) for above, below in self._rising))

    def layers(self, point: Floats) -> Layers:
        values = self._values(point)
        columns = self._columns
        edges_km = np.concatenate([[0], np.cumsum(values[self._thicknesses]), [self._bottom_km]])
        within_km = np.diff(edges_km)[columns["unit"]] * columns["top"]
        is_lower = within_km > columns["split"] - 1e-6
        top_km = edges_km[columns["unit"]] + within_km
        vs_km_s = self._vs @ values
        ratios = values[columns["ratio"] + is_lower]
        qs = np.where(columns["qs"] > 0, columns["qs"], np.where(top_km < _LID_KM, _LID_Q, _DEEP_Q))
        return Layers(
            top_km, vs_km_s * ratios, vs_km_s, values[columns["density"] + is_lower], 0.75 * ratios**2 * qs, qs
        )

    def penalty(self, point: Floats) -> float:
        """Equation 2 of Shen and others: the integral of density's and Vp/Vs's squared distances from mid-bounds."""
        model = self.layers(point)
        usual = self._values(np.full(len(point), 0.5))
        apart = (
            model.density_g_cm3 - usual[self._columns["density"]],
            model.vp_km_s / model.vs_km_s - usual[self._columns["ratio"]],
        )
        return float(model.thickness_km @ np.square(apart).sum(axis=0))
