"""A volcano's moment tensors."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field
from typing_extensions import TypedDict

from codawatch import times
from codawatch.config import Volcano
from codawatch.errors import MissingExtraError, NotFoundError
from codawatch.presenting.query import ALWAYS
from codawatch.presenting.rows import Rows, fields
from codawatch.products.tensors import queries as tensors
from codawatch.products.tensors.greens.computing import grt_program
from codawatch.products.tensors.inverting.comparing import amplitude_statistics
from codawatch.products.tensors.listing import wanted_events
from codawatch.products.tensors.queries import Solved
from codawatch.products.tensors.service import settings_by_model
from codawatch.store import Store


class TensorRow(TypedDict):
    event: str
    time: str
    latitude: float
    longitude: float
    catalog_magnitude: float | None
    status: Annotated[str, Field(description="`ok`, `poor_…` with a tensor, or why there is none")]
    reason: Annotated[str, Field(description="Every doubt, also where the status is `ok`")]
    mw: float | None
    depth_km: Annotated[float | None, Field(description="Below the stations")]
    strike: float | None
    dip: float | None
    rake: float | None
    gamma: float | None
    delta: float | None
    source_type: str | None
    is_type_resolved: bool | None
    iso_percent: float | None
    clvd_percent: float | None
    dc_percent: float | None
    variance_reduction_percent: float | None
    stations_used: int | None
    gap_degrees: float | None
    mxx: Annotated[float | None, Field(description="N m; x north, y east, z down")]
    myy: float | None
    mzz: float | None
    mxy: float | None
    mxz: float | None
    myz: float | None
    model: str | None
    settings_hash: str | None
    made_at: str | None


class WindowRow(TypedDict):
    event: str
    model: str
    station: str
    wave: str
    component: str
    shift_s: Annotated[float, Field(description="Positive where the synthetic had to be delayed")]
    correlation: float
    log_amplitude_ratio: Annotated[float, Field(description="Of the peaks, observed over synthetic")]
    misfit_percent: float
    snr: float | None


class RatioRow(TypedDict):
    station: Annotated[str, Field(description="Or `all`")]
    wave: str
    component: str
    model: str
    count: int
    median: float
    mean: float
    deviation: float | None


def _whole(solved: Solved) -> dict[str, Any]:
    made = {"settings_hash": solved.settings_hash, "settings": solved.settings, "program": solved.program}
    return solved.summary | solved.details | made | {"made_at": times.iso(solved.made_at)}


@dataclass(frozen=True)
class TensorQuery:
    """By default, of the present settings and the main model."""

    store: Store
    volcano: Volcano
    event: str | None = None
    settings_hash: str | None = None
    period: range = ALWAYS

    def solutions(self, settings_hash: str | None = None, *, with_details: bool = False) -> Rows:
        """Of the events that are still wanted, in order of time; those that wait have a status alone."""
        key = settings_hash or self.settings_hash or next(iter(settings_by_model(self.volcano)))
        stored = {
            one.event: _whole(one)
            for one in tensors.load_solved(
                self.store, self.volcano.name, with_details=with_details, settings_hash=key, event=self.event or None
            )
        }
        if self.settings_hash and not stored:
            raise NotFoundError.among(
                "settings_hash", key, (one.settings_hash for one in tensors.load_solved(self.store, self.volcano.name))
            )
        wanted = sorted((one for one, _ in wanted_events(self.store, self.volcano)), key=lambda one: one.time)
        if self.event and self.event not in (known := [one.id for one in wanted]):
            raise NotFoundError.among("event", self.event, known[-2000:])
        waiting: dict[str, Any] = {"mw": None, "windows": [], "left_out": []} | self._why_waiting()
        return [
            stored.get(one.id)
            or waiting
            | {
                "event": one.id,
                "time": times.iso(int(one.time)),
                "latitude": one.latitude,
                "longitude": one.longitude,
                "catalog_magnitude": one.magnitude,
            }
            for one in wanted
            if self.event in (None, one.id) and self.period.start <= one.time < self.period.stop
        ]

    def _why_waiting(self) -> dict[str, Any]:
        try:
            grt_program()
        except MissingExtraError as error:
            return {"status": "no_solver", "reason": str(error)}
        return {
            "status": "pending",
            "reason": "it has not been solved with these settings yet; see `codawatch jobs list`",
        }

    def solution(self) -> dict[str, Any]:
        """By default the newest event's that has a tensor."""
        if not (found := self.solutions()):
            raise NotFoundError(f'volcano "{self.volcano.name}" has no event to solve; see [volcano.tensors]')
        event = max(reversed(found), key=lambda one: one["mw"] is not None)["event"]
        return TensorQuery(self.store, self.volcano, event, self.settings_hash).solutions(with_details=True)[0]

    def rows(self) -> Rows:
        return [fields(TensorRow, one | one.get("tensor", {})) for one in self.solutions()]

    def windows(self) -> Rows:
        return [
            fields(WindowRow, one | window) for one in self.solutions(with_details=True) for window in one["windows"]
        ]

    def compared(self) -> list[tuple[str, dict[str, Any]]]:
        """Each model's solutions of the events that all have solved, under the name of its newest."""
        by_model = [self.solutions(key, with_details=True) for key in settings_by_model(self.volcano)]
        shared = [own for own in zip(*by_model, strict=True) if all(one["mw"] is not None for one in own)]
        return [(newest["model"], one) for own in shared for newest, one in zip(shared[-1], own, strict=True)]

    def ratios(self) -> Rows:
        return amplitude_statistics(self.compared())

    def comparison(self) -> Rows:
        return [fields(TensorRow, one | one["tensor"]) for _, one in self.compared()]


# Each is a route, and a table of `codawatch export tensors`.
TABLES = {
    "solutions": (TensorRow, TensorQuery.rows, "Each wanted event's tensor, or why it has none."),
    "windows": (WindowRow, TensorQuery.windows, "How each window is fitted."),
    "comparison": (TensorRow, TensorQuery.comparison, "The same events in the model and in `compare_model`."),
    "ratios": (RatioRow, TensorQuery.ratios, "Each model's log amplitude ratios, by station and component."),
}
