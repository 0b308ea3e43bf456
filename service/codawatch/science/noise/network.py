"""A mean of several pairs' dv/v that does not jump when one drops out or returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median

FOLLOWING = 0.4  # how fast a pair's offset follows its departure from the mean
PROBATION = 3  # values from which a pair that joins or returns learns its offset, before it counts
WEIGHT_MEMORY = 60  # values
ANCHOR_S = 180 * 86_400


@dataclass(slots=True)
class _Member:
    offset: float
    home: float | None  # its offset when it first counted; pairs that start later have another zero
    log_error: float
    seen: int = 0
    learnt: int = PROBATION
    absent: int = 0


@dataclass(slots=True)
class LevelledMean:
    """
    mean = sum(w (dv/v - offset)) / sum(w), over the pairs present. Feed it one interval at a time.

    A pair's offset follows how far it lies from the mean, so leaving it out changes nothing at that moment. While
    all are present the weighted offsets cancel, and this is the plain weighted mean. What outages leave behind is
    drawn back to zero over half a year.

    w = 1 / (error^2 + median error^2), from each pair's long-run error: its error of the day would silence the very
    pairs that cross a change.

    >>> mean = LevelledMean()
    >>> [round(mean.add({"a": (0.0, 0.1), "b": (-1.0, 0.1)}, 86_400)[0], 2) for _ in range(20)][-1]
    -0.5
    >>> round(mean.add({"a": (0.0, 0.1)}, 86_400)[0], 2)
    -0.5
    """

    members: dict[str, _Member] = field(default_factory=dict)

    def add(self, values: Mapping[str, tuple[float, float]], step_s: int) -> tuple[float, float, int]:
        """`values` holds dv/v and error by pair, and is not empty. Returns the mean, its error and the pairs in it."""
        counted = self._admit(values)
        usual = {name: math.exp(2 * self.members[name].log_error) for name in counted}
        floor = median(usual.values())
        weights = {name: 1 / (variance + floor) for name, variance in usual.items()}
        total = sum(weights.values())
        mean = sum(w * (values[name][0] - self.members[name].offset) for name, w in weights.items()) / total
        error = math.sqrt(sum((w * values[name][1]) ** 2 for name, w in weights.items())) / total
        for name, (value, _) in values.items():
            member = self.members[name]
            member.learnt += name not in weights
            member.offset += (FOLLOWING if name in weights else 1 / member.learnt) * (value - mean - member.offset)
        strayed = sum(w * (self.members[name].offset - (self.members[name].home or 0)) for name, w in weights.items())
        for member in self.members.values():
            member.offset -= strayed / total * step_s / ANCHOR_S
        return mean, error, len(weights)

    def _admit(self, values: Mapping[str, tuple[float, float]]) -> list[str]:
        """The pairs that count now."""
        is_first = not self.members
        steady = [name for name in values if (m := self.members.get(name)) and m.learnt >= PROBATION and not m.absent]
        for name, member in self.members.items():
            if name in values and member.absent >= PROBATION and steady:
                member.learnt = 0
            member.absent = 0 if name in values else member.absent + 1
        for name, (_, error) in values.items():
            log_error = math.log(max(error, 1e-3))
            if name not in self.members:
                self.members[name] = _Member(0.0, None, log_error, learnt=PROBATION if is_first else 0)
            member = self.members[name]
            member.seen += 1
            member.log_error += (log_error - member.log_error) / min(member.seen, WEIGHT_MEMORY)
        counted = [name for name in values if self.members[name].learnt >= PROBATION] or list(values)
        for member in (self.members[name] for name in counted):
            member.learnt, member.home = PROBATION, member.offset if member.home is None else member.home
        return counted
