"""Adaptive Metropolis sampling in the unit cube (Haario and others 2001), a stretch at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from codawatch.science.arrays import Floats

KEPT = 1000  # points of each chain
BLOCK = 500  # steps between adaptations
_BURN_IN = 0.3
_STARTS = 8
_START_STEPS = 25
_SCANNED = 120
_HOTTEST = 5.0  # burn-in begins at this temperature, which scatters chains that found the same best fit
_ACCEPTANCE = 0.22
_IMPOSSIBLE = 100.0  # a residual, for the optimiser, where there is none


class NoModelError(ValueError):
    """No draw of the prior is possible."""


@dataclass(frozen=True)
class Target:
    size: int
    residuals: Callable[[Floats], Floats]
    excess: Callable[[Floats], float]  # zero where a point is allowed
    rugged: Sequence[int] = ()  # parameters in which the cost has many minima, such as the depths of echoes

    def cost(self, point: Floats) -> float:
        if point.min() < 0 or point.max() > 1 or self.excess(point) > 0:
            return np.inf
        residuals = self.residuals(point)
        return float(np.nan_to_num(residuals @ residuals / 2, nan=np.inf, posinf=np.inf))


@dataclass(frozen=True)
class Chain:
    """All that is needed to go on. Its course depends only on its seed, however it is cut into stretches."""

    seed: tuple[int, int]
    steps: int  # in all
    done: int = 0
    point: Floats | None = None
    shape: Floats | None = None  # the covariance of proposals, before scaling
    log_scale: float = 0.0
    accepted: int = 0  # since burn-in
    trail: Floats | None = None  # points at even steps: of burn-in while it lasts, and then those that are kept

    @property
    def burn_in(self) -> int:
        return max(round(_BURN_IN * self.steps / BLOCK), 1) * BLOCK

    def as_lists(self) -> dict[str, Any]:
        return {name: one.tolist() if isinstance(one, np.ndarray) else one for name, one in vars(self).items()}

    @classmethod
    def from_lists(cls, lists: dict[str, Any]) -> "Chain":
        arrays: dict[str, Any] = {
            name: np.array(lists[name]) for name in ("point", "shape", "trail") if lists[name] is not None
        }
        arrays |= {"trail": arrays["trail"].reshape(-1, len(arrays["point"]))} if arrays else {}
        arrays["seed"] = tuple(lists["seed"])
        return cls(**lists | arrays)


def advance(chain: Chain, target: Target, steps: int) -> Chain:
    chain, until = _started(chain, target) if chain.point is None else chain, min(chain.done + steps, chain.steps)
    while chain.done < until:
        chain = _block(chain, target)
    return chain


def _started(chain: Chain, target: Target) -> Chain:
    """From the best of several descents, since a random walk would stay in a false minimum."""
    from scipy.optimize import least_squares  # slow to import

    random = np.random.default_rng([*chain.seed, 0])
    size = target.size
    draws = (one for one in random.random((2000, size)) if np.isfinite(target.cost(one)))

    def residuals(point: Floats) -> Floats:
        found = np.nan_to_num(target.residuals(point), nan=_IMPOSSIBLE, posinf=_IMPOSSIBLE)
        return np.concatenate([found, [1000 * target.excess(point)], 12**0.5 * (point - 0.5)])

    def scanned(others: list[int]) -> Floats:
        """With the rugged parameters held at a draw."""
        held = np.where(np.isin(np.arange(size), others), 0.5, random.random(size))
        fit = least_squares(
            lambda own: residuals(held + (own - 0.5) @ np.eye(size)[others]),
            held[others],
            bounds=(0, 1),
            diff_step=1e-3,
            max_nfev=4,
        )
        held[others] = fit.x
        return np.asarray(held)

    found = []
    starts = list(islice(draws, _STARTS))
    if starts and 0 < len(target.rugged) < size:
        scan = (
            scanned([n for n in range(size) if n not in target.rugged])
            for _ in range(min(_SCANNED, chain.steps // 2000))
        )
        starts += sorted(scan, key=lambda one: float(np.square(residuals(one)).sum()))[:_STARTS]
    for start in starts:
        found.append((target.cost(start), start, np.eye(size) / 1200))
        fit = least_squares(residuals, start, bounds=(0, 1), diff_step=1e-3, max_nfev=_START_STEPS)
        # A descent ends a hair outside a constraint that it presses on.
        nudged = (np.clip(fit.x + step * random.standard_normal(size), 0, 1) for step in np.linspace(0, 0.02, 40))
        point = next((one for one in nudged if not target.excess(one)), fit.x)
        found.append((target.cost(point), point, np.linalg.inv(fit.jac.T @ fit.jac + np.eye(size))))
    if not found:
        raise NoModelError("no model within the bounds is allowed and has a Rayleigh wave at every period")
    _, point, shape = min(found[::-1], key=lambda one: one[0])
    return replace(chain, point=point, shape=shape, log_scale=float(np.log(1 / size**0.5)), trail=np.zeros((0, size)))


def _block(chain: Chain, target: Target) -> Chain:
    assert chain.point is not None and chain.shape is not None and chain.trail is not None
    random = np.random.default_rng([*chain.seed, 1 + chain.done])
    count = min(BLOCK, chain.steps - chain.done)
    is_burning = chain.done < chain.burn_in
    temperature = _HOTTEST ** max(1 - 4 * chain.done / chain.burn_in, 0)
    # Steps of mixed lengths get through both the narrow and the wide parts of a curved valley.
    lengths = np.exp(chain.log_scale + 0.6 * random.standard_normal((count, 1)))
    moves = lengths * random.standard_normal((count, target.size)) @ np.linalg.cholesky(chain.shape).T
    first, last = (0, chain.burn_in) if is_burning else (chain.burn_in, chain.steps)
    stride = max((last - first) // KEPT, 1)
    point = chain.point
    cost = target.cost(chain.point)
    accepted = 0
    kept = []
    for step, move, allowance in zip(
        range(chain.done - first + 1, last), moves, random.exponential(temperature, count), strict=False
    ):
        if (tried := target.cost(point + move)) < cost + allowance:
            point = point + move
            cost = tried
            accepted = accepted + 1
        kept += [point] * (step % stride == 0)
    moved = replace(chain, done=chain.done + count, point=point, trail=np.vstack([chain.trail, *kept]))
    return _adapted(moved, accepted / count) if is_burning else replace(moved, accepted=chain.accepted + accepted)


def _adapted(chain: Chain, acceptance: float) -> Chain:
    assert chain.shape is not None and chain.trail is not None
    recent = chain.trail[len(chain.trail) // 3 :]
    shape = chain.shape
    if len(recent) > 2 * len(shape):
        shape = 0.9 * shape + 0.1 * np.cov(recent.T, ddof=0).reshape(shape.shape) + 1e-12 * np.eye(len(shape))
    trail = chain.trail[:0] if chain.done >= chain.burn_in else chain.trail
    return replace(chain, shape=shape, log_scale=chain.log_scale + 1.5 * (acceptance - _ACCEPTANCE), trail=trail)
