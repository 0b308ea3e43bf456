"""The depths that each dv/v band senses in the volcano's model."""

from dataclasses import dataclass

import numpy as np

from codawatch.config import Volcano
from codawatch.digests import digest
from codawatch.errors import MissingExtraError
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.planning.versions import ticket_of, wanted_version
from codawatch.presenting.rows import Row, rounded
from codawatch.products.structure.model_choice import Chosen, chosen_model
from codawatch.products.structure.versions import SENSITIVITY, VERSIONS
from codawatch.science.structure.forward import require_solver
from codawatch.science.structure.sensitivity import band_sensitivity
from codawatch.store import Store
from codawatch.store.versions import Part, Version

_REACH = 1.5  # how far beyond its periods a model is still taken to hold


def plan_sensitivity(context: Context, volcano: Volcano) -> Plan:
    if context.since or not volcano.bands or not (model := chosen_model(context.store, volcano.name, volcano.model)):
        return Plan()
    settings = {"model": model.name, "bands": {band.name: band.frequency_hz for band in volcano.bands}}
    version = wanted_version(context, volcano, SENSITIVITY, settings, digest(model.layers.as_lists()))
    if (
        newest := VERSIONS.newest(context.store, volcano.name, product=SENSITIVITY)
    ) and newest.inputs == version.inputs:
        return Plan()
    try:
        require_solver()
    except MissingExtraError as error:
        return Plan(outcome=Outcome(warnings=[str(error)]))
    return Plan([FindSensitivity(version, model)])


@dataclass(frozen=True)
class FindSensitivity:
    version: Version
    model: Chosen
    server = None

    @property
    def ticket(self) -> Ticket:
        return ticket_of(self.version, "finding the depths that dv/v senses")

    def run(self, store: Store) -> Outcome:
        parts = [Part("band", name, self._band(band_hz)) for name, band_hz in self.version.settings["bands"].items()]
        VERSIONS.save_version(store, self.version._replace(summary={"status": "ok"}), parts)
        return Outcome(computed=len(parts))

    def _band(self, band_hz: tuple[float, float]) -> Row:
        row = {"frequency_hz": band_hz, "model": self.model.name, "status": "ok", "reason": ""}
        if (found := band_sensitivity(self.model.layers, band_hz)) is None:
            return row | {"status": "no_root", "reason": "the model has no Rayleigh wave at some frequency of the band"}
        fitted = self.model.periods_s
        if fitted and (1 / band_hz[1] < fitted[0] / _REACH or 1 / band_hz[0] > fitted[1] * _REACH):
            reason = f"the model was fitted from {1 / fitted[1]:.2g} to {1 / fitted[0]:.2g} Hz only"
            row |= {"status": "extrapolated", "reason": reason}
        if self.model.status != "ok":
            row |= {"status": self.model.status, "reason": f"the model is marked {self.model.status}"}
        depths = dict(
            zip(("top_km", "median_km", "bottom_km"), found.depths_km(np.array([0.1, 0.5, 0.9])).tolist(), strict=True)
        )
        per_km = found.shares / np.diff(found.edges_km)
        columns = (found.edges_km[1:] + found.edges_km[:-1]) / 2, per_km.mean(axis=0), per_km[0], per_km[-1]
        names = ("depth_km", "per_km", "low_per_km", "high_per_km")
        return rounded(row | depths) | {
            "kernel": [rounded(dict(zip(names, one, strict=True))) for one in zip(*columns, strict=True)]
        }
