"""How far a model is from a receiver function, phase velocities and H/V ratios, or from any of them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.joint.predictions import ReceiverPredictor, rayleigh_waves
from codawatch.science.signal.layers import Layers


class Series(NamedTuple):
    """One kind of observation, with its standard errors."""

    at_s: Floats  # times, or rising periods
    values: Floats
    errors: Floats


@dataclass(frozen=True)
class Observations:
    """What was observed, and how a model's predictions are to be made to match it."""

    series: dict[str, Series]  # by kind: "receiver", "phase" or "hv"
    gauss: float = 2.5  # the width of the receiver function's low-pass filter
    slowness_s_km: float = 0.06
    flat_earth: bool = False
    attenuation: bool = True

    @cached_property
    def _receiver(self) -> ReceiverPredictor:
        return ReceiverPredictor(self.series["receiver"].at_s, self.gauss, self.slowness_s_km)

    @cached_property
    def _periods(self) -> tuple[Floats, dict[str, np.ndarray]]:
        """The periods of phase velocity and H/V together, and where each kind's own are among them."""
        by_kind = {kind: series.at_s for kind, series in self.series.items() if kind != "receiver"}
        periods_s = np.unique(np.concatenate([[], *by_kind.values()]))
        return periods_s, {kind: np.searchsorted(periods_s, at_s) for kind, at_s in by_kind.items()}

    @cached_property
    def _weights(self) -> Floats:
        """
        The root of the share of an independent value that each datum is.

        A receiver function's samples are not independent: its noise has one value in sqrt(2 pi) / gauss seconds.
        """
        shares = {kind: np.ones(len(series.at_s)) for kind, series in self.series.items()}
        if "receiver" in shares:
            steps_s = np.gradient(self.series["receiver"].at_s)
            shares["receiver"] = np.minimum(steps_s * self.gauss / np.sqrt(2 * np.pi), 1)
        return np.asarray(np.sqrt(np.concatenate([[], *shares.values()])))

    def predicted(self, model: Layers) -> dict[str, Floats]:
        """Compute, by kind, what the model predicts at each series' times or periods."""
        predictions = {}
        periods_s, places = self._periods
        if "receiver" in self.series:
            predictions["receiver"] = self._receiver(model)
        if places:
            elastic = model if self.attenuation else replace(model, qp=None, qs=None)
            phase_km_s, hv = rayleigh_waves(elastic, periods_s, flat_earth=self.flat_earth)
            waves = {"phase": phase_km_s, "hv": hv}
            predictions |= {kind: waves[kind][indices] for kind, indices in places.items()}
        return predictions

    def sigmas(self, model: Layers) -> dict[str, Floats]:
        """Return, by kind, the predictions less the observations, over their errors."""
        predicted = self.predicted(model)
        return {kind: (predicted[kind] - series.values) / series.errors for kind, series in self.series.items()}

    def residuals(self, model: Layers) -> Floats:
        """
        Return all residuals, weighted so that half their sum of squares is the negative log likelihood.

        They are NaN where the model has no Rayleigh wave.
        """
        return np.asarray(np.concatenate([[], *self.sigmas(model).values()]) * self._weights)
