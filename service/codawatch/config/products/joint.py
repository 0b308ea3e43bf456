"""The tables of the settings file for the joint model. `docs/joint.md` explains them."""

from collections.abc import Iterator
from itertools import combinations
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from codawatch.config.fields import Count, Fraction, Name, Number, OneOrMany, Range, Table, Word
from codawatch.config.products.structure import ModelChoice, Periods, with_preset

MOST_SUBLAYERS = 200


def _as_bounds(value: Any) -> Any:
    return [value, value] if isinstance(value, int | float) else value


def _for_each_node(value: Any) -> Any:
    """Take bounds that are given once for a list of one, which then holds for every node."""
    is_by_node = isinstance(value, list | tuple) and any(isinstance(bounds, list | tuple) for bounds in value)
    return value if is_by_node else [value]


def _within(least: float, most: float) -> AfterValidator:
    def checked(bounds: tuple[float, float]) -> tuple[float, float]:
        low, high = bounds
        if not least <= low <= high <= most:
            raise ValueError(f"should be one number or [least, most], within {least:g} to {most:g}")
        return bounds

    return AfterValidator(checked)


_Bounds = Annotated[tuple[Number, Number], BeforeValidator(_as_bounds)]
_Percent = Annotated[Number, Field(ge=0, le=80)]


class Unit(Table):
    """`[[volcano.joint.unit]]`: a body of rock, and the bounds within which it is sampled."""

    name: Name
    nodes: Annotated[Count, Field(ge=1, le=20)] = 1
    thickness_km: Annotated[_Bounds, _within(0, 400)] | None = None
    vs_km_s: Annotated[tuple[Annotated[_Bounds, _within(0.1, 5.5)], ...], BeforeValidator(_for_each_node)] | None = None
    vp_vs: Annotated[_Bounds, _within(1.3, 6)] = (1.75, 1.75)
    density_g_cm3: Annotated[_Bounds, _within(0.8, 4.5)] = (2.7, 2.7)
    split_km: Annotated[Number, Field(gt=0)] | None = None
    rising: bool = False
    continuous: bool = False
    qs: Annotated[Number, Field(ge=10, le=10_000)] | None = None
    sublayers: Annotated[Count, Field(ge=1, le=MOST_SUBLAYERS)] | None = None

    @property
    def layer_count(self) -> int:
        """The number of uniform layers into which it is cut."""
        return self.sublayers or (1 if self.nodes == 1 else 2 * self.nodes)

    def _conflicts(self) -> Iterator[str]:
        if self.vs_km_s and len(self.vs_km_s) not in (1, self.nodes):
            yield f"vs_km_s has {len(self.vs_km_s)} bounds, for nodes = {self.nodes}"
        if self.continuous and self.nodes == 1 and self.vs_km_s:
            yield "vs_km_s has no effect, since the one node is continuous with the unit above"
        if self.rising and any(least > most for (least, _), (_, most) in combinations(self.vs_km_s or (), 2)):
            yield "rising cannot hold within these vs_km_s"
        if self.split_km and self.thickness_km and self.split_km >= self.thickness_km[1]:
            yield "split_km is below the unit"


_ROCK: dict[str, Any] = {"vp_vs": (1.45, 2.05), "density_g_cm3": (2.4, 3.0)}
# Table 1 of Shen and others.
_UTURUNCU_UNITS = (
    Unit(
        name="sediment",
        nodes=2,
        thickness_km=(0, 4),
        vs_km_s=((1.3, 2.3), (2.0, 3.0)),
        rising=True,
        qs=80,
        **_ROCK | {"vp_vs": (1.7, 2.3)},
    ),
    Unit(name="lid", thickness_km=(0, 14), vs_km_s=((2.8, 3.8),), **_ROCK),
    Unit(name="crust", nodes=6, thickness_km=(50, 50), continuous=True, split_km=10, sublayers=35, **_ROCK),
    Unit(name="mantle", nodes=5, continuous=True, density_g_cm3=(3.38, 3.38)),
)
# The paper's bounds are narrow because its reference already had the magma body.
PRESETS: dict[str, dict[str, Any]] = {"uturuncu": {"unit": _UTURUNCU_UNITS, "vs_percent": 10, "mantle_percent": 10}}
# With a Moho. Where there is one, units without it fit its echoes by a false slow zone.
USUAL_UNITS = (
    _UTURUNCU_UNITS[0].model_copy(update={"vs_km_s": ((0.8, 2.8), (1.5, 3.3))}),
    Unit(name="crust", nodes=6, thickness_km=(10, 70), vp_vs=(1.6, 2.0), density_g_cm3=(2.5, 3.0), sublayers=24),
    Unit(name="mantle", nodes=4, density_g_cm3=(3.35, 3.35)),
)


class Receiver(Table):
    """`[volcano.joint.receiver]`: how receiver functions are made, and which are kept."""

    method: Annotated[Literal["iterative", "water_level"], Word] = "iterative"
    gauss: Annotated[Number, Field(ge=0.3, le=6)] = 2.5
    water_level: Annotated[Number, Field(gt=0, le=1)] = 0.01
    min_magnitude: Annotated[Number, Field(ge=3, le=10)] = 5.5
    distance_degrees: Range = (30, 90)
    min_snr: Annotated[Number, Field(ge=0)] = 1.5
    min_fit: Fraction = 0.7
    min_coherence: Annotated[Number, Field(ge=-1, le=1)] = 0.6
    sector_degrees: Annotated[Number, Field(gt=0, le=180)] = 20.0

    def _conflicts(self) -> Iterator[str]:
        nearest, furthest = self.distance_degrees
        if nearest < 25 or furthest > 100:
            yield "distance_degrees should lie within 25 to 100, where P is one steep wave"


class Rayleigh(Table):
    """`[volcano.joint.rayleigh]`: how earthquakes' Rayleigh waves are measured across the array."""

    periods_s: Periods = (24, 28, 32, 36, 40, 45, 50, 60, 70, 80, 90, 100)
    min_magnitude: Annotated[Number, Field(ge=3, le=10)] = 5.0
    distance_degrees: Range = (20, 160)
    min_snr: Annotated[Number, Field(ge=0)] = 8.0
    min_stations: Annotated[Count, Field(ge=3, le=1000)] = 4
    min_aperture_wavelengths: Annotated[Number, Field(ge=0.01, le=10)] = 0.15

    def _conflicts(self) -> Iterator[str]:
        if self.periods_s[0] < 10 or self.periods_s[-1] > 150:
            yield "periods_s should lie within 10 to 150"
        nearest, furthest = self.distance_degrees
        if nearest < 10 or furthest > 170:
            yield "distance_degrees should lie within 10 to 170"


class Joint(Table):
    """`[volcano.joint]`: which data the joint model fits, its prior, and how long it is sampled."""

    preset: Literal["uturuncu"] | None = None
    data: Annotated[tuple[Annotated[Literal["receiver", "phase", "hv"], Word], ...], OneOrMany] = (
        "receiver",
        "phase",
        "hv",
    )
    automatic: bool = True
    every_days: Annotated[Number, Field(ge=0, le=3660)] = 90.0
    chains: Annotated[Count, Field(ge=2, le=64)] = 4
    steps: Annotated[Count, Field(ge=2000, le=100_000_000)] = 500_000
    seed: Annotated[Count, Field(ge=0, lt=2**63)] = 0
    reference: ModelChoice | None = None
    vs_percent: _Percent = 50.0
    mantle_percent: _Percent = 12.0
    bottom_km: Annotated[Number, Field(ge=0.1, le=660)] = 200.0
    receiver_s: Annotated[Number, Field(ge=2, le=35)] = 20.0
    min_receiver_error: Annotated[Number, Field(ge=1e-4, le=1)] = 0.01
    min_phase_error_percent: Annotated[Number, Field(ge=0.01, le=50)] = 0.5
    min_hv_error_percent: Annotated[Number, Field(ge=0.01, le=50)] = 2.0
    flat_earth: bool = False
    attenuation: bool = True
    units: Annotated[tuple[Unit, ...], OneOrMany] = Field(
        default=USUAL_UNITS, alias="unit", min_length=1, max_length=20
    )
    receiver: Receiver = Receiver()
    rayleigh: Rayleigh = Rayleigh()

    @model_validator(mode="before")
    @classmethod
    def _filled_from_preset(cls, table: Any) -> Any:
        return with_preset(table, PRESETS)

    def _conflicts(self) -> Iterator[str]:
        *upper, last = self.units
        deepest_km = sum(max(unit.thickness_km) for unit in upper if unit.thickness_km)
        if last.thickness_km or not all(unit.thickness_km for unit in upper):
            yield "unit: each needs thickness_km but the last, which reaches bottom_km"
        elif deepest_km >= self.bottom_km:
            yield f"bottom_km = {self.bottom_km:g} is not below the units, which may reach {deepest_km:g} km"
        if self.units[0].continuous:
            yield "unit: the first has none above to be continuous with"
        if len({unit.name for unit in self.units}) < len(self.units):
            yield "unit: give each its own name"
        count = sum(unit.layer_count for unit in self.units)
        if count > MOST_SUBLAYERS:
            yield f"unit: {count} sublayers in all are over the limit of {MOST_SUBLAYERS}"
