"""All that a weighted comparison tells: dv/v by two methods, with the instruments' faults taken out first."""

from dataclasses import dataclass, replace

import numpy as np

from codawatch.science.arrays import Booleans, Floats
from codawatch.science.coda.lags import Lags
from codawatch.science.coda.matching import Matcher
from codawatch.science.coda.weights import Weights
from codawatch.science.instruments.clock import ShiftMeter
from codawatch.science.instruments.faults import FaultFinder, Faults, mended
from codawatch.science.noise.comparison import Comparison
from codawatch.science.noise.stretching import Stretching


@dataclass(frozen=True)
class WeightedComparison(Comparison):
    """A comparison that also knows how much chance could have done."""

    independent_values: Floats  # in the weighted coda
    independent_trials: Floats  # in the search range

    @property
    def disagrees(self) -> Booleans:
        """Whether stretching and MWCS are far apart. Their errors can be trusted, so no more is asked."""
        return self.are_far_apart


class WeightedStretcher:
    """Stretching against one reference, as `Stretcher` does it, but with weights."""

    def __init__(self, matcher: Matcher, reference: Floats) -> None:
        self._matcher = matcher
        self.reference = matcher.codas(reference)
        if self.reference.is_empty.any():
            raise ValueError("the reference has no signal in the coda")

    @property
    def trial_dvv_percent(self) -> Floats:
        """The dv/v of each column of `similarity`."""
        return self._matcher.trial_dvv_percent

    def similarity(self, currents: Floats) -> Floats:
        """Return the correlation coefficient of each current (rows) at each trial dv/v (columns)."""
        return self._matcher.similarity(self._matcher.codas(currents), self.reference)

    def measure(self, currents: Floats) -> Stretching:
        """Measure one correlation, or one in each row."""
        return self._matcher.match(self._matcher.codas(currents), self.reference).stretching


class WeightedComparer:
    """Compares correlations with a reference, in its weighted coda. Raises `ValueError` if that is empty."""

    def __init__(
        self,
        reference: Floats,
        weights: Weights,
        lags: Lags,
        max_dvv_percent: float,
        *,
        has_two_channels: bool,
        has_two_clocks: bool,
    ) -> None:
        self.reference = reference
        self.lags = lags
        self.matcher = Matcher(weights, lags, max_dvv_percent)
        self.stretcher = WeightedStretcher(self.matcher, reference)
        self._meter = ShiftMeter(reference, lags.rate_hz, weights.coda_s, max_dvv_percent) if has_two_clocks else None
        self._finder = None
        if has_two_channels:
            self._finder = FaultFinder(
                reference, lags.rate_hz, lags.band_hz, weights.coda_s, max_dvv_percent, has_two_clocks=has_two_clocks
            )

    def faults(self, currents: Floats, references: Floats | None = None) -> Faults:
        """Find the reversal or clock error of each row."""
        return self._finder.find(currents, references) if self._finder else Faults.none(len(currents))

    def compare(
        self, currents: Floats, references: Floats | None = None, faults: Faults | None = None
    ) -> WeightedComparison:
        """
        Measure dv/v of each row by both methods, after putting right a reversal or a clock shift.

        `references` has a row for each current, to use in place of the comparer's own. `faults` spares the search.
        """
        faults = faults or self.faults(currents, references)
        currents = mended(currents, faults, self.lags.rate_hz)
        reference_codas = self.stretcher.reference if references is None else self.matcher.codas(references)
        match = self.matcher.match(self.matcher.codas(currents), reference_codas)
        shift_s = shift_error_s = np.full(len(currents), np.nan)
        if self._meter is not None:
            small = self._meter.refine(currents, match.stretching.dvv_percent, references)
            shift_s = np.where(faults.is_shifted, faults.shift_s, small.shift_s)
            shift_error_s = np.where(faults.is_shifted, faults.shift_error_s, small.error_s)
        # Where one side is the stronger, a shift that is a little wrong looks like a stretch.
        passed_percent = match.percent_a_second * np.nan_to_num(faults.shift_error_s)
        error_percent = np.hypot(match.stretching.error_percent, passed_percent)
        return WeightedComparison(
            stretching=replace(match.stretching, error_percent=error_percent),
            mwcs_percent=match.mwcs_percent,
            mwcs_error_percent=match.mwcs_error_percent,
            shift_s=shift_s,
            shift_error_s=shift_error_s,
            is_realigned=faults.is_shifted,
            is_reversed=faults.is_reversed,
            independent_values=match.independent_values,
            independent_trials=match.independent_trials,
        )
