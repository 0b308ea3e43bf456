"""Invert the newest dispersion curves, whenever they or the settings have changed."""

from dataclasses import dataclass
from pathlib import Path

from codawatch.config import Volcano
from codawatch.config.structure import LeastSquares
from codawatch.digests import digest
from codawatch.errors import MissingExtraError
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.planning.versions import ticket_of, wanted_version
from codawatch.products.structure.fitting import fit_curve, given_starts, points_of
from codawatch.products.structure.versions import ARRAY, DISPERSION, INVERSION, VERSIONS
from codawatch.science.signal.layers import Layers
from codawatch.science.structure.forward import require_solver
from codawatch.store import Store
from codawatch.store.versions import Part, Version


def plan_inversion(context: Context, volcano: Volcano) -> Plan:
    if context.since or volcano.structure is None or not (settings := volcano.structure.inversion).enabled:
        return Plan()
    if (curves := VERSIONS.newest(context.store, volcano.name, product=DISPERSION)) is None:
        return Plan()
    given = given_starts(settings)
    own = settings.model_dump(mode="json", exclude={"enabled", "starts"})
    own["starts"] = [
        f"{one.name} {digest(given[one].as_lists())}" if isinstance(one, Path) else one for one in settings.starts
    ]
    version = wanted_version(context, volcano, INVERSION, own, curves.number, curves.number)
    if (newest := VERSIONS.newest(context.store, volcano.name, product=INVERSION)) and newest.inputs == version.inputs:
        return Plan()
    try:
        require_solver()
    except MissingExtraError as error:  # the curves are of use by themselves
        return Plan(outcome=Outcome(warnings=[str(error)]))
    return Plan([Invert(version, settings, given, curves)])


@dataclass(frozen=True)
class Invert:
    version: Version
    settings: LeastSquares
    given: dict[str | Path, Layers]
    curves: Version
    server = None

    @property
    def ticket(self) -> Ticket:
        return ticket_of(self.version, "inverting dispersion")

    def run(self, store: Store) -> Outcome:
        curves = VERSIONS.load_parts(store, self.curves.number, "curve", ARRAY)
        curves += VERSIONS.load_parts(store, self.curves.number, "path") if self.settings.each_pair else []
        parts = [
            Part("fit", one.name, fit_curve(points_of(one.content["curve"]), self.settings, self.given))
            for one in curves
        ]
        array = parts[0].content
        summary = {
            "status": array["status"],
            "reason": array["reason"],
            "elevation_m": self.curves.summary["elevation_m"],
        }
        if array["models"]:
            periods_s = [row["period_s"] for row in array["observed"]]
            summary |= {"layers": array["models"][0]["layers"], "periods_s": [min(periods_s), max(periods_s)]}
        VERSIONS.save_version(store, self.version._replace(summary=summary), parts)
        warnings = [f"inverting the array's curve: {array['reason']}"] * bool(array["reason"])
        return Outcome(computed=sum(bool(one.content["models"]) for one in parts), warnings=warnings)
