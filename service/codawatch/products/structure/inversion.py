"""Invert the newest dispersion curves, whenever they or the settings have changed."""

from dataclasses import dataclass
from pathlib import Path

from codawatch.config import Volcano
from codawatch.config.products.structure import LeastSquares
from codawatch.digests import digest
from codawatch.errors import MissingExtraError
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.planning.versions import ticket_of, wanted_version
from codawatch.products.structure.documents import Fit, ModelSummary
from codawatch.products.structure.fitting import fit_curve, given_starts
from codawatch.products.structure.paths import group_velocities, phase_velocities
from codawatch.products.structure.stored.parts import dispersion_summary, load_curves
from codawatch.products.structure.versions import ARRAY, DISPERSION, INVERSION, VERSIONS
from codawatch.science.signal.layers import Layers
from codawatch.science.structure.forward import require_solver
from codawatch.store import Store
from codawatch.store.versions import Part, Version


def plan_inversion(context: Context, volcano: Volcano) -> Plan:
    """Plan to invert the newest curves, unless the newest models were made from them with the same settings."""
    if context.since or volcano.structure is None or not volcano.structure.inversion.enabled:
        return Plan()
    settings = volcano.structure.inversion
    curves = VERSIONS.newest(context.store, volcano.name, product=DISPERSION)
    if curves is None:
        return Plan()
    given = given_starts(settings)
    hashed_settings = settings.model_dump(mode="json", exclude={"enabled", "starts"})
    # A file counts by its name and content, and not by where it lies.
    hashed_settings["starts"] = [
        f"{start.name} {digest(given[start].as_lists())}" if isinstance(start, Path) else start
        for start in settings.starts
    ]
    version = wanted_version(context, volcano, INVERSION, hashed_settings, inputs=curves.number, parent=curves.number)
    newest = VERSIONS.newest(context.store, volcano.name, product=INVERSION)
    if newest and newest.inputs == version.inputs:
        return Plan()
    try:
        require_solver()
    except MissingExtraError as error:  # the curves are of use by themselves
        return Plan(outcome=Outcome(warnings=[str(error)]))
    return Plan([Invert(version, settings, given, curves)])


@dataclass(frozen=True)
class Invert:
    """The job that inverts the array's curve, and each pair's if the settings ask, and stores the models."""

    version: Version
    settings: LeastSquares
    given: dict[str | Path, Layers]  # the starting models that are published or read from files
    curves: Version
    server = None

    @property
    def ticket(self) -> Ticket:
        return ticket_of(self.version, "inverting dispersion")

    def run(self, store: Store) -> Outcome:
        fits = {}
        for name, curve in load_curves(store, self.curves, with_pairs=self.settings.each_pair).items():
            points = group_velocities(curve) + phase_velocities(curve)
            fits[name] = fit_curve(points, self.settings, self.given)
        array_fit = fits[ARRAY]
        parts = [Part("fit", name, dict(fit)) for name, fit in fits.items()]
        VERSIONS.save_version(store, self.version._replace(summary=dict(self._summary(array_fit))), parts)

        warnings = []
        if array_fit["reason"]:
            warnings.append(f"inverting the array's curve: {array_fit['reason']}")
        return Outcome(computed=sum(1 for fit in fits.values() if fit["models"]), warnings=warnings)

    def _summary(self, array_fit: Fit) -> ModelSummary:
        elevation_m = dispersion_summary(self.curves)["elevation_m"]
        summary = ModelSummary(status=array_fit["status"], reason=array_fit["reason"], elevation_m=elevation_m)
        if array_fit["models"]:
            periods_s = [velocity["period_s"] for velocity in array_fit["observed"]]
            summary["layers"] = array_fit["models"][0]["layers"]
            summary["periods_s"] = [min(periods_s), max(periods_s)]
        return summary
