"""Means of several pairs' dv/v that do not jump when one drops out or returns."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import ClassVar, NamedTuple

PROBATION = 3  # values from which a pair that joins or returns learns its offset, before it counts
WEIGHT_MEMORY = 60  # values over which a pair's error is averaged
ANCHOR_S = 180 * 86_400  # over which what outages leave in the offsets is drawn back
OUTLIER_SIGMAS = 2.5  # a component that lies further from the others has its error widened
_LEAST_ERROR = 1e-3
_MOST_SHARE = 4.0  # of its usual weight: an error under half the usual one is not believed
_SIGMAS_A_MAD = 1.4826
_MEDIAN_ERROR = 1.2533  # of the median of many normal values, over that of their mean

Values = Mapping[str, tuple[float, float]]  # dv/v and its error, by pair


class NetworkValue(NamedTuple):
    """The mean of one interval."""

    dvv_percent: float
    error_percent: float
    pairs: int  # that count in it


@dataclass(slots=True)
class _Member:
    """What is remembered of one pair. Checkpoints store these fields by name."""

    offset: float  # of its dv/v from the mean, in percent
    home: float | None  # its offset when it first counted; pairs that start later have another zero
    log_error: float  # the running mean of its error's logarithm
    seen: int = 0  # values so far
    learnt: int = PROBATION  # values of its probation so far
    absent: int = 0  # intervals since its last value

    @property
    def variance(self) -> float:
        """The square of its long-run error."""
        return math.exp(2 * self.log_error)


@dataclass(slots=True)
class LevelledMean:
    """
    A mean of pairs' dv/v in which each pair is first brought to the level of the others.

    mean = sum(w (dv/v - offset)) / sum(w), over the pairs present. Feed it one interval at a time.

    A pair's offset follows how far it lies from the mean, so leaving it out changes nothing at that moment. While
    all are present the weighted offsets cancel, and this is the plain weighted mean. What outages leave behind is
    drawn back to zero over half a year.

    w = 1 / (error^2 + median error^2), from each pair's long-run error: its error of the day would silence the very
    pairs that cross a change.

    >>> mean = LevelledMean()
    >>> [round(mean.add({"a": (0.0, 0.1), "b": (-1.0, 0.1)}, 86_400).dvv_percent, 2) for _ in range(20)][-1]
    -0.5
    >>> round(mean.add({"a": (0.0, 0.1)}, 86_400).dvv_percent, 2)
    -0.5
    """

    FOLLOWING: ClassVar[float] = 0.4  # how fast a pair's offset follows its departure from the mean

    members: dict[str, _Member] = field(default_factory=dict)

    def add(self, values: Values, step_s: int, imprecise: Collection[str] = ()) -> NetworkValue:
        """
        Take in the next interval, and return its mean. `values` is not empty.

        The pairs in `imprecise` match as well as usual, so a large error of theirs is noise, and lowers their weight.
        """
        usual_weights = self._weights(self._admit(values))
        levelled = {
            pair: (dvv - self.members[pair].offset, error)
            for pair, (dvv, error) in values.items()
            if pair in usual_weights
        }
        shares = self._shares(levelled, imprecise)
        weights = {pair: weight * shares[pair] for pair, weight in usual_weights.items()}
        total_weight = sum(weights.values())
        mean = sum(weights[pair] * dvv for pair, (dvv, _) in levelled.items()) / total_weight
        mean_error = self._error(levelled, weights, mean)

        for pair, (dvv, _) in values.items():
            member = self.members[pair]
            if pair in weights:
                following = self.FOLLOWING * shares[pair]  # so that the usually weighted offsets still cancel
            else:  # on probation, the offset is the plain mean of its departures
                member.learnt += 1
                following = 1 / member.learnt
            member.offset += following * (dvv - mean - member.offset)

        from_home = {pair: member.offset - (member.home or 0) for pair, member in self.members.items()}
        strayed = sum(weight * from_home[pair] for pair, weight in usual_weights.items()) / sum(usual_weights.values())
        for member in self.members.values():
            member.offset -= strayed * step_s / ANCHOR_S
        return NetworkValue(mean, mean_error, len(weights))

    def _weights(self, pairs: list[str]) -> dict[str, float]:
        """Return the weights that the pairs usually have."""
        variances = {pair: self.members[pair].variance for pair in pairs}
        floor = median(variances.values())
        return {pair: 1 / (variance + floor) for pair, variance in variances.items()}

    def _shares(self, levelled: Values, imprecise: Collection[str]) -> dict[str, float]:
        """Return the share of its usual weight that each pair has in this interval."""
        shares = dict.fromkeys(levelled, 1.0)
        for pair in shares.keys() & imprecise:
            _, error = levelled[pair]
            shares[pair] = min(self.members[pair].variance / max(error, _LEAST_ERROR) ** 2, 1.0)
        return shares

    def _error(self, levelled: Values, weights: Mapping[str, float], mean: float) -> float:
        squares = ((weights[pair] * error) ** 2 for pair, (_, error) in levelled.items())
        return math.sqrt(sum(squares)) / sum(weights.values())

    def _admit(self, values: Values) -> list[str]:
        """Note which pairs are present and how large their errors are, and return those that count."""
        is_first = not self.members
        has_steady_pair = any(
            pair in values and member.learnt >= PROBATION and not member.absent for pair, member in self.members.items()
        )
        for pair, member in self.members.items():
            if pair not in values:
                member.absent += 1
                continue
            if member.absent >= PROBATION and has_steady_pair:
                member.learnt = 0
            member.absent = 0

        for pair, (_, error) in values.items():
            log_error = math.log(max(error, _LEAST_ERROR))
            if pair not in self.members:
                self.members[pair] = _Member(0.0, None, log_error, learnt=PROBATION if is_first else 0)
            member = self.members[pair]
            member.seen += 1
            member.log_error += (log_error - member.log_error) / min(member.seen, WEIGHT_MEMORY)

        counted = [pair for pair in values if self.members[pair].learnt >= PROBATION]
        if not counted:
            counted = list(values)
        for pair in counted:
            member = self.members[pair]
            member.learnt = PROBATION
            if member.home is None:
                member.home = member.offset
        return counted


@dataclass(slots=True)
class ComponentMean(LevelledMean):
    """
    A robust inverse-variance mean of the components of one station pair, or of one station, levelled in the same way.

    w = 1 / error^2, from the error of the day, since all components cross the same ground. Of three or more, one that
    lies z sigmas from their median has its weight cut by (2.5 / z)^2 where that is under 1. If they scatter by more
    than their errors say, the mean's error is widened by as much (the Birge ratio).

    >>> values = {"ZZ": (-0.20, 0.05), "ZN": (-0.24, 0.1), "ZE": (-0.16, 0.1), "NN": (1.9, 0.1)}
    >>> round(ComponentMean().add(values, 86_400).dvv_percent, 2)
    -0.19
    """

    # Slowly, or an offset would hold the noise of the last days, and leave it in the mean when its component drops out.
    FOLLOWING: ClassVar[float] = 0.1

    def _weights(self, pairs: list[str]) -> dict[str, float]:
        return {pair: 1 / self.members[pair].variance for pair in pairs}

    def _shares(self, levelled: Values, imprecise: Collection[str]) -> dict[str, float]:
        errors = {pair: max(error, _LEAST_ERROR) for pair, (_, error) in levelled.items()}
        shares = {pair: min(self.members[pair].variance / error**2, _MOST_SHARE) for pair, error in errors.items()}
        if len(levelled) < 3:  # of two that differ, either may be right
            return shares
        centre = median(dvv for dvv, _ in levelled.values())
        centre_error = _MEDIAN_ERROR * median(errors.values()) / math.sqrt(len(errors))
        sigmas = {
            pair: abs(dvv - centre) / math.hypot(errors[pair], centre_error) for pair, (dvv, _) in levelled.items()
        }
        limit = OUTLIER_SIGMAS * max(_SIGMAS_A_MAD * median(sigmas.values()), 1.0)
        for pair, distance in sigmas.items():
            if distance > limit:
                shares[pair] *= (limit / distance) ** 2
        return shares

    def _error(self, levelled: Values, weights: Mapping[str, float], mean: float) -> float:
        misfit = sum(weights[pair] * (dvv - mean) ** 2 for pair, (dvv, _) in levelled.items())
        variance_ratio = misfit / max(len(levelled) - 1, 1)
        return math.sqrt(max(variance_ratio, 1.0) / sum(weights.values()))
