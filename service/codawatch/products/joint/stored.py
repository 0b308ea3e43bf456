"""What is stored of a volcano's joint model and its observables."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from codawatch.config import Volcano
from codawatch.errors import MissingExtraError, NotFoundError
from codawatch.presenting.rows import Rows, fields
from codawatch.products.joint import queries as chains
from codawatch.products.joint.inversion import TOO_LITTLE, stored_data
from codawatch.products.joint.posterior import PROPERTIES
from codawatch.products.structure import JOINT, OBSERVABLES, VERSIONS, StructureVersion, version_row
from codawatch.science.structure.forward import require_solver
from codawatch.store import Store
from codawatch.store.versions import Version

_NO_VALUE = {
    "few_stations": "too few stations have a clear wave",
    "small_aperture": "the array is too narrow for this wavelength",
    "too_sparse": "the stations are too far apart to follow the phase",
    "no_front": "the phases do not form one front",
    "not_elliptical": "the motion is not that of a Rayleigh wave",
    "no_events": "no earthquake is large enough, at a usable distance",
}


class JointSummary(TypedDict):
    status: Annotated[str, Field(description="`ok`, or why there is no sound model")]
    reason: str
    progress_percent: Annotated[float | None, Field(description="Of an inversion that is under way")]
    observables: StructureVersion | None
    inversion: StructureVersion | None


class ReceiverRow(TypedDict):
    time_s: float
    amplitude: Annotated[float, Field(description="Radial over vertical, at 0.06 s/km")]
    error: float | None
    deviation: Annotated[float | None, Field(description="Of the single receiver functions")]
    gauss: float


class RayleighRow(TypedDict):
    period_s: float
    phase_km_s: float | None
    phase_error_km_s: float | None
    phase_from: Annotated[str, Field(description="`noise`, `earthquakes` or `both`")]
    phase_events: int
    phase_status: str
    hv: float | None
    hv_error: float | None
    hv_events: int | None
    hv_status: str | None
    reason: str


class TeleseismRow(TypedDict):
    wave: Annotated[str, Field(description="`receiver` or `rayleigh`")]
    event: str
    station: str
    status: str
    reason: str
    distance_degrees: float | None
    back_azimuth_degrees: float | None
    snr: float | None
    coherence: float | None


class _Levels(TypedDict):
    final: float
    low_95: float
    low_68: float
    median: float
    high_68: float
    high_95: float


class _Place(TypedDict):
    property: Annotated[str, Field(description="`vs_km_s`, `vp_vs` or `density_g_cm3`")]
    depth_km: Annotated[float, Field(description="Below the stations")]


class CorridorRow(_Place, _Levels):
    mean: float
    deviation: float


class MarginalRow(_Place):
    value: float
    width: float
    share: float


class _Bounds(TypedDict):
    parameter: str
    least: float
    most: float


class ParameterRow(_Bounds, _Levels):
    r_hat: float
    samples: float
    at_bound: bool


class JointFitRow(TypedDict):
    kind: Annotated[str, Field(description="`receiver`, `phase` or `hv`")]
    at_s: Annotated[float, Field(description="Time, or period")]
    observed: float
    error: float
    predicted: float


def telling_depths_km(corridors: Rows) -> list[float]:
    """Of the fastest rock above the deepest fall of Vs, and the slowest below. With no fall, two in the upper part."""
    depths, speeds = np.array([(row["depth_km"], row["median"]) for row in corridors if row["property"] == "vs_km_s"]).T
    slowest = int((falls := np.maximum.accumulate(speeds) - speeds)[: 3 * len(speeds) // 4].argmax())
    fast = np.flatnonzero(speeds[: slowest + 1] > 0.99 * speeds[: slowest + 1].max())
    return [float(depths[n]) for n in ((fast[len(fast) // 2], slowest) if falls[slowest] > 0.1 else (10, 40))]


def marginal_rows(marginals: dict[str, Any], depths_km: list[float]) -> Rows:
    """At the stored depths that are nearest."""
    rows = []
    for n in dict.fromkeys(int(np.abs(np.array(marginals["depth_km"]) - one).argmin()) for one in depths_km):
        for name in PROPERTIES:
            low, high, counts = marginals[name][n]
            shared = {"property": name, "depth_km": marginals["depth_km"][n]}
            width = (high - low) / len(counts)
            rows += [
                shared
                | {
                    "value": round(low + (at + 0.5) * width, 5),
                    "width": round(width, 6),
                    "share": round(count / sum(counts), 5),
                }
                for at, count in enumerate(counts)
            ]
    return rows


@dataclass(frozen=True)
class JointQuery:
    """By default the newest of each. A model's version brings the observables that it was made from."""

    store: Store
    volcano: Volcano
    version_id: int | None = None
    depths_km: tuple[float, ...] = ()

    @cached_property
    def _versions(self) -> tuple[Version | None, Version | None]:
        store = self.store
        name = self.volcano.name
        if self.version_id is None:
            return VERSIONS.newest(store, name, product=OBSERVABLES), VERSIONS.newest(store, name, product=JOINT)
        found = VERSIONS.newest(store, name, number=self.version_id)
        if found is None or found.product not in (OBSERVABLES, JOINT):
            raise NotFoundError(f"there is no joint model or observables of version {self.version_id}")
        if found.product == JOINT:
            return VERSIONS.newest(store, name, number=found.parent), found
        return found, VERSIONS.newest(store, name, product=JOINT, parent=found.number)

    def _why_none(self) -> tuple[str, str]:
        observables = self._versions[0]
        if self.volcano.joint is None:
            return "not_set", f'volcano "{self.volcano.name}" has no [volcano.joint] in the settings'
        if observables and observables.summary["status"] != "ok":
            return "no_data", "no earthquake or noise has given a measurement yet"
        if (
            observables
            and self.volcano.joint.data
            and not stored_data(self.store, self.volcano.joint, observables.number).series
        ):
            return "no_data", TOO_LITTLE
        try:
            require_solver()
        except MissingExtraError as error:
            return "no_solver", str(error)
        return "pending", "`codawatch run` makes it" + ", after `codawatch request joint`" * (
            not self.volcano.joint.automatic
        )

    def _required(self, which: int) -> Version:
        if (version := self._versions[which]) is None:
            raise NotFoundError(f"there is no joint model yet: {self._why_none()[1]}")
        return version

    @property
    def inversion(self) -> Version:
        return self._required(1)

    def summary(self) -> JointSummary:
        observables, model = self._versions
        rows = chains.load_chains(self.store, self.volcano.name)
        status, reason = (model.summary["status"], model.summary["reason"]) if model else self._why_none()
        return {
            "status": status,
            "reason": reason,
            "progress_percent": round(100 * sum(one.done for one in rows) / sum(one.steps for one in rows), 1)
            if rows
            else None,
            "observables": version_row(observables) if observables else None,
            "inversion": version_row(model) if model else None,
        }

    def _observed(self, kind: str, name: str) -> dict[str, Any]:
        return VERSIONS.load_parts(self.store, self._required(0).number, kind, name)[0].content

    def posterior(self) -> dict[str, Any]:
        parts = VERSIONS.load_parts(self.store, self.inversion.number, "posterior")
        return {one.name: one.content for one in parts} | {"summary": self.inversion.summary}

    def receiver(self) -> Rows:
        stack = self._observed("observed", "receiver")
        return [fields(ReceiverRow, stack | row) for row in stack["samples"]]

    def rayleigh(self) -> Rows:
        curves = self._observed("observed", "curves")
        rows = []
        for phase in curves["phase"]:
            hv: dict[str, Any] = next((one for one in curves["hv"] if one["period_s"] == phase["period_s"]), {})
            row = {
                f"{kind}_{name}": value for kind, own in (("phase", phase), ("hv", hv)) for name, value in own.items()
            }
            row |= {"period_s": phase["period_s"], "phase_km_s": phase["value"], "phase_error_km_s": phase["error"]}
            lacking = dict.fromkeys(one["status"] for one in (phase, hv) if one and one["status"] != "ok")
            reason = "; ".join(_NO_VALUE.get(status, f"most records are refused for {status}") for status in lacking)
            rows.append(
                fields(RayleighRow, row | {"phase_from": phase["source"], "hv": hv.get("value"), "reason": reason})
            )
        return rows

    def records(self) -> Rows:
        return list(self._observed("records", "all")["rows"])

    def marginals(self) -> Rows:
        found = self.posterior()
        return marginal_rows(found["marginals"], list(self.depths_km) or telling_depths_km(found["corridors"]["rows"]))


def _posterior_rows(name: str, row_type: type) -> Callable[[JointQuery], Rows]:
    return lambda query: [fields(row_type, row) for row in query.posterior()[name]["rows"]]


# Each is a route, and a table of `codawatch export joint`.
TABLES: dict[str, tuple[type, Callable[[JointQuery], Rows], str]] = {
    "receiver": (ReceiverRow, JointQuery.receiver, "The stacked P receiver function."),
    "rayleigh": (RayleighRow, JointQuery.rayleigh, "Phase velocity from noise and earthquakes, and H/V, or why not."),
    "records": (TeleseismRow, JointQuery.records, "Each earthquake at each sensor, and why any is refused."),
    "corridors": (
        CorridorRow,
        _posterior_rows("corridors", CorridorRow),
        "The final model and the posterior by depth.",
    ),
    "marginals": (
        MarginalRow,
        JointQuery.marginals,
        "Histograms at `depth_km`; by default above and in the slow zone.",
    ),
    "parameters": (
        ParameterRow,
        _posterior_rows("parameters", ParameterRow),
        "Each one's bounds, posterior and convergence.",
    ),
    "fits": (
        JointFitRow,
        _posterior_rows("fits", JointFitRow),
        "The data that was inverted, beside the final model's.",
    ),
}
