"""A seeded search over orientation at every point of the lune, and then over both from the best."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from codawatch.science.arrays import Floats
from codawatch.science.source.misfit import Misfit
from codawatch.science.source.tensors import eigenvalues_at, kagan_degrees, tensors_of

Kind = Literal["full", "deviatoric", "double_couple"]
GAMMAS = np.arange(-30.0, 31, 7.5)
DELTAS = np.arange(-90.0, 91, 7.5)
_POOL = 14_000  # random orientations, which all cells share
_TRIED = 700  # of them in each cell; with polarities, those that contradict the fewest
_WALKERS = 3  # that descend from each cell's best orientations
_TRIALS = 24  # for each step of a walker
# The sizes of the steps, within a cell and then from the best of all cells.
_CELL_RADIANS = np.geomspace(0.25, 0.03, 6)
_FINAL_RADIANS = np.geomspace(0.1, 0.001, 30)
_FINALISTS = 12
_MODEL_ERROR = 0.02  # of the variance, which no flat model explains even where it seems to


@dataclass(frozen=True)
class Polarities:
    """The first motions of P that a tensor should explain."""

    radiation: Floats  # (polarity, 6), each times its observed sign
    allowed: int = 0  # so many may be wrong at no cost

    def wrong(self, tensors: Floats) -> np.ndarray:
        """Count, for each tensor, the polarities that it contradicts."""
        return np.asarray((tensors @ self.radiation.T <= 0).sum(axis=-1))

    def excess(self, tensors: Floats) -> np.ndarray:
        """Count, for each tensor, the wrong polarities beyond those allowed."""
        return np.asarray(np.maximum(self.wrong(tensors) - self.allowed, 0))


@dataclass(frozen=True)
class Candidates:
    """Tensors that were tried, with one along the first axis of each field."""

    gamma: Floats  # longitude on the lune, in degrees
    delta: Floats  # latitude
    axes: Floats  # T, N and P, as columns
    cost: Floats  # what is unexplained, and 2 for each wrong polarity too many

    @property
    def tensors(self) -> Floats:
        """The six elements of each, at unit moment."""
        return tensors_of(self.axes, eigenvalues_at(self.gamma, self.delta))

    def take(self, index: np.ndarray | slice) -> "Candidates":
        """Select some of them, by a slice, indices or a mask."""
        return Candidates(self.gamma[index], self.delta[index], self.axes[index], self.cost[index])


def _joined(groups: Sequence[Candidates]) -> Candidates:
    return Candidates(
        gamma=np.concatenate([group.gamma for group in groups]),
        delta=np.concatenate([group.delta for group in groups]),
        axes=np.concatenate([group.axes for group in groups]),
        cost=np.concatenate([group.cost for group in groups]),
    )


@dataclass(frozen=True)
class SearchResult:
    """What a search found: the best tensor, and the others that show how well it is resolved."""

    best: Candidates  # a single one
    lune: Candidates  # the best of each cell
    rivals: Candidates  # with other local minima
    limit: float  # the cost up to which a tensor fits about as well

    @cached_property
    def alike(self) -> Candidates:
        """The rivals that fit about as well as the best, which is among them."""
        return self.rivals.take(self.rivals.cost <= self.limit)

    @property
    def rotation_degrees(self) -> float:
        """
        The largest Kagan angle from the best tensor to one that fits about as well.

        Only tensors of nearly its type count, since the axes of others may mean nothing.
        """
        is_near = np.hypot(self.alike.gamma - self.best.gamma, self.alike.delta - self.best.delta) < 12
        return float(kagan_degrees(self.best.axes, self.alike.axes[is_near]).max())


def _rotations(quaternions: Floats) -> Floats:
    """Convert quaternions of any length, along the last axis, to rotation matrices."""
    w, x, y, z = np.moveaxis(quaternions / np.linalg.norm(quaternions, axis=-1, keepdims=True), -1, 0)
    rows = [
        [w * w + x * x - y * y - z * z, 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), w * w - x * x + y * y - z * z, 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


class Search:
    """Seeks the tensor of one kind that fits the waveforms and the polarities best."""

    def __init__(self, misfit: Misfit, polarities: Polarities, kind: Kind) -> None:
        self._misfit = misfit
        self._polarities = polarities
        self._random = np.random.default_rng(0)
        self._is_gamma_free = kind != "double_couple"
        self._is_delta_free = kind == "full"

    def _cost(self, tensors: Floats) -> Floats:
        flat = tensors.reshape(-1, 6)
        costs = self._misfit(flat).unexplained + 2 * self._polarities.excess(flat)
        return np.asarray(costs).reshape(tensors.shape[:-1])

    def run(self, windows: int) -> SearchResult:
        """
        Find the best orientation in each cell of the lune, and refine the best of those in type as well.

        `windows` count as one datum each, since a model's errors act on a whole window at once.
        """
        gammas = GAMMAS if self._is_gamma_free else np.zeros(1)
        deltas = DELTAS if self._is_delta_free else np.zeros(1)
        tried = _TRIED if self._is_delta_free else _POOL
        pool = _rotations(self._random.standard_normal((_POOL, 4)))
        cells = [self._starts(gamma, delta, pool, tried) for delta in deltas for gamma in gammas]
        walkers = self._descend(_joined(cells), _CELL_RADIANS, may_change_type=False)
        finalists = walkers.take(walkers.cost.argsort()[:_FINALISTS])
        finalists = self._descend(finalists, _FINAL_RADIANS, may_change_type=True)
        best = finalists.take(finalists.cost.argsort()[:1])
        best_in_cell = walkers.cost.reshape(-1, _WALKERS).argmin(axis=1)
        lune = walkers.take(best_in_cell + _WALKERS * np.arange(len(cells)))

        least_cost = best.cost[0]
        unexplained = least_cost % 2
        polarity_cost = least_cost // 2 * 2
        # An F-test at 95 % for two parameters.
        limit = least_cost + (unexplained + _MODEL_ERROR) * (20 ** (2 / max(windows - 6, 1)) - 1)
        return SearchResult(best, lune, _joined([walkers, best]), float(min(limit, polarity_cost + 1)))

    def _starts(self, gamma: float, delta: float, pool: Floats, tried: int) -> Candidates:
        """Choose, for one cell, the best orientations that are well apart."""
        eigenvalues = eigenvalues_at(gamma, delta)
        if len(self._polarities.radiation):
            pool = pool[self._polarities.excess(tensors_of(pool, eigenvalues)).argsort(kind="stable")]
        axes = pool[:tried]
        costs = self._cost(tensors_of(axes, eigenvalues))
        ranking = costs.copy()
        chosen = []
        for _ in range(_WALKERS):
            best = int(ranking.argmin())
            chosen.append(best)
            t_and_p_cosines = np.abs((axes * axes[best]).sum(axis=1))[:, [0, 2]]
            ranking[t_and_p_cosines.min(axis=1) > 0.8] += 100  # so that its neighbours are not chosen next
        return Candidates(np.full(_WALKERS, gamma), np.full(_WALKERS, delta), axes[chosen], costs[chosen])

    def _descend(self, walkers: Candidates, radians: Floats, *, may_change_type: bool) -> Candidates:
        """Move each walker to the best of some random steps, once for each size of step."""
        rows = np.arange(len(walkers.cost))
        trials = 4 * _TRIALS if len(rows) <= _FINALISTS else _TRIALS
        for size in radians:
            steps = size * self._random.standard_normal((len(rows), trials, 5))  # three rotations, gamma and delta
            steps[:, 0] = 0  # a walker may stay where it is
            if not (may_change_type and self._is_gamma_free):
                steps[..., 3] = 0
            if not (may_change_type and self._is_delta_free):
                steps[..., 4] = 0
            axes = walkers.axes[:, None] @ _rotations(np.insert(steps[..., :3], 0, 2, axis=-1))
            gamma = np.clip(walkers.gamma[:, None] + np.degrees(steps[..., 3]), -30, 30)
            delta = np.clip(walkers.delta[:, None] + np.degrees(steps[..., 4]), -90, 90)
            costs = self._cost(tensors_of(axes, eigenvalues_at(gamma, delta)))
            best = costs.argmin(axis=1)
            walkers = Candidates(gamma[rows, best], delta[rows, best], axes[rows, best], costs[rows, best])
        return walkers
