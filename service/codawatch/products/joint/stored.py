"""What is stored of a volcano's joint model and its observables."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple, cast

from pydantic import Field
from typing_extensions import TypedDict

from codawatch.config import Volcano
from codawatch.errors import MissingExtraError, NotFoundError
from codawatch.presenting.rows import ResultTable, Rows, fields
from codawatch.products.joint import queries
from codawatch.products.joint.documents import Posterior, TablePart
from codawatch.products.joint.inversion import TOO_LITTLE, stored_data
from codawatch.products.joint.marginals import marginal_rows, telling_depths_km
from codawatch.products.joint.observables.documents import PeriodMean, RayleighCurves, ReceiverStack
from codawatch.products.joint.rows import (
    CorridorRow,
    JointFitRow,
    MarginalRow,
    ParameterRow,
    RayleighRow,
    ReceiverRow,
    TeleseismRow,
)
from codawatch.products.structure import JOINT, OBSERVABLES, VERSIONS, StructureVersion, version_row
from codawatch.science.structure.forward import require_solver
from codawatch.store import Store
from codawatch.store.versions import Part, Version

# Why a period has no phase velocity or H/V, by its status.
_NO_VALUE = {
    "few_stations": "too few stations have a clear wave",
    "small_aperture": "the array is too narrow for this wavelength",
    "too_sparse": "the stations are too far apart to follow the phase",
    "no_front": "the phases do not form one front",
    "not_elliptical": "the motion is not that of a Rayleigh wave",
    "no_events": "no earthquake is large enough, at a usable distance",
}


# The state of a volcano's joint model. A docstring would become part of the API's schema.
class JointSummary(TypedDict):
    status: Annotated[str, Field(description="`ok`, or why there is no sound model")]
    reason: str
    progress_percent: Annotated[float | None, Field(description="Of an inversion that is under way")]
    observables: StructureVersion | None
    inversion: StructureVersion | None


class _Versions(NamedTuple):
    """The versions that a query reads. Either is None if there is none yet."""

    observables: Version | None
    model: Version | None


@dataclass(frozen=True)
class JointQuery:
    """
    Reads a joint model and its observables, by default the newest of each.

    A model's version brings the observables that it was made from, and theirs brings the newest model made from them.
    Every method but `summary` raises `NotFoundError`, with the reason, if what it reads has not been made yet.
    """

    store: Store
    volcano: Volcano
    version_number: int | None = None
    depths_km: tuple[float, ...] = ()  # of the marginals

    @cached_property
    def _versions(self) -> _Versions:
        store = self.store
        name = self.volcano.name
        if self.version_number is None:
            observables = VERSIONS.newest(store, name, product=OBSERVABLES)
            return _Versions(observables, model=VERSIONS.newest(store, name, product=JOINT))
        version = VERSIONS.newest(store, name, number=self.version_number)
        if version is None or version.product not in (OBSERVABLES, JOINT):
            raise NotFoundError(f"there is no joint model or observables of version {self.version_number}")
        if version.product == JOINT:
            return _Versions(observables=VERSIONS.newest(store, name, number=version.parent), model=version)
        return _Versions(observables=version, model=VERSIONS.newest(store, name, product=JOINT, parent=version.number))

    def _why_no_model(self) -> tuple[str, str]:
        """Return a status and its reason."""
        observables = self._versions.observables
        settings = self.volcano.joint
        if settings is None:
            return "not_set", f'volcano "{self.volcano.name}" has no [volcano.joint] in the settings'
        if observables and observables.summary["status"] != "ok":
            return "no_data", "no earthquake or noise has given a measurement yet"
        if observables and settings.data and not stored_data(self.store, settings, observables.number).series:
            return "no_data", TOO_LITTLE
        try:
            require_solver()
        except MissingExtraError as error:
            return "no_solver", str(error)
        if settings.automatic:
            return "pending", "`codawatch run` makes it"
        return "pending", "`codawatch run` makes it, after `codawatch request joint`"

    def _required(self, version: Version | None) -> Version:
        if version is None:
            _, reason = self._why_no_model()
            raise NotFoundError(f"there is no joint model yet: {reason}")
        return version

    def _observables_part(self, kind: str, name: str) -> Part:
        observables = self._required(self._versions.observables)
        return VERSIONS.load_parts(self.store, observables.number, kind, name)[0]

    @property
    def inversion(self) -> Version:
        """The version of the model."""
        return self._required(self._versions.model)

    def summary(self) -> JointSummary:
        """Return the model's status or why there is no model, the two versions, and the progress of any sampling."""
        observables, model = self._versions
        progress_percent = self._progress_percent()
        if model:
            status = model.summary["status"]
            reason = model.summary["reason"]
        else:
            status, reason = self._why_no_model()
        return JointSummary(
            status=status,
            reason=reason,
            progress_percent=progress_percent,
            observables=version_row(observables) if observables else None,
            inversion=version_row(model) if model else None,
        )

    def _progress_percent(self) -> float | None:
        chains = queries.load_chains(self.store, self.volcano.name)
        if not chains:
            return None
        return round(100 * sum(chain.done for chain in chains) / sum(chain.steps for chain in chains), 1)

    def posterior(self) -> Posterior:
        """Load the whole model, as the inversion gave it."""
        parts = VERSIONS.load_parts(self.store, self.inversion.number, "posterior")
        contents = {part.name: part.content for part in parts}
        contents["summary"] = self.inversion.summary
        return cast(Posterior, contents)

    def receiver(self) -> list[ReceiverRow]:
        """Return the samples of the stacked receiver function. There are none if no record is used."""
        stack = cast(ReceiverStack, self._observables_part("observed", "receiver").content)
        return [ReceiverRow(**sample, gauss=stack["gauss"]) for sample in stack["samples"]]

    def rayleigh(self) -> list[RayleighRow]:
        """Return phase velocity and H/V side by side, by rising period."""
        curves = cast(RayleighCurves, self._observables_part("observed", "curves").content)
        hv_by_period = {hv["period_s"]: hv for hv in curves["hv"]}
        return [_rayleigh_row(phase, hv_by_period.get(phase["period_s"])) for phase in curves["phase"]]

    def records(self) -> list[TeleseismRow]:
        """Return what each earthquake gave at each sensor: first the P waves, and then the Rayleigh waves."""
        return cast(TablePart[TeleseismRow], self._observables_part("records", "all").content)["rows"]

    def corridors(self) -> list[CorridorRow]:
        """Return the final model and the posterior, by property and then by depth."""
        return self.posterior()["corridors"]["rows"]

    def marginals(self) -> list[MarginalRow]:
        """Return the histograms at `depths_km`, or by default above and in the slow zone."""
        posterior = self.posterior()
        depths_km = self.depths_km or telling_depths_km(posterior["corridors"]["rows"])
        return marginal_rows(posterior["marginals"], depths_km)

    def parameters(self) -> list[ParameterRow]:
        """Return the free parameters, from the top unit down."""
        return self.posterior()["parameters"]["rows"]

    def fits(self) -> list[JointFitRow]:
        """Return the data that was inverted, beside what the final model predicts."""
        return self.posterior()["fits"]["rows"]


def _rayleigh_row(phase: PeriodMean, hv: PeriodMean | None) -> RayleighRow:
    """Join the two curves at one period. `hv` is None at a period that only the noise has."""
    statuses = [phase["status"]]
    if hv and hv["status"] != phase["status"]:
        statuses.append(hv["status"])
    reasons = [_NO_VALUE.get(status, f"most records are refused for {status}") for status in statuses if status != "ok"]
    return RayleighRow(
        period_s=phase["period_s"],
        phase_km_s=phase["value"],
        phase_error_km_s=phase["error"],
        phase_from=phase["source"],
        phase_events=phase["events"],
        phase_status=phase["status"],
        hv=hv["value"] if hv else None,
        hv_error=hv["error"] if hv else None,
        hv_events=hv["events"] if hv else None,
        hv_status=hv["status"] if hv else None,
        reason="; ".join(reasons),
    )


def _table(row_type: type, read: Callable[[JointQuery], Rows], description: str) -> ResultTable[JointQuery]:
    def in_column_order(query: JointQuery) -> Rows:
        return [fields(row_type, row) for row in read(query)]

    return ResultTable(row_type, in_column_order, description)


TABLES = {
    "receiver": _table(ReceiverRow, JointQuery.receiver, "The stacked P receiver function."),
    "rayleigh": _table(
        RayleighRow, JointQuery.rayleigh, "Phase velocity from noise and earthquakes, and H/V, or why not."
    ),
    "records": _table(TeleseismRow, JointQuery.records, "Each earthquake at each sensor, and why any is refused."),
    "corridors": _table(CorridorRow, JointQuery.corridors, "The final model and the posterior by depth."),
    "marginals": _table(
        MarginalRow, JointQuery.marginals, "Histograms at `depth_km`; by default above and in the slow zone."
    ),
    "parameters": _table(ParameterRow, JointQuery.parameters, "Each one's bounds, posterior and convergence."),
    "fits": _table(JointFitRow, JointQuery.fits, "The data that was inverted, beside the final model's."),
}
