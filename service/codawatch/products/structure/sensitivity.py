"""The depths that each dv/v band senses in the volcano's model."""

from dataclasses import dataclass

import numpy as np

from codawatch.config import Volcano
from codawatch.digests import digest
from codawatch.errors import MissingExtraError
from codawatch.planning.jobs import Context, Outcome, Plan, Ticket
from codawatch.planning.versions import ticket_of, wanted_version
from codawatch.presenting.rows import with_six_digits
from codawatch.products.structure.documents import BandSensitivity, KernelSlice
from codawatch.products.structure.model_choice import ChosenModel, chosen_model
from codawatch.products.structure.versions import SENSITIVITY, VERSIONS
from codawatch.science.structure.forward import require_solver
from codawatch.science.structure.sensitivity import Sensitivity, band_sensitivity
from codawatch.store import Store
from codawatch.store.versions import Part, Version

_REACH = 1.5  # how far beyond its periods a model is still taken to hold


def plan_sensitivity(context: Context, volcano: Volcano) -> Plan:
    """Plan to find the depths that the bands sense, if there is a model and it or the bands have changed."""
    if context.since or not volcano.bands:
        return Plan()
    model = chosen_model(context.store, volcano.name, volcano.model)
    if model is None:
        return Plan()
    bands_hz = {band.name: band.frequency_hz for band in volcano.bands}
    settings = {"model": model.name, "bands": bands_hz}
    version = wanted_version(context, volcano, SENSITIVITY, settings, digest(model.layers.as_lists()))
    newest = VERSIONS.newest(context.store, volcano.name, product=SENSITIVITY)
    if newest and newest.inputs == version.inputs:
        return Plan()
    try:
        require_solver()
    except MissingExtraError as error:
        return Plan(outcome=Outcome(warnings=[str(error)]))
    return Plan([FindSensitivity(version, model, bands_hz)])


@dataclass(frozen=True)
class FindSensitivity:
    """The job that computes each dv/v band's sensitivity against depth, and stores them as one version."""

    version: Version
    model: ChosenModel
    bands_hz: dict[str, tuple[float, float]]  # by the band's name
    server = None

    @property
    def ticket(self) -> Ticket:
        return ticket_of(self.version, "finding the depths that dv/v senses")

    def run(self, store: Store) -> Outcome:
        parts = [Part("band", name, dict(self._band(band_hz))) for name, band_hz in self.bands_hz.items()]
        VERSIONS.save_version(store, self.version._replace(summary={"status": "ok"}), parts)
        return Outcome(computed=len(parts))

    def _band(self, band_hz: tuple[float, float]) -> BandSensitivity:
        sensitivity = band_sensitivity(self.model.layers, band_hz)
        if sensitivity is None:
            reason = "the model has no Rayleigh wave at some frequency of the band"
            return BandSensitivity(frequency_hz=band_hz, model=self.model.name, status="no_root", reason=reason)
        status, reason = _status_and_reason(self.model, band_hz)
        top_km, median_km, bottom_km = sensitivity.depths_km(np.array([0.1, 0.5, 0.9])).tolist()
        band = BandSensitivity(
            frequency_hz=band_hz,
            model=self.model.name,
            status=status,
            reason=reason,
            top_km=top_km,
            median_km=median_km,
            bottom_km=bottom_km,
            kernel=_kernel(sensitivity),
        )
        return with_six_digits(band)


def _status_and_reason(model: ChosenModel, band_hz: tuple[float, float]) -> tuple[str, str]:
    """Return `ok`, or why the depths that this model gives for a band are in doubt."""
    if model.status != "ok":
        return model.status, f"the model is marked {model.status}"
    if model.periods_s:
        shortest_s, longest_s = model.periods_s
        low_hz, high_hz = band_hz
        if 1 / high_hz < shortest_s / _REACH or 1 / low_hz > longest_s * _REACH:
            return "extrapolated", f"the model was fitted from {1 / longest_s:.2g} to {1 / shortest_s:.2g} Hz only"
    return "ok", ""


def _kernel(sensitivity: Sensitivity) -> list[KernelSlice]:
    """Return the sensitivity per kilometre at the middle of each slice, from the surface down."""
    edges_km = sensitivity.edges_km
    middles_km = (edges_km[1:] + edges_km[:-1]) / 2
    per_km = sensitivity.shares / np.diff(edges_km)  # (frequency, slice)
    kernel = []
    for depth_km, mean, lowest, highest in zip(middles_km, per_km.mean(axis=0), per_km[0], per_km[-1], strict=True):
        depth_slice = KernelSlice(depth_km=depth_km, per_km=mean, low_per_km=lowest, high_per_km=highest)
        kernel.append(with_six_digits(depth_slice))
    return kernel
