"""A mean of several pairs' dv/v that does not jump when one drops out or returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

FOLLOWING = 0.4  # how fast a pair's offset follows its departure from the mean
PROBATION = 3  # values from which a pair that joins or returns learns its offset, before it counts
WEIGHT_MEMORY = 60  # values over which a pair's error is averaged
ANCHOR_S = 180 * 86_400  # over which what outages leave in the offsets is drawn back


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

    members: dict[str, _Member] = field(default_factory=dict)

    def add(self, values: Mapping[str, tuple[float, float]], step_s: int) -> NetworkValue:
        """Take in the next interval, and return its mean. `values` holds dv/v and error by pair, and is not empty."""
        weights = self._weights(self._admit(values))
        total_weight = sum(weights.values())
        levelled = {pair: dvv - self.members[pair].offset for pair, (dvv, _) in values.items()}
        errors = {pair: error for pair, (_, error) in values.items()}
        mean = sum(weight * levelled[pair] for pair, weight in weights.items()) / total_weight
        mean_error = math.sqrt(sum((weight * errors[pair]) ** 2 for pair, weight in weights.items())) / total_weight

        for pair, (dvv, _) in values.items():
            member = self.members[pair]
            if pair in weights:
                following = FOLLOWING
            else:  # on probation, the offset is the plain mean of its departures
                member.learnt += 1
                following = 1 / member.learnt
            member.offset += following * (dvv - mean - member.offset)

        from_home = {pair: member.offset - (member.home or 0) for pair, member in self.members.items()}
        strayed = sum(weight * from_home[pair] for pair, weight in weights.items()) / total_weight
        for member in self.members.values():
            member.offset -= strayed * step_s / ANCHOR_S
        return NetworkValue(mean, mean_error, len(weights))

    def _weights(self, pairs: list[str]) -> dict[str, float]:
        variances = {pair: math.exp(2 * self.members[pair].log_error) for pair in pairs}
        floor = median(variances.values())
        return {pair: 1 / (variance + floor) for pair, variance in variances.items()}

    def _admit(self, values: Mapping[str, tuple[float, float]]) -> list[str]:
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
            log_error = math.log(max(error, 1e-3))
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
