"""How far a model is from a receiver function, phase velocities and H/V ratios, or from any of them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.signal.layers import Layers
from codawatch.science.structure.predictions import ReceiverPredictor, rayleigh_waves

KINDS = ("receiver", "phase", "hv")


class Series(NamedTuple):
    at_s: Floats  # times, or rising periods
    values: Floats
    errors: Floats


@dataclass(frozen=True)
class Data:
    series: dict[str, Series]  # by kind
    gauss: float = 2.5
    slowness_s_km: float = 0.06
    flat_earth: bool = False
    attenuation: bool = True

    @cached_property
    def _receiver(self) -> ReceiverPredictor:
        return ReceiverPredictor(self.series["receiver"].at_s, self.gauss, self.slowness_s_km)

    @cached_property
    def _periods(self) -> tuple[Floats, dict[str, np.ndarray]]:
        own = {kind: one.at_s for kind, one in self.series.items() if kind != "receiver"}
        periods_s = np.unique(np.concatenate([[], *own.values()]))
        return periods_s, {kind: np.searchsorted(periods_s, at_s) for kind, at_s in own.items()}

    @cached_property
    def _weights(self) -> Floats:
        """A receiver function's samples are not independent: its noise has one value in sqrt(2 pi) / gauss seconds."""
        shares = {kind: np.ones(len(one.at_s)) for kind, one in self.series.items()}
        if "receiver" in shares:
            shares["receiver"] = np.minimum(
                np.gradient(self.series["receiver"].at_s) * self.gauss / np.sqrt(2 * np.pi), 1
            )
        return np.asarray(np.sqrt(np.concatenate([[], *shares.values()])))

    def predicted(self, model: Layers) -> dict[str, Floats]:
        found = {}
        periods_s, places = self._periods
        if "receiver" in self.series:
            found["receiver"] = self._receiver(model)
        if places:
            elastic = model if self.attenuation else replace(model, qp=None, qs=None)
            waves = dict(zip(KINDS[1:], rayleigh_waves(elastic, periods_s, flat_earth=self.flat_earth), strict=True))
            found |= {kind: waves[kind][own] for kind, own in places.items()}
        return found

    def sigmas(self, model: Layers) -> dict[str, Floats]:
        """The residuals over their errors."""
        predicted = self.predicted(model)
        return {kind: (predicted[kind] - one.values) / one.errors for kind, one in self.series.items()}

    def residuals(self, model: Layers) -> Floats:
        """Half their sum of squares is the negative log likelihood. NaN where the model has no Rayleigh wave."""
        return np.asarray(np.concatenate([[], *self.sigmas(model).values()]) * self._weights)
