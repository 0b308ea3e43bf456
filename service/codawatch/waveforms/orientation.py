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
    """One recorded channel's share in a component: its samples, with the response removed, times the weight."""

    channel: str
    weight: float
    response: ResponseTable | None

    @property
    def fingerprint(self) -> tuple[str, str, str]:
        """Its values, in a form that can be compared and digested."""
        return self.channel, f"{self.weight:.6g}", self.response.fingerprint if self.response else ""


class Part(NamedTuple):
    """From `start_s` to `end_s` of the day, the motion is the sum of the terms."""

    start_s: float
    end_s: float
    terms: tuple[Term, ...]


@dataclass
class Recipe:
    """How to make one component on one day. It has several parts if the metadata changes during the day."""

    parts: list[Part] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)  # of the times that no part covers

    @property
    def channels(self) -> list[str]:
        """The recorded channels that it reads, sorted."""
        return sorted({term.channel for part in self.parts for term in part.terms})

    @property
    def fingerprint(self) -> list[object]:
        """All of it, in a form that goes into the digest of a day's inputs."""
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
    azimuth: float | None = None,
) -> Recipe:
    """
    Work out how to make `channel` on `day`. `recorded` holds the channels that have data on that day.

    With an `azimuth`, in degrees east of north, it is the motion in that direction, made from the sensor's horizontals.
    """
    sources = _source_channels(channel if azimuth is None else sensor_of(channel) + "N", recorded)
    recipe = Recipe()
    for start_s, end_s in pairwise(_epoch_edges(sources, day, epochs)):
        if end_s - start_s <= _SEAM_S:
            continue
        moment = _Moment(day + (start_s + end_s) / 2, recorded, epochs, remove_response)
        try:
            terms = moment.terms(channel, sources) if azimuth is None else moment.terms_along(azimuth, sources)
        except _UnusableError as unusable:
            if unusable.problem not in recipe.problems:
                recipe.problems.append(unusable.problem)
        else:
            _append_part(recipe.parts, start_s, end_s, terms)
    return recipe


def _source_channels(channel: str, recorded: Collection[str]) -> list[str]:
    """Return the channels that a component may be made from: itself, or for N and E a pair of horizontals."""
    if channel[-1] not in _AZIMUTHS:
        return [channel]
    sensor = sensor_of(channel)
    numbered = [sensor + "1", sensor + "2"]
    if channel not in recorded and any(source in recorded for source in numbered):
        return numbered
    return [sensor + "N", sensor + "E"]


def _epoch_edges(channels: Sequence[str], day: int, epochs: Mapping[str, Sequence[Epoch]]) -> list[float]:
    """Return the day's two ends, and each start or end of an epoch between them, in seconds from its start."""
    edges = {0.0, float(times.DAY_S)}
    for channel in channels:
        for epoch in epochs.get(channel, ()):
            edges.update(edge - day for edge in (epoch.start, epoch.end) if 0 < edge - day < times.DAY_S)
    return sorted(edges)


def _append_part(parts: list[Part], start_s: float, end_s: float, terms: tuple[Term, ...]) -> None:
    """Add a part. Across a seam, it is joined to the last one if that has the same terms, and to either midnight."""
    if parts and start_s - parts[-1].end_s <= _SEAM_S and _same_terms(parts[-1].terms, terms):
        start_s = parts.pop().start_s
    if start_s <= _SEAM_S:
        start_s = 0.0
    if times.DAY_S - end_s <= _SEAM_S:
        end_s = float(times.DAY_S)
    parts.append(Part(start_s, end_s, terms))


def _same_terms(first: Sequence[Term], second: Sequence[Term]) -> bool:
    return [term.fingerprint for term in first] == [term.fingerprint for term in second]


@dataclass(frozen=True)
class _Moment:
    """The metadata as it stands at one time."""

    time: float
    recorded: Collection[str]
    epochs: Mapping[str, Sequence[Epoch]]
    remove_response: bool

    def terms(self, channel: str, sources: list[str]) -> tuple[Term, ...]:
        """Return the terms whose sum is `channel`. Raises `_UnusableError` if it cannot be made."""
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

    def terms_along(self, azimuth: float, sources: list[str]) -> tuple[Term, ...]:
        """Return the terms whose sum is the motion towards `azimuth`. N and E with no azimuths go by their names."""
        horizontals = [self._oriented_or_named(source) for source in sources]
        angle = math.radians(azimuth)
        return tuple(
            north._replace(weight=north.weight * math.cos(angle) + east.weight * math.sin(angle))
            for north, east in zip(self._turned("N", horizontals), self._turned("E", horizontals), strict=True)
        )

    def _rotated(self, channel: str, sources: list[str]) -> tuple[Term, ...]:
        return self._turned(channel[-1], [self._oriented(source) for source in sources])

    def _turned(self, letter: str, horizontals: list[tuple[Epoch, float]]) -> tuple[Term, ...]:
        """Return the terms that turn two horizontals of any azimuths into north or east."""
        (first, a), (second, b) = horizontals
        determinant = math.sin(b - a)
        if abs(determinant) < 0.5:
            azimuths = f"{math.degrees(a):g} and {math.degrees(b):g}"
            reason = f"{first.channel} and {second.channel} have azimuths {azimuths}, too alike"
            raise _UnusableError(statuses.NO_ORIENTATION, reason)
        # Each sensor records north cos(azimuth) + east sin(azimuth); this is the inverse.
        weights = (math.sin(b), -math.sin(a)) if letter == "N" else (-math.cos(b), math.cos(a))
        gains = [first.sensitivity or 0, second.sensitivity or 0]
        if self.remove_response or not all(gains):
            gains = [1.0, 1.0]
        terms = []
        for epoch, weight, gain in zip((first, second), weights, gains, strict=True):
            polarity = -1 if epoch.negative_gain else 1
            terms.append(Term(epoch.channel, weight / determinant / gain * polarity, epoch.response))
        return tuple(terms)

    def _oriented(self, channel: str) -> tuple[Epoch, float]:
        """Return a horizontal's epoch, and its azimuth in radians."""
        epoch = self._epoch(channel)
        if epoch is None or epoch.azimuth is None:
            raise _UnusableError(statuses.NO_ORIENTATION, f"{channel} has no azimuth in the inventory")
        return epoch, math.radians(epoch.azimuth)

    def _oriented_or_named(self, channel: str) -> tuple[Epoch, float]:
        epoch = self._epoch(channel)
        if epoch is not None and epoch.azimuth is None and channel[-1] in _AZIMUTHS:
            return epoch, math.radians(_AZIMUTHS[channel[-1]])
        return self._oriented(channel)

    def _epoch(self, channel: str) -> Epoch | None:
        """Return the epoch in force of a channel that is needed, or None if it has none and no response is removed."""
        if channel not in self.recorded:
            raise _UnusableError(statuses.NO_DATA, f"no data for {channel}")
        current = [epoch for epoch in self.epochs.get(channel, ()) if epoch.start <= self.time < epoch.end]
        if self.remove_response:
            self._require_response(channel, current)
            current = [epoch for epoch in current if epoch.response is not None]
        if not current:
            return None
        # Epochs overlap when the old one was never closed, so the later start wins.
        latest_start = max(epoch.start for epoch in current)
        chosen, *twins = (epoch for epoch in current if epoch.start == latest_start)
        if any(_differ(chosen, twin) for twin in twins):
            status = statuses.NO_RESPONSE if self.remove_response else statuses.NO_ORIENTATION
            raise _UnusableError(status, f"{channel} has two epochs in the inventory that start together and disagree")
        return chosen

    def _require_response(self, channel: str, current: Sequence[Epoch]) -> None:
        """Raise `_UnusableError` unless the current epoch that starts last has a response."""
        if not current:
            cause = "no epoch at this time" if self.epochs.get(channel) else "no entry"
            reason = f"{channel} has {cause} in the inventory; add it, or set remove_response = false"
            raise _UnusableError(statuses.NO_RESPONSE, reason)
        latest = max(current, key=lambda epoch: (epoch.start, epoch.response is not None))
        if latest.response is None:
            raise _UnusableError(statuses.NO_RESPONSE, f"{channel} {latest.response_problem}")


def _differ(first: Epoch, second: Epoch) -> bool:
    """Tell whether two epochs disagree about the response, the orientation or the polarity."""
    if first.response and second.response and not first.response.is_like(second.response):
        return True
    if _angles_differ(first.azimuth, second.azimuth) or _angles_differ(first.dip, second.dip):
        return True
    return first.negative_gain != second.negative_gain


def _angles_differ(first: float | None, second: float | None) -> bool:
    """Tell whether both angles are known, and more than a degree apart."""
    if first is None or second is None:
        return False
    return abs((first - second + 180) % 360 - 180) > 1
