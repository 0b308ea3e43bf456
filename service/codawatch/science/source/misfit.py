"""The cut-and-paste misfit (Zhu and Helmberger 1996), for many tensors at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from codawatch.science.arrays import Floats, Integers

Norm = Literal["l1", "l2"]
_PAIRS = np.triu_indices(6)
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
        """(6, shift, sample). The first shift is the largest delay of the synthetic."""
        return np.asarray(sliding_window_view(self.elements, len(self.data), axis=1) * self.taper)


class Fit(NamedTuple):
    unexplained: Floats  # one less the variance reduction
    moment: Floats
    shifts: Integers  # (cut, tensor)
    errors: Floats  # (cut, tensor): each cut's part of the misfit


class Misfit:
    """
    With e the weighted sum of squares of a cut's residual, and e0 that of its data, what is unexplained is

        L2: sum(e) / sum(e0)        L1: (sum(sqrt(e)) / sum(sqrt(e0)))^2

    Each group takes the shift at which it correlates best, and each tensor the moment that fits best.
    """

    def __init__(self, cuts: Sequence[Cut], norm: Norm) -> None:
        self._norm = norm
        self._groups = [[n for n, cut in enumerate(cuts) if cut.group == group] for group in {c.group for c in cuts}]
        energies = np.array([cut.weight**2 * cut.data @ cut.data for cut in cuts])
        crosses = []
        autos = []
        for cut in cuts:
            shifted = cut.shifted * cut.weight
            crosses.append(shifted @ cut.data * cut.weight)
            products = np.einsum("ist,jst->sij", shifted, shifted)
            autos.append((products * (2 - np.eye(6)))[:, *_PAIRS])
        # So that float32 holds them.
        self._unit = float(np.sqrt(energies.sum() / sum(one[0, _PAIRS[0] == _PAIRS[1]].mean() for one in autos)))
        self._energies = (energies / energies.sum()).astype(np.float32)[:, None]
        self._crosses = [(one * self._unit / energies.sum()).astype(np.float32) for one in crosses]
        self._autos = [(one * self._unit**2 / energies.sum()).astype(np.float32) for one in autos]

    def __call__(self, tensors: Floats) -> Fit:
        batches = [self._fit(tensors[at : at + _BATCH].astype(np.float32)) for at in range(0, len(tensors), _BATCH)]
        return Fit(*(np.concatenate(parts, axis=-1) for parts in zip(*batches, strict=True)))

    def _fit(self, tensors: Floats) -> Fit:
        squares = tensors[:, _PAIRS[0]] * tensors[:, _PAIRS[1]]
        cross, auto = np.empty((2, len(self._energies), len(tensors)), np.float32)
        shifts = np.empty(cross.shape, np.int16)
        for members in self._groups:
            shifts[members] = best = (tensors @ sum(self._crosses[n] for n in members)).argmax(axis=1)
            for n in members:
                cross[n] = np.einsum("ti,ti->t", tensors, self._crosses[n].T[best])
                auto[n] = np.einsum("ti,ti->t", squares, self._autos[n][best])
        weights = np.ones_like(cross)
        for _ in range(5 if self._norm == "l1" else 1):  # reweighted least squares
            moment = np.maximum((weights * cross).sum(axis=0) / np.maximum((weights * auto).sum(axis=0), 1e-20), 0)
            errors = np.maximum(self._energies - moment * (2 * cross - moment * auto), 1e-12)
            weights = errors**-0.5
        errors = errors * weights / np.sqrt(self._energies).sum() if self._norm == "l1" else errors
        return Fit(
            errors.sum(axis=0) ** (2 if self._norm == "l1" else 1), moment * np.float64(self._unit), shifts, errors
        )
