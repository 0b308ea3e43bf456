"""From the settings and the observables to what is sampled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from codawatch.config.joint import Joint
from codawatch.errors import SettingsError
from codawatch.formats.curves import CurvePoint
from codawatch.formats.receiver_files import ReceiverFile
from codawatch.science.arrays import Floats
from codawatch.science.signal.layers import Layers
from codawatch.science.structure.joint_misfit import Data, Series
from codawatch.science.structure.model_space import ModelSpace, Unit, node_places
from codawatch.science.structure.receiver_functions import REFERENCE_S_KM
from codawatch.science.structure.sampling import Chain, NoModelError, Target, advance

STRETCH = 50_000  # steps between savings
MOST_PARAMETERS = 80
MOST_PERIODS = 100
_FASTEST_KM_S = 5.2
_FASTEST_CRUST_KM_S = 4.2
_CRUST_Q = 600.0
_BEFORE_S = 1.0
_MANTLE_KM_S = 4.4
# A thick crust that grades into the mantle, with no slow layer: depth and Vs.
_PLAIN = np.array([(0, 3.0), (10, 3.3), (35, 3.8), (60, 4.3), (100, 4.45), (220, 4.5), (660, 5.5)]).T


def data_of(
    settings: Joint, receiver: ReceiverFile | None, points: Sequence[CurvePoint], slowness_s_km: float = REFERENCE_S_KM
) -> Data:
    """Those that the settings ask for, with errors no smaller than they allow."""
    series = {}
    gauss = (receiver and receiver.gauss) or settings.receiver.gauss
    if receiver and "receiver" in settings.data:
        rows = np.flatnonzero(
            (receiver.times_s >= -_BEFORE_S - 1e-6) & (receiver.times_s <= settings.receiver_s + 1e-6)
        )
        rows = rows[:: max(int(0.501 / gauss / np.diff(receiver.times_s).mean()), 1)]
        errors = np.maximum(np.nan_to_num(receiver.error[rows]), settings.min_receiver_error)
        series["receiver"] = Series(receiver.times_s[rows], receiver.amplitude[rows], errors)
    for kind, percent in (("phase", settings.min_phase_error_percent), ("hv", settings.min_hv_error_percent)):
        own = sorted(
            (p.period_s, p.value, max(p.error or 0, p.value * percent / 100)) for p in points if p.kind == kind
        )
        if len(own) > MOST_PERIODS:
            raise SettingsError(f"{len(own)} values of {kind} are over the limit of {MOST_PERIODS}")
        if own and kind in settings.data:
            series[kind] = Series(*np.array(own).T)
    return Data(series, gauss, slowness_s_km, settings.flat_earth, settings.attenuation)


def units_of(settings: Joint, reference: Layers | None) -> Iterator[Unit]:
    top_km = 0.0
    has_moho = not settings.units[-1].continuous
    for unit in settings.units:
        is_last = unit.thickness_km is None
        thickness_km = sum(unit.thickness_km) / 2 if unit.thickness_km else settings.bottom_km - top_km
        depths_km = top_km + thickness_km * node_places(unit.nodes)
        top_km = top_km + thickness_km
        usual = reference.vs_km_s[reference.index_at(depths_km)] if reference else np.interp(depths_km, *_PLAIN)
        if is_last and has_moho and len(settings.units) > 1 and not reference and depths_km[0] > 20:
            usual = np.maximum(usual, _MANTLE_KM_S)
        share = (settings.mantle_percent if is_last else settings.vs_percent) / 100
        fastest = _FASTEST_CRUST_KM_S if has_moho and not is_last else _FASTEST_KM_S
        around = [(vs * (1 - share), min(vs * (1 + share), max(fastest, vs))) for vs in usual.round(3).tolist()]
        given = list(unit.vs_km_s or ()) * (unit.nodes // len(unit.vs_km_s or " "))
        rock = (unit.vp_vs, unit.density_g_cm3, unit.layer_count)
        qs = unit.qs or (None if is_last else _CRUST_Q)
        yield Unit(
            unit.name, unit.thickness_km, given or around, *rock, qs, unit.split_km, unit.rising, unit.continuous
        )


@dataclass(frozen=True)
class Problem:
    units: tuple[Unit, ...]
    bottom_km: float
    data: Data

    @classmethod
    def of(cls, settings: Joint, reference: Layers | None, data: Data) -> "Problem":
        problem = cls(tuple(units_of(settings, reference)), settings.bottom_km, data)
        if not 0 < (count := len(problem.space.parameters)) <= MOST_PARAMETERS:
            raise SettingsError(f"the units have {count} free parameters; there may be 1 to {MOST_PARAMETERS}")
        fastest = max(one.vp_vs[1] * high for one in problem.units for _, high in one.vs_km_s)
        if "receiver" in data.series and fastest * data.slowness_s_km >= 1:
            raise SettingsError(
                f"the units allow Vp = {fastest:.1f} km/s, which a P wave of that slowness cannot enter"
            )
        return problem

    @cached_property
    def space(self) -> ModelSpace:
        return ModelSpace(self.units, self.bottom_km)

    def _residuals(self, point: Floats) -> Floats:
        return self.data.residuals(self.space.layers(point)) if self.data.series else np.zeros(0)

    def advanced(self, chain: Chain) -> Chain:
        names = [name for name, *_ in self.space.parameters]
        rugged = [n for n, name in enumerate(names) if name.endswith("thickness_km") and "receiver" in self.data.series]
        try:
            return advance(chain, Target(len(names), self._residuals, self.space.excess, rugged), STRETCH)
        except NoModelError as error:
            raise SettingsError(f"the joint model's units: {error}") from None


def new_chains(settings: Joint) -> list[Chain]:
    return [Chain((settings.seed, number), settings.steps) for number in range(settings.chains)]
