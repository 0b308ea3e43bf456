"""How to make one component of ground motion from what was recorded: responses, polarity and rotation."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from codawatch import statuses, times
from codawatch.config.channels import sensor_of
from codawatch.formats.inventory.epochs import Epoch
from codawatch.formats.inventory.response import ResponseTable
from codawatch.statuses import Problem

ALIGNED_DEGREES = 5.0  # an N or E sensor this near its name is used unrotated, and so needs no partner
_AZIMUTHS = {"N": 0.0, "E": 90.0}
_SEAM_S = 2.0  # epochs often end at 23:59:59 and resume at midnight


class Term(NamedTuple):
    channel: str
    weight: float
    response: ResponseTable | None

    @property
    def fingerprint(self) -> tuple[str, str, str]:
        return self.channel, f"{self.weight:.6g}", self.response.fingerprint if self.response else ""


class Part(NamedTuple):
    """From `start_s` to `end_s` of the day, the motion is the sum of the terms."""

    start_s: float
    end_s: float
    terms: tuple[Term, ...]


@dataclass
class Recipe:
    parts: list[Part] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)  # of the times that no part covers

    @property
    def channels(self) -> list[str]:
        return sorted({term.channel for part in self.parts for term in part.terms})

    @property
    def fingerprint(self) -> list[object]:
        parts = [(part.start_s, part.end_s, [term.fingerprint for term in part.terms]) for part in self.parts]
        return [parts, self.problems]


class _UnusableError(Exception):
    def __init__(self, status: str, reason: str) -> None:
        self.problem = Problem(status, reason)


def make_recipe(
    channel: str,
    day: int,
    recorded: Collection[str],
    epochs: Mapping[str, Sequence[Epoch]],
    *,
    remove_response: bool,
) -> Recipe:
    """`recorded` holds the channels that have data on `day`."""
    sensor = sensor_of(channel)
    sources = [channel]
    if channel[-1] in _AZIMUTHS:
        numbered = channel not in recorded and any(sensor + letter in recorded for letter in "12")
        sources = [sensor + letter for letter in ("12" if numbered else "NE")]
    changes = {edge - day for source in sources for e in epochs.get(source, ()) for edge in (e.start, e.end)}
    edges = sorted({0.0, float(times.DAY_S), *(edge for edge in changes if 0 < edge < times.DAY_S)})
    recipe = Recipe()
    for start_s, end_s in pairwise(edges):
        if end_s - start_s <= _SEAM_S:
            continue
        moment = _Moment(day + (start_s + end_s) / 2, recorded, epochs, remove_response)
        try:
            terms = moment.terms(channel, sources)
        except _UnusableError as unusable:
            recipe.problems += [] if unusable.problem in recipe.problems else [unusable.problem]
            continue
        last = recipe.parts[-1] if recipe.parts else None
        if last and start_s - last.end_s <= _SEAM_S and _same_terms(last.terms, terms):
            start_s = recipe.parts.pop().start_s
        end_s = float(times.DAY_S) if times.DAY_S - end_s <= _SEAM_S else end_s
        recipe.parts.append(Part(0.0 if start_s <= _SEAM_S else start_s, end_s, terms))
    return recipe


def _same_terms(first: Sequence[Term], second: Sequence[Term]) -> bool:
    return [term.fingerprint for term in first] == [term.fingerprint for term in second]


@dataclass(frozen=True)
class _Moment:
    time: float
    recorded: Collection[str]
    epochs: Mapping[str, Sequence[Epoch]]
    remove_response: bool

    def terms(self, channel: str, sources: list[str]) -> tuple[Term, ...]:
        if channel not in sources:
            return self._rotated(channel, sources)
        epoch = self._epoch(channel)
        if epoch is None:
            return (Term(channel, 1.0, None),)
        turned = False
        if channel[-1] == "Z":
            turned = (epoch.dip or 0) > 45  # +90 points down; a dip of 0 on a Z channel is a common slip
        elif channel[-1] in _AZIMUTHS and epoch.azimuth is not None:
            angle = math.radians(epoch.azimuth - _AZIMUTHS[channel[-1]])
            if abs(math.sin(angle)) > math.sin(math.radians(ALIGNED_DEGREES)):
                return self._rotated(channel, sources)
            turned = math.cos(angle) < 0
        # Metadata that is both turned and of negative gain describes one reversal twice.
        return (Term(channel, -1.0 if turned or epoch.negative_gain else 1.0, epoch.response),)

    def _rotated(self, channel: str, sources: list[str]) -> tuple[Term, ...]:
        known = []
        for source in sources:
            epoch = self._epoch(source)
            if epoch is None or epoch.azimuth is None:
                raise _UnusableError(statuses.NO_ORIENTATION, f"{source} has no azimuth in the inventory")
            known.append((epoch, math.radians(epoch.azimuth)))
        (first, a), (second, b) = known
        determinant = math.sin(b - a)
        if abs(determinant) < 0.5:
            reason = f"{' and '.join(sources)} have azimuths {first.azimuth:g} and {second.azimuth:g}, too alike"
            raise _UnusableError(statuses.NO_ORIENTATION, reason)
        # Each sensor records north cos(azimuth) + east sin(azimuth); this is the inverse.
        weights = (math.sin(b), -math.sin(a)) if channel[-1] == "N" else (-math.cos(b), math.cos(a))
        gains = [first.sensitivity or 0, second.sensitivity or 0]
        if self.remove_response or not all(gains):
            gains = [1.0, 1.0]
        return tuple(
            Term(
                epoch.channel,
                weight / determinant / gain * (-1 if epoch.negative_gain else 1),
                epoch.response,
            )
            for epoch, weight, gain in zip((first, second), weights, gains, strict=True)
        )

    def _epoch(self, channel: str) -> Epoch | None:
        """The epoch in force, of a channel that is needed. None if there is none and none is required."""
        if channel not in self.recorded:
            raise _UnusableError(statuses.NO_DATA, f"no data for {channel}")
        current = [epoch for epoch in self.epochs.get(channel, ()) if epoch.start <= self.time < epoch.end]
        if self.remove_response:
            if not current:
                cause = "no epoch at this time" if self.epochs.get(channel) else "no entry"
                reason = f"{channel} has {cause} in the inventory; add it, or set remove_response = false"
                raise _UnusableError(statuses.NO_RESPONSE, reason)
            # Epochs overlap when the old one was never closed, so the later start wins.
            latest = max(current, key=lambda epoch: (epoch.start, epoch.response is not None))
            if latest.response is None:
                raise _UnusableError(statuses.NO_RESPONSE, f"{channel} {latest.response_problem}")
            current = [epoch for epoch in current if epoch.response is not None]
        if not current:
            return None
        epoch, *twins = (e for e in current if e.start == max(other.start for other in current))
        if any(_differ(epoch, twin) for twin in twins):
            status = statuses.NO_RESPONSE if self.remove_response else statuses.NO_ORIENTATION
            raise _UnusableError(status, f"{channel} has two epochs in the inventory that start together and disagree")
        return epoch


def _differ(first: Epoch, second: Epoch) -> bool:
    if first.response and second.response and not first.response.is_like(second.response):
        return True
    angles = ((first.azimuth, second.azimuth), (first.dip, second.dip))
    turned = any(a is not None and b is not None and abs((a - b + 180) % 360 - 180) > 1 for a, b in angles)
    return turned or first.negative_gain != second.negative_gain
