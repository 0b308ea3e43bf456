"""A seeded search over orientation at every point of the lune, and then over both from the best."""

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
_TRIED, _POOL = 700, 14_000  # orientations for each cell; with polarities, the best of so many
_WALKERS = 3
_TRIALS = 24
_CELL_RADIANS = np.geomspace(0.25, 0.03, 6)
_FINAL_RADIANS = np.geomspace(0.1, 0.001, 30)
_FINALISTS = 12
_MODEL_ERROR = 0.02  # of the variance, which no flat model explains even where it seems to


@dataclass(frozen=True)
class Polarities:
    radiation: Floats  # (polarity, 6), each times its observed sign
    allowed: int = 0

    def wrong(self, tensors: Floats) -> np.ndarray:
        return np.asarray((tensors @ self.radiation.T <= 0).sum(axis=-1))

    def excess(self, tensors: Floats) -> np.ndarray:
        return np.asarray(np.maximum(self.wrong(tensors) - self.allowed, 0))


@dataclass(frozen=True)
class Candidates:
    gamma: Floats
    delta: Floats
    axes: Floats
    cost: Floats  # what is unexplained, and 2 for each wrong polarity too many

    @property
    def tensors(self) -> Floats:
        return tensors_of(self.axes, eigenvalues_at(self.gamma, self.delta))

    def take(self, index: np.ndarray | slice) -> "Candidates":
        return Candidates(*(one[index] for one in vars(self).values()))


@dataclass(frozen=True)
class Found:
    best: Candidates  # of one
    lune: Candidates  # the best of each cell
    rivals: Candidates  # with other local minima
    limit: float  # the cost up to which a tensor fits about as well

    @cached_property
    def alike(self) -> Candidates:
        return self.rivals.take(self.rivals.cost <= self.limit)

    @property
    def rotation_degrees(self) -> float:
        """Among tensors of nearly its type, since the axes of others may mean nothing."""
        is_near = np.hypot(self.alike.gamma - self.best.gamma, self.alike.delta - self.best.delta) < 12
        return float(kagan_degrees(self.best.axes, self.alike.axes[is_near]).max())


def _rotations(quaternions: Floats) -> Floats:
    w, *vector = np.moveaxis(quaternions / np.linalg.norm(quaternions, axis=-1, keepdims=True), -1, 0)
    x, y, z = vector
    rows = [
        [w * w + x * x - y * y - z * z, 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), w * w - x * x + y * y - z * z, 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


class Search:
    def __init__(self, misfit: Misfit, polarities: Polarities, kind: Kind) -> None:
        self._misfit = misfit
        self._polarities = polarities
        self._random = np.random.default_rng(0)
        self._is_free = kind != "double_couple", kind == "full"

    def _cost(self, tensors: Floats) -> Floats:
        flat = tensors.reshape(-1, 6)
        return np.asarray(self._misfit(flat).unexplained + 2 * self._polarities.excess(flat)).reshape(
            tensors.shape[:-1]
        )

    def run(self, windows: int) -> Found:
        """`windows` count as one datum each, since a model's errors act on a whole window at once."""
        gammas, deltas = (
            grid if is_free else np.zeros(1) for grid, is_free in zip((GAMMAS, DELTAS), self._is_free, strict=True)
        )
        pool = _rotations(self._random.standard_normal((_POOL, 4)))
        cells = [
            self._starts(gamma, delta, pool, _POOL if len(deltas) == 1 else _TRIED)
            for delta in deltas
            for gamma in gammas
        ]
        walkers = Candidates(*map(np.concatenate, zip(*(vars(one).values() for one in cells), strict=True)))
        walkers = self._descend(walkers, _CELL_RADIANS, (False, False))
        finalists = self._descend(walkers.take(walkers.cost.argsort()[:_FINALISTS]), _FINAL_RADIANS, self._is_free)
        best = finalists.take(finalists.cost.argsort()[:1])
        lune = walkers.take(walkers.cost.reshape(-1, _WALKERS).argmin(axis=1) + _WALKERS * np.arange(len(cells)))
        # An F-test at 95 % for two parameters.
        limit = best.cost[0] + (best.cost[0] % 2 + _MODEL_ERROR) * (20 ** (2 / max(windows - 6, 1)) - 1)
        rivals = Candidates(*map(np.concatenate, zip(vars(walkers).values(), vars(best).values(), strict=True)))
        return Found(best, lune, rivals, float(min(limit, best.cost[0] // 2 * 2 + 1)))

    def _starts(self, gamma: float, delta: float, pool: Floats, tried: int) -> Candidates:
        """The best orientations that are well apart."""
        values = eigenvalues_at(gamma, delta)
        if len(self._polarities.radiation):
            pool = pool[self._polarities.excess(tensors_of(pool, values)).argsort(kind="stable")]
        axes = pool[:tried]
        costs = self._cost(tensors_of(axes, values))
        left = costs.copy()
        chosen = []
        for _ in range(_WALKERS):
            chosen.append(int(left.argmin()))
            left += 100 * (np.abs((axes * axes[chosen[-1]]).sum(axis=1))[:, [0, 2]].min(axis=1) > 0.8)
        return Candidates(np.full(_WALKERS, gamma), np.full(_WALKERS, delta), axes[chosen], costs[chosen])

    def _descend(self, walkers: Candidates, radians: Floats, is_free: tuple[bool, bool]) -> Candidates:
        rows = np.arange(len(walkers.cost))
        for size in radians:
            steps = size * self._random.standard_normal((len(rows), _TRIALS * (4 if len(rows) <= _FINALISTS else 1), 5))
            steps[:, 0] = 0
            axes = walkers.axes[:, None] @ _rotations(np.insert(steps[..., :3], 0, 2, axis=-1))
            gamma = np.clip(walkers.gamma[:, None] + np.degrees(steps[..., 3]) * is_free[0], -30, 30)
            delta = np.clip(walkers.delta[:, None] + np.degrees(steps[..., 4]) * is_free[1], -90, 90)
            costs = self._cost(tensors_of(axes, eigenvalues_at(gamma, delta)))
            walkers = Candidates(*(one[rows, costs.argmin(axis=1)] for one in (gamma, delta, axes, costs)))
        return walkers
