"""
A reference that follows the ground: the causal form of the all-pairs estimate (Brenguier and others 2014).

A new stack j is compared with each of the stacks i before it, whose dv/v m_i are known and stay as they were issued.
The least-squares answer is then the weighted mean of m_i + d_ij, with weights of cc^2 / (1 - cc^2). To first order,
that is one measurement against the same mean of those stacks, each stretched back by its own m_i. It is done that way,
since one measurement has an honest error, while the d_ij all share the noise of j.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from codawatch.science.arrays import Complexes, Floats
from codawatch.science.coda.comparison import WeightedComparer, WeightedComparison
from codawatch.science.coda.evidence import chance_cc
from codawatch.science.instruments.faults import mended
from codawatch.science.signal.filters import Interpolator

PARTNERS = 60
LEAST_CC = 0.3
_BEST_CC = 0.99  # so that no one partner takes all the weight
_NEWEST = 5  # partners that show the instruments' state, beside the fixed reference


class Partner(NamedTuple):
    """An earlier stack, as it would have been with no change of velocity."""

    time: int
    samples: Floats
    spectra: Complexes  # of its weighted coda
    is_assumed: bool  # its level rests on the assumption that nothing changed while nothing matched


class Link(NamedTuple):
    """One stack's measurement."""

    comparison: WeightedComparison  # of one row
    is_assumed: bool  # it matched only partners whose level is assumed


class Chain:
    """Measures a pair's stacks in order, each against the fixed reference and the stacks before it."""

    def __init__(self, comparer: WeightedComparer, stack_s: int) -> None:
        self._comparer = comparer
        self._stack_s = stack_s
        self._fixed = self._partner(0, comparer.reference, is_assumed=False)
        self._waiting: deque[Partner] = deque()  # they still share data with the stack that comes next
        self._partners: deque[Partner] = deque(maxlen=PARTNERS)
        self._levels: deque[float | None] = deque(maxlen=PARTNERS)

    def add(self, time: int, samples: Floats, dvv_percent: float | None, *, is_assumed: bool) -> None:
        """
        Take in a stack whose faults have been mended, with the dv/v that was issued for it.

        That is None if it matched nothing. It is then taken to be at the last known level, or else at zero, so that the
        series can go on from it if the coda has changed for good.
        """
        self._levels.append(dvv_percent)
        if dvv_percent is None:
            dvv_percent = next((level for level in reversed(self._levels) if level is not None), 0.0)
            is_assumed = True
        centre = len(samples) // 2
        positions = centre + (np.arange(len(samples)) - centre) / (1 + dvv_percent / 100)
        self._waiting.append(self._partner(time, Interpolator(samples)(positions), is_assumed=is_assumed))

    def measure(self, time: int, samples: Floats) -> Link:
        """Measure the stack of a later time than any that has been added."""
        while self._waiting and self._waiting[0].time <= time - self._stack_s:
            self._partners.append(self._waiting.popleft())
        partners = [self._fixed, *self._partners]
        current = samples[None]
        recent = np.mean([partner.samples for partner in (self._fixed, *partners[-_NEWEST:])], axis=0)
        faults = self._comparer.faults(current, recent[None])

        weights = self._weights(mended(current, faults, self._comparer.lags.rate_hz), partners)
        is_assumed = np.array([partner.is_assumed for partner in partners])
        if weights[~is_assumed].any():
            weights[is_assumed] = 0
        elif not weights.any():
            weights[0] = 1
        reference = weights @ np.array([partner.samples for partner in partners])
        comparison = self._comparer.compare(current, reference[None], faults)
        return Link(comparison, bool(weights[is_assumed].any()))

    def _weights(self, current: Floats, partners: list[Partner]) -> Floats:
        """Weigh each partner by its likeness at the stretch that suits them all. One within chance gets nothing."""
        matcher = self._comparer.matcher
        codas = matcher.codas(current)
        curves = matcher.similarity_of_spectra(codas.spectra, np.array([partner.spectra for partner in partners]))
        cc = curves[:, np.square(np.maximum(curves, 0)).sum(axis=0).argmax()]
        cc = np.minimum(cc, _BEST_CC)
        # Partners that are chosen for noise that happens to match would make the noise look like signal.
        match = matcher.match(codas, self._comparer.stretcher.reference)
        trials = float(match.independent_trials[0]) * len(partners)
        least_cc = max(LEAST_CC, chance_cc(float(match.independent_values[0]), trials))
        return np.where(cc >= least_cc, cc**2 / (1 - cc**2), 0.0)

    def _partner(self, time: int, samples: Floats, *, is_assumed: bool) -> Partner:
        unit = samples / np.linalg.norm(samples)
        return Partner(time, unit, self._comparer.matcher.codas(unit).spectra[0], is_assumed)
