"""From the settings and the observables to what is sampled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from codawatch.config.products.joint import Joint
from codawatch.errors import SettingsError
from codawatch.formats.curves import CurvePoint
from codawatch.formats.receiver_files import ReceiverFile
from codawatch.science.arrays import Floats
from codawatch.science.joint.misfit import Observations, Series
from codawatch.science.joint.model_space import Bounds, ModelSpace, Unit, node_places
from codawatch.science.joint.receiver_functions import REFERENCE_S_KM
from codawatch.science.joint.sampling import Chain, NoModelError, Target, advance
from codawatch.science.signal.layers import Layers

STRETCH = 50_000  # steps between savings
MOST_PARAMETERS = 80
MOST_PERIODS = 100
_BEFORE_S = 1.0  # a receiver function is fitted from so long before the direct P wave
_CRUST_Q = 600.0  # of shear, in a unit that has none in the settings
# Limits of Vs, for bounds that the settings do not give.
_FASTEST_KM_S = 5.2
_FASTEST_CRUST_KM_S = 4.2
_MANTLE_KM_S = 4.4  # the least on which they are centred below a Moho
_SHALLOWEST_MOHO_KM = 20
# The reference if none is given: a thick crust that grades into the mantle, with no slow layer.
_PLAIN_DEPTHS_KM = (0, 10, 35, 60, 100, 220, 660)
_PLAIN_VS_KM_S = (3.0, 3.3, 3.8, 4.3, 4.45, 4.5, 5.5)


def data_of(
    settings: Joint, receiver: ReceiverFile | None, points: Sequence[CurvePoint], slowness_s_km: float = REFERENCE_S_KM
) -> Observations:
    """Collect the kinds of data that the settings ask for, with errors no smaller than they allow."""
    gauss = settings.receiver.gauss
    if receiver and receiver.gauss:
        gauss = receiver.gauss
    series = {}
    if receiver and "receiver" in settings.data:
        series["receiver"] = _receiver_series(settings, receiver, gauss)
    least_error_percent = {"phase": settings.min_phase_error_percent, "hv": settings.min_hv_error_percent}
    for kind, percent in least_error_percent.items():
        curve = [point for point in points if point.kind == kind]
        if len(curve) > MOST_PERIODS:
            raise SettingsError(f"{len(curve)} values of {kind} are over the limit of {MOST_PERIODS}")
        if curve and kind in settings.data:
            series[kind] = _curve_series(curve, percent)
    return Observations(series, gauss, slowness_s_km, settings.flat_earth, settings.attenuation)


def _receiver_series(settings: Joint, receiver: ReceiverFile, gauss: float) -> Series:
    """Cut out the times that are fitted, and thin the samples to about one in 0.5 / gauss seconds."""
    times_s = receiver.times_s
    is_fitted = (times_s >= -_BEFORE_S - 1e-6) & (times_s <= settings.receiver_s + 1e-6)
    stride = max(int(0.501 / gauss / np.diff(times_s).mean()), 1)
    indices = np.flatnonzero(is_fitted)[::stride]
    errors = np.maximum(np.nan_to_num(receiver.error[indices]), settings.min_receiver_error)
    return Series(times_s[indices], receiver.amplitude[indices], errors)


def _curve_series(curve: Sequence[CurvePoint], least_error_percent: float) -> Series:
    """Sort a curve by period, and raise its errors to the least that is allowed."""
    rows = []
    for point in curve:
        error = max(point.error or 0, point.value * least_error_percent / 100)
        rows.append((point.period_s, point.value, error))
    periods_s, values, errors = np.array(sorted(rows)).T
    return Series(periods_s, values, errors)


def units_of(settings: Joint, reference: Layers | None) -> Iterator[Unit]:
    """Yield the units from the top down. Where the settings give no bounds of Vs, they lie around the reference."""
    top_km = 0.0
    for unit in settings.units:
        is_last = unit.thickness_km is None
        # The reference is read as if each unit had the middle of its thicknesses.
        thickness_km = sum(unit.thickness_km) / 2 if unit.thickness_km else settings.bottom_km - top_km
        if unit.vs_km_s:
            vs_km_s = list(unit.vs_km_s)
            if len(vs_km_s) == 1:
                vs_km_s *= unit.nodes  # bounds that are given once hold for every node
        else:
            node_depths_km = top_km + thickness_km * node_places(unit.nodes)
            vs_km_s = _bounds_around_reference(settings, reference, node_depths_km, is_last=is_last)
        qs = unit.qs
        if qs is None and not is_last:
            qs = _CRUST_Q
        yield Unit(
            name=unit.name,
            thickness_km=unit.thickness_km,
            vs_km_s=vs_km_s,
            vp_vs=unit.vp_vs,
            density_g_cm3=unit.density_g_cm3,
            sublayers=unit.layer_count,
            qs=qs,
            split_km=unit.split_km,
            is_rising=unit.rising,
            is_continuous=unit.continuous,
        )
        top_km += thickness_km


def _bounds_around_reference(
    settings: Joint, reference: Layers | None, depths_km: Floats, *, is_last: bool
) -> list[Bounds]:
    """Return bounds of Vs for the nodes of one unit, which lie at these depths."""
    has_moho = len(settings.units) > 1 and not settings.units[-1].continuous
    if reference:
        usual_km_s = reference.vs_km_s[reference.index_at(depths_km)]
    else:
        usual_km_s = np.interp(depths_km, _PLAIN_DEPTHS_KM, _PLAIN_VS_KM_S)
        if is_last and has_moho and depths_km[0] > _SHALLOWEST_MOHO_KM:
            usual_km_s = np.maximum(usual_km_s, _MANTLE_KM_S)
    share = (settings.mantle_percent if is_last else settings.vs_percent) / 100
    fastest_km_s = _FASTEST_CRUST_KM_S if has_moho and not is_last else _FASTEST_KM_S
    bounds = []
    for vs_km_s in usual_km_s.round(3).tolist():
        limit_km_s = max(fastest_km_s, vs_km_s)  # the reference itself is always allowed
        bounds.append((vs_km_s * (1 - share), min(vs_km_s * (1 + share), limit_km_s)))
    return bounds


@dataclass(frozen=True)
class Problem:
    """What the chains sample: the units that make the prior, and the data to fit."""

    units: tuple[Unit, ...]
    bottom_km: float
    data: Observations

    @classmethod
    def of(cls, settings: Joint, reference: Layers | None, data: Observations) -> "Problem":
        """Set up the problem of these settings. Raises `SettingsError` if it cannot be sampled."""
        problem = cls(tuple(units_of(settings, reference)), settings.bottom_km, data)
        count = len(problem.space.parameters)
        if not 0 < count <= MOST_PARAMETERS:
            raise SettingsError(f"the units have {count} free parameters; there may be 1 to {MOST_PARAMETERS}")
        vp_km_s = max(_fastest_vp_km_s(unit) for unit in problem.units)
        if "receiver" in data.series and vp_km_s * data.slowness_s_km >= 1:
            raise SettingsError(
                f"the units allow Vp = {vp_km_s:.1f} km/s, which a P wave of that slowness cannot enter"
            )
        return problem

    @cached_property
    def space(self) -> ModelSpace:
        """The models that the units allow."""
        return ModelSpace(self.units, self.bottom_km)

    def _residuals(self, point: Floats) -> Floats:
        return self.data.residuals(self.space.layers(point)) if self.data.series else np.zeros(0)

    def advanced(self, chain: Chain) -> Chain:
        """Return a chain as it is after one more stretch of steps, or at its end."""
        parameters = self.space.parameters
        rugged = []
        if "receiver" in self.data.series:
            # A boundary can match any of several echoes, so each thickness has many minima.
            rugged = [index for index, parameter in enumerate(parameters) if parameter.name.endswith("thickness_km")]
        target = Target(len(parameters), self._residuals, self.space.excess, rugged)
        try:
            return advance(chain, target, STRETCH)
        except NoModelError as error:
            raise SettingsError(f"the joint model's units: {error}") from None


def _fastest_vp_km_s(unit: Unit) -> float:
    return max(unit.vp_vs) * max(most for _, most in unit.vs_km_s)


def new_chains(settings: Joint) -> list[Chain]:
    """Return chains that have taken no step yet, each with a seed of its own."""
    return [Chain((settings.seed, number), settings.steps) for number in range(settings.chains)]
