"""The cut-and-paste misfit (Zhu and Helmberger 1996), for many tensors at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from codawatch.science.arrays import Floats, Integers

Norm = Literal["l1", "l2"]
_FIRST, _SECOND = np.triu_indices(6)  # the 21 distinct pairs of a tensor's elements
_BATCH = 4096


@dataclass(frozen=True)
class Cut:
    """A window of one component. Cuts of one group move together."""

    group: int
    data: Floats  # tapered
    taper: Floats
    elements: Floats  # (6, samples and the largest shift on each side)
    weight: float  # of its amplitude

    @property
    def shifted(self) -> Floats:
        """The tapered elements at each shift, as (6, shift, sample). The first is the synthetic's largest delay."""
        return np.asarray(sliding_window_view(self.elements, len(self.data), axis=1) * self.taper)


class Fit(NamedTuple):
    """How well each of several tensors fits."""

    unexplained: Floats  # one less the variance reduction
    moment: Floats  # the factor by which the tensor fits best
    shifts: Integers  # (cut, tensor): an index into `Cut.shifted`
    errors: Floats  # (cut, tensor): each cut's part of the misfit


class Misfit:
    """
    Fits tensors to one event's cuts, from products of the data and the Green's functions that are made once.

    With e the weighted sum of squares of a cut's residual, and e0 that of its data, what is unexplained is

        L2: sum(e) / sum(e0)        L1: (sum(sqrt(e)) / sum(sqrt(e0)))^2

    Each group takes the shift at which it correlates best, and each tensor the moment that fits best.
    """

    def __init__(self, cuts: Sequence[Cut], norm: Norm) -> None:
        self._norm = norm
        self._groups = []
        for group in {cut.group for cut in cuts}:
            self._groups.append([number for number, cut in enumerate(cuts) if cut.group == group])
        energies = np.array([cut.weight**2 * cut.data @ cut.data for cut in cuts])
        crosses = []  # for each cut: the data times each element, as (element, shift)
        autos = []  # and the elements times one another, as (shift, pair of elements)
        for cut in cuts:
            shifted = cut.shifted * cut.weight
            crosses.append(shifted @ cut.data * cut.weight)
            products = np.einsum("ist,jst->sij", shifted, shifted)
            autos.append((products * (2 - np.eye(6)))[:, _FIRST, _SECOND])

        # All is scaled to about 1, so that float32 holds it.
        data_energy = energies.sum()
        element_energy = sum(auto[0, _FIRST == _SECOND].mean() for auto in autos)
        self._unit = float(np.sqrt(data_energy / element_energy))
        self._energies = (energies / data_energy).astype(np.float32)[:, None]
        self._crosses = [(cross * self._unit / data_energy).astype(np.float32) for cross in crosses]
        self._autos = [(auto * self._unit**2 / data_energy).astype(np.float32) for auto in autos]

    def __call__(self, tensors: Floats) -> Fit:
        """Fit each row of `tensors`."""
        batches = [self._fit(tensors[at : at + _BATCH].astype(np.float32)) for at in range(0, len(tensors), _BATCH)]
        return Fit(*(np.concatenate(parts, axis=-1) for parts in zip(*batches, strict=True)))

    def _fit(self, tensors: Floats) -> Fit:
        squares = tensors[:, _FIRST] * tensors[:, _SECOND]
        shape = (len(self._energies), len(tensors))
        cross = np.empty(shape, np.float32)  # of the data and the synthetic
        auto = np.empty(shape, np.float32)  # the synthetic's energy
        shifts = np.empty(shape, np.int16)
        for group in self._groups:
            best = (tensors @ sum(self._crosses[cut] for cut in group)).argmax(axis=1)
            shifts[group] = best
            for cut in group:
                cross[cut] = np.einsum("ti,ti->t", tensors, self._crosses[cut].T[best])
                auto[cut] = np.einsum("ti,ti->t", squares, self._autos[cut][best])

        weights = np.ones_like(cross)
        for _ in range(5 if self._norm == "l1" else 1):  # reweighted least squares
            moment = np.maximum((weights * cross).sum(axis=0) / np.maximum((weights * auto).sum(axis=0), 1e-20), 0)
            errors = np.maximum(self._energies - moment * (2 * cross - moment * auto), 1e-12)
            weights = errors**-0.5
        if self._norm == "l1":
            errors = errors * weights / np.sqrt(self._energies).sum()
            unexplained = errors.sum(axis=0) ** 2
        else:
            unexplained = errors.sum(axis=0)
        return Fit(unexplained, moment * np.float64(self._unit), shifts, errors)
