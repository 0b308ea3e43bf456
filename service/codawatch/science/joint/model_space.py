"""The models that may be sampled: units of rock, each with Vs as a B-spline, within bounds."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Floats, Integers
from codawatch.science.signal.layers import Layers

Bounds = tuple[float, float]
_KNOT_GROWTH = 2.0  # each span of a spline is so much thicker than the one above, as resolution fades
# ak135's Q of shear below its crust (Montagner and Kennett 1996): a lid, and the low-velocity zone.
_LID_KM = 120.0
_LID_Q = 417.0
_DEEP_Q = 76.0


@dataclass(frozen=True)
class Unit:
    """
    A body of rock, and the bounds of its properties.

    Its Vs is uniform with one node, a gradient with two, and a cubic B-spline with four or more.
    """

    name: str
    thickness_km: Bounds | None  # None for the last, which reaches the bottom
    vs_km_s: Sequence[Bounds]  # for each node
    vp_vs: Bounds
    density_g_cm3: Bounds
    sublayers: int  # the uniform layers into which it is cut
    qs: float | None = None  # None: the mantle's
    split_km: float | None = None  # below it, Vp/Vs and density have values of their own
    is_rising: bool = False  # Vs may not fall from one node to the next
    is_continuous: bool = False  # with the unit above, whose last node is then its first


class Parameter(NamedTuple):
    """One number of a model, and its bounds. It is fixed if they are equal."""

    name: str
    least: float
    most: float


class _Sublayers(NamedTuple):
    """What does not change from model to model, with a value for each layer."""

    unit: Integers
    top: Floats  # as a share of the unit's thickness
    split_km: Floats  # infinite where the unit is not split
    qs: Floats  # zero for the mantle's
    # The parameters of the unit's upper part. Those of a lower part follow them.
    vp_vs: Integers
    density: Integers


def _knots(nodes: int) -> tuple[Floats, int]:
    """Return the knots, from 0 to 1, and the degree of a B-spline with so many nodes."""
    degree = min(nodes - 1, 3)
    edges = np.cumsum(_KNOT_GROWTH ** np.arange(nodes - degree))
    return np.r_[np.zeros(degree + 1), edges / edges[-1], np.ones(degree)], degree


def node_places(nodes: int) -> Floats:
    """
    Return the share of a unit's thickness at which each node has most say.

    >>> node_places(4).round(2).tolist()
    [0.0, 0.33, 0.67, 1.0]
    """
    knots, degree = _knots(nodes)
    return np.array([knots[n + 1 : n + degree + 1].mean() if degree else 0.5 for n in range(nodes)])


class ModelSpace:
    """
    Turns points of the unit cube into layered models.

    A point is the free parameters, each scaled to 0 to 1 within its bounds. The prior is uniform where allowed.
    """

    def __init__(self, units: Sequence[Unit], bottom_km: float) -> None:
        from scipy.interpolate import BSpline  # slow to import

        self._bottom_km = bottom_km
        self._parameters: list[Parameter] = []  # with the fixed ones; the other lists hold indices into this
        self._thicknesses: list[int] = []
        self._rising: list[tuple[int, int]] = []  # nodes of which the second may not be the slower
        sublayers = []
        splines = []
        nodes: list[int] = []
        for number, unit in enumerate(units):
            if unit.thickness_km:
                self._thicknesses.append(self._add(f"{unit.name} thickness_km", unit.thickness_km))
            nodes = self._add_nodes(unit, nodes)
            sublayers.append(self._add_sublayers(unit, number))
            middles = np.minimum(sublayers[-1].top + 0.5 / unit.sublayers, 1)
            splines.append((nodes, BSpline.design_matrix(middles, *_knots(len(nodes))).toarray()))
        self._sublayers = _Sublayers._make(np.concatenate(column) for column in zip(*sublayers, strict=True))

        self._to_vs = np.zeros((len(self._sublayers.unit), len(self._parameters)))  # from the parameters to layers' Vs
        for number, (nodes, weights) in enumerate(splines):
            self._to_vs[np.ix_(self._sublayers.unit == number, nodes)] = weights

        self._least, most = np.array([(parameter.least, parameter.most) for parameter in self._parameters]).T
        self._free = np.flatnonzero(most > self._least)
        self._widths = (most - self._least)[self._free]
        self.parameters = [self._parameters[index] for index in self._free]

    def _add(self, name: str, bounds: Bounds) -> int:
        """Add a parameter, and return its index."""
        self._parameters.append(Parameter(name, *bounds))
        return len(self._parameters) - 1

    def _add_nodes(self, unit: Unit, nodes_above: list[int]) -> list[int]:
        """Add the parameters of a unit's Vs, and return the index of each node's."""
        nodes = []
        for number, bounds in enumerate(unit.vs_km_s, 1):
            if number == 1 and unit.is_continuous:
                nodes += nodes_above[-1:]
            else:
                nodes.append(self._add(f"{unit.name} vs_km_s {number}", bounds))
        if unit.is_rising:
            self._rising += itertools.pairwise(nodes)
        return nodes

    def _add_sublayers(self, unit: Unit, number: int) -> _Sublayers:
        """Add the parameters of a unit's Vp/Vs and density, and cut it into layers."""
        parts = ("upper ", "lower ") if unit.split_km else ("",)
        ratios = [self._add(f"{unit.name} {part}vp_vs", unit.vp_vs) for part in parts]
        densities = [self._add(f"{unit.name} {part}density_g_cm3", unit.density_g_cm3) for part in parts]
        count = unit.sublayers
        if unit.thickness_km is None:
            count += 1  # the half-space
        return _Sublayers(
            unit=np.full(count, number),
            top=np.arange(count) / unit.sublayers,
            split_km=np.full(count, unit.split_km or np.inf),
            qs=np.full(count, unit.qs or 0),
            vp_vs=np.full(count, ratios[0]),
            density=np.full(count, densities[0]),
        )

    def _values(self, point: Floats) -> Floats:
        values = np.array(self._least)
        values[self._free] += point * self._widths
        return values

    def excess(self, point: Floats) -> float:
        """Sum by how much Vs falls where it must rise, in km/s. Zero means that the point is allowed."""
        values = self._values(point)
        return float(sum(max(values[above] - values[below], 0) for above, below in self._rising))

    def layers(self, point: Floats) -> Layers:
        """Build the model that a point stands for."""
        values = self._values(point)
        sublayers = self._sublayers
        edges_km = np.concatenate([[0], np.cumsum(values[self._thicknesses]), [self._bottom_km]])
        within_km = np.diff(edges_km)[sublayers.unit] * sublayers.top
        is_lower = within_km > sublayers.split_km - 1e-6
        top_km = edges_km[sublayers.unit] + within_km
        vs_km_s = self._to_vs @ values
        vp_vs = values[sublayers.vp_vs + is_lower]
        density = values[sublayers.density + is_lower]
        qs = np.where(sublayers.qs > 0, sublayers.qs, np.where(top_km < _LID_KM, _LID_Q, _DEEP_Q))
        qp = 0.75 * vp_vs**2 * qs  # with no loss in pure compression
        return Layers(top_km, vs_km_s * vp_vs, vs_km_s, density, qp, qs)

    def penalty(self, point: Floats) -> float:
        """
        Integrate over depth the squared distances of density and Vp/Vs from the middle of their bounds.

        This is equation 2 of Shen and others.
        """
        model = self.layers(point)
        usual = self._values(np.full(len(point), 0.5))
        density_apart = model.density_g_cm3 - usual[self._sublayers.density]
        vp_vs_apart = model.vp_km_s / model.vs_km_s - usual[self._sublayers.vp_vs]
        return float(model.thickness_km @ (np.square(density_apart) + np.square(vp_vs_apart)))
