"""Adaptive Metropolis sampling in the unit cube (Haario and others 2001), a stretch at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple, TypedDict

import numpy as np

from codawatch.science.arrays import Floats

KEPT = 1000  # points of each chain
BLOCK = 500  # steps between adaptations
_BURN_IN = 0.3  # of a chain's steps
_STARTS = 8  # descents from draws of the prior, and as many from a scan of the rugged parameters
_START_STEPS = 25  # of each descent
_SCANNED = 120  # draws of the rugged parameters, at most
_HOTTEST = 5.0  # burn-in begins at this temperature, which scatters chains that found the same best fit
_ACCEPTANCE = 0.22  # the share of accepted steps that adaptation aims at
_IMPOSSIBLE = 100.0  # a residual, for the optimiser, where there is none


class NoModelError(ValueError):
    """No draw of the prior is possible."""


@dataclass(frozen=True)
class Target:
    """The density to sample: exp(-|residuals|^2 / 2) at allowed points of the unit cube, and zero elsewhere."""

    size: int  # the number of parameters
    residuals: Callable[[Floats], Floats]
    excess: Callable[[Floats], float]  # zero where a point is allowed
    rugged: Sequence[int] = ()  # parameters in which the cost has many minima, such as the depths of echoes

    def cost(self, point: Floats) -> float:
        """Return the negative log density, which is infinite where a point is not allowed or cannot be computed."""
        if point.min() < 0 or point.max() > 1 or self.excess(point) > 0:
            return np.inf
        residuals = self.residuals(point)
        return float(np.nan_to_num(residuals @ residuals / 2, nan=np.inf, posinf=np.inf))


class ChainState(TypedDict):
    """The fields of a `Chain`, with lists for its arrays, as they are stored and hashed."""

    seed: Sequence[int]
    steps: int
    done: int
    point: list[float] | None
    shape: list[list[float]] | None
    log_scale: float
    accepted: int
    trail: list[list[float]] | None


@dataclass(frozen=True)
class Chain:
    """
    The state of one chain: all that is needed to go on.

    Its course depends only on its seed, however it is cut into stretches.
    """

    seed: tuple[int, int]
    steps: int  # in all
    done: int = 0
    point: Floats | None = None  # where it stands; the arrays are None until it has started
    shape: Floats | None = None  # the covariance of proposals, before scaling
    log_scale: float = 0.0  # the logarithm of the factor on the length of proposals
    accepted: int = 0  # since burn-in
    trail: Floats | None = None  # points at even steps: of burn-in while it lasts, and then those that are kept

    @property
    def burn_in(self) -> int:
        """The number of steps, in whole blocks, during which it adapts and keeps no point."""
        return max(round(_BURN_IN * self.steps / BLOCK), 1) * BLOCK

    def as_lists(self) -> ChainState:
        """Return its fields with lists for arrays, to be stored as JSON or hashed."""
        return ChainState(
            seed=self.seed,
            steps=self.steps,
            done=self.done,
            point=None if self.point is None else self.point.tolist(),
            shape=None if self.shape is None else self.shape.tolist(),
            log_scale=self.log_scale,
            accepted=self.accepted,
            trail=None if self.trail is None else self.trail.tolist(),
        )

    @classmethod
    def from_lists(cls, state: ChainState) -> "Chain":
        """Read back what `as_lists` gave. Raises `KeyError`, `TypeError` or `ValueError` if it has another form."""
        fields: dict[str, Any] = dict(state)
        fields["seed"] = tuple(state["seed"])
        arrays = {name: np.array(fields[name]) for name in ("point", "shape", "trail") if fields[name] is not None}
        if arrays:  # it has started
            arrays["trail"] = arrays["trail"].reshape(-1, len(arrays["point"]))  # an empty list has lost its width
        fields.update(arrays)
        return cls(**fields)


class _Start(NamedTuple):
    cost: float
    point: Floats
    shape: Floats  # the covariance of the first proposals


def advance(chain: Chain, target: Target, steps: int) -> Chain:
    """Run a chain for `steps` more, rounded up to whole blocks, or to its end. A new one first finds its start."""
    until = min(chain.done + steps, chain.steps)
    if chain.point is None:
        chain = _started(chain, target)
    while chain.done < until:
        chain = _block(chain, target)
    return chain


def _started(chain: Chain, target: Target) -> Chain:
    """Start a chain from the best of several descents, since a random walk would stay in a false minimum."""
    random = np.random.default_rng([*chain.seed, 0])
    size = target.size
    possible = (point for point in random.random((2000, size)) if np.isfinite(target.cost(point)))
    points = list(islice(possible, _STARTS))
    if not points:
        raise NoModelError("no model within the bounds is allowed and has a Rayleigh wave at every period")
    if 0 < len(target.rugged) < size:
        scan = [_scanned(target, random) for _ in range(min(_SCANNED, chain.steps // 2000))]
        scan.sort(key=lambda point: float(np.square(_soft_residuals(point, target)).sum()))
        points += scan[:_STARTS]

    starts = []
    for point in points:
        starts.append(_Start(target.cost(point), point, np.eye(size) / 1200))
        starts.append(_descended(point, target, random))
    best = min(reversed(starts), key=lambda start: start.cost)  # of equals, the end of a descent
    log_scale = float(np.log(1 / size**0.5))
    return replace(chain, point=best.point, shape=best.shape, log_scale=log_scale, trail=np.zeros((0, size)))


def _soft_residuals(point: Floats, target: Target) -> Floats:
    """Return residuals that an optimiser can follow: finite everywhere, with the constraints and the prior as terms."""
    residuals = np.nan_to_num(target.residuals(point), nan=_IMPOSSIBLE, posinf=_IMPOSSIBLE)
    prior = 12**0.5 * (point - 0.5)  # a Gaussian as wide as the uniform one
    return np.concatenate([residuals, [1000 * target.excess(point)], prior])


def _scanned(target: Target, random: np.random.Generator) -> Floats:
    """Draw the rugged parameters, and fit the others roughly while those are held."""
    from scipy.optimize import least_squares  # slow to import

    smooth = [index for index in range(target.size) if index not in target.rugged]
    point = random.random(target.size)
    point[smooth] = 0.5
    directions = np.eye(target.size)[smooth]
    fit = least_squares(
        lambda values: _soft_residuals(point + (values - 0.5) @ directions, target),
        point[smooth],
        bounds=(0, 1),
        diff_step=1e-3,
        max_nfev=4,
    )
    point[smooth] = fit.x
    return point


def _descended(point: Floats, target: Target, random: np.random.Generator) -> _Start:
    """Descend to the nearest minimum, whose curvature gives the shape of the proposals."""
    from scipy.optimize import least_squares  # slow to import

    fit = least_squares(_soft_residuals, point, args=(target,), bounds=(0, 1), diff_step=1e-3, max_nfev=_START_STEPS)
    end = fit.x
    # A descent ends a hair outside a constraint that it presses on.
    for step in np.linspace(0, 0.02, 40):
        nudged = np.clip(fit.x + step * random.standard_normal(target.size), 0, 1)
        if not target.excess(nudged):
            end = nudged
            break
    return _Start(target.cost(end), end, np.linalg.inv(fit.jac.T @ fit.jac + np.eye(target.size)))


def _block(chain: Chain, target: Target) -> Chain:
    """Take one block of Metropolis steps, and adapt the proposals afterwards if burn-in still lasts."""
    assert chain.point is not None and chain.shape is not None and chain.trail is not None
    random = np.random.default_rng([*chain.seed, 1 + chain.done])
    count = min(BLOCK, chain.steps - chain.done)
    is_burning = chain.done < chain.burn_in
    temperature = _HOTTEST ** max(1 - 4 * chain.done / chain.burn_in, 0)
    # Steps of mixed lengths get through both the narrow and the wide parts of a curved valley.
    lengths = np.exp(chain.log_scale + 0.6 * random.standard_normal((count, 1)))
    moves = lengths * random.standard_normal((count, target.size)) @ np.linalg.cholesky(chain.shape).T
    allowances = random.exponential(temperature, count)  # by how much the cost may rise at each step
    # Burn-in, and what follows it, each leave a trail of about `KEPT` points.
    first, last = (0, chain.burn_in) if is_burning else (chain.burn_in, chain.steps)
    stride = max((last - first) // KEPT, 1)
    numbers = range(chain.done - first + 1, last)

    point = chain.point
    cost = target.cost(chain.point)
    accepted = 0
    kept = []
    for number, move, allowance in zip(numbers, moves, allowances, strict=False):
        proposal = point + move
        proposal_cost = target.cost(proposal)
        if proposal_cost < cost + allowance:
            point = proposal
            cost = proposal_cost
            accepted += 1
        if number % stride == 0:
            kept.append(point)
    moved = replace(chain, done=chain.done + count, point=point, trail=np.vstack([chain.trail, *kept]))
    if is_burning:
        return _adapted(moved, accepted / count)
    return replace(moved, accepted=chain.accepted + accepted)


def _adapted(chain: Chain, acceptance: float) -> Chain:
    """
    Bring the proposals nearer to the trail's covariance, and their length to the wanted acceptance.

    When burn-in ends, its trail is dropped.
    """
    assert chain.shape is not None and chain.trail is not None
    recent = chain.trail[len(chain.trail) // 3 :]
    shape = chain.shape
    if len(recent) > 2 * len(shape):
        shape = 0.9 * shape + 0.1 * np.cov(recent.T, ddof=0).reshape(shape.shape) + 1e-12 * np.eye(len(shape))
    trail = chain.trail[:0] if chain.done >= chain.burn_in else chain.trail
    return replace(chain, shape=shape, log_scale=chain.log_scale + 1.5 * (acceptance - _ACCEPTANCE), trail=trail)
